from datetime import datetime

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.forcing.tides.atlas import read_atlas
from fvpetsc.forcing.tides.constants import Constituent
from fvpetsc.inputs.fields import as_source
from fvpetsc.inputs.quantities import DEPTH, HEAT_FLUX, WATER_FLUX
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.timestepping.clock import Clock
from tests.support.fields import SPHERE, sampler, warnings_of
from tests.support.messages import messages
from tests.support.netcdf_files import lon_lat, write_netcdf

AXES, ONE = lon_lat([0.0, 4], [0.0, 4]), np.ones((2, 2))


@pytest.fixture(scope="module")
def points():
    return fv.distribute(fv.Rectangle((0, 1), (0, 1), 2, 2, geometry="sphere")).vertices


@pytest.mark.parametrize("name", ["z", "Band1"])
def test_a_grid_with_no_telling_name_holds_heights_if_it_is_negative(tmp_path, points, name):
    for value in (-2000, 2000):
        path = write_netcdf(tmp_path / "a.nc", AXES | {name: ("j i", value * ONE)})
        with messages() as said:
            assert_allclose(initial_values(as_source({"file": path, "minimum": 10}).of(DEPTH), points, "depth"), 2000)
        assert ["is taken as a depth" in text for text in said] == [True] * (value > 0)


def test_a_field_whose_every_value_is_clipped_is_an_error(tmp_path, points):
    path = write_netcdf(tmp_path / "a.nc", AXES | {"h": ("j i", [[-50.0, -10]] * 2)})
    with pytest.raises(fv.InputError, match=r"depth.minimum: .* runs from -50 to -40 on the mesh, so every value"):
        initial_values(as_source({"file": path, "minimum": 10}).of(DEPTH), points, "depth")
    assert initial_values(as_source({"file": path, "minimum": -41}).of(DEPTH), points, "depth").max() == -40


@pytest.mark.parametrize(
    ("name", "attributes", "keys", "expected"),
    [
        ("v", {"positive": "up"}, {}, -5),
        ("v", {"positive": "up"}, {"scale": -1}, -5),
        ("v", {"positive": "down"}, {}, 5),
        ("v", {"standard_name": "surface_upward_latent_heat_flux"}, {}, -5),
        ("sshf", {"standard_name": "surface_upward_sensible_heat_flux"}, {}, 5),
    ],
)
def test_a_flux_is_positive_into_the_ocean(tmp_path, name, attributes, keys, expected):
    path = write_netcdf(tmp_path / "a.nc", AXES | {name: ("j i", 5 * ONE, attributes | {"units": "W m-2"})})
    assert_allclose(sampler(path, variable=name, wanted="W m-2", **keys).at(0), expected)


def test_era5_sums_each_hour_and_has_two_versions(tmp_path):
    sums = np.full((3, 2, 2, 2), np.nan)
    sums[:2, 0], sums[2, 1] = 3600 * np.array([100, 200])[:, None, None], 3600 * 400
    variables = AXES | {"time": ("time", [1, 2, 3], {"units": "hours since 2000-01-01"}), "expver": ("expver", [1, 5])}
    for name, units in (("ssr", "J m**-2"), ("tp", "m"), ("other", "J m-2")):
        variables[name] = ("time expver j i", sums, {"units": units})
    path, clock = write_netcdf(tmp_path / "a.nc", variables), Clock(3600, 3, datetime(2000, 1, 1))
    for name, flux in (("ssr", HEAT_FLUX), ("tp", WATER_FLUX)):
        field = sampler(path, variable=name, wanted=flux, clock=clock)
        assert_allclose([field.at(3600 * hour)[0] for hour in (0.5, 1.5, 2, 2.5)], [100, 200, 300, 400])
        assert warnings_of(field) == ""
    with pytest.raises(fv.InputError, match="a sum over a time that the file does not give"):
        sampler(path, variable="other", wanted="W m-2", clock=clock)
    assert_allclose(sampler(path, variable="other", wanted="W m-2", clock=clock, accumulation="1 h").at(5400), 200)


