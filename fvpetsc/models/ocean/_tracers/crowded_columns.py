"""The upwind step in columns that take in more water in a step than they hold.

There the explicit step gives a layer's own tracer a negative weight, and makes new extrema. So just as much of the
layer's vertical outflow as is needed carries the new value in place of the old one (Shchepetkin 2015). This is
conservative and needs no other column. What the horizontal outflow alone overdraws cannot be mended, and is noted.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, row
from fvpetsc.kernels import inlined, kernel


class Crowding(NamedTuple):
    """For each owned column. The last two keep the worst of all steps until they are cleared."""

    is_crowded: Array
    courant: Array
    """The largest part of a layer that a step has renewed, where that is above one."""
    overshoot: Array
    """(column, tracer): how far a step has carried a value beyond that of the water which replaced it."""

    @classmethod
    def of(cls, columns: int, tracers: int) -> Self:
        return cls(np.zeros(columns, dtype=np.bool_), np.zeros(columns), np.zeros((columns, tracers)))

    def clear(self) -> None:
        for values in self:
            values.fill(0)


@inlined
def _through_top(upflow: Array, v: int, k: int, wet: int) -> float:
    return upflow[v, k] if 0 < k < wet else 0.0


@inlined
def _balance(volumes: Any, step: float, v: int, k: int) -> tuple[float, float, float, float]:
    """A layer's volume over the step, its inflow and its vertical outflow, in m³/s; and the implicit part of that."""
    spokes, wet = volumes.spokes, volumes.wet[v]
    top, bottom = _through_top(volumes.upflow, v, k, wet), _through_top(volumes.upflow, v, k + 1, wet)
    entering, leaving = max(-top, 0.0) + max(bottom, 0.0), max(top, 0.0) + max(-bottom, 0.0)
    for j in row(spokes.start, v):
        entering -= min(spokes.sign[j] * volumes.flux[spokes.edge[j], k], 0.0)
    capacity = max(volumes.volume[v, k] / step, TINY)
    return capacity, entering, leaving, min(max(entering - capacity, 0.0) / max(leaving, TINY), 1.0)


@kernel
def relieve(
    volumes: Any, crowding: Crowding, step: float, number: int, now: Array, upwind: Array, limits: Array | None
) -> None:
    """Correct `upwind` of the tracer `number` in the crowded columns, and keep the layers concerned at first order.

    Water crosses an interface one way, so one sweep up and one down solve the implicit part exactly.
    """
    for v in range(len(volumes.wet)):
        if not crowding.is_crowded[v]:
            continue
        crowding.is_crowded[v], wet = False, volumes.wet[v]
        for sign in (1, -1):
            arriving, is_fed = 0.0, False
            for n in range(wet):
                k = wet - 1 - n if sign > 0 else n
                capacity, entering, leaving, implicit = _balance(volumes, step, v, k)
                change, diagonal = upwind[v, k] - now[v, k], capacity + implicit * leaving
                if is_fed or implicit > 0:
                    change = (capacity * change + arriving) / diagonal if sign > 0 else change + arriving / diagonal
                    upwind[v, k] = now[v, k] + change
                    volumes.excess_up[v, k] = volumes.excess_up[v, min(k + 1, wet - 1)] = 0.0
                    if limits is not None:
                        limits[v, 0, k] = limits[v, 1, k] = 0.0
                onward = implicit * max(sign * _through_top(volumes.upflow, v, k + (sign < 0), wet), 0.0)
                arriving, is_fed = onward * change, onward > 0
                if entering > capacity:
                    overdrawn = max(entering - capacity - leaving, 0.0) / entering
                    crowding.courant[v] = max(crowding.courant[v], entering / capacity)
                    crowding.overshoot[v, number] = max(crowding.overshoot[v, number], overdrawn * abs(change))
