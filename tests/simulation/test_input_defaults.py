"""What is chosen from the files of a case: its date, its rivers, its storms and its least depth."""

from datetime import datetime

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank
from tests.support.messages import messages
from tests.support.netcdf_files import lon_lat, write_netcdf

CHANNEL = fv.Rectangle((0, 9e3), (0, 3e3), 6)


def gauge(path, days):
    """The level in centimetres is the day of the month."""
    path.write_text("time,level\n" + "".join(f"2021-03-{day:02},{day / 100}\n" for day in days))
    return {"file": path}


def record(path, days):
    time = ("time", np.array(days) - 1.0, {"units": "days since 2021-03-01"})
    return {"file": write_netcdf(path, {"time": time, "level": ("time", np.array(days) / 100)}), "variable": "level"}


def between(west, east, start=None, **keys):
    boundaries = {"west": {"type": "elevation", "level": west}, "east": {"type": "elevation", "level": east}}
    return fv.Simulation(
        fv.ShallowWater(CHANNEL, depth=9, boundaries=boundaries, **keys), 600, start=start, output=None
    )


@pytest.mark.ranks(1, 2, 3)
def test_dated_series_start_together_when_all_have_begun(tmp_path):
    files = on_first_rank(lambda: (gauge(tmp_path / "w.csv", range(1, 9)), record(tmp_path / "e.nc", range(4, 9))))
    simulation = between(*files)
    assert simulation.clock.start == datetime(2021, 3, 4)
    assert "time.start" in [choice.key for choice in simulation.choices]
    simulation.run()
    model = simulation.model
    np.testing.assert_allclose(model.elevation.values[model.mesh.vertices.x % 9e3 == 0], 0.04, atol=1e-4)


def test_series_with_no_time_in_common_are_refused(tmp_path):
    with pytest.raises(fv.InputError, match=r"time\.start: .* no time in common"):
        between(gauge(tmp_path / "w.csv", [1, 2]), gauge(tmp_path / "e.csv", [4, 5]))


def test_the_initial_state_shares_the_clock(tmp_path):
    level = record(tmp_path / "level.nc", range(1, 9))
    assert between(level, level, initial={"elevation": level | {"time": "2021-03-05"}}).clock.start.day == 5
    with pytest.raises(fv.InputError, match=r"time\.start: initial\.elevation is of 2021-03-01"):
        between(gauge(tmp_path / "w.csv", [3, 4]), level, initial={"elevation": level})


@pytest.mark.ranks(1, 2, 3)
def test_an_initial_series_is_taken_at_the_start(tmp_path):
    level = on_first_rank(lambda: record(tmp_path / "level.nc", range(1, 9)))
    model = fv.ShallowWater(CHANNEL, depth=9, initial={"elevation": level})
    model.set_field("u", 0.1)
    with pytest.raises(fv.InputError, match=r"initial\.elevation: .* not 2021-04-01"):
        fv.Simulation(model, 600, start="2021-04-01", output=None)
    for start, expected in (("2021-03-03 12:00", 0.035), ("2021-03-01", 0.01)):
        simulation = fv.Simulation(model, 600, start=start, output=None)
        assert "initial.elevation.time" in [choice.key for choice in simulation.choices]
        np.testing.assert_allclose(model.elevation.values, expected)
        np.testing.assert_allclose(model.variable("u").owned, 0.1)


def test_a_run_that_goes_on_keeps_the_month_of_its_climatology(tmp_path):
    time = ("time", 15 + 30.4 * np.arange(12), {"units": "days since 0001-01-01", "calendar": "noleap", "modulo": " "})
    atlas = {"file": write_netcdf(tmp_path / "a.nc", {"time": time, "dye": ("time", np.arange(1.0, 13))})}
    keys = {
        "depth": 9,
        "initial": {"tracers": {"dye": atlas}},
        "boundaries": {"west": {"type": "elevation", "level": 0.1}},
    }

    def dye_after(duration, **run):
        fv.Simulation(model := fv.ShallowWater(CHANNEL, **keys), duration, step=30, start="2001-08-16", **run).run()
        return model.field("dye")

    with messages() as said:
        np.testing.assert_allclose(dye_after(120, output=tmp_path / "out"), 7.974, atol=1e-3)
        np.testing.assert_allclose(dye_after(600, output=tmp_path / "out", resume=True), 7.974, atol=1e-3)
        np.testing.assert_allclose(dye_after(600, output=None, from_checkpoint=tmp_path / "out"), 7.974, atol=1e-3)
    assert not [text for text in said if "initial.tracers" in text and "Chosen" not in text]


