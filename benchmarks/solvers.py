"""The cost of one two-dimensional elliptic solve, by the default solver and by PETSc's own.

The times are processor times of the busiest rank, and mean something only if each rank has a core. The counts
hold on any number of ranks.

usage: ./run_mpi.sh -n 1 benchmarks/solvers.py [--unknowns 186000] [--courant 1e4] [--only default multigrid]
"""

import argparse
import resource
import time

import numpy as np

import fvpetsc as fv
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import PETSc, world

AMD = "amd" if PETSc.Sys.hasExternalPackage("suitesparse") else "nd"
SOLVERS = {
    "default": {},
    "multigrid": {"method": "multigrid"},
    "jacobi": {"method": "multigrid", "defaults": {"pc_type": "jacobi", "ksp_max_it": 10_000}},
    "cholesky": {"defaults": {"pc_type": "cholesky", "pc_factor_mat_ordering_type": AMD}},
    "mumps": {"defaults": {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}},
}

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--unknowns", type=int, default=186_000)
parser.add_argument("--courant", type=float, default=1e4, help="of the surface waves; a large one gives a rigid lid")
parser.add_argument("--only", nargs="+", choices=SOLVERS, default=["default", "multigrid"])
parser.add_argument("--solves", type=int, default=5)
arguments, _ = parser.parse_known_args()

PETSc.Log.begin()
across = round((arguments.unknowns * 3**0.5 / 2) ** 0.5)
mesh = fv.distribute(fv.Rectangle((0, across), (0, across), across, cells="equilateral"))
space, matrix = fv.Space(mesh, "vertex"), cell_vertex.stiffness(mesh)
matrix.setDiagonal(fv.Field(space, mesh.dual_area / arguments.courant**2).vec, PETSc.InsertMode.ADD_VALUES)
exact = fv.Field(space, np.sin(9 * mesh.vertices.x / across) * np.cos(mesh.vertices.y / 7))
load, solution = fv.Field(space), fv.Field(space)
matrix.mult(exact.vec, load.vec)

for name in arguments.only:
    solver, seconds = fv.LinearSolver(matrix, f"{name}_", **SOLVERS[name]), []
    for _ in range(arguments.solves + 1):
        solution.values[:] = 0
        flops, started = PETSc.Log.getFlops(), time.process_time()
        solver.solve(load.vec, solution.vec)
        seconds.append(time.process_time() - started)
        flops = PETSc.Log.getFlops() - flops
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    mine = seconds[0], np.median(seconds[1:]), flops, np.abs(solution.owned - exact.owned).max(), peak
    setup, solve, flops, error, _ = np.max(everyone := world.allgather(mine), axis=0)
    if world.rank == 0:
        print(
            f"{name}, {mesh.vertices.total} unknowns on {world.size} ranks: set-up {setup:.2f} s, a solve "
            f"{1e3 * solve:.2f} ms, {solver.ksp.getIterationNumber()} iterations, {flops / 1e6:.2f} Mflop that PETSc "
            f"logs, error {error:.0e}; the median rank's peak so far is {np.median(everyone, axis=0)[4]:.0f} MB"
        )
    solver.ksp.destroy()
