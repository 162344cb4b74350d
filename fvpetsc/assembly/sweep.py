"""Runs the passes of a step as one wave through the mesh, so that each array comes from memory once.

Points are numbered along a front. A pass can therefore follow the one before it at a short distance, while what
that one read and wrote is still in the cache. Only the rim, which depends on ghosts, waits for halo exchanges.
Each point is computed from the same values as if the passes ran one after another.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from scipy import sparse

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import batch_count, batch_from
from fvpetsc.kernels import INLINE, kernel, summed_method
from fvpetsc.kernels.compilers import passed_whole
from fvpetsc.kernels.lanes import LANES
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Location

_STRIDE = 64
"""The wave advances by this many batches of the last pass at a time."""
_LOCATIONS: tuple[Location, ...] = ("cell", "vertex")

run = summed_method("run")


class Pass(NamedTuple):
    """A loop over the owned cells or vertices, which may read what earlier groups wrote at the points around.

    A `pointwise` one reads its own point alone, and covers the ghosts too. So the passes that follow it in its own
    group may read it as well. A field is written by one pass only, unless no pass reads it at other points.
    """

    location: Location
    pointwise: bool = False


class Phase(NamedTuple):
    """In round r, pass p takes the batches that begin at `first[start[i]:start[i + 1]]`, i = r × passes + p."""

    start: Array
    first: Array
    counts: Array
    """The number of points of each pass."""

    def by_class(self, classes: Sequence[Array], finest: int) -> list["Phase"]:
        """For each class the same wave, through only the batches in which a pass has a point of it or of a finer one.

        `classes` has those of the batches of each pass.
        """
        passes, part = len(self.counts), np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))
        offsets = np.cumsum([0, *map(len, classes)])
        of_tasks, phases = np.concatenate(classes)[offsets[part % passes] + self.first // LANES], []
        for number in range(finest + 1):
            tasks = np.bincount(part[of_tasks >= number], minlength=len(self.start) - 1).reshape(-1, passes)
            start = np.append(0, np.cumsum(tasks[tasks.any(axis=1)]))
            phases.append(Phase(start.astype(np.uint32), self.first[of_tasks >= number], self.counts))
        return phases


@kernel
def sweep(phase: Phase, passes: tuple[Any, ...], context: Any) -> None:
    """Each of `passes` is a named tuple with the method `run(self, batch, context)`, or a tuple of such."""
    for part in range(0, len(phase.start) - 1, len(passes)):
        _round(phase, passes, context, part)


def compiled_sweep(phase: Phase, passes: tuple[Any, ...], context: Any) -> Callable[[Phase, Any, Any], None]:
    """`sweep` for arguments of just these types, which it does not check.

    Finding the types of so many nested tuples takes Numba as long as a step of 500 cells.
    """
    dispatcher: Any = sweep
    return dispatcher.compile(tuple(passed_whole(dispatcher.typeof_pyval(one)) for one in (phase, passes, context)))


def _round(phase: Phase, passes: tuple[Any, ...], context: Any, part: int) -> None:
    raise TypeError("a round exists only inside a kernel")


@overload(_round, jit_options=INLINE, strict=False)
def _unrolled_round(phase: Any, passes: Any, context: Any, part: Any) -> Any:
    """Numba's `literal_unroll` would take new room on the stack in every round."""
    last = len(passes) - 1

    def others_and_last(phase: Phase, passes: Any, context: Any, part: int) -> None:
        _round(phase, passes[:-1], context, part)
        for task in range(phase.start[part + last], phase.start[part + last + 1]):
            run(passes[-1], batch_from(phase.first[task], phase.counts[last]), context)

    return others_and_last if len(passes) else lambda phase, passes, context, part: None


