"""An automatic step that changes: its order, its output, its restarts, and going back after a failure."""

import math
import tomllib
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.catalogue import model_class
from fvpetsc.models.model import Foreseen
from fvpetsc.options import seconds
from fvpetsc.simulation import loop
from tests.support.marks import longer
from tests.support.prescribed import Prescribed, basin
from tests.support.runs import ONE_OF_EACH_GRID, assert_same_output, every_case, load, run_until, written


@contextmanager
def restless(kind, longest, period):
    """Models of this kind take steps that swing between `longest` and half of that."""
    own_limit = kind.step_limit

    def step_limit(model):
        advised = longest * (0.75 + 0.25 * math.cos(2 * math.pi * model.state_time / period))
        return own_limit(model)._replace(seconds=1e30, advised=advised)

    often = property(lambda _: 2, lambda *_: None)  # A model may set its own.
    with mock.patch.multiple(kind, step_limit=step_limit, anticipate=lambda *_: Foreseen(), steps_between_looks=often):
        yield


def steps_of(simulation):
    """A list that fills with the steps that the TS shows to its monitors."""
    steps = []
    simulation.ts.setMonitor(lambda ts, *_: steps.append(ts.getTimeStep()))
    return steps


def seiche(grid):
    mesh, initial = fv.Rectangle((0, 1e4), (0, 2e3), 10, 2), {"elevation": "0.01 * cos(pi * x / 1e4)"}
    return fv.ShallowWater(mesh, depth=10, grid=grid, coriolis=1e-3, initial=initial)


def inertial_oscillation(grid):
    mesh = fv.Rectangle((0, 1e5), (0, 1e5), 4, 4, periodic="xy")
    return fv.Ocean(mesh, grid=grid, depth=100, levels=[0, 50, 100], coriolis=2e-3, initial={"u": 0.1})


@pytest.mark.parametrize(
    ("make", "grid"),
    [
        (seiche, "cell-vertex"),
        (seiche, "c-grid"),
        (inertial_oscillation, "cell-vertex"),
        (inertial_oscillation, "c-grid"),
    ],
)
def test_steps_that_keep_changing_are_of_second_order(make, grid):
    def flow(longest):
        model = make(grid)
        with restless(type(model), longest, period=13 * longest):
            simulation = fv.Simulation(model, 2400, output=None)
            steps = steps_of(simulation)
            simulation.run()
        assert np.count_nonzero(np.diff(steps)) > len(steps) / 6
        return model.field("u") + 1j * model.field("v")

    coarse, medium, fine = map(flow, (40, 20, 10))
    assert np.log2(np.abs(coarse - medium).max() / np.abs(medium - fine).max()) > 1.8


def test_a_tide_in_an_annulus_is_of_second_order_with_steps_that_keep_changing():
    def level(longest):
        mesh, tide = (
            fv.Annulus(6e4, 1.5e5, 2e4, angle=90, cells="quads"),
            fv.Tide({"M2": {"amplitude": 0.1, "phase": 90}}, ramp="2 h"),
        )
        model = fv.ShallowWater(mesh, depth=10, boundaries={"outer": tide})
        with restless(type(model), longest, period=13 * longest):
            fv.Simulation(model, "6 h", output=None).run()
        return model.field("elevation")

    coarse, medium, fine = map(level, (200, 100, 50))
    assert np.log2(np.abs(coarse - medium).max() / np.abs(medium - fine).max()) > 1.8


def run_restlessly(case, directory, until=None, **flags):
    tables = tomllib.loads(case.read_text())
    step, kind = seconds(tables["time"]["step"]), model_class(tables["model"]["type"], tables["model"])
    settings = {"time.step": "auto", "time.duration": 16 * step, "output.means": {"every": 8 * step}}
    with restless(kind, step, period=7 * step):
        return load(case, directory, settings, **flags).run(until=until and until * step)


