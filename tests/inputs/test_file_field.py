import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fvpetsc as fv
from fvpetsc.files.datasets import windows
from fvpetsc.forcing.tides.atlas import read_atlas
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.quantities import DEPTH
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.mesh.surface import Surface
from fvpetsc.timestepping.clock import Clock
from tests.support.damage import survives_damage
from tests.support.fields import DAY, SPHERE, days, sampler, series
from tests.support.netcdf_files import lon_lat, write_netcdf

LON, LAT = np.arange(0.0, 360, 2), np.arange(-89.0, 90, 2)
ACROSS_THE_SEAMS = np.array([-1.3, -0.01, 0, 0.7, 19.2, 179.1, 180, -179.6, 359.5, 541.0])


def smooth(lon, lat):
    return np.sin(np.radians(lon + 30)) + lat / 50


@pytest.mark.parametrize(
    "lon", [LON, LON - 180, LON + 21, np.append(LON, 360), LON[::-1], np.roll(LON - 180, 90)], ids=range(6)
)
@pytest.mark.parametrize("lat", [LAT, LAT[::-1]], ids=["rising", "falling"])
def test_a_global_grid_has_no_seam(tmp_path, lon, lat):
    path = write_netcdf(tmp_path / "a.nc", lon_lat(lon, lat) | {"v": ("j i", smooth(lon, lat[:, None]))})
    # Linear interpolation errs by at most h²/8 times the second derivative.
    assert_allclose(sampler(path, ACROSS_THE_SEAMS, 33.3).at(0), smooth(ACROSS_THE_SEAMS, 33.3), atol=1.53e-4)


@pytest.mark.parametrize(
    "axes",
    [
        {"a": ("i", [0.0, 2, 4], {"standard_name": "longitude"}), "b": ("j", [0.0, 5], {"standard_name": "latitude"})},
        {"i": ("i", [0.0, 2, 4], {"axis": "X"}), "j": ("j", [0.0, 5], {"axis": "Y"})},
        {"Longitude": ("i", [0.0, 2, 4]), "LAT": ("j", [0.0, 5])},
        {"nav_lon": ("j i", [[0.0, 2, 4]] * 2), "nav_lat": ("j i", [[0.0] * 3, [5] * 3])},
    ],
)
def test_axes_are_found_in_any_order_and_values_are_unpacked(tmp_path, axes):
    packed = np.array([[0, 100], [20, 120], [40, 140]], dtype=np.int16)[None]
    variables = axes | {"v": ("member i j", packed, {"scale_factor": 0.1, "add_offset": 273.15, "units": "K"})}
    assert_allclose(sampler(write_netcdf(tmp_path / "a.nc", variables), 3 * np.ones(1), 1, wanted="degC").at(0), 5)


def test_a_region_that_was_cut_across_a_seam_has_its_limits(tmp_path):
    lon = np.array([0.0, 1, 2, 3, 357, 358, 359])
    path = write_netcdf(tmp_path / "a.nc", lon_lat(lon, [0.0, 1]) | {"v": ("j i", [(lon + 3) % 360] * 2)})
    assert_allclose(sampler(path, [-3.4, -0.5, 2.5], 1.4).at(0), [0, 2.5, 5.5])
    for x, y in ((3.6, 1), (-3.6, 1), (180, 1), (0, 1.6)):
        with pytest.raises(
            fv.InputError, match=f"a.nc: lon {x}, lat {y} lies outside the grid, which covers lon -3 to 3"
        ):
            sampler(path, [x], y)


def test_a_plane_grid_in_kilometres_repeats_with_its_mesh(tmp_path):
    axes = {name: (name, [0.0, 1, 2], {"units": "km"}) for name in "xy"}
    path = write_netcdf(tmp_path / "a.nc", axes | {"v": ("y x", [[0.0, 10, 20]] * 3)})
    assert_allclose(sampler(path, [500, 2750, -250], surface=Surface("plane", 3000)).at(0), 5)
    with pytest.raises(fv.InputError, match="is in metres, but the mesh lies on the sphere"):
        sampler(path)


