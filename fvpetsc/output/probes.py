"""The values of fields at positions anywhere in a distributed mesh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.locator import MeshLocator
from fvpetsc.mesh.points import Points
from fvpetsc.parallel import MPI


class _Share(NamedTuple):
    """The weight of each term of each position, and the terms whose points this rank owns."""

    weights: Array
    places: tuple[Array, ...]
    rows: Array

    @classmethod
    def of(cls, points: Points, index: Array, weights: Array) -> "_Share":
        rows = positions_in(points.index[: points.owned], index)
        # A corner without weight must not count, for it may be below the bed.
        places = np.nonzero((rows >= 0) & (weights > 0))
        return cls(weights, places, rows[places])


@dataclass(frozen=True)
class Probes:
    """Each position belongs to the cell that holds it, or else to the nearest point of the nearest cell."""

    distance: Array
    """Metres from each position to the mesh; zero inside."""
    cell_size: Array
    """The longest side of each position's cell."""
    shares: dict[str, _Share]
    """For fields on cells, which are constant in a cell, and on vertices, which are linear between them."""

    @classmethod
    def at(cls, mesh: DistributedMesh, x: Array, y: Array) -> "Probes":
        comm, order = mesh.comm, mesh.cells.index[: mesh.cells.owned]
        locator = MeshLocator(mesh.surface, mesh.shapes, mesh.vertices.x, mesh.vertices.y, mesh.cell_vertices, order)
        found = locator.nearest(x, y)
        distance = found.distance.copy()
        comm.Allreduce(MPI.IN_PLACE, distance, op=MPI.MIN)
        # A position on an edge goes to the cell that comes first in the file, on any number of ranks.
        claim = np.where(found.distance == distance, np.append(order, 0)[found.cell], mesh.cells.total)
        cell_index = claim.copy()
        comm.Allreduce(MPI.IN_PLACE, cell_index, op=MPI.MIN)
        mine = claim == cell_index
        size, weights, corners = found.size * mine, found.weights * mine[:, None], np.zeros(found.corners.shape, int)
        corners[mine] = mesh.vertices.index[found.corners[mine]]
        for values in (size, corners, weights):
            comm.Allreduce(MPI.IN_PLACE, values)
        on_cells = _Share.of(mesh.cells, cell_index[:, None], np.ones((len(x), 1)))
        return cls(distance.round(3), size, {"cell": on_cells, "vertex": _Share.of(mesh.vertices, corners, weights)})

    def rows(self, points: Points) -> Array:
        """The owned points whose values `combine` needs."""
        return self.shares[points.location].rows

    def weights(self, points: Points) -> Array:
        """For each position, the weight of each of its corners, or of its one cell."""
        return self.shares[points.location].weights

    def terms(self, points: Points, picked: Array) -> Array:
        """The values that go with `weights`, on all ranks, from each rank's values at `rows(points)`."""
        share = self.shares[points.location]
        terms = np.zeros((*share.weights.shape, *picked.shape[1:]), dtype=np.result_type(picked, float))
        terms[share.places] = picked
        # Each term comes from one rank, so the result does not depend on the partition.
        points.comm.Allreduce(MPI.IN_PLACE, terms)
        return terms

    def combine(self, points: Points, picked: Array, weights: Array | None = None) -> Array:
        """One row for each position: the sum of the `terms`, with other `weights` if they are given."""
        terms, weights = self.terms(points, picked), self.weights(points) if weights is None else weights
        weights = weights.reshape(*weights.shape, *[1] * (terms.ndim - weights.ndim))
        return np.where(weights > 0, terms * weights, 0).sum(axis=1)
