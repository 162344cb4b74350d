"""The cost of an ocean step: a baroclinic jet in a periodic channel of 2,875 vertices and 40 layers.

usage: ./run_mpi.sh -n 2 benchmarks/channel_3d.py [--mesh FOLDER] [--scale 3.16] [--grid a-grid] [--laplacian]
                                                [--coordinate z-star]

The mesh has the size and the cells of FESOM2's Soufflet channel, whose own folder `--mesh` can name.
"""

import argparse
import logging
import resource
import statistics
import time

import numpy as np

import fvpetsc as fv

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--mesh", help="the folder of the Soufflet mesh")
parser.add_argument("--grid", choices=["cell-vertex", "a-grid"], default="cell-vertex")
parser.add_argument("--coordinate", choices=["z", "z-star", "sigma"], default="z")
parser.add_argument("--laplacian", action="store_true", help="biharmonic viscosity in place of the biharmonic filter")
parser.add_argument("--scale", type=float, default=1.0, help="multiplies the channel's length and width")
parser.add_argument("--steps", type=int, default=72)
parser.add_argument("--runs", type=int, default=5)
arguments, _ = parser.parse_known_args()

nx, ny = round(25 * arguments.scale), 2 * round(57 * arguments.scale)
width = 2e6 if arguments.mesh else 17.5e3 * ny
if arguments.mesh:
    channel, levels = fv.MeshFile(arguments.mesh, geometry="plane", periodic_x=4.5), None
else:
    channel = fv.Rectangle((0, 2e4 * nx), (0, width), nx, ny, cells="equilateral", periodic="x")
    levels = (4000 * np.expm1(np.linspace(0, 3.9, 41)) / np.expm1(3.9)).tolist()
across = f"(y - {width / 2}) / 2e5"
model = fv.Ocean(
    channel,
    grid=arguments.grid,
    levels=levels,
    vertical_coordinate=arguments.coordinate,
    partial_cells=False,
    free_surface="implicit",
    coriolis=1e-4,
    drag=fv.QuadraticDrag(0.0025),
    momentum_advection="scalar-volumes",
    viscosity=[fv.Biharmonic(2e10) if arguments.laplacian else fv.BiharmonicFilter("10 d")],
    tracer_advection="muscl-fct",
    diffusion={"coefficient": 10},
    vertical_mixing=fv.PacanowskiPhilander(),
    equation_of_state=fv.LinearEquationOfState(2.5e-4, 0),
    initial={
        "temperature": f"10 + exp(z / 800) * (8 - 3 * tanh({across}) + 0.1 * sin(2 * pi * x / 5e5))",
        "u": f"9.81 * 2.5e-4 * 800 * 3 / (1e-4 * 2e5) * exp(z / 800) / cosh({across})**2",
        "elevation": f"-2.5e-4 * 800 * 3 * tanh({across})",
    },
    forcing={"relaxation": [fv.Relaxation("50 d", temperature=f"10 + exp(z / 800) * (8 - 3 * tanh({across}))")]},
)
logging.getLogger("fvpetsc").setLevel(logging.WARNING)
comm, points = model.mesh.comm, model.mesh.vertices.total * (len(model.levels) - 1)
costs, busy = [], []
for _ in range(arguments.runs):
    simulation = fv.Simulation(model, 1200 * arguments.steps, step=1200, output=None)
    started = time.process_time()
    run = simulation.run()
    busy.append(1e9 * comm.allreduce(time.process_time() - started) / points / run["steps"])
    costs.append(1e9 * run["seconds_stepping"] * run["ranks"] / points / run["steps"])

memory = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 1024
if comm.rank == 0:
    print(
        f"channel-3d: {statistics.median(costs):.1f} core-ns a vertex-layer and step ({min(costs):.1f} to "
        f"{max(costs):.1f}; CPU time {statistics.median(busy):.1f}); {points} vertex-layers, {comm.size} ranks, "
        f"peak memory {memory:.0f} MiB"
    )
