"""The time and memory that setting up a large shallow-water case takes, and what writing its files adds.

usage: ./run_mpi.sh -n 2 benchmarks/large_mesh.py [--cells 2000000]
"""

import argparse
import logging
import resource
import tempfile
import time

import fvpetsc as fv

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--cells", type=int, default=2_000_000)
arguments, _ = parser.parse_known_args()


def case(cells: int, output: str | None) -> fv.Simulation:
    side = round((cells / 2) ** 0.5)
    mesh = fv.Rectangle(x=(0, 10), y=(50, 56), nx=side, ny=side, cells="triangles", geometry="sphere")
    tide = fv.Tide(constituents={"M2": fv.Constituent(amplitude=1)})
    model = fv.ShallowWater(mesh, depth=50, drag=fv.QuadraticDrag(0.0025), boundaries={"west": tide})
    return fv.Simulation(model, 10, step=1, output=model.mesh.comm.bcast(output), overwrite=True)


def report(what: str) -> None:
    cells, comm = simulation.model.mesh.cells.total, simulation.model.mesh.comm
    peaks = comm.allgather(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / cells)
    busy = max(comm.allgather(time.process_time() - started[1]))
    if comm.rank == 0:
        print(
            f"{what}: {time.perf_counter() - started[0]:.1f} s ({busy:.1f} s of CPU on the busiest of {comm.size} "
            f"ranks); the ranks' peaks add up to {sum(peaks):.0f} B a cell, {peaks[0]:.0f} on the first; {cells} cells"
        )


logging.getLogger("fvpetsc").setLevel(logging.WARNING)
case(200, None).run()  # Compiles.
with tempfile.TemporaryDirectory(dir=".") as folder:
    started = time.perf_counter(), time.process_time()
    simulation = case(arguments.cells, folder)
    report("set-up")
    simulation.run()
    report("with 10 steps, two records and a checkpoint")