def rivers(path, is_bent):
    """1 m³/s in the sea, 10 beside its coast, 100 beyond its western side and 1000 far inland."""
    lon, lat = np.arange(0.1, 9, 0.2), np.arange(-0.9, 2, 0.2)
    rate = np.zeros((len(lat), len(lon)))
    rate[7, [12, 15, 8, 21]] = np.array([1, 10, 100, 1000]) / np.radians(0.2 * 6.371e6) ** 2
    axes, (x, y) = lon_lat(lon, lat), np.meshgrid(lon, lat)
    if is_bent:
        axes = {"lon": ("j i", x + 0.1 * (y - 0.5), axes["i"][2]), "lat": ("j i", y, axes["j"][2])}
    return write_netcdf(path, axes | {"runoff": ("j i", rate, {"units": "m s-1", "coordinates": "lon lat"})})


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize(("sea", "flow"), [({}, 111), ({"sea": {"where": "lon < 2.01"}}, 11)])
@pytest.mark.parametrize("is_bent", [False, True])
def test_only_the_rivers_of_the_own_coast_enter(tmp_path, sea, flow, is_bent):
    mesh = fv.Rectangle((2, 3), (0, 1), 8, geometry="sphere", boundaries=sea)
    model = fv.Ocean(
        mesh, levels=[0, 9], forcing={"runoff": {"file": on_first_rank(lambda: rivers(tmp_path / "r.nc", is_bent))}}
    )
    before = model.diagnostics(60)["volume"]
    fv.Simulation(model, 60, output=None).run()
    assert (model.diagnostics(60)["volume"] - before) / 60 == pytest.approx(flow, rel=1e-3)


def test_monthly_winds_get_their_storms_or_are_refused(tmp_path):
    def set_up(days, **keys):
        (tmp_path / "u.csv").write_text("time,u\n" + "".join(f"2021-{day},4\n" for day in days))
        air = {"air_temperature": 9, "dew_point": 5, "shortwave_down": 0, "longwave_down": 300} | keys
        forcing = {"atmosphere": air, "wind": {"x": {"file": tmp_path / "u.csv"}}}
        simulation = fv.Simulation(fv.Ocean(CHANNEL, levels=[0, 9], forcing=forcing), 60, output=None)
        return simulation.model.options.forcing.atmosphere.averaged_wind

    assert set_up(["01-15", "02-15"], wind_speed=8)
    assert not set_up(["01-15", "01-16"], wind_speed=8)
    assert not set_up(["01-15", "02-15"], averaged_wind=False)
    with pytest.raises(fv.InputError, match=r"atmosphere\.wind_speed: .* lack the storms"):
        set_up(["01-15", "02-15"])


@pytest.mark.parametrize(("depth", "resolution", "least"), [(2, 10e3, 2), (90, 1e3, 2), (90, 12e3, 5)])
def test_a_generated_mesh_keeps_the_shallows_that_it_resolves(tmp_path, depth, resolution, least):
    lon = lat = np.linspace(-0.1, 1.1, 25)
    height = np.tile(np.where(lon > 0.8, -2.0, -depth), (25, 1))
    path = write_netcdf(tmp_path / "bed.nc", lon_lat(lon, lat) | {"height": ("j i", height)})
    assert fv.BathymetryGrid(
        file=path, outline=[(0, 0), (1, 1)], resolution=resolution
    ).build().depth.min() == pytest.approx(least)


def test_a_loading_for_some_constituents_only_is_refused():
    keys = {"constituents": ["M2", "K1"], "loading": {"M2": {"amplitude": 0.01}}}
    with pytest.raises(fv.InputError, match="self_attraction: K1 has no atlas"):
        fv.TidalPotential(**keys)
    assert fv.TidalPotential(**keys | {"constituents": ["M2"]}).self_attraction == 0
