"""The Monai valley tsunami of Matsuyama & Tanaka (2001), at the laboratory's scale and with the default numerics.

usage: ./run_mpi.sh exec python validation/monai.py FOLDER OUTPUT [CELLS] [MOMENTUM_ADVECTION]

FOLDER holds depth.nc, the incident wave Benchmark_2_input.txt, and gauges.csv.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

import fvpetsc as fv

folder, output = Path(sys.argv[1]), Path(sys.argv[2])
cells, advection = [*sys.argv[3:], None, None][:2]
GAUGES = {"ch5": 1.196, "ch7": 1.696, "ch9": 2.196}

output.mkdir(parents=True, exist_ok=True)
(output / "gauges.csv").write_text("name,x,y\n" + "".join(f"{name},4.521,{y}\n" for name, y in GAUGES.items()))
wave = np.loadtxt(folder / "Benchmark_2_input.txt", skiprows=1)
model = fv.ShallowWater(
    fv.Rectangle((0, 5.488), (0, 3.402), 392, 243, cells=cells or "quads"),
    depth={"file": folder / "depth.nc", "variable": "depth"},
    drag=fv.ManningDrag(0.01),
    momentum_advection=advection,
    boundaries={"west": fv.Elevation(lambda t: np.interp(t, *wave.T))},
)
observations = {name: {"file": folder / "gauges.csv", "variable": name} for name in GAUGES}
stations = {"file": output / "gauges.csv", "every": 0.05, "observations": observations}
files = {"directory": output / "out", "maxima": True, "stations": stations}
scores = fv.Simulation(model, 22.5, output=files, overwrite=True).run()["scores"]

with netCDF4.Dataset(output / "out" / "maxima.nc") as file:
    x, y, bed, flooded = file["node_x"][:], file["node_y"][:], -file["depth"][:], ~file["time_of_flooding"][:].mask
run_up = bed[flooded & (x > 4.9) & (np.abs(y - 1.88) < 0.15)].max()
print(f"run-up in the valley {100 * run_up:.1f} cm; observed 8 to 10 cm")
for name, score in scores.items():
    print(f"{name}: peak {100 * score['peak']:.2f} cm, {score['peak_error'] / score['observed_peak']:+.1%}")

assert 0.08 <= run_up <= 0.1
assert all(abs(score["peak_error"]) < 0.1 * score["observed_peak"] for score in scores.values())
