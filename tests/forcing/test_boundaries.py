"""The conditions of open boundaries, apart from the grids that impose them."""

from datetime import datetime

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.timestepping.clock import Clock
from tests.support.marks import longer

CHANNEL = fv.Rectangle((0, 2e3), (0, 1e3), 4, 2)
CLOCK = Clock(60.0, 10, datetime(2020, 9, 1))


def test_a_tide_may_have_any_period_and_be_scaled_and_shifted():
    points, rows = fv.distribute(CHANNEL).vertices, np.arange(4)
    lab = {"period": "745 min", "amplitude": 1, "phase": 10, "scale": "1 + y / 1e3", "phase_shift": 20}
    boundary = fv.Flather(constituents={"lab": lab}, currents={"lab": {"x": {"amplitude": 0.2}}})
    angle = 2 * np.pi * 9000 / 44700
    level = (1 + points.y[rows] / 1e3) * np.cos(angle - np.radians(30))
    np.testing.assert_allclose(boundary.elevation(points, rows, CLOCK)(9000.0), level)
    np.testing.assert_allclose(boundary.current(points, rows, CLOCK)(9000.0), 0.2 * np.cos(angle))
    with pytest.raises(fv.InputError, match=r"constituents.lab: 'lab' is not a known constituent"):
        fv.Tide(constituents={"lab": {"amplitude": 1}})


def test_a_tide_of_any_period_is_analysed_by_that_period(tmp_path):
    waves = {name: {"period": period, "amplitude": 0.01, "phase": 40} for name, period in [("a", 900), ("b", 700)]}
    model = fv.ShallowWater(CHANNEL, depth=5, boundaries={"west": {"type": "tide", "constituents": waves}})
    output = {"directory": tmp_path, "harmonics": {"constituents": ["15 min"]}}
    fv.Simulation(model, 4000, step=10, start="2020-09-01", output=output).run()
    with netCDF4.Dataset(tmp_path / "harmonics.nc") as file:
        np.testing.assert_allclose([file["T900s_amplitude"][0], file["T900s_phase"][0]], [0.01, 40], rtol=1e-6)


@pytest.mark.parametrize("grid", [longer("cell-vertex"), "c-grid"])
def test_a_discharge_may_be_given_for_each_metre(grid):
    river = {"type": "discharge", "rate": "y / 1e4", "per_metre": True}
    model = fv.ShallowWater(CHANNEL, grid=grid, depth=5, boundaries={"west": river})
    fv.Simulation(model, 100, step=10, output=None).run()
    assert model.diagnostics(10.0)["volume"] - 1e7 == pytest.approx(50 * 100)


def river(kind, duration, folder=None, **keys):
    """A channel with 0.1 m²/s from the west, into which a hump runs after 1000 s."""
    hump = "0.05 * exp(-((t - 1300) / 100) ** 2)"
    boundaries = {"west": {"type": kind, "rate": 10, "ramp": 500, **keys}}
    boundaries["east"] = {"type": "flather", "level": hump, "velocity": {"x": f"-1.4007 * {hump}"}}
    model = fv.ShallowWater(fv.Rectangle((0, 2e3), (0, 100), 40, 2), depth=5, linear=True, boundaries=boundaries)
    output = folder and {"directory": folder}
    fv.Simulation(model, duration, step=2.5, output=output, resume=bool(folder and folder.exists())).run()
    return model.field("elevation")


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("keys", [{"settling": 900}, {"level": 0.1 / 49.05**0.5}])
def test_a_radiating_river_lets_a_wave_out_and_keeps_its_flow(keys):
    """The river alone stands q / c high. A plain discharge sends the hump back."""
    plain, radiating = river("discharge", 1800) - 0.1 / 49.05**0.5, river("radiating-discharge", 1800, **keys)
    assert (plain.max(initial=0) > 0.045) == (len(plain) > 0)
    np.testing.assert_allclose(radiating, 0.1 / 49.05**0.5, atol=1e-3)


def test_a_resumed_river_keeps_the_level_at_which_it_settled(tmp_path):
    river("radiating-discharge", 1000, tmp_path / "out", settling=900)
    whole = river("radiating-discharge", 1600, settling=900)
    np.testing.assert_array_equal(river("radiating-discharge", 1600, tmp_path / "out", settling=900), whole)
    model = fv.ShallowWater(CHANNEL, grid="c-grid", depth=5, boundaries={"west": fv.RadiatingDischarge(1)})
    with pytest.raises(fv.InputError, match=r"west.type: only the cell-vertex"):
        fv.Simulation(model, 10, output=None)
