"""The cost of a shallow-water step: a wave in a channel of 1000 × 100 quads on the sphere.

usage: ./run_mpi.sh -n 2 benchmarks/channel_2d.py [--cells triangles] [--scale 3.16] [PETSc options]
"""

import argparse
import logging
import statistics

import fvpetsc as fv

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--cells", choices=["quads", "triangles", "mixed"], default="quads")
parser.add_argument("--scale", type=float, default=1.0, help="multiplies the channel's length and width")
parser.add_argument("--steps", type=int, default=300)
parser.add_argument("--runs", type=int, default=5)
arguments, _ = parser.parse_known_args()

nx, ny = round(1000 * arguments.scale), round(100 * arguments.scale)
channel = fv.Rectangle(x=(0, 0.02 * nx), y=(0, 0.02 * ny), nx=nx, ny=ny, cells=arguments.cells, geometry="sphere")
wave = "where(lon < 3, sin(2 * pi * lon / 3), 0)"
model = fv.ShallowWater(
    channel,
    depth=500,
    drag=fv.QuadraticDrag(0.0025),
    momentum_advection="upwind",
    viscosity=[fv.BiharmonicFilter("1 d")],
    initial={"elevation": wave, "u": f"sqrt(9.81 / 500) * {wave}"},
)
logging.getLogger("fvpetsc").setLevel(logging.WARNING)
runs = [fv.Simulation(model, 10 * arguments.steps, step=10, output=None).run() for _ in range(arguments.runs)]

cells = model.mesh.cells.total
costs = sorted(1e9 * run["seconds_stepping"] * run["ranks"] / cells / run["steps"] for run in runs)
if model.mesh.comm.rank == 0:
    print(
        f"channel-2d: {statistics.median(costs):.1f} core-ns a cell and step ({costs[0]:.1f} to {costs[-1]:.1f}); "
        f"{cells} cells, {runs[0]['ranks']} ranks, set-up {runs[0]['seconds_setup']:.1f} s"
    )
