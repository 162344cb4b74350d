"""A simulation that is stepped, looked at and changed from Python."""

import json
from datetime import datetime

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import world
from fvpetsc.storage.checkpoint import Checkpoint
from tests.support.commands import python
from tests.support.messages import warnings_of
from tests.support.prescribed import Prescribed, basin
from tests.support.runs import ONE_OF_EACH_GRID, assert_same_output, every_case, load, written


def state_of(model):
    return {v.name: v.owned.copy() for v in model.variables() if v.is_restarted}


def assert_same_state(model, other):
    for name, values in state_of(other).items():
        np.testing.assert_array_equal(state_of(model)[name], values, err_msg=name)


@pytest.mark.ranks(1, 3)
@every_case(ONE_OF_EACH_GRID)
def test_a_run_in_pieces_is_the_unbroken_run(case, tmp_path):
    whole, pieces = load(case, tmp_path / "whole"), load(case, tmp_path / "pieces")
    whole.run()
    model, step, seen = pieces.model, pieces.clock.step, []
    name = next(v.name for v in model.variables() if v.role == "state")

    def look(simulation):
        seen.append(simulation.time)
        simulation.model.diagnostics(step)
        simulation.model.set_field(name, simulation.model.field(name))

    pieces.add_callback(look, every=2 * step)
    pieces.step()
    assert pieces.run(until=4.5 * step)["status"] == "paused"
    assert pieces.time == 5 * step
    pieces.step()
    pieces.step()
    assert pieces.run()["status"] == "completed"
    np.testing.assert_allclose(seen, step * np.arange(2, pieces.clock.steps + 1, 2))
    assert_same_state(model, whole.model)
    if world.rank == 0:
        assert_same_output(tmp_path / "pieces", tmp_path / "whole")


def test_a_pause_is_on_disk_and_can_be_resumed(tmp_path):
    output = {"directory": tmp_path, "fields": {"every": 20}}
    paused = fv.Simulation(Prescribed(basin()), 100, step=10, output=output)
    paused.run(until=50)
    paused.step()
    assert written(tmp_path)["fields.nc", "time"].tolist() == [0, 20, 40, 60]
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "paused"
    assert fv.Simulation(Prescribed(basin()), 100, step=10, output=output, resume=True).run()["first_step"] == 5
    with pytest.raises(fv.InputError, match="has been changed since this simulation paused"):
        paused.step()


def test_the_last_step_completes_the_run(tmp_path):
    simulation = fv.Simulation(Prescribed(basin()), 20, step=10, output=tmp_path)
    simulation.step()
    simulation.step()
    assert written(tmp_path)["fields.nc", "time"].tolist() == [0, 20]
    assert simulation.run()["status"] == "completed"
    with pytest.raises(fv.InputError, match="has run"):
        simulation.step()


def test_dates_and_months(tmp_path):
    output = {"directory": tmp_path, "checkpoint": {"every": "1 month", "keep": 9}}
    simulation, days = fv.Simulation(Prescribed(basin()), "70 d", step=7200, start="2024-01-20", output=output), []
    simulation.add_callback(lambda simulation: days.append(simulation.time / 86400), every="1 month")
    simulation.run(until=datetime(2024, 1, 22))
    assert simulation.run(until="2024-01-23")["time"] == 3 * 86400
    simulation.run()
    assert days == [12, 41]
    assert [Checkpoint(path, world)["time"] / 86400 for path in sorted(tmp_path.glob("*/*.h5"))] == [2, 3, 12, 41, 70]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.run(until=500), "until: 8.333 min does not lie between .* 0 s and its end at 100 s"),
        (lambda s: s.run(until="2020-01-01"), "until: a date needs a run with a start"),
        (lambda s: s.add_callback(3), "a callback is a function"),
        (lambda s: s.add_callback(print, every="1 month"), "every: months need a calendar"),
        (lambda s: s.model.set_field("elevation", np.arange(1000.0)), "^elevation: the array has 1,000 values, but"),
        (lambda s: s.model.set_field("elevation", "1 / (x - x)"), "^elevation: is not a finite number at vertex"),
        (lambda s: s.model.set_field("elevation", -11), "^elevation: this state has no water at vertex"),
        (lambda s: s.model.set_field("elevaton", 0), "did you mean 'elevation'"),
        (lambda s: s.model.set_field("vorticity", 1), "not part of the state .* elevation, u, v"),
    ],
)
def test_bad_requests_are_refused_and_change_nothing(call, message):
    simulation = fv.Simulation(fv.ShallowWater(basin(), depth=10), 100, step=10, output=None)
    with pytest.raises(fv.InputError, match=message) as caught:
        call(simulation)
    assert len(str(caught.value)) < 150
    assert simulation.run()["steps"] == 10
    assert not simulation.model.field("elevation").any()


