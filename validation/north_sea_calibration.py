"""The M2 of the European shelf on the mesh of Thetis's example, fitted to every second gauge and scored at the others.

usage: ./run_mpi.sh [-n RANKS] validation/north_sea_calibration.py FOLDER OUTPUT [0 | 1]

FOLDER holds hgrid.gr3, m2_atlas.csv and gauges.csv. The last argument is the first gauge to be fitted.
"""

import sys
from pathlib import Path

import pandas as pd

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank

folder, output, first = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]) if sys.argv[3:] else 0


def split():
    table = pd.read_csv(folder / "gauges.csv")
    table["use"] = ["fit" if row % 2 == first else "check" for row in table.index]
    output.mkdir(parents=True, exist_ok=True)
    table.to_csv(output / "halves.csv", index=False)


on_first_rank(split)
tide = {"file": folder / "m2_atlas.csv", "scale": "gain", "phase_shift": "lag"}
case = {
    "parameters": {
        "friction": {"value": 0.0025, "spread": 0.5, "distribution": "lognormal"},
        "gain": {"value": 1, "spread": 0.1, "length": 600e3},
        "lag": {"value": 0, "spread": 10, "length": 600e3},
    },
    "mesh": {"file": folder / "hgrid.gr3", "geometry": "sphere"},
    "model": {"type": "shallow-water", "drag": {"type": "quadratic", "coefficient": "friction"}},
    "boundaries": {"open": {"type": "tide", "ramp": "12 h", "constituents": {"M2": tide}}},
    "time": {"duration": "80 h"},
    "output": {
        "harmonics": {"constituents": ["M2"], "start": "67 h"},
        "stations": {"file": output / "halves.csv", "every": "1 h"},
    },
}
scores = fv.calibrate(case, 30, output=output, resume=True)
assert scores["held_back_error"] ** 2 < scores["initial_held_back_error"] ** 2 / 2, "a fit should halve the variance"