def plan(mesh: DistributedMesh, groups: Sequence[Sequence[Pass]], held: Array | None = None) -> list[Phase]:
    """A phase for each group of passes, after which that group and all before it are complete.

    Between the phases the caller updates ghosts. Before the last it may also change the fields at the `held` vertices
    and in the cells around them.
    """
    passes = [(one, number) for number, group in enumerate(groups) for one in group]
    counts = [len(mesh.points(one.location)) if one.pointwise else mesh.points(one.location).owned for one, _ in passes]
    around, nowhere = _Surroundings(mesh), np.empty(0, dtype=int)
    phases: list[Array] = []
    needs = []
    for number, ((one, group), count) in enumerate(zip(passes, counts, strict=True)):
        is_held = held is not None and group == len(groups) - 1
        phase = group * around.waits(one, held if is_held else nowhere)[: batch_count(count)]
        for earlier, (other, its_group) in enumerate(passes[:number]):
            if its_group < group or other.pointwise:
                own, theirs = around.pairs(one, other.location, len(phase), len(phases[earlier]))
                np.maximum.at(phase, own, phases[earlier][theirs])
                needs.append((number, own, earlier, theirs))
        phases.append(phase)

    # Each batch is done as late as those that need it allow.
    rounds = [np.full(len(phase), len(phases[-1])) for phase in phases]
    rounds[-1] = np.arange(len(phases[-1])) // _STRIDE
    for number, own, earlier, theirs in reversed(needs):
        np.minimum.at(rounds[earlier], theirs, rounds[number][own])
    return [_phase([phase == number for phase in phases], rounds, counts) for number in range(len(groups))]


def _phase(chosen: list[Array], rounds: list[Array], counts: list[int]) -> Phase:
    first = np.concatenate([LANES * np.flatnonzero(batches) for batches in chosen])
    number = np.repeat(np.arange(len(chosen)), [batches.sum() for batches in chosen])
    busy, when = np.unique(np.concatenate([r[c] for r, c in zip(rounds, chosen, strict=True)]), return_inverse=True)
    part = when * len(chosen) + number
    start = np.append(0, np.cumsum(np.bincount(part, minlength=len(busy) * len(chosen))))
    order = np.argsort(part, kind="stable")
    return Phase(start.astype(np.uint32), first[order].astype(np.uint32), np.array(counts))


class _Surroundings:
    """Which batches a batch reads: those of its cells' corners and neighbours, or of the cells around its vertices
    and their corners."""

    def __init__(self, mesh: DistributedMesh) -> None:
        def touching(points: Array, count: int) -> sparse.csr_matrix:
            cell, slot = np.nonzero(points >= 0)
            return sparse.csr_matrix((np.ones(len(cell), dtype=bool), (cell, points[cell, slot])), (len(points), count))

        corners, edges = touching(mesh.cell_vertices, len(mesh.vertices)), touching(mesh.cell_edges, len(mesh.edges))
        reach = {
            ("cell", "cell"): edges @ edges.T,
            ("cell", "vertex"): corners,
            ("vertex", "cell"): corners.T,
            ("vertex", "vertex"): corners.T @ corners,
        }
        self._mesh, self._reach = mesh, reach
        self._pairs = {}
        for locations, matrix in reach.items():
            own, theirs = matrix.nonzero()
            shape = [batch_count(count) for count in matrix.shape]
            self._pairs[locations] = sparse.csr_matrix((own >= 0, (own // LANES, theirs // LANES)), shape).nonzero()

    def waits(self, one: Pass, held: Array) -> Array:
        """1 for each batch that reads a ghost or one of the `held` vertices."""
        late = {at: np.arange(len(self._mesh.points(at))) >= self._mesh.points(at).owned for at in _LOCATIONS}
        late["vertex"][held] = True
        waiting = late[one.location]
        if not one.pointwise:
            waiting = np.any([self._reach[one.location, at] @ late[at] for at in _LOCATIONS], axis=0)
        return np.minimum(np.bincount(np.flatnonzero(waiting) // LANES, minlength=batch_count(len(waiting))), 1)

    def pairs(self, one: Pass, location: Location, own_count: int, their_count: int) -> tuple[Array, Array]:
        if one.pointwise:
            same = np.arange(min(own_count, their_count) * (location == one.location))
            return same, same
        own, theirs = self._pairs[one.location, location]
        kept = (own < own_count) & (theirs < their_count)
        return own[kept], theirs[kept]
