"""Counts what limits a run on many ranks: load balance, ghosts, and the messages and reductions of a step.

No time is measured, so the ranks may outnumber the cores.

usage: ./run_mpi.sh -n 32 benchmarks/communication.py CASE.toml [CASE.toml ...] [--set KEY=VALUE] [--steps 20]
"""

import argparse
import logging
import sys
from collections import Counter
from typing import Any

import numpy as np

import fvpetsc as fv
from fvpetsc.case.document import parse_setting
from fvpetsc.parallel import PETSc, world

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("cases", nargs="+")
parser.add_argument("--set", action="append", default=[])
parser.add_argument("--steps", type=int, default=20)
arguments, _ = parser.parse_known_args()
calls: Counter[str] = Counter()


def count_reductions(frame: Any, event: str, function: Any) -> None:
    """PETSc's log does not see those that go through mpi4py."""
    if event == "c_call" and function.__name__ in ("allreduce", "Allreduce", "allgather", "Allgather"):
        calls["reductions"] += 1


def traffic(model: Any, step: float) -> np.ndarray:
    """This rank's messages, bytes and reductions in a step. PETSc counts a message when sent and when received."""
    event, seen = PETSc.Log.Event("TSStep"), []

    def note(*_: Any) -> None:
        info = event.getPerfInfo()
        seen.append([info["numMessages"] / 2, info["messageLength"] / 2, info["numReductions"] + calls["reductions"]])

    simulation = fv.Simulation(model, (arguments.steps + 3) * step, step=step, output=None)
    simulation.ts.setMonitor(note)
    sys.setprofile(count_reductions)
    simulation.run()
    sys.setprofile(None)
    if not calls["reductions"]:
        raise SystemExit("this mpi4py hides its calls from the profiler, so reductions cannot be counted")
    return np.subtract(seen[arguments.steps + 2], seen[2]) / arguments.steps


logging.getLogger("fvpetsc").setLevel(logging.ERROR)
PETSc.Log.begin()
for case in arguments.cases:
    loaded = fv.load_case(case, dict(map(parse_setting, arguments.set)))
    model, mesh = loaded.model, loaded.model.mesh
    cells = mesh.cells
    wet = next((v.wet for v in model.variables() if v.wet is not None and v.points is cells), np.ones(cells.owned))
    neighbours = len({*cells.ghost_owner, *mesh.vertices.ghost_owner})
    mine = [wet[: cells.owned].sum(), cells.owned, len(cells.ghosts), neighbours, *traffic(model, loaded.clock.step)]
    load, owned, ghosts, neighbours, messages, size, reductions = np.array(world.allgather(mine)).T
    if world.rank == 0:
        print(
            f"{case} on {world.size} ranks (mean / most): {owned.mean():.0f} / {owned.max():.0f} cells, the largest "
            f"load {load.max() / load.mean():.3f} of the mean, {ghosts.mean():.0f} / {ghosts.max():.0f} ghost cells, "
            f"{neighbours.mean():.1f} / {neighbours.max():.0f} neighbours; a step: {messages.mean():.1f} / "
            f"{messages.max():.1f} messages, {size.mean() / 1e3:.1f} / {size.max() / 1e3:.1f} kB, "
            f"{reductions.max():.1f} reductions"
        )
