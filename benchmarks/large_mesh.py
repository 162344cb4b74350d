"""The time and memory of a large case that is set up, stepped, written, stopped and resumed.

The first call writes a UGRID mesh to FOLDER. The second runs on it and is stopped by a signal after two steps, and the
third goes on to the end, on any number of ranks. With --layers the model is the ocean, and else shallow water.

usage: ./run_mpi.sh -n 2 benchmarks/large_mesh.py FOLDER [--cells 2000000] [--layers 50]
"""

import argparse
import resource
import signal
import time
from pathlib import Path

import numpy as np

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank, world

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("folder", type=Path)
parser.add_argument("--cells", type=int, default=2_000_000)
parser.add_argument("--layers", type=int)
arguments, _ = parser.parse_known_args()
file, started = arguments.folder / "mesh.nc", time.perf_counter()


def report(what: str) -> None:
    peaks = world.allgather(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    busy, cells = max(world.allgather(time.process_time())), model.mesh.cells.total
    if world.rank == 0:
        print(
            f"{what}: {time.perf_counter() - started:.0f} s ({busy:.0f} s of CPU on the busiest rank); the peaks are "
            f"{', '.join(f'{peak / 1e6:.0f}' for peak in peaks)} MB, together {sum(peaks) / cells:.0f} B a cell",
            flush=True,
        )


if not on_first_rank(file.exists):
    side = round((arguments.cells / 2) ** 0.5)
    rectangle = fv.Rectangle(x=(0, 10), y=(50, 56), nx=side, ny=side, cells="triangles", geometry="sphere")
    on_first_rank(lambda: fv.write_mesh(rectangle.build(), file))
    raise SystemExit

if arguments.layers:
    levels = np.linspace(0, 4000, arguments.layers + 1).tolist()
    initial, wind = {"temperature": "20 + z / 250 - (lat - 50) / 3"}, {"wind_stress": {"x": 0.1}}
    model = fv.Ocean(fv.MeshFile(file=file), levels=levels, depth="4000 - 200 * lon", initial=initial, forcing=wind)
else:
    tide = {"west": fv.Tide(constituents={"M2": fv.Constituent(amplitude=1)})}
    model = fv.ShallowWater(fv.MeshFile(file=file), depth=50, drag=fv.QuadraticDrag(0.0025), boundaries=tide)
report("the model")
step = 60 if arguments.layers else 1
simulation = fv.Simulation(model, 5 * step, step=step, output=arguments.folder / "out", resume=True)
report("set-up")
if simulation.clock.first == 0:
    simulation.ts.setMonitor(lambda ts, number, *_: number == 1 and signal.raise_signal(signal.SIGUSR1))
try:
    simulation.run()
finally:
    report(f"after step {simulation.ts.getStepNumber()}, with output and a checkpoint")
