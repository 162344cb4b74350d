"""Solves for a stream function that is constant on each coast and has no mean: Chen & Ju, (8) to (11).

An island has one unknown and one equation, the sum of those of its vertices. That sum is the circulation round
the island. The mainland's equation follows from the others, and the conservation of mass takes its place.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fvpetsc.arrays import Array, positions_in
from fvpetsc.assembly.assemble import transposed_times
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.parallel import MPI, PETSc
from fvpetsc.solvers.linear import LinearSolver, Method


class Coasts:
    """Coast 0, the longest, is the mainland, and the others are islands. Collective.

    `with_neighbours` ties each coast's neighbouring vertices to it too, (54); coasts that then touch are one.
    A surface without any coast takes its first vertex for the mainland.
    """

    def __init__(self, mesh: DistributedMesh, *, with_neighbours: bool = False) -> None:
        self.mesh = mesh
        vertices = mesh.vertices
        self.shore = mesh.boundary_vertices()
        """The owned vertices on the boundary itself."""
        members, coast = _chains(mesh, mesh.on_boundary)
        # By Euler's formula each basin adds 2 to this.
        if vertices.total - mesh.edges.total + mesh.cells.total + coast.max() + 1 >= 4:
            raise InputError("it has basins that are not connected; run each on a mesh of its own", "mesh")
        if with_neighbours and len(members) > 1:
            members, coast = _chains(mesh, np.isin(vertices.index, members)[mesh.edge_vertices].any(axis=1))

        place = positions_in(members, vertices.index[: vertices.owned])
        self.rows = np.flatnonzero(place >= 0)
        """The owned vertices that are tied to a coast."""
        self.coast = coast[place[self.rows]]
        """The coast of each of them."""
        self.count = int(coast.max()) + 1
        first = np.unique(coast, return_index=True)[1]
        leads = np.isin(place[self.rows], first[1:])
        self.leaders, self.led = self.rows[leads], self.coast[leads]
        """The owned vertices whose row stands for a whole island, and those islands."""

    def sums(self, values: Array) -> Array:
        """The sum over each coast."""
        sums = np.bincount(self.coast, values[self.rows], minlength=self.count).astype(float)
        self.mesh.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums

    def unevenness(self, values: Array) -> float:
        """The most by which a value departs from the mean of its coast."""
        means = self.sums(values) / self.sums(np.ones(len(values)))
        return self.mesh.comm.allreduce(np.abs(values[self.rows] - means[self.coast]).max(initial=0), op=MPI.MAX)

    def tie(self) -> PETSc.Mat:
        """Copies each leader's value to its island, zeroes the mainland, and keeps the other values."""
        vertices = self.mesh.vertices
        column = vertices.number[: vertices.owned]
        leader = np.zeros(self.count, dtype=np.int64)
        leader[self.led] = column[self.leaders]
        column[self.rows] = self.mesh.comm.allreduce(leader)[self.coast]
        kept = np.ones(vertices.owned, dtype=bool)
        kept[self.rows[self.coast == 0]] = False
        csr = np.cumsum([0, *kept], dtype=PETSc.IntType), column[kept].astype(PETSc.IntType), np.ones(kept.sum())
        sizes = vertices.owned, vertices.total
        return PETSc.Mat().createAIJ((sizes, sizes), csr=csr, comm=self.mesh.comm)


def _chains(mesh: DistributedMesh, chosen: Array) -> tuple[Array, Array]:
    """The file indices of all vertices of the `chosen` edges, and the group of each, numbered from the largest."""
    owned = mesh.edge_vertices[np.flatnonzero(chosen[: mesh.edges.owned])]
    pairs = np.concatenate(mesh.comm.allgather(mesh.vertices.index[owned]))
    if len(pairs) == 0:
        return np.zeros(1, dtype=int), np.zeros(1, dtype=int)
    members, ends = np.unique(pairs.ravel(), return_inverse=True)
    links = sparse.coo_matrix((np.ones(len(pairs)), (ends[::2], ends[1::2])), shape=(len(members),) * 2)
    group = connected_components(links, directed=False)[1]
    return members, np.argsort(np.argsort(-np.bincount(group), kind="stable"))[group]


_EVENT = PETSc.Log.Event("StreamFunction")


class Inversion:
    """`matrix` ψ = load, on a KSP that is set up once. `area` holds the weights of the mean."""

    def __init__(self, matrix: PETSc.Mat, coasts: Coasts, area: Array, prefix: str, *, symmetric: bool = True) -> None:
        self._coasts, self._comm = coasts, coasts.mesh.comm
        space = Space(coasts.mesh, "vertex")
        method: Method = "auto" if symmetric else "direct"
        self.solver = LinearSolver(_tied(matrix, coasts, space), prefix, symmetric=symmetric, method=method)

        self._area = Field(space, area).owned
        self._collect(self._area)
        self._shared = np.zeros(coasts.count)
        # ψ₂ is 1 on the mainland and has no load. It is kept divided by its integral.
        self._rise, load = Field(space, 1.0), Field(space)
        matrix.mult(self._rise.vec, load.vec)
        deficit = self._solve_below_mainland(load, self._rise.vec)
        self._rise.values[:] = (1 - self._rise.values) / (self._comm.allreduce(area[: len(self._area)].sum()) - deficit)

    def solve(self, load: Field, stream_function: PETSc.Vec) -> None:
        """This spoils `load`."""
        with _EVENT:
            integral = self._solve_below_mainland(load, stream_function)
            stream_function.axpy(-integral, self._rise.vec)

    def _solve_below_mainland(self, load: Field, solution: PETSc.Vec) -> float:
        """ψ₁, which is zero on the mainland. Returns its integral."""
        coasts, shared = self._coasts, self._shared
        self._collect(load.owned)
        if self.solver.ksp.getInitialGuessNonzero():
            solution.zeroEntries()
        self.solver.solve(load.vec, solution)
        with solution as values:
            # One reduction carries the islands' values and, in the mainland's place, the integral.
            shared[:] = 0
            shared[0], shared[coasts.led] = self._area @ values, values[coasts.leaders]
            self._comm.Allreduce(MPI.IN_PLACE, shared)
            integral, shared[0] = shared[0], 0.0
            values[coasts.rows] = shared[coasts.coast]
        return float(integral)

    def _collect(self, values: Array) -> None:
        """Move the values on each island to its leader, and drop those on the mainland."""
        coasts = self._coasts
        sums = coasts.sums(values)[coasts.led] if coasts.count > 1 else 0.0
        values[coasts.rows] = 0
        values[coasts.leaders] = sums


def _tied(matrix: PETSc.Mat, coasts: Coasts, space: Space) -> PETSc.Mat:
    """`matrix` on the free vertices and the leaders. The other rows have a diagonal of the usual size alone."""
    tie = coasts.tie()
    tied, diagonal = transposed_times(tie, matrix.matMult(tie)), Field(space)
    matrix.getDiagonal(diagonal.vec)
    size = diagonal.vec.norm(PETSc.NormType.INFINITY)
    diagonal.values[:] = 0
    diagonal.values[np.setdiff1d(coasts.rows, coasts.leaders)] = size
    rows = np.arange(space.points.owned + 1, dtype=PETSc.IntType)
    csr = rows, space.points.number[: space.points.owned].astype(PETSc.IntType), diagonal.owned
    whole = PETSc.Mat().createAIJ((space.sizes, space.sizes), csr=csr, comm=space.mesh.comm)
    whole.axpy(1.0, tied)
    return whole