@every_case(ONE_OF_EACH_GRID)
def test_a_run_that_is_split_between_changes_of_its_step_equals_an_unbroken_one(case, tmp_path):
    whole = run_restlessly(case, tmp_path / "whole")
    for until in (4.5, None):
        summary = run_restlessly(case, tmp_path / "split", until, resume=True)
    assert 0 < summary["first_step"] < summary["steps"] == whole["steps"] > 18
    assert summary["steps"] * summary["time_step"] == pytest.approx(summary["time"])
    assert_same_output(tmp_path / "split", tmp_path / "whole")


def storm(directory=None):
    """A lagoon that has two calm days before a gale."""
    mesh = fv.Rectangle((0, 2e4), (0, 1e4), 12, 6, cells="triangles")
    wind = {"x": "45 * exp(-((t / 3600 - 54) / 3)**2) * (0.3 + y / 1e4)", "y": 0}
    model = fv.ShallowWater(mesh, depth=2, wetting_drying=True, drag=fv.QuadraticDrag(0.001), forcing={"wind": wind})
    simulation = fv.Simulation(model, "60 h", output=directory and {"directory": directory, "fields": {"every": "6 h"}})
    return simulation, steps_of(simulation)


def test_calm_days_take_long_steps_and_a_storm_short_ones():
    simulation, steps = storm()
    calm = simulation.step_limit.seconds
    volume = simulation.model.diagnostics(1)["volume"]
    assert simulation.run()["warnings"] == []
    assert set(steps[: int(40 * 3600 / calm)]) == {steps[0]} and steps[0] > 0.85 * calm
    assert min(steps) < 0.6 * calm
    assert simulation.model.diagnostics(1)["volume"] == pytest.approx(volume, rel=1e-13)


def test_a_sudden_flood_on_dry_ground_is_taken_again_in_short_steps():
    mesh, river = fv.Rectangle((0, 2e3), (0, 300), 12, 2), fv.Discharge("600 * (t > 1800)", ramp=0)
    keys = {"depth": "x / 2500 - 1", "wetting_drying": True, "drag": fv.QuadraticDrag(0.003)}
    model = fv.ShallowWater(mesh, grid="c-grid", boundaries={"west": river}, **keys)
    simulation = fv.Simulation(model, "40 min", output=None)
    steps, summary = steps_of(simulation), simulation.run()
    assert summary["warnings"] == [] and len(steps) > summary["steps"] + 1 and steps[0] > 30 * steps[-1]
    assert model.diagnostics(1)["volume"] == pytest.approx(600 * 600, rel=0.02)


def steps_through_the_storm(directory):
    simulation, steps = storm(directory)
    simulation.run()
    return steps


@pytest.mark.parametrize("ranks", [2, longer(3)])
def test_the_steps_do_not_depend_on_the_rank_count(tmp_path, on_ranks, ranks):
    alone = on_ranks(1, steps_through_the_storm, tmp_path / "1")
    assert on_ranks(ranks, steps_through_the_storm, tmp_path / "more") == alone
    assert_same_output(tmp_path / "more", tmp_path / "1", 1e-14)


def test_substeps_follow_a_rising_sea_under_a_given_step():
    """The water gets four times as deep, so its waves need twice as many."""
    mesh, sea = fv.Rectangle((0, 4e3), (0, 1e3), 8, 2), fv.Elevation(6, ramp="12 h")
    model = fv.Ocean(mesh, depth=2, vertical_coordinate="sigma", layers=2, boundaries={"west": sea})
    simulation = fv.Simulation(model, "13 h", step=400, output=None)
    steps, first = steps_of(simulation), int(model.counters()["surface_steps"])
    simulation.run()
    assert set(steps) == {400}
    assert model.counters()["surface_steps"] == pytest.approx(2 * first, rel=0.25)
    assert model.field("elevation") == pytest.approx(6, abs=0.02)


