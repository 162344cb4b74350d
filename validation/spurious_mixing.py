"""Spurious mixing in the lock exchange, the internal wave and the overflow: Petersen et al. (2015).

Nothing diffuses, so the reference potential energy (that of the sorted water) grows by the numerics alone. The script
prints its growth in W/m² beside that of other models, and fails where z-star layers mix more than MPAS-Ocean's.

usage: ./run_mpi.sh validation/spurious_mixing.py TABLE [--case NAME ...] [--viscosity M2/S ...] [--set KEY=VALUE ...]

TABLE has the columns case, model, viscosity_m2s and drpe_dt_Wm2.
"""

import argparse
import csv
import tomllib
from pathlib import Path

import numpy as np

import fvpetsc as fv
from fvpetsc.messages import silenced
from fvpetsc.parallel import world

HOUR, DAY = 3600, 86400
WAVE = "2 * cos(pi * (x - 125e3) / 100e3) * sin(pi * (12.5 - z) / 500) * (abs(x - 125e3) < 50e3)"
SLOPE = "500 + 750 * (1 + tanh((x - 40e3) / 7e3))"


def step_at(x: float, left: float, right: float) -> str:
    """A vertex on the step has half of its water on either side."""
    return f"where(x < {x - 1}, {left}, where(x > {x + 1}, {right}, {(left + right) / 2}))"


# Length, cells, depth, layers, temperature, time step, the times between which the rate is taken, and further keys.
CASES = {
    "lock_exchange": (64e3, 128, 20, 20, step_at(32e3, 5, 30), 30, (16 * HOUR, 17 * HOUR), {}),
    "internal_wave": (250e3, 50, 500, 20, f"10.1 + 10 * (487.5 + z) / 487.5 - {WAVE}", 300, (10 * DAY, 100 * DAY), {}),
    "overflow": (
        *(200e3, 200, 2000, 100, step_at(20e3, 10, 20), 30, (13 * HOUR, 37 * HOUR)),
        {"depth": SLOPE, "drag": fv.QuadraticDrag(0.01), "momentum_advection": "upwind"},
    ),
}
LAYERS = {
    "z-star": {"vertical_coordinate": "z-star", "partial_cells": False},
    "z-star partial cells": {"vertical_coordinate": "z-star", "partial_cells": True},
    "sigma": {"vertical_coordinate": "sigma"},
}


def reference_energy(model: fv.Ocean) -> float:
    """In J/m², with the densest water at the bottom of the basin."""
    mesh, layers = model.mesh, model.water.columns.layers
    volume, temperature = (
        mesh.vertices.gather(layers(v)).ravel() for v in (model.water.volume.values, model.water.tracer(0))
    )
    bed, area = mesh.cells.gather(-model.geometry.cell_depth), mesh.cells.gather(mesh.shapes.area)
    if mesh.comm.rank > 0:
        return mesh.comm.bcast(None)
    order, rising = np.argsort(temperature), np.argsort(bed)
    filled = np.append(0, volume[order].cumsum())
    bed, wet = bed[rising], area[rising].cumsum()
    below = np.append(0, (wet[:-1] * np.diff(bed)).cumsum())
    moment = np.append(0, (wet[:-1] * np.diff(bed**2) / 2).cumsum())
    n = np.searchsorted(below, filled, side="right") - 1
    level = bed[n] + (filled - below[n]) / wet[n]
    moments = np.diff(moment[n] + wet[n] * (level**2 - bed[n] ** 2) / 2)
    return mesh.comm.bcast(9.81 * float(-0.2 * temperature[order] @ moments) / wet[-1])


def growth(case: str, layers: str, viscosity: float, changes: dict[str, object]) -> float:
    length, cells, depth, count, temperature, step, (first, last), keys = CASES[case]
    keys = (
        {
            "levels": np.linspace(0, depth, count + 1),
            "free_surface": "implicit",
            "density": 1000,
            "equation_of_state": fv.LinearEquationOfState(2e-4, 0),
            "vertical_mixing": fv.ConstantMixing(1e-4, 0),
            "viscosity": [fv.Harmonic(viscosity)],
            "initial": {"temperature": temperature},
        }
        | LAYERS[layers]
        | keys
        | changes
    )
    step = keys.pop("step", step)
    model = fv.Ocean(fv.Rectangle((0, length), (0, length / cells), cells, 1), **keys)
    energies = []
    for duration in (first, last - first):
        with silenced():
            fv.Simulation(model, duration, step=step, output=None).run()
        energies.append(reference_energy(model))
    return (energies[1] - energies[0]) / (last - first)


parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("table", type=Path, metavar="TABLE")
parser.add_argument("--case", nargs="+", choices=CASES, default=list(CASES))
parser.add_argument("--viscosity", nargs="+", type=float, help="by default all for which MPAS-Ocean has a figure")
parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="keys of [model], or step, in TOML")
arguments, _ = parser.parse_known_args()
with arguments.table.open() as file:
    others = {(r["case"], float(r["viscosity_m2s"]), r["model"]): float(r["drpe_dt_Wm2"]) for r in csv.DictReader(file)}

missed = []
for (case, viscosity, name), theirs in others.items():
    layers = name.removeprefix("MPAS-O ").removesuffix(" full cells")
    if layers in LAYERS and case in arguments.case and viscosity in (arguments.viscosity or [viscosity]):
        ours = growth(case, layers, viscosity, tomllib.loads("\n".join(arguments.set)))
        mitgcm = others.get((case, viscosity, "MITgcm"), np.nan)
        if world.rank == 0:
            print(
                f"{case}, {layers}, {viscosity:g} m²/s: {ours:.3g}; MPAS-Ocean {theirs:.3g}; MITgcm {mitgcm:.3g}",
                flush=True,
            )
        missed += [f"{case} at {viscosity:g} m²/s"] * bool(layers == "z-star" and ours > theirs)
assert not missed, f"more mixing than in MPAS-Ocean: {', '.join(missed)}"
