"""An order of points in which neighbours in space are neighbours in memory."""

import numpy as np

from fvpetsc.arrays import Array

_BITS = 20


def hilbert_order(x: Array, y: Array) -> Array:
    """The permutation that sorts points along a Hilbert curve over their bounding square."""
    if len(x) == 0:
        return np.arange(0)
    scale = (2**_BITS - 1) / max(np.ptp(x), np.ptp(y), 1e-300)
    i, j = ((x - x.min()) * scale).astype(np.int32), ((y - y.min()) * scale).astype(np.int32)
    distance = np.zeros(len(x), dtype=np.int64)
    for bit in reversed(range(_BITS)):
        right, upper = (i >> bit) & 1, (j >> bit) & 1
        distance = distance << 2 | (3 * right) ^ upper
        # Turn the quadrant so that the curve enters it as it entered the whole.
        mirror = -(right & ~upper)
        swap = (i ^ j) & (upper - 1)
        i, j = i ^ swap ^ mirror, j ^ swap ^ mirror
    return np.argsort(distance, kind="stable")
