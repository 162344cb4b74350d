"""The water that passes over the weirs in a step, and the tracers that it carries."""

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.forcing.ramp import ramp
from fvpetsc.mesh.points import broadcast, star_forest
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.models.shallow_water.cell_vertex.weirs import NEVER, Crests, Weirs, crests_of
from fvpetsc.options import about
from fvpetsc.parallel import MPI

_LEVELLING = 0.25
"""A step closes at most this part of the gap between two levels, since the drowned law is stiff."""
_MOST_OF_THE_WATER = 0.9
_WET = 0.02


class Overflow:
    """Each rank works out the crests that touch its vertices, from levels that their owners send it. So both sides
    of a weir find the same flow, though they may lie on ranks that are no neighbours. All of it is collective."""

    def __init__(self, weirs: bool | Weirs, parts: Parts) -> None:
        self._parts, mesh = parts, parts.mesh
        vertices, comm = mesh.vertices, mesh.comm
        self._options = weirs if isinstance(weirs, Weirs) else Weirs()
        with about("weirs"):
            crests = crests_of(self._options, mesh)
        row = positions_in(vertices.index[: vertices.owned], crests.ends)
        # A vertex on several crests gives each of them an equal part of its control volume.
        _, inverse, count = np.unique(crests.ends.ravel(), return_inverse=True, return_counts=True)
        facts = np.stack([np.full(row.shape, comm.rank), row, mesh.dual_area[row], parts.depth[row]]) * (row >= 0)
        comm.Allreduce(MPI.IN_PLACE, facts)
        facts[2] = np.where(crests.ends < 0, 1e300, facts[2] / count[inverse].reshape(row.shape))
        kept = (row >= 0).any(axis=1)
        self._crests = Crests(*(column[kept] for column in crests))
        owner, at_owner, self._area, self._depth = facts[:, kept]
        self._is_mine, inside = row[kept] >= 0, np.flatnonzero(self._crests.ends >= 0)
        self.rows, self._place = np.unique(row[kept][self._is_mine], return_inverse=True)
        self._dual_area = mesh.dual_area[self.rows]
        self._forest = star_forest(comm, vertices.owned, inside, owner.ravel()[inside], at_owner.ravel()[inside])

    def __call__(self, time: float, step: float, elevation: Array) -> tuple[Array, Array, dict[str, Array]]:
        """The m/s that leave and that enter the `rows`, and the concentrations of the latter."""
        parts, crests = self._parts, self._crests
        level = self._at_ends(elevation, -1e9)
        if self._options.changes:
            crests = crests._replace(height=self._heights(time, level))
        flow = ramp(time, self._options.ramp) * crests.flow(level[:, 0], level[:, 1], parts.options.gravity)
        giver = np.arange(len(flow)), 1 * (flow < 0)
        held = _MOST_OF_THE_WATER * (self._depth + level).clip(0)[giver] * self._area[giver] * (crests.ends[giver] >= 0)
        levelling = _LEVELLING * np.abs(level[:, 0] - level[:, 1]) / (1 / self._area).sum(axis=1)
        volume = np.minimum(np.abs(flow), np.minimum(held, levelling) / step)
        gains = np.where(flow[:, None] > 0, [False, True], [True, False])

        def summed(values: Array) -> Array:
            return np.bincount(self._place, values[self._is_mine], len(self.rows)) / self._dual_area

        entering, brought = summed(volume[:, None] * gains), {}
        for name, tracer in parts.tracers.items():
            content = summed((volume * self._at_ends(tracer.values, 0.0)[giver])[:, None] * gains)
            brought[name] = content / np.where(entering > 0, entering, 1)
        return summed(volume[:, None] * ~gains), entering, brought

    def _heights(self, time: float, level: Array) -> Array:
        """Of the crests. Both ends of one that can fail keep the time at which water first stood too high."""
        crests, since = self._crests, np.zeros(len(level))
        if (breach := self._parts.memory.get("time_of_breach")) is not None:
            highest = np.where(self._depth + level > _WET, level, -np.inf).max(axis=1)
            known = self._at_ends(breach, -NEVER).max(axis=1)
            failed = np.where(highest > crests.failing_level, np.minimum(known, time), known)
            np.minimum.at(breach, self.rows[self._place], np.column_stack([failed, failed])[self._is_mine])
            since = np.where(np.isfinite(crests.failing_level), failed, 0)
        bed = np.where(crests.ends >= 0, -self._depth, -np.inf).max(axis=1)
        return crests.heights(self._options.changes, time - since, bed)

    def _at_ends(self, values: Array, outside: float) -> Array:
        found = np.full(self._area.size, outside)
        broadcast(self._forest, values, found)
        return found.reshape(-1, 2)
