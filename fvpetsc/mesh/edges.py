"""The edges of a mesh, found from its cells."""

from dataclasses import dataclass

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.mesh.shapes import closed


def edge_keys(first: Array, second: Array) -> Array:
    """One integer for each pair of vertices, whichever comes first."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second).astype(np.int64)


@dataclass(frozen=True)
class Edges:
    """Edges in the order of their vertex pairs, which is their order in files too."""

    vertices: Array
    """The two vertices of each edge, the lower first."""
    of_cells: Array
    """The edge on each side of each cell; -1 on the fourth side of a triangle."""
    cell_count: Array
    """How many cells each edge has: 1 on the boundary."""

    @classmethod
    def of(cls, cells: Array) -> "Edges":
        start = closed(cells)
        is_side = cells >= 0
        keys = edge_keys(start, np.roll(start, -1, axis=1))[is_side]
        distinct, edge, count = np.unique(keys, return_inverse=True, return_counts=True)
        of_cells = np.full(cells.shape, -1, dtype=np.int32)
        of_cells[is_side] = edge
        vertices = np.column_stack([distinct >> 32, distinct & 0xFFFFFFFF]).astype(np.int32)
        return cls(vertices, of_cells, count.astype(np.int32))

    def find(self, pairs: Array) -> Array:
        """The edge between each pair of vertices; -1 where there is none."""
        return positions_in(edge_keys(*self.vertices.T), edge_keys(*pairs.T))
