"""A run may be refused or may fail, but one that completes keeps its budgets and bounds and has sane currents."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.random_cases import random_case

SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.validation) for seed in range(12, 300))]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_no_random_case_is_wrong_in_silence(seed):
    case, faults = random_case(seed), []

    def look(simulation):
        fields = {variable.name: variable for variable in simulation.model.variables()}
        if (speed := np.hypot(fields["u"].owned, fields["v"].owned).max()) > case.fastest:
            faults.append(f"{speed:.3g} m/s at {simulation.time:.0f} s")
        for name, (least, most) in case.bounds.items():
            values, wet = fields[name].owned, fields[name].wet
            values = values if wet is None else values[np.arange(values.shape[1]) < wet[:, None]]
            if not least - 1e-9 <= values.min() <= values.max() <= most + 1e-9:
                faults.append(f"{name} from {values.min():.10g} to {values.max():.10g} at {simulation.time:.0f} s")

    try:
        model = case.kind(case.mesh, **case.options)
        simulation = fv.Simulation(model, case.duration, output=None)
        if case.boldness:
            simulation = fv.Simulation(
                model, case.duration, step=case.boldness * simulation.step_limit.seconds, output=None
            )
        before = model.diagnostics(1)
        simulation.add_callback(look, every=7 * simulation.clock.step)
        summary = simulation.run()
    except (fv.InputError, fv.RunError) as error:
        print(f"OUTCOME {seed} {'bold' if case.boldness else 'automatic'} {type(error).__name__}: {error}")
        assert case.boldness or "top layer" in str(error), "the automatic step should serve"
        return
    print(f"OUTCOME {seed} completed")
    after = model.diagnostics(1)
    assert faults[:3] == [], summary["warnings"]
    if case.inflow is not None and not any("is not collected" in text for text in summary["warnings"]):
        assert after["volume"] == pytest.approx(before["volume"] + case.inflow * summary["time"], rel=1e-11)
    if not case.options.get("boundaries"):
        for name in after.keys() & {"salt_content", "dye_content"}:
            assert after[name] == pytest.approx(before[name], rel=1e-11), name