LAYERS = {"levels": [0, 4, 10]}
WAVE = {"elevation": "0.1 * cos(x / 2e3)", "u": "0.1 * sin(pi * x / 6e3) * cos(y / 1e3)"}


def tilted(x, z):
    return 10 + x / 6e3 + z / 10


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize(
    ("kind", "options", "name", "value"),
    [
        (fv.ShallowWater, {"depth": 10, "initial": WAVE}, "elevation", "0.2 * sin(y / 1e3)"),
        (fv.ShallowWater, {"depth": 10, "initial": WAVE, "grid": "c-grid", "scheme": "fe-npi"}, "u", "y / 4e4"),
        (fv.Ocean, {**LAYERS, "initial": WAVE}, "temperature", tilted),
        (fv.Ocean, {**LAYERS, "initial": WAVE, "grid": "a-grid"}, "v", 0.1),
        (fv.Ocean, {**LAYERS, "initial": WAVE, "grid": "c-grid", "scheme": "fe-npi"}, "u", "0.1 + z / 100"),
        (
            fv.QuasiGeostrophic,
            {"depth": 100, "beta": 1e-9, "scheme": "ivfv1"},
            "stream_function",
            "x * (6e3 - x) / 1e5",
        ),
    ],
)
def test_a_state_that_was_set_goes_on_as_from_a_new_start(kind, options, name, value):
    models = [kind(basin(8, 6, cells="equilateral", perturbation=0), **options) for _ in range(2)]
    whole, first = (
        fv.Simulation(model, steps * 10, step=10, output=None) for model, steps in zip(models, (9, 4), strict=True)
    )
    whole.add_callback(lambda simulation: simulation.time == 40 and simulation.model.set_field(name, value))
    whole.run()
    first.run()
    before = state_of(models[1])
    models[1].set_field(name, value)
    assert world.allreduce(any((values != before[key]).any() for key, values in state_of(models[1]).items()))
    fv.Simulation(models[1], 50, step=10, output=None).run()
    for key, values in state_of(models[1]).items():
        np.testing.assert_allclose(state_of(models[0])[key], values, rtol=1e-9, atol=1e-12, err_msg=key)


@pytest.mark.ranks(1, 2)
def test_an_array_is_set_in_the_order_of_the_file_and_may_lack_values_below_the_bed():
    model = fv.Ocean(basin(), **LAYERS, depth="where(x < 3e3, 4, 10)", initial={"temperature": "x / 1e3 + z"})
    given = model.field("temperature")
    model.set_field("temperature", np.where(given == 0, np.nan, given + 1))
    np.testing.assert_array_equal(model.field("temperature"), np.where(given == 0, 0, given + 1))


def test_setting_a_passive_tracer_leaves_the_flow_alone():
    models = [fv.Ocean(basin(), **LAYERS, initial=WAVE | {"tracers": {"dye": 0}}) for _ in range(2)]
    plain, dyed = (fv.Simulation(model, 100, step=10, output=None) for model in models)
    dyed.add_callback(lambda simulation: simulation.model.set_field("dye", "t"))
    plain.run()
    dyed.run()
    np.testing.assert_array_equal(models[0].field("u"), models[1].field("u"))
    assert (models[1].field("dye") == 100).all()


