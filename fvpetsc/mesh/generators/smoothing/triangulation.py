"""Triangles that can be moved, flipped, split and merged, many at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fvpetsc.arrays import Array, cross, dot, unit
from fvpetsc.mesh.edges import edge_keys
from fvpetsc.mesh.surface import Surface

# A vertex is fixed; on a coast that may be released, or has been; sliding along a straight boundary; or free.
FIXED, HELD, RELEASED, SLIDING, FREE = range(5)

_FLAT = 1e-3
_MOST_FLIP_PASSES = 100


def following(values: Array) -> Array:
    """For each corner of each triangle, the value at the next corner."""
    return values[:, [1, 2, 0]]


def preceding(values: Array) -> Array:
    return values[:, [2, 0, 1]]


@dataclass
class Triangulation:
    """Side 3t + k runs anticlockwise from corner k of triangle t. No change turns a triangle over."""

    surface: Surface
    x: Array
    y: Array
    size: Array
    """The edge length that is wanted at each vertex, in metres."""
    freedom: Array
    cells: Array

    @cached_property
    def twin(self) -> Array:
        """The other side of the same edge; -1 on the boundary."""
        keys = edge_keys(self.cells, following(self.cells)).ravel()
        order = np.argsort(keys, kind="stable")
        pairs = np.flatnonzero(np.diff(keys[order]) == 0)
        twin = np.full(len(keys), -1)
        twin[order[pairs]], twin[order[pairs + 1]] = order[pairs + 1], order[pairs]
        return twin

    @cached_property
    def ahead(self) -> Array:
        """From each corner to the next, in the corner's tangent plane."""
        return self.offset(self.cells, following(self.cells))

    @cached_property
    def behind(self) -> Array:
        """From each corner to the one before."""
        twin = preceding(self.twin.reshape(-1, 3))
        behind, alone = self.ahead.ravel()[twin], twin < 0
        behind[alone] = self.offset(self.cells[alone], preceding(self.cells)[alone])
        return behind

    @cached_property
    def angle(self) -> Array:
        return np.angle(self.behind * self.ahead.conj())

    def offset(self, start: Array, end: Array) -> Array:
        return self.surface.offset(self.x[start], self.y[start], self.x[end], self.y[end])

    def at_vertices(self, at_corners: Array) -> Array:
        """The sum over the corners at each vertex."""
        if np.iscomplexobj(at_corners):
            return self.at_vertices(at_corners.real) + 1j * self.at_vertices(at_corners.imag)
        return np.bincount(self.cells.ravel(), at_corners.ravel(), minlength=len(self.x))

    def touching(self, which: Array) -> Array:
        """The triangles that share a vertex with one of `which`."""
        marked = np.zeros(len(self.x), dtype=bool)
        marked[self.cells[which]] = True
        return marked[self.cells].any(axis=1)

    def move(self, shift: Array) -> None:
        """Displace the vertices by `shift` metres, as far as they are free to."""
        rim = np.flatnonzero((self.twin < 0) & (self.freedom == SLIDING)[self.cells.ravel()])
        vertex, along = self.cells.ravel()[rim], unit(self.ahead.ravel()[rim])
        shift[vertex] = along * dot(shift[vertex], along)
        moving = (self.freedom > HELD) & (shift != 0)
        x, y = self.x.copy(), self.y.copy()
        self.x[moving], self.y[moving] = self.surface.moved(x[moving], y[moving], shift[moving])
        self._forget("ahead", "behind", "angle")
        while moving[back := self.cells[flat := (self.angle <= _FLAT).any(axis=1)]].any():
            self.x[back], self.y[back], moving[back] = x[back], y[back], False
            self._measure(self.touching(flat))

    def make_delaunay(self) -> None:
        """Flip edges until the angles that face each are together no larger than the four beside it."""
        for _ in range(_MOST_FLIP_PASSES):
            excess = (2 * preceding(self.angle) - self.angle.sum(axis=1, keepdims=True)).ravel()
            gain = np.where(self.twin < 0, 0.0, excess + excess[self.twin])
            side = np.flatnonzero(gain > 1e-9)
            side = side[side < self.twin[side]]
            if len(side) == 0:
                return
            # A triangle takes part in one flip at a time: its best.
            side = side[np.argsort(gain[side], kind="stable")]
            pair, best = np.column_stack([side, self.twin[side]]) // 3, np.full(len(self.cells), -1)
            np.maximum.at(best, pair, np.arange(len(side))[:, None])
            self._flip(side[(best[pair] == np.arange(len(side))[:, None]).all(axis=1)])

    def _flip(self, side: Array) -> None:
        both = np.concatenate([side, self.twin[side]])
        before = both - both % 3 + (both + 2) % 3
        across = np.roll(before, len(side))
        self.cells.flat[both] = self.cells.flat[across]
        moved = np.append(np.arange(len(self.twin)), -1)
        moved[both], moved[across] = before, both
        self.twin[moved[:-1]] = moved[self.twin]
        self._measure(both // 3)

    def split(self, side: Array) -> None:
        """Put a vertex in the middle of each side. No two of the edges may belong to one triangle."""
        start, end, twin = self.cells.ravel()[side], following(self.cells).ravel()[side], self.twin[side]
        x, y = self.surface.moved(self.x[start], self.y[start], self.ahead.ravel()[side] / 2)
        new = len(self.x) + np.arange(len(side))
        self.x, self.y = np.append(self.x, x), np.append(self.y, y)
        self.size = np.append(self.size, np.sqrt(self.size[start] * self.size[end]))
        self.freedom = np.append(self.freedom, np.where(twin < 0, SLIDING, FREE))
        cell, corner = np.divmod(np.append(side, twin[twin >= 0]), 3)
        halves = self.cells[cell]
        halves[np.arange(len(cell)), (corner + 1) % 3] = self.cells[cell, corner] = np.append(new, new[twin >= 0])
        self.cells = np.concatenate([self.cells, halves])
        self._forget("twin", "ahead", "behind", "angle")

    def merge(self, vertex: Array, into: Array) -> None:
        """Join each vertex to its neighbour `into`, unless that folds the mesh. They must be far from each other."""
        target = np.arange(len(self.x))
        target[vertex] = into
        cells = target[self.cells]
        ahead, behind = self.offset(cells[:, 0], cells[:, 1]), self.offset(cells[:, 0], cells[:, 2])
        folded = cross(ahead, behind) <= _FLAT * (np.abs(ahead) ** 2 + np.abs(behind) ** 2)
        kept = self.cells[folded & (cells != following(cells)).all(axis=1)]
        target[kept] = kept
        cells = target[self.cells]
        self.cells = cells[(cells != following(cells)).all(axis=1)]
        self._forget("twin", "ahead", "behind", "angle")

    def part(self, which: Array) -> "Triangulation":
        """A copy of some triangles, with the vertices fixed that they share with the others."""
        freedom = self.freedom.copy()
        freedom[self.cells[~which]] = FIXED
        used, cells = np.unique(self.cells[which], return_inverse=True)
        arrays = (values[used] for values in (self.x, self.y, self.size, freedom))
        return Triangulation(self.surface, *arrays, cells=cells.reshape(-1, 3))  # type: ignore[misc]

    def replace(self, which: Array, part: "Triangulation") -> None:
        """Put back a `part` after changes. Its triangles become the last."""
        used = np.unique(self.cells[which])
        vertex = np.append(used, len(self.x) + np.arange(len(part.x) - len(used)))
        for name in ("x", "y", "size", "freedom"):
            setattr(self, name, np.append(getattr(self, name), getattr(part, name)[len(used) :]))
        self.x[vertex], self.y[vertex], self.size[vertex] = part.x, part.y, part.size
        self.cells = np.concatenate([self.cells[~which], vertex[part.cells]])
        self._forget("twin", "ahead", "behind", "angle")

    def _measure(self, which: Array) -> None:
        cells = self.cells[which]
        ahead, behind = self.offset(cells, following(cells)), self.offset(cells, preceding(cells))
        self.ahead[which], self.behind[which], self.angle[which] = ahead, behind, np.angle(behind * ahead.conj())

    def _forget(self, *names: str) -> None:
        for name in names:
            self.__dict__.pop(name, None)
