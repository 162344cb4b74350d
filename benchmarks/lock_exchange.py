"""The cost of a step of the C-grid ocean: a lock exchange on 4,800 equilateral triangles and 20 layers.

usage: ./run_mpi.sh -n 1 benchmarks/lock_exchange.py [--nonhydrostatic] [--filter in2] [--scale 3.16] [PETSc options]
"""

import argparse
import logging
import statistics
import time

import fvpetsc as fv

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--nonhydrostatic", action="store_true")
parser.add_argument("--filter", default="none", help="the divergence filter; SUNTANS has none")
parser.add_argument("--scale", type=float, default=1.0, help="multiplies the tank's length and width")
parser.add_argument("--steps", type=int, default=50)
parser.add_argument("--runs", type=int, default=3)
arguments, _ = parser.parse_known_args()

nx, ny = round(100 * arguments.scale) + 1, 2 * round(12 * arguments.scale)
tank = fv.distribute(fv.Rectangle(x=(0, nx), y=(0, ny * 0.75**0.5), nx=nx, ny=ny, cells="equilateral"))
logging.getLogger("fvpetsc").setLevel(logging.WARNING)
points, costs, cpu_costs = 20 * tank.cells.total, [], []
for _ in range(arguments.runs):
    model = fv.Ocean(
        tank,
        grid="c-grid",
        levels=list(range(21)),
        nonhydrostatic=arguments.nonhydrostatic,
        theta=0.55,
        divergence_filter=arguments.filter,
        filter_timescale=0,
        momentum_advection="scalar-volumes",
        equation_of_state={"type": "linear", "thermal_expansion": 2e-4, "haline_contraction": 8e-4},
        viscosity=[{"type": "harmonic", "coefficient": 0.016}],
        vertical_mixing={"type": "constant", "viscosity": 0.025, "diffusivity": 0},
        drag=fv.QuadraticDrag(0.025),
        initial={"salinity": f"33.75 - 1.25 * tanh(1.06 * (x - {nx / 2}))", "temperature": "10 + z / 100"},
    )
    simulation, clock = fv.Simulation(model, 0.1 * arguments.steps, step=0.1, output=None), []
    simulation.ts.setMonitor(lambda *_, clock=clock: clock.append(time.process_time()))
    run = simulation.run()
    costs.append(1e9 * run["seconds_stepping"] * run["ranks"] / points / run["steps"])
    cpu_costs.append(1e9 * (clock[-1] - clock[0]) * run["ranks"] / points / run["steps"])

if tank.comm.rank == 0:
    print(
        f"lock-exchange, {'non' * arguments.nonhydrostatic}hydrostatic, filter {arguments.filter}: "
        f"{statistics.median(costs):.1f} core-ns a cell-layer and step ({min(costs):.1f} to {max(costs):.1f}; "
        f"{statistics.median(cpu_costs):.1f} of CPU time); {tank.cells.total} cells, {run['ranks']} ranks"
    )
