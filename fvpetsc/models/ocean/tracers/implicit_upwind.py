"""The upwind step where a control volume takes in more water in a step than it holds, or water from outside.

There the explicit step gives a layer's own tracer a negative weight, and makes new extrema. So just as much of the
layer's vertical outflow as is needed carries the new value in place of the old one (Shchepetkin 2015). This is
conservative and needs no other column. What the horizontal outflow alone overdraws cannot be mended, and is noted.

A film on a tidal flat can pass on many times what it holds, in any direction. So a `Passage` does the same with all
of a layer's outflow. That links neighbouring columns, and is iterated to round-off. The result is conservative and
keeps its bounds, down to no volume at all.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, below, row
from fvpetsc.kernels import inlined, kernel
from fvpetsc.kernels.lanes import any_lane, blocks
from fvpetsc.models.ocean.water import Water
from fvpetsc.parallel import MPI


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


_TOLERANCE = 4e-16
_MOST_SWEEPS = 2000


class Exchange(NamedTuple):
    """With the world outside, in m³/s for each of the owned `rows` and each stored layer."""

    rows: Array
    entering: Array
    leaving: Array
    brought: Array
    """The tracers of what enters, as (row, tracer, stored layer)."""


class _Listed(NamedTuple):
    rows: Array
    place: Array
    """In the exchange, or else −1."""
    old: Array
    new: Array
    passed: Array
    """These three are (row, tracer, stored layer). The last is the value of the outflow."""
    is_taken: Array
    """(row, stored layer): whether the explicit step does not hold there."""
    room: Array
    """There, the part that is left of the room which the limiter has found without the water from outside."""


class Passage:
    """`unsettled` is positive in the columns where the iteration has ever failed, until it is set back."""

    def __init__(self, water: Water) -> None:
        self._water = water
        self._place = np.full(water.columns.points.owned, -1, dtype=np.int32)
        self._is_listed = np.zeros(len(self._place), dtype=np.bool_)
        self.unsettled = np.zeros(len(self._place))

    def leave(self, volumes: Any, step: float, exchange: Exchange) -> None:
        """Find the new values of those volumes, and put the values of their outflows in the water's tracers."""
        tracers, comm = self._water.tracers, self._water.columns.points.comm
        self._place[exchange.rows] = np.arange(len(exchange.rows))
        _find_overdrawn(volumes, step, self._is_listed)
        self._is_listed[exchange.rows] = True
        rows = np.flatnonzero(self._is_listed)
        old = tracers.values[rows]
        shape = old[:, 0].shape
        listed = _Listed(rows, self._place[rows], old, old.copy(), old.copy(), np.zeros(shape, bool), np.zeros(shape))
        self._listed, change = listed, np.zeros(len(rows))
        for _ in range(_MOST_SWEEPS):
            _sweep(volumes, step, exchange, listed, tracers.values, change)
            if comm.allreduce(change.max(initial=0), op=MPI.MAX) <= _TOLERANCE:
                return
            tracers.values[rows] = listed.passed
            tracers.update_ghosts()
        self.unsettled[rows] = np.maximum(self.unsettled[rows], change - _TOLERANCE)

    def arrive(self, volumes: Any, number: int, upwind: Array, limits: Array | None) -> None:
        """Put the new values of one tracer in its upwind step, and keep overdrawn volumes at first order."""
        _arrive(volumes, self._listed, number, upwind, limits)


@kernel
def _find_overdrawn(volumes: Any, step: float, is_overdrawn: Array) -> None:
    wet, spokes = volumes.wet, volumes.spokes
    for v in range(len(wet)):
        found = False
        for k in blocks(wet[v]):
            entering = max(below(volumes.upflow, v, k, wet[v]), 0.0) - min(volumes.upflow[v, k], 0.0)
            for j in row(spokes.start, v):
                entering -= min(spokes.sign[j] * volumes.flux[spokes.edge[j], k], 0.0)
            found = found or any_lane(entering > volumes.volume[v, k] * (1 / step))
        is_overdrawn[v] = found


@kernel
def _sweep(volumes: Any, step: float, exchange: Exchange, listed: _Listed, tracers: Array, change: Array) -> None:
    """Down and up each column. Other columns count as they were, so the order of the columns does not matter.

    `change` gets the largest relative change of an outflow's value.
    """
    spokes, old, passed = volumes.spokes, listed.old, listed.passed
    for r in range(len(listed.rows)):
        v, place = listed.rows[r], listed.place[r]
        wet, change[r] = volumes.wet[v], 0.0
        for n in range(2 * wet - 1):
            k = n if n < wet else 2 * wet - 2 - n
            if n >= wet and not listed.is_taken[r, k]:
                continue
            top, bottom = _through_top(volumes.upflow, v, k, wet), _through_top(volumes.upflow, v, k + 1, wet)
            from_outside = exchange.entering[place, k] if place >= 0 else 0.0
            entering = max(-top, 0.0) + max(bottom, 0.0) + from_outside
            leaving = max(top, 0.0) + max(-bottom, 0.0) + (exchange.leaving[place, k] if place >= 0 else 0.0)
            for j in row(spokes.start, v):
                outflow = spokes.sign[j] * volumes.flux[spokes.edge[j], k]
                entering, leaving = entering - min(outflow, 0.0), leaving + max(outflow, 0.0)
            capacity = volumes.volume[v, k] * (1 / step)
            listed.is_taken[r, k] = entering > capacity or from_outside > 0
            if not listed.is_taken[r, k]:
                continue
            spare = max(capacity - entering, 0.0)
            listed.room[r, k] = spare / max(spare + from_outside, TINY)
            implicit = min(max(entering - capacity, 0.0) / max(leaving, TINY), 1.0)
            for t in range(old.shape[1]):
                here = old[r, t, k]
                gain = from_outside * (exchange.brought[place, t, k] - here) if place >= 0 else 0.0
                gain += max(-top, 0.0) * (passed[r, t, max(k - 1, 0)] - here)
                gain += max(bottom, 0.0) * (passed[r, t, min(k + 1, wet - 1)] - here)
                for j in row(spokes.start, v):
                    outflow = spokes.sign[j] * volumes.flux[spokes.edge[j], k]
                    gain -= min(outflow, 0.0) * (tracers[spokes.neighbour[j], t, k] - here)
                gain /= max(capacity, entering)
                listed.new[r, t, k], passed[r, t, k] = here + gain, here + implicit * gain
                size = abs(here) + abs(gain) + TINY
                change[r] = max(change[r], abs(passed[r, t, k] - tracers[v, t, k]) / size)


@kernel
def _arrive(volumes: Any, listed: _Listed, number: int, upwind: Array, limits: Array | None) -> None:
    for r in range(len(listed.rows)):
        v = listed.rows[r]
        for k in range(volumes.wet[v]):
            if listed.is_taken[r, k]:
                upwind[v, k] = listed.new[r, number, k]
                if listed.room[r, k] == 0:
                    volumes.excess_up[v, k] = volumes.excess_up[v, min(k + 1, volumes.wet[v] - 1)] = 0.0
                if limits is not None:
                    limits[v, 0, k] *= listed.room[r, k]
                    limits[v, 1, k] *= listed.room[r, k]
