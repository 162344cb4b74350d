"""The time and memory that reading a mesh takes, with all its checks, for a growing number of triangles.

usage: ./run_mpi.sh exec python benchmarks/read_mesh.py [--cells 250000 500000 1000000] [--suffix .gr3]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

from fvpetsc.mesh.formats import read_mesh, write_mesh
from fvpetsc.mesh.generators.rectangle import Rectangle
from fvpetsc.mesh.mesh import Mesh


def write(cells: int, path: Path) -> None:
    side = round((cells / 2) ** 0.5)
    box = Rectangle((0, 10), (50, 60), side, side, cells="triangles", perturbation=0.2, geometry="sphere").build()
    keys = {"depth": 50 + box.x, "boundaries": box.boundaries, "open_boundaries": ("west",)}
    write_mesh(Mesh(box.x, box.y, box.cells, geometry="sphere", **keys), path)


def read(path: Path) -> str:
    before, wall, cpu = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter(), time.process_time()
    cells = len(read_mesh(path).cells)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    memory = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    return (
        f"read-mesh: {cells:,} cells in {wall:.2f} s ({cpu:.2f} s of CPU, {1e6 * cpu / cells:.2f} µs a cell); "
        f"peak memory {memory / 1e6:.0f} MB ({memory / cells:.0f} bytes a cell)"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=[250_000, 500_000, 1_000_000])
    parser.add_argument("--suffix", choices=[".gr3", ".msh", ".nc"], default=".gr3")
    arguments = parser.parse_args()
    # Each task has a new process, so that its peak memory is its own.
    with tempfile.TemporaryDirectory() as folder, multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        for count in arguments.cells:
            pool.apply(write, (count, Path(folder, f"mesh{arguments.suffix}")))
            print(pool.apply(read, (Path(folder, f"mesh{arguments.suffix}"),)))
