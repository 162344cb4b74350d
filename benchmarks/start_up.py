"""The processor time of a whole script that builds a mesh of 100,000 triangles and takes a step. Oceans have 20 layers.

usage: ./run_mpi.sh -n 1 benchmarks/start_up.py MODEL

The first run also compiles the kernels. To time that again, point NUMBA_CACHE_DIR at an empty folder.
"""

import argparse
import logging
import time

import numpy as np

import fvpetsc as fv

WIND = {"wind_stress": {"x": "1e-7 * y", "y": 0}}
SEA = {"depth": 1000, "coriolis": 1e-4, "forcing": WIND}
OCEAN = SEA | {"levels": np.linspace(0, 1000, 21), "initial": {"temperature": "20 + z / 100"}}
MODELS = {
    "shallow-water": lambda mesh: fv.ShallowWater(mesh, **SEA),
    "shallow-water-c-grid": lambda mesh: fv.ShallowWater(mesh, grid="c-grid", **SEA),
    "ocean": lambda mesh: fv.Ocean(mesh, **OCEAN),
    "ocean-a-grid": lambda mesh: fv.Ocean(mesh, grid="a-grid", **OCEAN),
    "ocean-c-grid": lambda mesh: fv.Ocean(mesh, grid="c-grid", **OCEAN),
    "quasi-geostrophic": lambda mesh: fv.QuasiGeostrophic(mesh, depth=1000, f0=1e-4, beta=2e-11, forcing=WIND),
}

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("model", choices=MODELS)
arguments, _ = parser.parse_known_args()
logging.getLogger("fvpetsc").setLevel(logging.ERROR)
mesh = fv.Rectangle(x=(0, 1e6), y=(0, 1e6), nx=209, cells="equilateral")
fv.Simulation(MODELS[arguments.model](mesh), "10 d", output=None).step()
print(f"{arguments.model}: {time.process_time():.1f} s")
