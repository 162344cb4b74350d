"""Which edges of a mesh a line crosses."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.seams import nearest_image
from fvpetsc.mesh.surface import Surface


def crossings(surface: Surface, x: Array, y: Array, line: Sequence[Sequence[float]]) -> tuple[Array, Array]:
    """For edges whose ends are the rows of `x` and `y`, and a line that is straight between its positions.

    Returns 1 for an edge that leads to the left of the line, -1 for one that leads to its right, and else 0; and
    where the line crosses it, counted in its straight pieces.
    """
    sign, place = np.zeros(len(x)), np.zeros(len(x))
    periods = surface.periodic_x or (360.0 if surface.is_sphere else None), surface.periodic_y
    for number, (start, end) in enumerate(pairwise(np.array(line, dtype=float))):
        parts = []
        for values, middle, period in zip((x, y), (start + end) / 2, periods, strict=True):
            first = nearest_image(values[:, :1], middle, period)
            parts.append(nearest_image(values, first, period))
        # The nudge takes a line off the vertices that it would pass through.
        position = (parts[0] + 1j * parts[1] - complex(*start)) / complex(*(end - start))
        along, left = position.real, position.imag - 1e-12
        way = np.diff((left > 0).astype(int))[:, 0]
        at = along[:, 0] - left[:, 0] * np.diff(along)[:, 0] / np.where(way, np.diff(left)[:, 0], 1)
        is_last = number == len(line) - 2
        crossed = (way != 0) & (at >= -1e-9) & (at < 1 + (1e-9 if is_last else -1e-9))
        sign[crossed] += way[crossed]
        place[crossed] = number + at[crossed].clip(0, 1)
    return sign, place
