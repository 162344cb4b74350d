"""Tracks, and Holland's vortex."""

from datetime import datetime

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.forcing.atmosphere.cyclone import Cyclone, Storm
from fvpetsc.forcing.atmosphere.tracks import read_track
from fvpetsc.forcing.surface import SurfaceForcing
from fvpetsc.timestepping.clock import Clock
from tests.support.data import public_data
from tests.support.messages import warnings_of

KNOT, MILE = 1852 / 3600, 1852.0
CLOCK = Clock(3600.0, 6, datetime(2020, 9, 1))


def atcf(path, *positions, radius=30):
    """100 knots and 950 hPa, six hours apart."""
    rows = [
        f"AL, 09, 20200901{6 * k:02}, , BEST, 0, {lat}, {lon}, 100, 950, HU, 34, NEQ, 0, 0, 0, 0, 1010, 200, {radius}"
        for k, (lon, lat) in enumerate(positions)
    ]
    path.write_text("\n".join(rows) + "\n")
    return path


def line_through(lon, lat):
    """Points from west to east through a centre, 0.01° apart."""
    points = fv.distribute(fv.Rectangle((lon - 6, lon + 6), (lat, lat + 0.01), 1200, 1, geometry="sphere")).vertices
    return points, np.flatnonzero(points.y == lat)


@pytest.mark.parametrize(("mark", "sign"), [("N", 1), ("S", -1)])
def test_a_standing_storm_is_in_gradient_balance_and_turns_as_its_hemisphere_asks(tmp_path, mark, sign):
    track = atcf(tmp_path / "b.dat", *2 * [("1800E", f"200{mark}")])
    points, rows = line_through(180, sign * 20)
    rows = rows[points.x[rows] > 180.005]
    rows = rows[points.x[rows].argsort()]
    weather = Storm(Cyclone(track), points, CLOCK, rows).vortex(0.0)
    radius = points.surface.distance(180.0, sign * 20.0, points.x[rows], points.y[rows])
    aloft, coriolis = np.abs(weather.wind) / (0.88 * 0.9), 1.458e-4 * np.sin(np.radians(20))
    force = np.gradient(weather.pressure, radius) / 1.15
    np.testing.assert_allclose((aloft**2 / radius + coriolis * aloft)[40:-1], force[40:-1], rtol=2e-3)
    assert weather.pressure[0] == pytest.approx(95000)
    assert radius[aloft.argmax()] == pytest.approx(30 * MILE, rel=0.05)
    assert np.abs(weather.wind).max() == pytest.approx(0.88 * 100 * KNOT, rel=0.03)
    assert (sign * weather.wind.imag[20:] > 0.99 * np.abs(weather.wind[20:])).all()


def test_a_moving_storm_is_stronger_on_its_right_and_crosses_the_date_line(tmp_path):
    track = atcf(tmp_path / "b.dat", ("1799E", "190N"), ("1799W", "210N"))
    points, rows = line_through(180, 20)
    wind = Storm(Cyclone(track), points, CLOCK, rows).wind(3 * 3600.0)
    right, left = (np.abs(wind[side]).max() for side in (points.x[rows] > 180, points.x[rows] < 180))
    assert right == pytest.approx(0.88 * 100 * KNOT, rel=0.04)
    assert right - left == pytest.approx(0.88 * 2 * 2 * 111.2e3 / 21600, rel=0.04)


def test_a_storm_gives_way_to_the_weather_around_it(tmp_path):
    cyclone = Cyclone(atcf(tmp_path / "b.dat", *2 * [("1800E", "200N")]))
    points, _ = line_through(180, 20)
    alone, blended = SurfaceForcing(cyclone=cyclone), SurfaceForcing(cyclone=cyclone, wind=fv.Wind(10), pressure=1e5)
    near, far = np.abs(points.x - 180) < 2.5, np.abs(points.x - 180) > 5
    for field, outside in (
        (lambda forcing: forcing.weather(points, CLOCK).stress(), 1.225 * 1.42e-3 * 100),
        (lambda forcing: forcing.equilibrium(points, CLOCK, 10.0, 1000.0), 0.1325),
    ):
        own, mixed = (field(forcing).update(600.0) for forcing in (alone, blended))
        np.testing.assert_allclose(mixed[near], own[near], rtol=1e-12, atol=1e-12)
        np.testing.assert_allclose(mixed[far], outside)


def test_three_formats_tell_the_same_storm(tmp_path):
    (tmp_path / "hurdat.txt").write_text(
        "AL082020, OMAR, 1,\n20200830, 0000,  , TS, 15.0N,  24.6W,  30, 1006\n"
        "AL092020, NANA, 2,\n"
        + "".join(
            f"20200901, {h}00,  , HU, {y}S, 80.5W, 100, 950,{' -999,' * 12} 30\n" for h, y in [("00", 20), ("06", 21)]
        )
    )
    (tmp_path / "ibtracs.csv").write_text(
        "SID,NAME,ISO_TIME,LAT,LON,WMO_WIND,USA_WIND,USA_PRES,USA_RMW\n"
        " , , ,degrees_north,degrees_east,kts,kts,mb,nmile\n"
        "2020245S1,NANA,2020-09-01 00:00:00,-20,-80.5, ,100,950,30\n"
        "2020245S1,NANA,2020-09-01 06:00:00,-21,-80.5,88, ,950,30\n"
    )
    for path in (atcf(tmp_path / "b.dat", ("805W", "200S"), ("805W", "210S")), *tmp_path.glob("[hi]*")):
        fixes = read_track(path, None if path.name == "b.dat" else "Nana")
        assert [fix.time.hour for fix in fixes] == [0, 6]
        np.testing.assert_allclose(
            [fix[1:] for fix in fixes], [[-80.5, y, 100 * KNOT, 95e3, 30 * MILE] for y in (-20, -21)]
        )
    with pytest.raises(fv.InputError, match=r"storm: .* has 2 such storms"):
        read_track(tmp_path / "hurdat.txt")


def test_the_best_track_of_ike_is_the_same_in_atcf_and_ibtracs():
    folder = public_data("hurricane/track_formats")
    ours, theirs = ({fix.time: fix for fix in read_track(folder / name)} for name in ("atcf.txt", "ibtracs.nc"))
    peak = datetime(2008, 9, 4, 6)
    assert ours[peak].pressure == 93500
    np.testing.assert_allclose(ours[peak][1:], theirs[peak][1:], rtol=1e-6)
    assert len(read_track(folder / "hurdat.txt")) == 4


def test_what_a_track_lacks_is_said(tmp_path):
    points, _ = line_through(180, 20)
    forcing = SurfaceForcing(cyclone=Cyclone(atcf(tmp_path / "b.dat", *2 * [("1800E", "200N")], radius=0)))
    said = warnings_of(lambda: forcing.weather(points, Clock(3600.0, 24, CLOCK.start)).stress())
    assert ["fades away" in said[0], "radius" in said[1]] == [True, True]
    for clock, message in (
        (Clock(1.0, 9), "needs time.start"),
        (Clock(1.0, 9, datetime(2021, 9, 1)), "misses the run"),
    ):
        with pytest.raises(fv.InputError, match=message):
            forcing.weather(points, clock).stress()
    with pytest.raises(fv.InputError, match=r"b.dat, line 2: cannot read"):
        read_track(atcf(tmp_path / "b.dat", ("1800E", "200N"), ("1800E", "2OON")))
