"""What can go wrong in shallow water on either grid, in a run and before it."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries.outlook import SeaLevel
from fvpetsc.mesh.points import Points
from fvpetsc.messages import log
from fvpetsc.models.model import SHORTER_STEP, Symptom

_ROUND_OFF = 1e-9
DRYING = "set wetting_drying = true"


class Latches(NamedTuple):
    """The worst that the steps have met since `clear`. They write only where something is wrong."""

    below_bed: Array
    """How far the surface has been below the bed, at the points of the elevation."""
    undelivered: Array
    """The height of water that a withdrawal has lacked in a step, likewise."""
    courant: Array
    """How many cells the flow has crossed in a step, where that was too many."""

    @classmethod
    def of(cls, points: Points, cells: Points) -> Self:
        return cls(np.zeros(len(points)), np.zeros(len(points)), np.zeros(len(cells)))

    def clear(self) -> None:
        for values in self:
            values.fill(0)

    def negative_depth(self, points: Points, column: Array, cure: str = f"{DRYING}, or {SHORTER_STEP}") -> Symptom:
        excess = np.maximum(-column, self.below_bed[: len(column)])
        return Symptom("the water depth is negative", points, excess, cure)

    def withdrawal(self, points: Points) -> Symptom:
        complaint = "a withdrawal finds too little water"
        return Symptom(complaint, points, self.undelivered - _ROUND_OFF, "less is taken out than its rate says")


def check_sea_levels(levels: Iterable[SeaLevel], points: Points, depth: Array, drying_cure: str | None) -> None:
    """`depth` is that at the `points` of the boundaries. A sea that must stay wet has a `drying_cure`. Collective."""
    for key, is_clamped, lowest, highest in levels:
        column, place = points.largest(highest[: len(depth)] + depth)
        lacking, where_dry = points.largest(-lowest[: len(depth)] - depth)
        if -np.inf < column <= 0:
            log.warning(
                f"{key}: this boundary is dry throughout the run, so nothing enters there; even at {place} its bed "
                f"lies {abs(column):.3g} m above the water; depth is positive down, from the datum of the level"
            )
        if lacking > 0 and is_clamped and drying_cure:
            raise InputError(f"the level falls {lacking:.3g} m below the bed at {where_dry}; {drying_cure}", key)
