"""The speed of the floods that the state and the boundaries will raise."""

from typing import NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.points import Points
from fvpetsc.models._staggered.boundaries import OpenEdges
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock


class Outlook(NamedTuple):
    level: float = -np.inf
    """The highest level outside the boundaries at the start."""
    surge: float = 0.0
    """The most by which such a level changes between two looks, in metres."""
    transport: float = 0.0
    """The strongest discharge, in m²/s."""

    @classmethod
    def of(cls, edges: OpenEdges, clock: Clock, comm: MPI.Comm) -> Self:
        level = edges.level(clock.origin)
        found = np.array([level[edges.has_level].max(initial=-np.inf), 0, 0])
        for time in map(clock.time, range(clock.steps + 1) if edges.is_any else []):
            before, level = level, edges.level(time)
            changes = np.abs(level - before).max(initial=0), np.abs(edges.transport(time)).max(initial=0)
            np.maximum(found[1:], changes, out=found[1:])
        comm.Allreduce(MPI.IN_PLACE, found, op=MPI.MAX)
        return cls(*found.tolist())


def flood_speed(cells: Points, elevation: Array, column: Array, outlook: Outlook, gravity: float) -> Array:
    """The speed that each owned cell may reach, beside its present one. Collective.

    The highest water may collapse onto it like a dam, and then reaches 2 √(g (H + head)) − 2 √(g H). A river that
    runs onto dry ground enters at its critical speed, and its front runs three times as fast.
    """
    column = np.maximum(column, 0)
    highest, deepest = cells.largest(np.where(column > 0, elevation, -np.inf))[0], cells.largest(column)[0]
    head = np.maximum(np.clip(highest - elevation, 0, deepest), outlook.level - elevation) + outlook.surge
    critical = np.cbrt(outlook.transport**2 / gravity)
    collapse = 2 * (np.sqrt(gravity * (column + head)) - np.sqrt(gravity * column))
    return np.maximum(collapse, 3 * np.sqrt(gravity * np.maximum(critical - column, 0)))
