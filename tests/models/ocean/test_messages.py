"""How often a step of the cell-vertex ocean talks to each neighbouring rank."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import MPI, PETSc, world

SCHEMES = {
    "plain": {},
    "north atlantic": {
        "tracer_advection": "miura",
        "viscosity": [{"type": "biharmonic", "coefficient": 1e9}, {"type": "modified-leith", "coefficient": 0.35}],
        "diffusion": {"coefficient": 100},
    },
}


def stepped(name, comm):
    """The model after five steps, and the messages that this rank sends or receives in one."""
    mesh = fv.Rectangle((0, 4), (40, 43), 14, 12, cells="mixed", geometry="sphere", perturbation=0.2)
    initial = {"temperature": "15 + z / 100 + sin(2 * lon) * cos(lat)", "salinity": "35 + lat / 40", "u": "0.1"}
    options = {"levels": [0, 20, 60, 150, 400], "depth": "400 - 80 * lon", "initial": initial, **SCHEMES[name]}
    options |= {"vertical_coordinate": "z", "partial_cells": False, "free_surface": "implicit"}
    model = fv.Ocean(fv.distribute(mesh, comm=comm), **options)
    PETSc.Log.begin()
    simulation, event, seen = fv.Simulation(model, 3000, step=600, output=None), PETSc.Log.Event("TSStep"), []
    simulation.ts.setMonitor(lambda *_: seen.append(event.getPerfInfo()["numMessages"]))
    simulation.run()
    return model, seen[-1] - seen[-2]


@pytest.mark.ranks(2)
@pytest.mark.parametrize("name", SCHEMES)
def test_a_step_sends_six_messages_to_a_neighbour_and_gives_the_result_of_one_rank(name):
    (model, messages), (alone, _) = stepped(name, world), stepped(name, MPI.COMM_SELF)
    assert 0 < messages / 2 <= 6
    for ours, theirs in [(model.velocity, alone.velocity), (model.water.tracers, alone.water.tracers)]:
        np.testing.assert_allclose(ours.values, theirs.gather()[ours.space.points.index], rtol=0, atol=1e-11)
