import numpy as np
import pytest

import fvpetsc as fv
from tests.support.ranks import ROOT


@pytest.mark.validation
@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [({"model.nonhydrostatic": True}, 0.06), ({"model.momentum_advection": "eulerian-lagrangian"}, 0.16)],
)
def test_fronts_run_at_the_speed_of_an_energy_conserving_gravity_current(keys, tolerance):
    """Trajectories do not conserve momentum, so with them a front is slow."""
    case = ROOT / "examples" / "lock_exchange" / "case.toml"
    paper = {"model.theta": 0.55, "model.divergence_filter": "in2", "model.filter_timescale": 0}
    model, fronts = fv.load_case(case, paper | keys).model, []
    x = model.mesh.cells.gather(model.mesh.cells.x)
    for duration in (40, 80):
        fv.Simulation(model, duration, step=0.25, output=None).run()
        salty = model.field("salinity") > 33.75
        fronts.append([x[salty.any(axis=1)].max(), -x[~salty.all(axis=1)].min()])
    print(f"fronts: {np.diff(fronts, axis=0) / 80} m/s")
    np.testing.assert_allclose(np.diff(fronts, axis=0) / 80, np.sqrt(9.81 * 0.002 * 20) / 2, rtol=tolerance)