def test_values_are_converted_scaled_and_limited(tmp_path):
    path = write_netcdf(
        tmp_path / "a.nc", lon_lat([0.0, 4], [0.0, 4]) | {"v": ("j i", [[-900, 300]] * 2, {"units": "cm"})}
    )
    assert_allclose(sampler(path, [0, 1, 4], wanted="m", scale=-1, offset=1, minimum=2, maximum=9).at(0), [9, 7, 2])
    assert_allclose(sampler(path, [0], wanted="m", units="km").at(0), -9e5)
    with pytest.raises(fv.InputError, match="'cm' cannot be converted to Pa"):
        sampler(path, wanted="Pa")


@pytest.mark.parametrize(
    ("value", "attributes", "keys"),
    [
        (-30, {"positive": "up"}, {}),
        (-30, {"standard_name": "height_above_mean_sea_level"}, {}),
        (-30, {"long_name": "Relief Of the Surface of the Earth"}, {}),
        (-30, {"positive": "up"}, {"scale": -1}),
        (30, {"positive": "down", "long_name": "topography"}, {}),
        (30, {}, {}),
    ],
)
def test_a_depth_is_positive_down_whatever_the_file_has(tmp_path, value, attributes, keys):
    path = write_netcdf(tmp_path / "a.nc", lon_lat([0.0, 4], [0.0, 4]) | {"v": ("j i", [[value] * 2] * 2, attributes)})
    points = fv.distribute(fv.Rectangle((0, 1), (0, 1), 2, 2, geometry="sphere")).vertices
    assert_allclose(initial_values(FileField(path, "v", **keys).of(DEPTH), points, "depth"), 30)
    assert_allclose(initial_values(FileField(path, "v"), points, "elevation"), value)


def patchy(path):
    """Random values on the tenth of the globe that is sea."""
    random = np.random.default_rng(1)
    values = np.where(random.random((90, 180)) < 0.1, random.random((90, 180)), -99)
    values[60:85, 75:110] = -99
    return write_netcdf(path / "a.nc", lon_lat(LON, LAT) | {"v": ("j i", values, {"missing_value": -99})}), values


def test_land_takes_the_nearest_water(tmp_path):
    path, values = patchy(tmp_path)
    row, column = np.nonzero(values > 0)
    for lon, lat in [(180, 61), (0, 1), (358, -45), (100, 89), (170, 49), (40, 7)]:
        distance = SPHERE.distance(np.array(lon), np.array(lat), LON[column], LAT[row])
        assert sampler(path, [lon], lat).at(0) in values[row, column][distance <= distance.min() + 1]
    assert "has no value near lon 180.00000, lat 55.00000" in max(sampler(path, [180], 55).remarks).text


def filled_on_a_mesh(path):
    points = fv.distribute(fv.Rectangle((120, 240), (20, 85), 30, 20, geometry="sphere")).vertices
    return points.gather(initial_values(FileField(path, "v"), points, "a"))


@pytest.mark.parametrize("count", [2, 3], ids=["2ranks", "3ranks"])
def test_the_fill_does_not_depend_on_the_ranks(tmp_path, on_ranks, count):
    path, _ = patchy(tmp_path)
    assert_array_equal(on_ranks(count, filled_on_a_mesh, path), filled_on_a_mesh(path))


