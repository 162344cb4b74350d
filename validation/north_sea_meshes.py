"""The lattice of the North Sea example, at 12 km, on three kinds of mesh: Danilov & Androsov (2015), section 3.2.

usage: ./run_mpi.sh exec python validation/north_sea_meshes.py OUTPUT
"""

import csv
import sys
from pathlib import Path

import numpy as np

import fvpetsc as fv

CASE = Path(__file__).parent.parent / "examples" / "north_sea" / "quads.toml"
MESHES = {
    "triangles": {"mesh.cells": "triangles"},
    "quads": {},
    "mixed": {"mesh.patches": [{"region": [[5.5, 53.2], [9.2, 55.6]], "factor": 2}]},
}

errors: dict[str, list[float]] = {}
for name, settings in MESHES.items():
    folder = Path(sys.argv[1]).resolve() / name
    summary = fv.load_case(CASE, settings | {"mesh.resolution": 12e3, "output.directory": folder}, overwrite=True).run()
    with (folder / "gauges.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            errors.setdefault(row["name"], []).append(float(row["M2_vector_error"]))
    errors.setdefault("mean", []).append(summary["mean_vector_error"]["M2"])
print("| M2 vector error (m) |", " | ".join(MESHES), "|")
for gauge, row in errors.items():
    print(f"| {gauge} |", " | ".join(f"{error:.3f}" for error in row), "|")
assert np.ptp(errors["mean"]) < 0.03, "the kind of cell should hardly matter"
