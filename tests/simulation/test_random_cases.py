"""No case that is drawn at random is wrong in silence, and only one that is known to be bad ends with an error."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.first_cases import first_case
from tests.support.marks import by_default
from tests.support.random_cases import random_basin, random_case


def totals(model):
    """Of the sea and its ice."""
    found = model.diagnostics(1)
    if "ice_mass" in found:
        found["volume"] += found["ice_mass"] / 1000
        found["salt_content"] += found["ice_salt_content"]
    return found


def run_and_check(case, boldness):
    """A run that completes keeps its budgets and bounds, and has sane currents."""
    faults = []

    def look(simulation):
        fields = {variable.name: variable for variable in simulation.model.variables()}
        if (speed := np.hypot(fields["u"].owned, fields["v"].owned).max()) > case.fastest:
            faults.append(f"{speed:.3g} m/s at {simulation.time:.0f} s")
        for name, (least, most) in case.bounds.items():
            values, wet = fields[name].owned, fields[name].wet
            values = values if wet is None else values[np.arange(values.shape[1]) < wet[:, None]]
            if not least - 1e-9 <= values.min() <= values.max() <= most + 1e-9:
                faults.append(f"{name} from {values.min():.10g} to {values.max():.10g} at {simulation.time:.0f} s")

    model = case.kind(case.mesh, **case.options)
    simulation = fv.Simulation(model, case.duration, output=None)
    if boldness:
        simulation = fv.Simulation(model, case.duration, step=boldness * simulation.step_limit.seconds, output=None)
    before = totals(model)
    simulation.add_callback(look, every=7 * simulation.clock.step)
    summary = simulation.run()
    after = totals(model)
    assert faults[:3] == [], summary["warnings"]
    if case.inflow is not None:
        assert after["volume"] == pytest.approx(before["volume"] + case.inflow * summary["time"], rel=1e-11)
    if not case.options.get("boundaries"):
        for name in after.keys() & {"salt_content", "dye_content"}:
            assert after[name] == pytest.approx(before[name], rel=1e-11), name


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", by_default([0, 2, 3, 4, 5], range(300)))
def test_no_random_case_is_wrong_in_silence(seed):
    case = random_case(seed)
    try:
        run_and_check(case, case.boldness)
    except (fv.InputError, fv.RunError) as error:
        if case.bares_top_layer and "top layer" in str(error):
            return
        if not (case.boldness and isinstance(error, fv.RunError) and "shorten the time step" in str(error)):
            raise
        try:  # The step is known to be the cause only if the automatic one serves.
            run_and_check(case, None)
        except fv.RunError as second:
            assert case.bares_top_layer and "top layer" in str(second), second


@pytest.mark.parametrize("seed", by_default([0], range(60)))
def test_with_all_physics_on_no_tracer_leaves_its_range(seed):
    run_and_check(random_basin(seed), None)


def course(case, keys, step):
    """The levels and the currents at eight times, and the step."""
    model, levels, currents = case.kind(case.mesh, **keys), [], []

    def note(simulation):
        levels.append(model.field("elevation"))
        currents.append(np.nan_to_num(model.field("u") + 1j * model.field("v")))

    simulation = fv.Simulation(model, case.duration, step=step, output=None)
    if step == "auto":  # The next shorter step that meets the eight times, as output at those would make it.
        step = case.duration / 8 / np.ceil(case.duration / 8 / simulation.clock.step)
        simulation = fv.Simulation(model, case.duration, step=step, output=None)
    simulation.add_callback(note, every=case.duration / 8)
    simulation.run()
    return np.array(levels), np.array(currents), step


@pytest.mark.validation
@pytest.mark.parametrize("seed", range(100))
def test_a_case_with_no_numerical_key_comes_within_a_tenth_of_a_careful_run(seed):
    case = first_case(seed)
    *plain, step = course(case, case.plain, "auto")
    short = case.duration / 8 / np.ceil(case.duration / 8 / min(step / 3, case.careful_step))
    *careful, _ = course(case, case.careful, short)
    for name, ours, right in zip(("levels", "currents"), plain, careful, strict=True):
        anomaly = right - right.mean() if name == "levels" else right
        error = np.linalg.norm(ours - right) / np.linalg.norm(anomaly)
        print(f"ERROR {seed} {name} {error:.3f}")
        assert error < 0.1, f"the {name} of {case.plain}"