class Fragile(Prescribed):
    """From 2,500 s to 2,800 s it bears no step over `bearable`, of which its limit knows nothing."""

    steps_between_looks = 10

    def __init__(self, bearable):
        super().__init__(basin(), **{name: ("cell", None, lambda x, y, t: t) for name in ("elevation", "u", "v")})
        self.bearable = bearable

    def step_limit(self):
        return fv.StepLimit(1e4, "nothing", advised=10)

    def advance(self, time, step):
        is_spoilt = (2500 < time < 2800 and step > self.bearable) or not self.variable("elevation").owned.max() < 1e6
        super().advance(time, step)
        if is_spoilt:
            self.values["elevation"][:] = 1e9 if time < 2600 else np.nan


@pytest.mark.ranks(1, 2)
def test_a_run_that_fails_goes_back_and_its_output_shows_no_trace_of_that(tmp_path):
    output = {"directory": tmp_path, "fields": {"every": 200}, "means": {"every": 1000}, "maxima": True}
    simulation, called = fv.Simulation(Fragile(3), 30_000, output=output), []
    simulation.add_callback(lambda simulation: called.append(simulation.time), every=2000)
    steps = steps_of(simulation)
    assert simulation.run()["status"] == "completed"
    assert min(steps) <= 3 and steps[-1] > 9
    np.testing.assert_allclose(called, np.arange(2000, 30_001, 2000))
    arrays = written(tmp_path)
    np.testing.assert_allclose(arrays["fields.nc", "elevation"][:, 0], np.arange(0, 30_001, 200), atol=1e-9)
    np.testing.assert_allclose(arrays["means.nc", "elevation"][:, 0], np.arange(500, 30_000, 1000))
    np.testing.assert_allclose(arrays["maxima.nc", "max_elevation"], 30_000)


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("stop", [230, 270], ids=["before the failure", "in the shorter steps"])
def test_a_stop_does_not_change_how_far_a_run_goes_back(tmp_path, stop):
    def simulation(name, **flags):
        output = {"directory": tmp_path / name, "fields": {"every": 200}, "means": {"every": 1000}}
        return fv.Simulation(Fragile(3), 6000, output=output, **flags)

    whole = simulation("whole").run()
    with mock.patch.object(loop, "_SECONDS_BETWEEN_POLLS", 0):
        run_until(simulation("split"), stop)
    split = simulation("split", resume=True).run()
    assert split["first_step"] > 0 and split["steps"] == whole["steps"]
    assert_same_output(tmp_path / "split", tmp_path / "whole")


def test_a_failure_that_no_step_avoids_ends_the_run_with_its_place_and_time():
    with pytest.raises(fv.RunError, match=r"elevation is not a finite number at cell .* after 43\.3\d* min"):
        fv.Simulation(Fragile(0), 30_000, output=None).run()


def test_a_given_step_stays_as_it_is():
    simulation = fv.Simulation(Fragile(3), 30_000, step=10, output=None)
    steps = steps_of(simulation)
    with pytest.raises(fv.RunError, match="not a finite number"):
        simulation.run()
    assert set(steps) == {10}


def test_a_jet_in_balance_is_not_taken_for_a_lock_that_is_about_to_open():
    """Its current is that of the thermal wind, and is zero at the bed."""

    def step(strength):
        shape, wind = "sin(2 * pi * y / 2e5)", "cos(2 * pi * y / 2e5)"
        speed = -9.81 * 2e-4 * 2 * np.pi / 2e5 / 1e-4
        initial = {"temperature": f"20 + z / 200 + {shape}", "u": f"{strength * speed} * (z + 1600) * {wind}"}
        keys = {
            "levels": np.linspace(0, 1600, 24),
            "coriolis": 1e-4,
            "equation_of_state": fv.LinearEquationOfState(2e-4, 0),
        }
        model = fv.Ocean(fv.Rectangle((0, 4e4), (0, 2e5), 4, 20, periodic="xy"), initial=initial, **keys)
        return model.step_limit().advised

    assert step(strength=1) > 1.5 * step(strength=0)
