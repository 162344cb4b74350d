"""Means and sums over time, and the signs of their producers."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.inputs.quantities import DISCHARGE, HEAT_FLUX, STRESS, TEMPERATURE, WATER_FLUX
from fvpetsc.timestepping.clock import Clock
from tests.support.fields import DAY, sampler, warnings_of
from tests.support.grib_files import LON, write_grib
from tests.support.netcdf_files import lon_lat, write_netcdf

HOUR, START = 3600, datetime(2020, 1, 1)
SINCE = {"units": "hours since 2020-01-01"}
MONTHS = 24 * np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31.0])
RATES = np.array([100.0, 700, 0, 300, 900, 50])


def write(path, hours, values, attributes, name="v", bounds=None, of_time=(), others=(), **of_file):
    variables = lon_lat([0.0, 2], [0.0, 2]) | dict(others)
    variables["time"] = "time", np.array(hours, float), SINCE | dict(of_time) | {"bounds": "ends"}
    variables[name] = "time j i", np.array(values, float)[:, None, None] + np.zeros((2, 2)), attributes
    return write_netcdf(path, variables | ({} if bounds is None else {"ends": ("time two", bounds)}), **of_file)


def means(path, hours, step=600, wanted=HEAT_FLUX, start=START, **keys):
    """What a run gets between the `hours`, from the middles of its steps."""
    edges = np.round(np.array(hours) * HOUR / step).astype(int)
    field = sampler(path, clock=Clock(step, edges[-1], start, first=edges[0]), wanted=wanted, **keys)
    values = [np.ravel(field.at((number + 0.5) * step))[0] for number in range(edges[0], edges[-1])]
    return np.add.reduceat(values, edges[:-1] - edges[0]) / np.diff(edges)


@pytest.mark.parametrize("stamp", [0, 0.5, 1], ids=["start", "middle", "end"])
@pytest.mark.parametrize(("wanted", "units"), [(HEAT_FLUX, "W m-2"), (DISCHARGE, "m3 s-1")])
def test_each_interval_brings_what_the_file_has_for_it(tmp_path, stamp, wanted, units):
    edges = np.array([0.0, 1, 2, 3, 4, 7, 10])
    stamps, bounds = edges[:-1] + stamp * np.diff(edges), np.column_stack([edges[:-1], edges[1:]])
    path = write(tmp_path / "a.nc", stamps, RATES, {"units": units, "cell_methods": "area: time: mean"}, bounds=bounds)
    assert_allclose(means(path, edges, wanted=wanted), RATES, atol=1e-9)
    for step in (1000, 3 * HOUR + 1200):
        assert_allclose(means(path, [0, 10], step, wanted), RATES @ np.diff(edges) / 10)
    assert warnings_of(sampler(path, clock=Clock(HOUR, 10, START), wanted=wanted)) == ""


@pytest.mark.parametrize(
    ("head", "row", "unit"),
    [
        ("agency_cd\tdatetime\t7_00060_00003\n5s\t20d\t14n\n", "USGS\t2020-01-0{}\t{}\n", 0.3048**3),
        ("# Data Set Content: MEAN DAILY DISCHARGE (Q)\nYYYY-MM-DD;hh:mm; Value\n", "2020-01-0{};--:--; {}\n", 1),
    ],
    ids=["USGS", "GRDC"],
)
def test_a_river_brings_each_day_the_mean_that_its_agency_gives(tmp_path, head, row, unit):
    (path := tmp_path / "river.txt").write_text(head + "".join(map(row.format, range(1, 7), RATES)))
    assert_allclose(means(path, 24 * np.arange(7), HOUR, DISCHARGE, variable=None), unit * RATES, atol=1e-9)


def test_an_instant_stays_one_beside_bounds(tmp_path):
    path = write(tmp_path / "a.nc", [1, 2], [10, 30], {"cell_methods": "time: point"}, bounds=[[0.0, 1], [1, 2]])
    assert_allclose(means(path, [1, 2]), 20)


@pytest.mark.parametrize(("name", "attributes"), [("v", {"GRIB_stepType": "avg"}), ("msdwswrf", {})])
def test_the_mean_rates_of_era5_are_of_the_hour_before(tmp_path, name, attributes):
    path = write(tmp_path / "a.nc", np.arange(1, 7), RATES, attributes, name)
    assert_allclose(means(path, range(7), variable=name), RATES, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "seconds", "attributes"), [("msdwswrf", 1, {}), ("ssrd", 3 * HOUR, {"units": "J m**-2"})]
)
def test_the_ensemble_of_era5_has_the_three_hours_before(tmp_path, name, seconds, attributes):
    path = write(tmp_path / "a.nc", range(3, 21, 3), seconds * RATES, attributes | {"GRIB_totalNumber": 10}, name)
    assert_allclose(means(path, range(19), variable=name), RATES.repeat(3), atol=1e-9)


def test_a_flux_that_wgrib2_has_written_is_refused_until_it_says_what_it_is(tmp_path):
    def mean(**attributes):
        return means(write(tmp_path / "a.nc", [1, 2], [10, 30], attributes, History="created by wgrib2"), [1, 2])

    assert_allclose(mean(cell_methods="time: point"), 20)
    with pytest.raises(fv.InputError, match="give the GRIB files"):
        mean()


@pytest.mark.parametrize(
    ("stamps", "attributes", "keys"),
    [
        (MONTHS[:-1], {"GRIB_stepType": "avgua"}, {}),
        (MONTHS[:-1], {}, {"history": "2021-01-05 by grib_to_netcdf-2.20.0"}),
        (MONTHS[:-1], {}, {"of_time": {"avg_period": "0000-01-00 00:00:00"}}),
        (MONTHS[1:] - 24, {"cell_methods": "time: mean"}, {}),
        (MONTHS[1:], {"cell_methods": "time: mean"}, {"bounds": np.column_stack([MONTHS[:-1], MONTHS[1:]])}),
    ],
    ids=["ERA5", "older ERA5", "PSL", "no bounds", "POP"],
)
def test_a_monthly_mean_belongs_to_its_month(tmp_path, stamps, attributes, keys):
    path = write(tmp_path / "a.nc", stamps, (MONTHS[:-1] + MONTHS[1:]) / 48, attributes, **keys)
    assert_allclose(sampler(path, time="2020-04-10", wanted=TEMPERATURE).at(0), 100)
    for year, cyclic in ((2020, None), (2031, True)):
        april = means(path, [0, 720], DAY, start=datetime(year, 4, 1), cyclic=cyclic)
        assert_allclose(april, 106)


@pytest.mark.parametrize("keys", [{}, {"accumulation": "1 d"}])
def test_the_monthly_sums_of_era5_are_for_a_day_of_the_month(tmp_path, keys):
    path = write(tmp_path / "a.nc", MONTHS[:6] + 6, DAY * RATES, {"units": "J m**-2", "GRIB_stepType": "avgad"}, "ssrd")
    assert_allclose(means(path, MONTHS[:7], DAY, variable="ssrd", **keys), RATES, atol=1e-9)


def test_daily_means_of_hourly_sums_are_sums_over_an_hour(tmp_path):
    attributes = {"units": "J m**-2", "cell_methods": "time: mean"}
    path = write(tmp_path / "a.nc", [12, 36], [HOUR * 50, HOUR * 80], attributes, "ssrd", [[0.0, 24], [24, 48]])
    assert_allclose(means(path, [0, 24, 48], HOUR, variable="ssrd"), [50, 80])


def test_hourly_sums_that_were_added_up_begin_an_hour_before_their_bounds(tmp_path):
    attributes = {"units": "J m**-2", "cell_methods": "time: sum"}
    path = write(tmp_path / "a.nc", [12.5, 36.5], [DAY * 50, DAY * 80], attributes, "ssrd", [[1.0, 24], [25, 48]])
    assert_allclose(means(path, [0, 24, 48], HOUR, variable="ssrd"), [50, 80])


def test_the_sums_of_era_interim_begin_anew_twice_a_day(tmp_path):
    rates = 300 + np.tile(RATES, 2) / 10
    sums = 3 * HOUR * rates.reshape(3, 4).cumsum(axis=1).ravel()
    path = write(tmp_path / "a.nc", range(3, 39, 3), sums, {"units": "J m**-2"}, "strd")
    assert_allclose(means(path, range(0, 39, 3), variable="strd"), rates)


def test_means_repeat_with_their_cycle(tmp_path):
    path = write(tmp_path / "a.nc", np.arange(6) + 0.5, RATES, {"cell_methods": "time: mean"})
    assert_allclose(means(path, range(4, 20, 2), 2 * HOUR, cyclic="6 h"), np.tile([475, 400, 150], 3)[:7])


def test_bounds_that_span_the_years_of_a_climatology_move_no_month(tmp_path):
    bounds = np.column_stack([MONTHS[:-1], MONTHS[1:] + 29 * 8766])
    path = write(tmp_path / "a.nc", MONTHS[:-1] + 360, np.arange(12), {"cell_methods": "time: mean"}, bounds=bounds)
    assert_allclose(sampler(path, time="2020-04-16").at(0), 3)


def forecasts(path, starts, leads, values, attributes, **of_file):
    """As cfgrib writes them."""
    variables = lon_lat([0.0, 2], [0.0, 2]) | {
        "time": ("time", np.array(starts, float), SINCE | {"standard_name": "forecast_reference_time"}),
        "step": ("step", np.array(leads, float), {"units": "hours"}),
        "v": ("time step j i", np.array(values, float)[..., None, None] + np.zeros((2, 2)), attributes),
    }
    return write_netcdf(path, variables, **of_file)


@pytest.mark.parametrize("start", [0, 6, 15, 18])
@pytest.mark.parametrize("every", [1, 3])
def test_a_forecast_from_any_hour_sums_from_its_start(tmp_path, start, every):
    leads = every * np.arange(7)
    path = forecasts(tmp_path / "a.nc", [start], leads[1:], [every * HOUR * RATES.cumsum()], {"units": "J m-2"})
    assert_allclose(means(path, start + leads), RATES, atol=1e-9)


def test_the_short_forecasts_of_era5_sum_each_hour(tmp_path):
    rates = 300 + np.tile(RATES, 4) / 100
    path = forecasts(tmp_path / "a.nc", [6, 18], range(1, 13), HOUR * rates.reshape(2, 12), {"units": "J m-2"})
    assert_allclose(means(path, range(6, 31)), rates)


def test_a_forecast_keeps_its_last_sum_where_the_next_begins(tmp_path):
    sums = HOUR * np.array([[0, 100, 800, 800], [0, 300, 1200, 1250]])
    assert_allclose(
        means(forecasts(tmp_path / "a.nc", [0, 3], range(4), sums, {"units": "J m-2"}), range(7)), RATES, atol=1e-9
    )


@pytest.mark.parametrize("layout", ["one file", "a file a step", "cfgrib"])
def test_the_means_of_gfs_begin_anew_every_six_hours(tmp_path, layout):
    hourly, ends = np.tile(RATES, 3) + np.arange(18), np.array([*range(1, 10), 12, 15, 18])
    since = [hourly[(end - 1) // 6 * 6 : end].mean() for end in ends]
    keys = {"centre": 7, "dataTime": 0, "productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": 0}
    keys |= {"parameterCategory": 4, "parameterNumber": 192}
    fields = [(keys | {"stepRange": f"{(e - 1) // 6 * 6}-{e}"}, 0 * LON + v) for e, v in zip(ends, since, strict=True)]
    if layout == "cfgrib":
        forecasts(tmp_path / "a", [0], ends, [since], {"GRIB_stepType": "avg"}, GRIB_centre="kwbc")
    else:
        for number, part in enumerate([fields] if layout == "one file" else [[field] for field in fields]):
            write_grib(tmp_path / f"a{number}", 2, part)
    expected = [*hourly[:9], *hourly[9:].reshape(3, 3).mean(axis=1)]
    assert_allclose(
        means(tmp_path / "a*", [0, *ends], variable="v" if layout == "cfgrib" else "sdswrf"), expected, atol=1e-3
    )


@pytest.mark.parametrize(("category", "number", "wanted"), [(2, 17, STRESS), (0, 10, HEAT_FLUX), (0, 11, HEAT_FLUX)])
def test_nceps_fluxes_are_upward_in_grib(tmp_path, category, number, wanted):
    keys = {"centre": 7, "productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": 0, "stepRange": "0-6"}
    path = write_grib(
        tmp_path / "a", 2, [(keys | {"parameterCategory": category, "parameterNumber": number}, 0 * LON + 2)]
    )
    assert_allclose(sampler(path, variable=None, wanted=wanted).at(0), -2)


@pytest.mark.parametrize(
    ("name", "centre", "sign"),
    [
        ("avg_slhtf", "ecmf", 1),
        ("avg_slhtf", "kwbc", -1),
        ("LHTFL_surface", "", -1),
        ("nswrs", "", -1),
        ("HFX", "", -1),
    ],
)
def test_the_sign_of_a_flux_is_its_producers(tmp_path, name, centre, sign):
    path = write(tmp_path / "a.nc", [0], [5], {}, name, GRIB_centre=centre)
    assert_allclose(sampler(path, variable=name, wanted=HEAT_FLUX).at(0), 5 * sign)


def test_fluxes_add_up_with_their_own_signs(tmp_path):
    path = write(tmp_path / "a.nc", [0], [5], {}, "dswrf", others={"lhtfl": ("time j i", np.ones((1, 2, 2)))})
    assert_allclose(sampler(path, variable="dswrf + lhtfl", wanted=HEAT_FLUX).at(0), 4)


@pytest.mark.parametrize("per_file", [1, 3, 7])
@pytest.mark.parametrize("bucket", [-1.0, 5.0])
def test_the_totals_of_wrf_are_differenced(tmp_path, per_file, bucket):
    totals = 40 + np.append(0, RATES.cumsum()) / 100
    counts = totals // bucket * (bucket > 0)
    for first in range(0, 7, per_file):
        part = slice(first, first + per_file)
        others = {"I_RAINNC": ("time j i", counts[part, None, None] * np.ones((2, 2)))}
        left = (totals - bucket * counts)[part]
        write(
            tmp_path / f"a{first}", np.arange(7)[part], left, {"units": "mm"}, "RAINNC", others=others, BUCKET_MM=bucket
        )
    keys = {"wanted": WATER_FLUX, "variable": "RAINNC"}
    assert_allclose(means(tmp_path / "a*", range(7), **keys) * HOUR * 1e5, RATES, atol=1e-6)
    with pytest.raises(fv.InputError, match="RAINNC is a running total"):
        means(tmp_path / "a*", range(7), accumulation="1 h", **keys)


def test_totals_of_wrf_that_were_differenced_need_the_key(tmp_path):
    path = write(tmp_path / "a.nc", range(1, 7), RATES, {"units": "mm"}, "RAINNC")
    keys = {"wanted": WATER_FLUX, "variable": "RAINNC"}
    assert_allclose(means(path, range(7), accumulation="1 h", **keys) * HOUR * 1e3, RATES, atol=1e-6)
    with pytest.raises(fv.InputError, match="should be a running total, but it falls"):
        means(path, range(1, 7), **keys)


def test_a_grid_that_moves_is_refused(tmp_path):
    lon, lat = np.meshgrid([0.0, 2, 4], [0.0, 2, 4])
    variables = {
        "XTIME": ("Time", [0.0, 1, 2], SINCE),
        "XLONG": ("Time j i", [lon, lon, lon - 0.1], {"units": "degree_east"}),
        "XLAT": ("Time j i", [lat] * 3, {"units": "degree_north"}),
        "v": ("Time j i", np.ones((3, 3, 3)), {"coordinates": "XLONG XLAT XTIME"}),
    }
    with pytest.raises(fv.InputError, match="the grid of v moves: XLONG changes at record 3"):
        sampler(write_netcdf(tmp_path / "a.nc", variables))
