"""Values of mesh fields at chosen positions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array, cross, dot, positions_in
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.parallel import MPI

_CANDIDATES = 24


class _Share(NamedTuple):
    """The weight of each term of each position, and the terms whose points this rank owns."""

    weights: Array
    places: tuple[Array, ...]
    rows: Array

    @classmethod
    def of(cls, points: Points, index: Array, weights: Array) -> "_Share":
        rows = positions_in(points.index[: points.owned], index)
        # A corner without weight must not count, for it may be below the bed.
        places = np.nonzero((rows >= 0) & (weights > 1e-13))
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
        comm, shapes = mesh.comm, mesh.shapes
        cell, nearest, own_distance = _nearest_owned_cells(mesh, x, y)
        distance = own_distance.copy()
        comm.Allreduce(MPI.IN_PLACE, distance, op=MPI.MIN)
        # A position on an edge goes to the cell that comes first in the file, on any number of ranks.
        claim = np.where(own_distance == distance, np.append(mesh.cells.index, 0)[cell], mesh.cells.total)
        cell_index = claim.copy()
        comm.Allreduce(MPI.IN_PLACE, cell_index, op=MPI.MIN)
        mine = claim == cell_index
        cell = cell[mine]
        size, corners, weights = np.zeros(len(x)), np.zeros((len(x), mesh.width), int), np.zeros((len(x), mesh.width))
        size[mine] = np.abs(shapes.side[cell]).max(axis=1)
        corners[mine] = mesh.vertices.index[mesh.cell_vertices[cell]]
        weights[mine] = _corner_weights(shapes.corner[cell], shapes.is_triangle[cell], nearest[mine])
        for values in (size, corners, weights):
            comm.Allreduce(MPI.IN_PLACE, values)
        on_cells = _Share.of(mesh.cells, cell_index[:, None], np.ones((len(x), 1)))
        return cls(distance, size, {"cell": on_cells, "vertex": _Share.of(mesh.vertices, corners, weights)})

    def rows(self, points: Points) -> Array:
        """The owned points whose values `combine` needs."""
        return self.shares[points.location].rows

    def combine(self, points: Points, picked: Array) -> Array:
        """One row for each position, on all ranks, from each rank's values at `rows(points)`."""
        share = self.shares[points.location]
        terms = np.zeros((*share.weights.shape, *picked.shape[1:]), dtype=np.result_type(picked, float))
        terms[share.places] = picked * share.weights[share.places].reshape(-1, *[1] * (picked.ndim - 1))
        # Each term comes from one rank, so the result does not depend on the partition.
        points.comm.Allreduce(MPI.IN_PLACE, terms)
        return terms.sum(axis=1)


def _nearest_owned_cells(mesh: DistributedMesh, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """For each position: a cell, the point of it that is nearest, and the distance to that in millimetre steps."""
    cells, surface = mesh.cells, mesh.surface
    if cells.owned == 0:
        return np.zeros(len(x), dtype=int), np.zeros(len(x), dtype=complex), np.full(len(x), np.inf)
    tree = KDTree(surface.embedded(cells.x[: cells.owned], cells.y[: cells.owned]))
    near = tree.query(surface.embedded(x, y), k=min(_CANDIDATES, cells.owned))[1].reshape(len(x), -1)
    position = surface.offset(cells.x[near], cells.y[near], x[:, None], y[:, None])[..., None]
    corner = mesh.shapes.corner[near]
    side = np.roll(corner, -1, axis=-1) - corner
    on_side = corner + side * (dot(position - corner, side) / np.maximum(np.abs(side) ** 2, 1e-300)).clip(0, 1)
    on_rim = np.take_along_axis(on_side, np.abs(on_side - position).argmin(axis=-1, keepdims=True), axis=-1)
    nearest = np.where((cross(side, position - corner) >= 0).all(axis=-1, keepdims=True), position, on_rim)[..., 0]
    distance = np.round(np.abs(nearest - position[..., 0]), 3)
    best = np.arange(len(x)), np.lexsort((cells.index[near], distance), axis=1)[:, 0]
    return near[best], nearest[best], distance[best]


def _corner_weights(corner: Array, is_triangle: Array, position: Array) -> Array:
    """Wachspress coordinates: barycentric in a triangle, and bilinear in a parallelogram."""
    weights = np.zeros(corner.shape)
    for cell, count in enumerate(np.where(is_triangle, 3, 4)):
        points = corner[cell, :count]
        side = np.roll(points, -1) - points
        facing = np.maximum(cross(side, position[cell] - points), 1e-14 * np.abs(side) ** 2)
        weights[cell, :count] = cross(np.roll(side, 1), side) / (np.roll(facing, 1) * facing)
    return weights / weights.sum(axis=1, keepdims=True)
