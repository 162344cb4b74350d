"""The levees and weirs that a mesh lists along its boundary, in ADCIRC's terms."""

from collections.abc import Iterable
from typing import NamedTuple

from fvpetsc.arrays import Array

VALUES_OF_KIND = {**dict.fromkeys([3, 13, 23], 2), **dict.fromkeys([4, 24, 64], 3), 5: 6, 25: 6}
"""For each IBTYPE of a weir on the rim of the mesh, inside it, and inside it with pipes, the numbers at a vertex."""


class Weir(NamedTuple):
    kind: int
    """ADCIRC's IBTYPE."""
    vertices: Array
    """A column of vertex indices for each side that has water, in their order along the crest."""
    values: Array
    """For each row, the height of the crest, the subcritical coefficient unless there is one side only, the
    supercritical one, and for a pipe the height of its centre, its coefficient of loss and its diameter."""


def renumbered_weirs(weirs: Iterable[Weir], numbers: Array) -> tuple[Weir, ...]:
    """With the new `numbers` of the vertices. Rows with a vertex whose number is −1 are left out."""
    kept = ((weir, (numbers[weir.vertices] >= 0).all(axis=1)) for weir in weirs)
    return tuple(Weir(weir.kind, numbers[weir.vertices[rows]], weir.values[rows]) for weir, rows in kept if rows.any())