def test_setting_the_flow_in_every_step_draws_a_warning():
    simulation = fv.Simulation(fv.ShallowWater(basin(), depth=10), 200, step=10, output=None)
    simulation.add_callback(lambda simulation: simulation.model.set_field("elevation", "t / 1e4"))
    assert ["add_source" in text for text in warnings_of(simulation.run)] == [True]


@pytest.mark.parametrize("edit", ["values[1:][:2] = 1", "values += 1", "values.flat[0] = 1", "np.copyto(values, 1)"])
def test_a_field_is_read_only(edit):
    model = fv.ShallowWater(basin(), depth=10)
    values = model.field("elevation")
    assert type(values) is np.ndarray
    with pytest.raises(ValueError, match="read-only"):
        exec(edit, {"np": np, "values": values})
    model.set_field("elevation", values + 1)
    assert (values.max(), model.field("elevation").min()) == (0, 1)


def test_hooks_on_the_ts_are_called_or_refused_by_name(tmp_path):
    def simulation(**keys):
        return fv.Simulation(Prescribed(basin()), 50, step=10, **{"output": None} | keys)

    calls, hooked = [], simulation()
    hooked.ts.setPreStep(lambda ts: calls.append("before"))
    hooked.ts.setPostStep(lambda ts, word: calls.append((word, ts.getTime())), ("after",))
    hooked.step()
    hooked.run()
    assert calls == [call for time in range(10, 60, 10) for call in ("before", ("after", time))]

    shortened = simulation()
    shortened.ts.setMaxSteps(2)
    assert "ts.setMaxSteps has no effect" in warnings_of(shortened.run)[0]

    adaptive = simulation()
    adaptive.ts.setPostStep(lambda ts: ts.setTimeStep(5))
    with pytest.raises(fv.InputError, match=r"ts\.setTimeStep: the steps are set by"):
        adaptive.run()

    ended = simulation(output=tmp_path)
    ended.ts.setPostStep(
        lambda ts: ts.getStepNumber() == 2 and ts.setConvergedReason(ts.ConvergedReason.CONVERGED_USER)
    )
    assert [ended.run()[key] for key in ["status"]] == ["paused"]
    assert Checkpoint(next(tmp_path.glob("*/*.h5")), world)["steps"] == 2


def test_an_exception_in_a_callback_is_a_short_message():
    def report(simulation):
        raise ValueError(np.arange(900.0))

    simulation = fv.Simulation(Prescribed(basin()), 50, step=10, output=None)
    simulation.add_callback(report, every=20)
    with pytest.raises(
        fv.RunError, match=r"callback report raised ValueError.* of .*test_stepping.py, after 20 s"
    ) as caught:
        simulation.run()
    assert len(str(caught.value)) < 400
    assert isinstance(caught.value.__cause__, ValueError)


ONE_RANK_FAILS = """
import sys
import fvpetsc as fv
from tests.support.prescribed import Prescribed, basin

output = {"directory": sys.argv[1], "checkpoint": {"every": 30}}
simulation = fv.Simulation(Prescribed(basin()), 1e8, step=10, output=output)
simulation.add_callback(lambda simulation: 1 / (simulation.model.mesh.comm.rank - 1), every=70)
simulation.run()
"""


@pytest.mark.validation
def test_an_exception_in_a_callback_on_one_rank_ends_the_job(tmp_path):
    result = python("-c", ONE_RANK_FAILS, tmp_path, ranks=2)
    assert result.returncode == 3
    assert "rank 1: error: the callback <lambda> raised ZeroDivisionError" in result.stderr
    assert fv.Simulation(Prescribed(basin()), 100, step=10, output=tmp_path, resume=True).run()["first_step"] == 6


def test_models_meshes_and_simulations_print_as_a_summary():
    simulation = fv.Simulation(fv.Ocean(basin(), **LAYERS), "1 h", step=60, output=None)
    simulation.run(until="10 min")
    for shown in (simulation, simulation.model, simulation.model.mesh, basin().build()):
        assert "35 vertices" in repr(shown)
        assert len(repr(shown).splitlines()) < 12
    assert "paused at 10 min (step 10)" in repr(simulation)
    assert "2 layers, at 10 min" in repr(simulation.model)