@pytest.mark.parametrize("longitude", [0, -75, 180])
@pytest.mark.parametrize("is_running", [False, True])
def test_the_running_sums_of_era5_land_are_told_from_hourly_ones(tmp_path, is_running, longitude):
    hours = np.arange(-23, 49)
    rates = 800 * np.maximum(-np.cos(np.pi * (hours - 0.5 + longitude / 15) / 12), 0)
    sums = 3600 * (rates.reshape(3, 24).cumsum(axis=1).ravel() if is_running else rates)
    variables = AXES | {"time": ("time", hours[23:], {"units": "hours since 2000-01-01"})}
    variables["ssrd"] = ("time j i", sums[23:, None, None] * np.ones((2, 2)), {"units": "J m**-2"})
    path, clock = write_netcdf(tmp_path / "a.nc", variables), Clock(3600, 47, datetime(2000, 1, 1))
    field = sampler(path, variable="ssrd", wanted="W m-2", clock=clock)
    assert_allclose([field.at(3600 * (hour - 0.5))[0] for hour in hours[24:]], rates[24:], atol=1e-9)
    assert ("ERA5-Land" in warnings_of(field)) == is_running


@pytest.mark.parametrize(("marker", "attributes"), [(-9999, {}), (-32767, {}), (77, {"FillValue": "77"})])
def test_a_marker_is_no_value(tmp_path, marker, attributes):
    path = write_netcdf(tmp_path / "a.nc", AXES | {"v": ("j i", np.array([[3, marker]] * 2, "f4"), attributes)})
    assert_allclose(sampler(path).at(0), 3)


def test_a_long_tide_table_gives_each_constituent_its_rows(tmp_path, points):
    rows = [
        f"{x},{y},{name},{size},0\n" for x, y in ((0, 0), (3, 0), (0, 3)) for name, size in (("M2", 2), ("s2", 0.7))
    ]
    (path := tmp_path / "a.csv").write_text("".join(["lon,lat,constituent,amplitude,phase\n", *rows]))
    assert_allclose(Constituent(file=path).at("S2", points, np.arange(9)), 0.7)
    with pytest.raises(fv.InputError, match="has no rows of K1"):
        Constituent(file=path).at("K1", points, np.arange(9))
    path.write_text("".join(["lon,lat,kind,amplitude,phase\n", *rows]))
    with pytest.raises(fv.InputError, match="line 3: this position has other constants in line 2"):
        Constituent(file=path).at("S2", points, np.arange(9))


def test_an_atlas_has_a_sign_and_a_constituent(tmp_path):
    at = SPHERE, np.ones(1), np.ones(1)
    path = write_netcdf(tmp_path / "m2.nc", AXES | {"real": ("j i", 0 * ONE), "imag": ("j i", ONE)})
    assert_allclose(read_atlas(path, "M2", *at)[0], np.exp(-1j * np.radians(90)))
    with pytest.raises(fv.InputError, match="is named for M2, but is used for S2"):
        read_atlas(path, "S2", *at)
    write_netcdf(path, AXES | {"amplitude": ("j i", ONE), "phase": ("j i", ONE)}, Constituent="M2")
    with pytest.raises(fv.InputError, match="does not have S2; it has M2"):
        read_atlas(path, "S2", *at)


def test_an_atlas_gives_currents(tmp_path):
    at = SPHERE, np.ones(1), np.ones(1)
    fes = write_netcdf(tmp_path / "a.nc", AXES | {"Ua": ("j i", 50 * ONE, {"units": "cm/s"}), "Ug": ("j i", 90 * ONE)})
    assert_allclose(read_atlas(fes, "M2", *at, "x")[0], -0.5j)
    tpxo = {"lon_u": ("nx", [0.0, 4]), "lat_u": ("ny", [0.0, 4]), "lon_v": ("nx", [1.0, 5]), "lat_v": ("ny", [0.0, 4])}
    tpxo |= {name: ("nx ny", [[1e5, 1e5], [0.0, 9e5]], {"units": "centimeter^2/sec"}) for name in ("vRe", "vIm")}
    values, _ = read_atlas(write_netcdf(tmp_path / "b.nc", tpxo), "M2", *at, "y", np.array([20.0]))
    assert_allclose(values, 0.5 + 0.5j)


def test_a_size_that_a_file_only_claims_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, size in (("lon", 499_999_999), ("lat", 1)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,), chunksizes=(min(size, 1000),))[0] = 1
        file.createVariable("v", "f4", ("lat", "lon"), chunksizes=(1, 1000))
    with pytest.raises(fv.InputError, match="lon claims 499,999,999 values that it lacks"):
        sampler(tmp_path / "a.nc")
