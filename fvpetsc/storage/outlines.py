"""The corners of cells and of median duals, which CF calls their bounds."""

from itertools import pairwise

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.parallel import MPI

_PARTS = 16


def of_cells(mesh: DistributedMesh) -> tuple[Array, Array]:
    """x and y of the corners of each owned cell. A triangle among quads repeats its last, as CDO needs."""
    corners = mesh.cell_vertices[: mesh.cells.owned]
    corners = np.where(corners < 0, corners[:, 2:3], corners)
    return mesh.vertices.x[corners], mesh.vertices.y[corners]


def of_duals(mesh: DistributedMesh) -> tuple[Array, Array]:
    """x and y of the corners of the median dual of each owned vertex, anticlockwise. Collective.

    They are the centroids of its cells and the midpoints of its edges, and at a coast the vertex itself. The last
    one is repeated to fill the row.
    """
    # A part at a time, or the work arrays would be the peak of a run's memory.
    cuts = np.linspace(0, mesh.vertices.owned, _PARTS + 1).astype(int)
    parts = [_of_some_duals(mesh, slice(*ends)) for ends in pairwise(cuts)]
    width = mesh.comm.allreduce(max(x.shape[1] for x, _ in parts), op=MPI.MAX)
    x, y = (np.vstack([_filled(part[axis], width) for part in parts]) for axis in range(2))
    return x, y


def _filled(rows: Array, width: int) -> Array:
    return rows[:, np.arange(width).clip(max=rows.shape[1] - 1)]


def _of_some_duals(mesh: DistributedMesh, rows: slice) -> tuple[Array, Array]:
    vertices, surface = mesh.vertices, mesh.surface
    cell, corner = np.nonzero((mesh.cell_vertices >= rows.start) & (mesh.cell_vertices < rows.stop))
    count = np.where(mesh.shapes.is_triangle[cell], 3, 4)
    vertex, ahead, behind = (mesh.cell_vertices[cell, (corner + step) % count] for step in (0, 1, -1))
    x, y = vertices.x[vertex], vertices.y[vertex]
    first, last = (surface.offset(x, y, vertices.x[other], vertices.y[other]) / 2 for other in (ahead, behind))
    centroid = surface.offset(x, y, mesh.cells.x[cell], mesh.cells.y[cell])

    # Each cell gives the midpoint at which it begins, and its centroid; one that ends at a coast gives two more.
    at_coast = mesh.on_boundary[mesh.cell_edges[cell, (corner - 1) % count]]
    offsets = np.column_stack([first, centroid, last, np.zeros(len(cell))])
    is_used = np.column_stack([np.ones((len(cell), 2), dtype=bool), at_coast, at_coast])
    order = np.lexsort((np.angle(centroid), vertex))
    offsets, lengths = offsets[order][is_used[order]], np.bincount(vertex - rows.start, is_used.sum(axis=1)).astype(int)
    width = lengths.max(initial=1)
    places = (lengths.cumsum() - lengths)[:, None] + np.minimum(np.arange(width), lengths[:, None] - 1)
    return surface.moved(vertices.x[rows, None], vertices.y[rows, None], offsets[places])
