"""How often a step of the cell-vertex ocean talks to each neighbouring rank."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import MPI, PETSc, world
from tests.support.marks import longer

MESH = fv.Rectangle((0, 4), (40, 43), 14, 12, cells="mixed", geometry="sphere", perturbation=0.2)
SCHEMES = {
    "plain": {},
    "north atlantic": {
        "tracer_advection": "miura",
        "viscosity": [{"type": "biharmonic", "coefficient": 1e9}, {"type": "modified-leith", "coefficient": 0.35}],
        "diffusion": {"coefficient": 100},
    },
}


def stepped(name, comm, mesh=MESH, **given):
    """The model after five steps, and the messages that this rank sends or receives in one."""
    initial = {"temperature": "15 + z / 100 + sin(2 * lon) * cos(lat)", "salinity": "35 + lat / 40", "u": "0.1"}
    options = {"levels": [0, 20, 60, 150, 400], "depth": "400 - 80 * lon", "initial": initial, **SCHEMES[name]}
    options |= {"vertical_coordinate": "z", "partial_cells": False, "free_surface": "implicit"}
    model = fv.Ocean(fv.distribute(mesh, comm=comm), **options | given)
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


def under_ice(comm, thickness):
    mesh = fv.Rectangle((0, 16), (70, 70.6), 60, 6, cells="mixed", geometry="sphere", perturbation=0.2)
    initial = {"temperature": -1.8, "ice_thickness": thickness}
    forcing = {"wind_stress": {"x": "0.4 * sin(lon)", "y": 0.2}}
    return stepped("plain", comm, mesh, depth=400, sea_ice={}, initial=initial, forcing=forcing)


@pytest.mark.ranks(longer(2), 3)
def test_the_iterations_of_the_ice_share_their_messages_and_give_the_result_of_one_rank():
    """On three ranks, one has no ice."""
    (model, messages), (alone, _) = (under_ice(comm, "(1 + lon / 10) * (lon < 8)") for comm in (world, MPI.COMM_SELF))
    assert world.allreduce(messages / 2, op=MPI.MAX) > 20 and messages / 2 <= 30 * len(
        set(model.mesh.vertices.ghost_owner)
    )
    for ours, theirs in zip(model.variables(), alone.variables(), strict=True):
        if ours.name.startswith("ice_"):
            right = theirs.points.gather(theirs.owned)[ours.points.index[: ours.points.owned]]
            np.testing.assert_allclose(ours.owned, right, rtol=0, atol=1e-7 * np.abs(right).max(), err_msg=ours.name)


@pytest.mark.ranks(2)
def test_a_rank_without_ice_takes_no_part_in_the_iterations():
    model, messages = under_ice(world, "1 * (lon < 2)")
    assert messages / 2 < 14
    assert model.total(np.abs(next(v for v in model.variables() if v.name == "ice_stress_previous").owned)) > 1e3
