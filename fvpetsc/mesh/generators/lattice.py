"""Cells between rows of vertices."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.memory import require_memory
from fvpetsc.mesh.shapes import closed

ROW_HEIGHT = np.sqrt(3) / 2
"""The height of an equilateral triangle of side one."""

MOST_CELLS = 50_000_000
_LENGTHS = 1e-6, 1e9
# Half of what the first rank needs until the mesh is distributed.
_LEAST_BYTES_OF_A_CELL = 500


def check_count(cells: float, key: str) -> None:
    """Refuse a mesh that is too large to be meant, before any of it is made."""
    if not cells <= MOST_CELLS:
        raise InputError(f"this gives {cells:.2g} cells, and the limit is {MOST_CELLS:,}; lengths are in metres", key)
    require_memory(cells * _LEAST_BYTES_OF_A_CELL, f"{cells:,.0f} cells", key)


def check_length(length: float, key: str) -> None:
    if not _LENGTHS[0] <= length <= _LENGTHS[1]:
        raise InputError(f"a length of {length:.3g} is outside the limits of {_LENGTHS[0]:g} and {_LENGTHS[1]:g}", key)


def lattice_quads(values: Array) -> Array:
    """The four values around each square of a (row, column) lattice, anticlockwise from the south-west."""
    return np.stack([values[:-1, :-1], values[:-1, 1:], values[1:, 1:], values[1:, :-1]], axis=-1)


def halved(cells: Array, which: Array | bool = True) -> Array:
    """The cells, with each quad among `which` split from its first corner to its third."""
    if cells.shape[1] == 3:
        return cells
    split = which & (cells[:, 3] >= 0)
    halves = np.stack([cells, cells[:, [0, 2, 3, 1]]], axis=1)
    halves[split, :, 3] = -1
    return halves[np.column_stack([np.ones_like(split), split])]


def strip(lower: Array, lower_at: Array, upper: Array, upper_at: Array) -> Array:
    """The triangles between two rows of vertices, which stand at the ascending positions `_at`."""
    middles = np.concatenate([lower_at[:-1] + lower_at[1:], upper_at[:-1] + upper_at[1:]])
    on_upper = np.argsort(middles, kind="stable") >= len(lower) - 1
    i, j = np.cumsum(~on_upper), np.cumsum(on_upper)
    return np.column_stack([lower[i - ~on_upper], np.where(on_upper, upper[j], lower[i]), upper[j - on_upper]])


def edges_along(chain: Array) -> Array:
    return np.column_stack([chain[:-1], chain[1:]])


def sides_between(cells: Array, marked: Array) -> Array:
    """The sides that join two marked vertices, as pairs."""
    start = closed(cells)
    end = np.roll(start, -1, axis=1)
    chosen = marked[start] & marked[end] & (start != end)
    return np.column_stack([start[chosen], end[chosen]])
