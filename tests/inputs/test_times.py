"""Time origins, calendars, forecasts and gaps."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.forcing.surface import SurfaceForcing
from fvpetsc.inputs.fields import as_source
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.timestepping.clock import Clock
from tests.support.fields import DAY, days, sampler, series, warnings_of
from tests.support.messages import messages
from tests.support.netcdf_files import lon_lat, write_netcdf

HOUR = 3600


@pytest.mark.parametrize(
    "origin",
    [
        "2020-01-01 06",
        "2020-1-1T6Z",
        "2020-01-01 08 +2",
        "2020-01-01 00:00:00 -6:00",
        "2020-01-01T11:30:00+0530",
        "2020-01-01 01:00 EST",
        "2020-01-01 06:00:00.0 0:00",
        "2020-01-01_06:00:00 UTC",
        "20200101 0600",
        "01-JAN-2020 06:00",
    ],
)
def test_an_origin_is_read_to_its_last_character(tmp_path, origin):
    path = series(tmp_path / "a.nc", [0, 48], [6, 54], f"hours since {origin}")
    assert_allclose(sampler(path, time="2020-01-02").at(0), 24)


@pytest.mark.parametrize("origin", ["2020-01-01 00:00 local", "2020-01-01 00:00 and then", "the start"])
def test_an_origin_that_is_not_understood_is_refused(tmp_path, origin):
    with pytest.raises(fv.InputError, match=f"the date '{origin}' is not understood"):
        sampler(series(tmp_path / "a.nc", [0, 48], [6, 54], f"hours since {origin}"))


def test_a_stale_valid_range_masks_no_time(tmp_path):
    path = series(tmp_path / "a.nc", [0, 2], [0, 2], valid_min=0.0, valid_max=0.0)
    assert_allclose(sampler(path, time="2000-01-02").at(0), 1)


def forecast(path, starts, leads, values, has_valid_time=True, **attributes):
    """As cfgrib writes it. `starts` are hours of 1 January 2000, and one that is no list has no dimension."""
    along = " ".join(name for name, given in (("time", starts), ("step", leads)) if np.ndim(given))
    since = {"units": "hours since 2000-01-01"}
    variables = {
        "time": ("time" * np.ndim(starts), starts, since | {"standard_name": "forecast_reference_time"}),
        "step": ("step" * np.ndim(leads), leads, {"units": "hours", "standard_name": "forecast_period"}),
        "v": (f"{along} j i", np.array(values, float)[..., None, None] + np.zeros((2, 2)), attributes),
    }
    valid = {"valid_time": (along, np.add.outer(starts, leads), since | {"standard_name": "time"})}
    return write_netcdf(path, lon_lat([0.0, 2], [0.0, 2]) | variables | (valid if has_valid_time else {}))


@pytest.mark.parametrize("has_valid_time", [True, False])
@pytest.mark.parametrize(
    ("starts", "leads", "values"),
    [(6, [0, 12], [6, 18]), ([0, 12], 6, [6, 18]), ([0, 12], [0, 6, 12], [[0, 6, 99], [12, 18, 24]])],
)
def test_a_forecast_holds_at_its_valid_time(tmp_path, starts, leads, values, has_valid_time):
    path = forecast(tmp_path / "a.nc", starts, leads, values, has_valid_time)
    assert_allclose(sampler(path, time="2000-01-01 10:00").at(0), 10)


def test_sums_since_the_start_of_a_forecast_are_differenced(tmp_path):
    joules = HOUR * np.cumsum([0, 3 * 100, 3 * 200, 6 * 400])
    path = forecast(tmp_path / "a.nc", 0, [0, 3, 6, 12], joules, units="J m**-2")
    field = sampler(path, clock=Clock(HOUR, 12, datetime(2000, 1, 1)), wanted="W m-2")
    assert_allclose([field.at(hour * HOUR)[0] for hour in (1.5, 4.5, 9)], [100, 200, 400])


def test_model_calendars_are_compared_within_themselves(tmp_path):
    for month, times in ((2, np.arange(31, 59)), (3, np.arange(59, 90))):
        series(tmp_path / f"a_{month}.nc", times, times, "days since 2020-01-01", calendar="noleap")
    field = sampler(tmp_path / "a_*.nc", clock=days(5, 2020, 2, 26))
    assert (field.at(3 * DAY), warnings_of(field)) == (58.5, "")


def test_a_cyclic_leap_year_loses_its_29_february_in_other_years(tmp_path):
    path = series(tmp_path / "a.nc", np.arange(366), np.arange(366))
    assert_allclose([sampler(path, time=f"{year}-03-01", cyclic=True).at(0)[0] for year in (2001, 2004)], 60)
    assert_allclose(sampler(path, time="2004-02-29", cyclic=True).at(0), 59)


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "proleptic_gregorian"])
def test_the_dates_of_year_one_keep_their_names(tmp_path, calendar):
    path = series(tmp_path / "a.nc", [0, 31, 200], [0, 31, 0], "days since 0001-01-01", calendar=calendar)
    assert_allclose(sampler(path, time="2020-01-11", cyclic=True).at(0), 10)


def test_a_long_gap_is_refused_and_a_short_one_is_told(tmp_path):
    times = [0, 1, 2, 4, 5, 6, 20, 21, 22]
    path = series(tmp_path / "a.nc", times, times)
    assert warnings_of(sampler(path, clock=days(2, 2000, 1, 1))) == ""
    assert "lacks records between 2000-01-03 00:00 and 2000-01-05" in warnings_of(
        sampler(path, clock=days(6, 2000, 1, 1))
    )
    with pytest.raises(fv.InputError, match=r"missing between 2000-01-07 00:00 and 2000-01-21 00:00; max_gap"):
        sampler(path, clock=days(7, 2000, 1, 1))
    bridged = sampler(path, clock=days(20, 2000, 1, 1), max_gap="14 d")
    assert (bridged.at(10 * DAY), warnings_of(bridged)) == (10, "")
    with pytest.raises(fv.InputError, match="missing between 2000-01-03"):
        sampler(path, clock=days(6, 2000, 1, 1), max_gap="1 d")


@pytest.mark.parametrize("times", [[0, 0.5, 3, 4, 40], [*range(10), 15, 21, 27, 33]], ids=["corners", "a new step"])
def test_uneven_steps_are_no_gaps(tmp_path, times):
    assert warnings_of(sampler(series(tmp_path / "a.nc", times, times), clock=days(33, 2000, 1, 1))) == ""


@pytest.mark.parametrize(("absent", "start"), [(5, (2011, 6, 1)), (11, (2011, 12, 20)), (0, (2011, 1, 2))])
def test_a_cyclic_series_may_lack_no_file_that_the_run_needs(tmp_path, absent, start):
    for month in {*range(12)} - {absent}:
        series(tmp_path / f"a_{month}.nc", [15 + 30.4 * month], [month], "days since 2001-01-01")
    assert warnings_of(sampler(tmp_path / "a_*.nc", clock=days(30, 2011, 9, 1), cyclic=True)) == ""
    with pytest.raises(fv.InputError, match="a file is missing between"):
        sampler(tmp_path / "a_*.nc", clock=days(5, *start), cyclic=True)


def test_missing_values_in_a_series_are_gaps(tmp_path):
    (table := tmp_path / "a.csv").write_text("date,v\n2000-01-01,250\n2000-01-02,260\n2000-01-03,\n2000-01-04,280\n")
    time = ("time", np.arange(4.0), {"units": "days since 2000-01-01"})
    for path in (table, write_netcdf(tmp_path / "a.nc", {"time": time, "v": ("time", [250, 260, -9999.0, 280])})):
        assert warnings_of(sampler(path, clock=days(1, 2000, 1, 1))) == ""
        field = sampler(path, clock=days(3, 2000, 1, 1))
        assert field.at(2 * DAY) == 270 and "lacks records between 2000-01-02" in warnings_of(field)


def said_of_a_late_hole(path):
    points = fv.distribute(fv.Rectangle((0, 20), (0, 1), 20, 1, geometry="sphere")).vertices
    with messages() as said:
        field = Sampled(as_source({"file": path}), points, "a", days(2, 2000, 1, 1))
        assert said == []
        field.update(1.5 * DAY)
    return [text for part in points.comm.allgather(said) for text in part]


@pytest.mark.parametrize("count", [1, 2], ids=["1rank", "2ranks"])
@pytest.mark.parametrize("hole", [slice(8), slice(13, None)], ids=["west", "east"])
def test_a_late_record_full_of_holes_is_told(tmp_path, on_ranks, count, hole):
    values = np.ones((3, 2, 21))
    values[2, :, hole] = np.nan
    time = ("time", np.arange(3.0), {"units": "days since 2000-01-01"})
    path = write_netcdf(
        tmp_path / "a.nc", lon_lat(np.arange(21.0), [0.0, 1]) | {"time": time, "v": ("time j i", values)}
    )
    (said,) = said_of_a_late_hole(path) if count == 1 else on_ranks(count, said_of_a_late_hole, path)
    assert said.startswith("at 2000-01-03 00:00") and "has no value near" in said


def test_local_time_in_a_table_takes_the_zone_of_the_case(tmp_path):
    (path := tmp_path / "a.csv").write_text("time (local),v (cm NAP)\n2000-01-01 10:00,0\n2000-01-01 20:00,100\n")
    assert_allclose(sampler(path, time="2000-01-01 03:00", time_zone="UTC+10", wanted="m").at(0), 0.3)


@pytest.mark.parametrize("scale", [0.01, 2])
def test_a_scale_multiplies_after_the_conversion_of_units(tmp_path, scale):
    (path := tmp_path / "a.csv").write_text("time,v (cm)\n2000-01-01,50\n2000-01-02,50\n")
    assert_allclose(sampler(path, time="2000-01-01", wanted="m", scale=scale).at(0), 0.5 * scale)


@pytest.mark.parametrize(("drag", "coefficient"), [("garratt", 1.42e-3), ("large-pond", 1.2e-3), (0.002, 0.002)])
def test_the_stress_and_the_barometer_follow_the_records(tmp_path, drag, coefficient):
    points = fv.distribute(fv.Rectangle((0, 1), (0, 1), 2, 2, geometry="sphere")).vertices
    u, p = ({"file": series(tmp_path / f"{n}.nc", [0, 4], v)} for n, v in (("u", [4, 20]), ("p", [101325, 97325])))
    forcing, clock = SurfaceForcing(wind={"x": u, "y": 6, "drag": drag}, pressure=p), days(4, 2000, 1, 1)
    assert_allclose(forcing.weather(points, clock).stress().update(DAY), 1.225 * coefficient * 10 * (8 + 6j))
    assert_allclose(forcing.equilibrium(points, clock, 10, 1000).update(DAY), 0.1)


def test_files_with_a_scalar_time_make_a_series(tmp_path):
    for hour in (0, 6):
        forecast(tmp_path / f"a_{hour}.nc", 12, hour, 12 + hour)
    assert_allclose(sampler(tmp_path / "a_*.nc", time="2000-01-01 14:00").at(0), 14)
