"""Orders of cells that keep neighbours close: for memory, and for cutting a mesh into parts."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fvpetsc.arrays import Array

_BITS = 20
CURVE_BITS = 2 * _BITS
"""Of a distance along the Hilbert curve."""


def front_order(cell_edges: Array) -> Array:
    """Cells in the order in which an advancing front meets them (Cuthill-McKee).

    A loop in this order first touches each neighbour in sequence, which the processor's prefetcher follows.
    Along a space-filling curve it cannot, and a step takes half as long again.
    """
    if len(cell_edges) == 0:
        return np.arange(0)
    cell, side = np.nonzero(cell_edges >= 0)
    edge = np.unique(cell_edges[cell, side], return_inverse=True)[1]
    incidence = sparse.csr_matrix((np.ones(len(cell), dtype=np.int8), (cell, edge)))
    return reverse_cuthill_mckee(incidence @ incidence.T, symmetric_mode=True)[::-1]


def hilbert_order(x: Array, y: Array) -> Array:
    """The permutation that sorts points along a Hilbert curve over their bounding square."""
    if len(x) == 0:
        return np.arange(0)
    return np.argsort(hilbert_distance(x - x.min(), y - y.min(), max(np.ptp(x), np.ptp(y))), kind="stable")


def hilbert_distance(x: Array, y: Array, side: float) -> Array:
    """How far along the curve each point of the square from the origin to (`side`, `side`) lies."""
    scale = (2**_BITS - 1) / max(side, 1e-300)
    i, j = (x * scale).astype(np.int32), (y * scale).astype(np.int32)
    distance = np.zeros(len(x), dtype=np.int64)
    for bit in reversed(range(_BITS)):
        right, upper = (i >> bit) & 1, (j >> bit) & 1
        distance = distance << 2 | (3 * right) ^ upper
        # Turn the quadrant so that the curve enters it as it entered the whole.
        mirror = -(right & ~upper)
        swap = (i ^ j) & (upper - 1)
        i, j = i ^ swap ^ mirror, j ^ swap ^ mirror
    return distance