@pytest.mark.parametrize(("levels", "positive"), [([0.0, 100, 400], "down"), ([-400.0, -100, 0], "up")])
def test_levels_are_depths_or_heights(tmp_path, levels, positive):
    lon = np.arange(20.0)
    values = np.abs(levels)[:, None, None] + np.zeros((2, 20))
    values[np.abs(levels).argmax(), :, 1:] = np.nan
    variables = lon_lat(lon, [0.0, 1]) | {"k": ("k", levels, {"positive": positive}), "v": ("k j i", values)}
    path = write_netcdf(tmp_path / "a.nc", variables)
    # Below the bed: deep water from nearby, and far from any, the water above.
    assert_allclose(sampler(path, [0, 3, 19], z=[-50, -250]).at(0), [[50, 250], [50, 250], [50, 100]])
    assert_allclose(sampler(path, depth=30).at(0), 30)
    assert "ends at a depth of 400 m" in max(sampler(path, z=[-450]).remarks).text
    assert_allclose(sampler(path, z=[-900], extend_down=True).at(0), 400)
    with pytest.raises(fv.InputError, match="needed at 900 m; extend_down"):
        sampler(path, z=[-900])
    with pytest.raises(fv.InputError, match=r"depth: .* has levels from 0 to 400 m"):
        sampler(path)


@pytest.mark.parametrize(
    ("units", "calendar", "times"),
    [
        ("hours since 2004-03-01T02:00:00+02:00", "standard", [0, 744]),
        ("days since 2004-01-01", "gregorian", [60, 91]),
        ("days since 2004-01-01", "noleap", [59, 90]),
        ("days since 2004-01-01", "360_day", [60, 90]),
        ("months since 2003-01-01", "", [14, 15]),
        ("days since 1-1-1 00:00:0.0", "", [731642, 731673]),
        ("days since 0001-01-01", "proleptic_gregorian", [731640, 731671]),
    ],
)
def test_records_fall_on_their_dates_in_any_calendar(tmp_path, units, calendar, times):
    path = series(tmp_path / "a.nc", times, [1, 32], units, calendar=calendar)
    assert_allclose(sampler(path, clock=days(5, 2004, 3, 10)).at(2.5 * DAY), 12.5)
    chosen = sampler(path, time="2004-03-20")
    assert chosen.steady and chosen.at(DAY) == pytest.approx(20)


def test_a_time_outside_the_file_is_refused(tmp_path):
    path = series(tmp_path / "a.nc", [2, 4], [2, 4])
    for clock in (days(3, 2000, 1, 3), days(1, 2000, 1, 2), days(3)):
        with pytest.raises(fv.InputError, match="records cover 2000-01-03 00:00 to 2000-01-05 00:00, but the run"):
            sampler(path, clock=clock)
    assert_allclose(sampler(path, clock=days(2, 2000, 1, 1, origin=2 * DAY)).at(3 * DAY), 3)
    undated = sampler(path, clock=days(2))
    assert undated.at(DAY) == 3 and "starts at its first record, 2000-01-03" in max(undated.remarks).text


def test_a_climatology_repeats_over_the_new_year(tmp_path):
    path = series(tmp_path / "a.nc", [10, 100, 355], [0, 9, 20], "days since 0000-01-01")
    for clock, years in ((days(4000), 10), (days(4000, 2001, 1, 1), 2)):
        assert_allclose(
            [sampler(path, clock=clock).at((365 * years + day) * DAY)[0] for day in (-5, 0, 20)], [15, 10, 1]
        )
    assert_allclose(sampler(path, time="2004-04-11").at(0), 9)
    assert_allclose(
        sampler(series(tmp_path / "b.nc", [0, 1], [0, 6], "days"), clock=days(9), cyclic="4 d").at(6 * DAY), 4
    )


def test_a_series_of_files_is_one_field_with_no_hole(tmp_path):
    for name, times in (("c", [0, 1, 2]), ("a", [2, 3]), ("b", [4, 5]), ("d", [8, 9])):
        series(tmp_path / f"wind_{name}.nc", times, np.square(times))
    field = sampler(tmp_path / "wind_*.nc", clock=days(5, 2000, 1, 1))
    assert_allclose([field.at(day * DAY)[0] for day in (3.5, 0.5, 2, 5)], [12.5, 0.5, 4, 25])
    with pytest.raises(fv.InputError, match="missing between 2000-01-06 00:00 and 2000-01-09"):
        sampler(tmp_path / "wind_*.nc", clock=days(9, 2000, 1, 1))


