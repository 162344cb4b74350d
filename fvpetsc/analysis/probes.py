"""Values of mesh fields at chosen positions."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array, cross, dot
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.parallel import MPI

_CANDIDATES = 24


@dataclass(frozen=True)
class Probes:
    """Each position belongs to the cell that holds it, or else to the nearest point of the nearest cell."""

    mesh: DistributedMesh
    distance: Array
    """Metres from each position to the mesh; zero inside."""
    cell_size: Array
    """The longest side of each position's cell."""
    mine: Array
    """The positions whose cell this rank owns."""
    cell: Array
    corner_weights: Array

    @classmethod
    def at(cls, mesh: DistributedMesh, x: Array, y: Array) -> "Probes":
        comm = mesh.comm
        cell, nearest, distance = _nearest_owned_cells(mesh, x, y)
        # A position on an edge goes to the cell that comes first in the file, on any number of ranks.
        claims = np.column_stack([distance, np.append(mesh.cells.index, 0)[cell]])
        all_claims = np.array(comm.allgather(claims))
        winner = np.lexsort((all_claims[..., 1], all_claims[..., 0]), axis=0)[0]
        mine = np.flatnonzero(winner == comm.rank)
        size = np.zeros(len(x))
        size[mine] = np.abs(mesh.shapes.side[cell[mine]]).max(axis=1)
        comm.Allreduce(MPI.IN_PLACE, size)
        weights = _corner_weights(mesh.shapes.corner[cell[mine]], mesh.shapes.is_triangle[cell[mine]], nearest[mine])
        return cls(mesh, all_claims[..., 0].min(axis=0), size, mine, cell[mine], weights)

    def sample(self, points: Points, values: Array) -> Array:
        """One row for each position, on all ranks: linear between vertices, and constant in a cell."""
        mesh = self.mesh
        result = np.zeros((len(self.distance), *values.shape[1:]), dtype=values.dtype)
        if points.location == "cell":
            result[self.mine] = values[self.cell]
        else:
            corners = mesh.cell_vertices[self.cell]
            result[self.mine] = np.einsum("pk,pk...->p...", self.corner_weights, points.with_ghosts(values)[corners])
        mesh.comm.Allreduce(MPI.IN_PLACE, result)
        return result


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
