"""The M2 of the European shelf on the mesh of Thetis's example, with the potential, loading and one law of drag.

usage: ./run_mpi.sh exec python validation/north_sea_shelf.py FOLDER M2_radial.nc OUTPUT [DRAG]

FOLDER holds hgrid.gr3, m2_atlas.csv and gauges.csv. DRAG is a table as in a case file.
"""

import sys
import tomllib
from pathlib import Path

import fvpetsc as fv

folder, load_tide, output = map(Path, sys.argv[1:4])
drag = tomllib.loads(f"drag = {sys.argv[4]}")["drag"] if sys.argv[4:] else fv.QuadraticDrag(0.0025)
model = fv.ShallowWater(
    fv.read_mesh(folder / "hgrid.gr3", geometry="sphere"),
    drag=drag,
    forcing={"tidal_potential": fv.TidalPotential(["M2"], load_tide={"M2": {"file": load_tide}}), "ramp": "12 h"},
    boundaries={"open": fv.Tide({"M2": fv.Constituent(file=folder / "m2_atlas.csv")}, ramp="12 h")},
)
harmonics, stations = {"constituents": ["M2"], "start": "2.74 d"}, {"file": folder / "gauges.csv"}
files = fv.Output(output, harmonics=harmonics, stations=stations)
error = fv.Simulation(model, "3.3 d", output=files, overwrite=True).run()["mean_vector_error"]["M2"]
assert error < 0.20, "Danilov & Androsov (2015) have 0.20 m at best"
