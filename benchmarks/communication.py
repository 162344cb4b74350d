"""Counts what limits a run on many ranks: load, ghosts, memory, and a step's messages, reductions and solves.

No time is measured, so the ranks may outnumber the cores. With --states, one rank stores each final state in that
folder, and more ranks compare theirs with it.

usage: ./run_mpi.sh -n 32 benchmarks/communication.py CASE.toml [...] [--set KEY=VALUE] [--steps 5] [--states FOLDER]
"""

import argparse
import ctypes
import gc
import logging
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import fvpetsc as fv
from fvpetsc.case.document import parse_setting
from fvpetsc.parallel import PETSc, world

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("cases", nargs="+", type=Path)
parser.add_argument("--set", action="append", default=[])
parser.add_argument("--steps", type=int, default=5)
parser.add_argument("--states", type=Path)
arguments, _ = parser.parse_known_args()
calls: Counter[str] = Counter()


def count_calls(frame: Any, event: str, function: Any) -> None:
    """PETSc's log does not see the reductions that go through mpi4py."""
    if event == "c_call" and function.__name__.lower() in ("allreduce", "allgather", "allgatherv"):
        calls["reductions"] += function.__self__.size > 1
        calls["seen"] += 1
    elif event == "return" and frame.f_code is fv.LinearSolver.solve.__code__:
        calls["iterations"] += frame.f_locals["self"].ksp.getIterationNumber()


def run(case: Path, steps: int) -> tuple[Any, np.ndarray]:
    """The model, and this rank's counts for a step. PETSc counts a message when sent and when received."""
    simulation = fv.load_case(case, dict(map(parse_setting, arguments.set)))
    model, step, event, seen = simulation.model, simulation.clock.step, PETSc.Log.Event("TSStep"), []
    start = simulation.clock.start
    del simulation
    gc.collect()

    def note(*_: Any) -> None:
        info = event.getPerfInfo()
        reductions = info["numReductions"] + calls["reductions"]
        seen.append(
            [info["numMessages"] / 2, info["messageLength"] / 2e3, reductions, calls["iterations"], info["flops"]]
        )

    simulation = fv.Simulation(model, (steps + 2) * step, step=step, start=start, output=None)
    simulation.ts.setMonitor(note)
    sys.setprofile(count_calls)
    simulation.run()
    sys.setprofile(None)
    if not calls["seen"]:
        raise SystemExit("this mpi4py hides its calls from the profiler, so reductions cannot be counted")
    return model, np.subtract(seen[steps + 1], seen[1]) / steps


def megabytes(name: str) -> float:
    return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def interpreter_size() -> float:
    """The memory of Python with its libraries and kernels. The peak is counted anew from here."""
    gc.collect()
    PETSc.garbage_cleanup()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return megabytes("VmRSS")


def departure(model: Any, file: Path) -> float:
    """From the state on one rank, as a part of each field's largest value."""
    state = {v.name: v.points.gather(v.owned) for v in model.variables() if v.role == "state"}
    if world.size == 1:
        np.savez(file, **state)
    if world.rank > 0:
        return 0.0
    return max(np.abs(state[name] - alone).max() / (np.abs(alone).max() or 1) for name, alone in np.load(file).items())


logging.getLogger("fvpetsc").setLevel(logging.ERROR)
PETSc.Log.begin()
for case in arguments.cases:
    run(case, 1)  # Loads all that the case needs.
    before = interpreter_size()
    model, counts = run(case, arguments.steps)
    memory, mesh, cells = megabytes("VmHWM") - before, model.mesh, model.mesh.cells
    wet = next((v.wet for v in model.variables() if v.wet is not None and v.points is cells), np.ones(cells.owned))
    mine = {
        "vertices": mesh.vertices.owned,
        "cells": cells.owned,
        "load": wet[: cells.owned].sum(),
        "ghost cells": len(cells.ghosts),
        "neighbours": len({*cells.ghost_owner, *mesh.vertices.ghost_owner}),
        "MB at the peak": memory,
        **dict(zip(["messages", "kB sent", "reductions", "iterations", "flops in PETSc"], counts, strict=True)),
    }
    table = np.array(world.allgather(list(mine.values()))).T
    line = "; ".join(f"{name} {row.mean():.4g} / {row.max():.4g}" for name, row in zip(mine, table, strict=True))
    if arguments.states:
        line += f"; departure {departure(model, arguments.states / f'{case.parent.name}-{case.stem}.npz'):.1e}"
    if world.rank == 0:
        print(f"{case} on {world.size} ranks (mean / most): {line}", flush=True)
    del model, mesh, cells