def test_only_the_window_and_the_records_in_use_are_read(tmp_path, monkeypatch):
    variables = lon_lat(LON, LAT) | {"time": ("time", np.arange(9.0)), "v": ("time j i", np.zeros((9, 90, 180)))}
    path, read, numbers = write_netcdf(tmp_path / "a.nc", variables), [], windows.shared_numbers
    monkeypatch.setattr(
        windows, "shared_numbers", lambda variable, index: read.append(index) or numbers(variable, index)
    )
    field = sampler(path, [-3, 3], [0, 4], clock=Clock(1, 8))
    for time in (0.2, 0.4, 0.6):
        field.at(time)
    assert read == [(n, slice(44, 48), columns) for n in (0, 1) for columns in (slice(1, 3), slice(178, 180))]


def test_tables_give_series_and_scattered_values(tmp_path):
    (tmp_path / "a.csv").write_text("Date;V (cm)\n01.01.2000;0\n03.01.2000;50,5\n")
    assert_allclose(sampler(tmp_path / "a.csv", clock=days(1, 2000, 1, 2), wanted="m").at(0), 0.2525)
    (tmp_path / "b.csv").write_text("lon,lat,v\n0,0,0\n4,0,4\n0,4,40\n")
    assert_allclose(sampler(tmp_path / "b.csv").at(0), 11)


def test_a_case_records_its_files(tmp_path):
    path = series(tmp_path / "a.nc", [0, 1], [10, 30])
    depth = {"file": str(path), "variable": "v", "time": "2000-01-01T12:00:00"}
    model = fv.ShallowWater(fv.Rectangle((0, 1), (0, 1), 2, 2, geometry="sphere"), depth=depth)
    assert_allclose(model.field("depth"), 20)
    assert (json.loads(model.options.model_dump_json())["depth"], model.options.input_files()) == (depth, [path])


def test_a_damaged_file_is_read_or_gives_a_named_error(tmp_path):
    variables = lon_lat([0.0, 2], [0.0, 2]) | {"time": ("time", [0.0, 2], {"units": "days since 2000-01-01"})}
    path = write_netcdf(tmp_path / "a.nc", variables | {"v": ("time j i", np.ones((2, 2, 2)))}, "NETCDF3_CLASSIC")
    survives_damage(path, lambda: sampler(path, clock=days(1, 2000, 1, 1)).at(DAY))


def test_the_forms_of_a_tide_atlas_give_one_tide(tmp_path):
    axes, phase = lon_lat([0.0, 2, 4], [0.0, 2]), np.array([[350.0, 10, 0]] * 2)
    amplitude = np.array([[2.0, 2, np.nan]] * 2)
    millimetres = np.nan_to_num(1000 * amplitude * np.exp(-1j * np.radians(phase))).T
    forms = [
        {"amplitude": ("j i", 100 * amplitude, {"units": "cm"}), "phase": ("j i", phase)},
        {"M2_amplitude": ("j i", amplitude), "M2_phase": ("j i", np.radians(phase), {"units": "radians"})},
        {
            "con": ("nc nct", np.array([list("s2  "), list("m2  ")], "S1")),
            "hRe": ("nc i j", [0 * millimetres.real, millimetres.real], {"units": "millimeter"}),
            "hIm": ("nc i j", [0 * millimetres.imag, millimetres.imag], {"units": "millimeter"}),
        },
    ]
    for form in forms:
        path = write_netcdf(tmp_path / "a.nc", axes | form)
        values, _ = read_atlas(path, "M2", SPHERE, np.array([1.0, 4]), np.ones(2))
        assert_allclose(values, [2 * np.cos(np.radians(10)), 2 * np.exp(-1j * np.radians(10))])
    with pytest.raises(fv.InputError, match="does not have K1"):
        read_atlas(path, "K1", SPHERE, np.ones(1), np.ones(1))
