"""Finds the cell that holds each of many positions, and the weights of its corners there."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array, cross, dot
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.shapes import CellShapes, closed
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface

_POSITIONS_AT_ONCE = 2**13
_ROUND_OFF = 1e-9


class Found(NamedTuple):
    cell: Array
    """The cell of each position, or -1."""
    offset: Array
    """Its point that is nearest to the position, from its centroid."""
    distance: Array
    """Metres to that point; zero inside, and infinite without a cell."""


class CellSearch:
    """Among cells that are equally near, the one with the lowest `order` is found. There is one for each cell.

    Cells are sorted into classes by size, each with a tree of centroids, so small cells cannot hide a large one.
    """

    def __init__(self, surface: Surface, shapes: CellShapes, x: Array, y: Array, cells: Array, order: Array) -> None:
        self._x, self._y, self._cells = x, y, cells
        self._surface, self._shapes, self._order = surface, shapes, order
        centres = surface.embedded(shapes.x[: len(order)], shapes.y[: len(order)])
        radius = np.abs(shapes.corner[: len(order)]).max(axis=1)
        size_class = np.floor(np.log2(radius))
        members = [np.flatnonzero(size_class == number) for number in np.unique(size_class)]
        self._classes = [(rows, KDTree(centres[rows]), 1.01 * radius[rows].max()) for rows in members]

    @classmethod
    def of(cls, mesh: Mesh) -> "CellSearch":
        return cls(mesh.surface, mesh.shapes, mesh.x, mesh.y, mesh.cells, np.arange(len(mesh.cells)))

    def holding(self, x: Array, y: Array) -> Found:
        """A position outside the mesh gets no cell."""
        found = self._search(x, y, np.zeros(len(x)))
        return found._replace(cell=np.where(found.distance == 0, found.cell, -1))

    def nearest(self, x: Array, y: Array) -> Found:
        places, reach = self._surface.embedded(x, y), np.full(len(x), np.inf)
        for _, tree, _ in self._classes:
            reach = np.minimum(reach, tree.query(places)[0])
        return self._search(x, y, reach)

    def _search(self, x: Array, y: Array, reach: Array) -> Found:
        """Looks at every cell that may have a point within `reach` of a position."""
        found = Found(np.full(len(x), -1), np.zeros(len(x), dtype=complex), np.full(len(x), np.inf))
        for first in range(0, len(x) if self._classes else 0, _POSITIONS_AT_ONCE):
            part = slice(first, first + _POSITIONS_AT_ONCE)
            places, pairs = self._surface.embedded(x[part], y[part]), []
            for cells, tree, radius in self._classes:
                near = tree.query_ball_point(places, reach[part] + radius)
                rows = np.repeat(first + np.arange(len(near)), [len(listed) for listed in near])
                pairs.append([rows, cells[np.fromiter(chain.from_iterable(near), int)]])
            row, cell = np.hstack(pairs)
            offset, distance = self._nearest_points(cell, x[row], y[row])
            ranked = np.lexsort((self._order[cell], distance, row))
            best = ranked[np.unique(row[ranked], return_index=True)[1]]
            for result, values in zip(found, (cell, offset, distance), strict=True):
                result[row[best]] = values[best]
        return found

    def _nearest_points(self, cell: Array, x: Array, y: Array) -> tuple[Array, Array]:
        shapes = self._shapes
        position, corner = self._surface.offset(shapes.x[cell], shapes.y[cell], x, y)[:, None], shapes.corner[cell]
        side = np.roll(corner, -1, axis=1) - corner
        on_side = corner + side * (dot(position - corner, side) / np.maximum(np.abs(side) ** 2, 1e-300)).clip(0, 1)
        on_rim = np.take_along_axis(on_side, np.abs(on_side - position).argmin(axis=1, keepdims=True), axis=1)[:, 0]
        is_inside = _holds(corner, position)
        if self._surface.is_sphere:
            # Each cell has a plane of its own, which leaves slivers between cells. Great circles leave none.
            vertices = closed(self._cells[cell])
            exact = self._surface.offset(
                shapes.x[cell, None], shapes.y[cell, None], self._x[vertices], self._y[vertices]
            )
            is_inside |= (np.abs(position[:, 0]) < EARTH_RADIUS) & _holds(_gnomonic(exact), _gnomonic(position))
        distance = np.maximum(np.round(np.abs(on_rim - position[:, 0]), 6), 1e-6)
        return np.where(is_inside, position[:, 0], on_rim), np.where(is_inside, 0, distance)


def corner_weights(corner: Array, is_triangle: Array, position: Array) -> Array:
    """Wachspress coordinates: barycentric in a triangle, and bilinear in a parallelogram. They keep a linear field."""
    weights = np.zeros(corner.shape)
    for count, rows in ((3, is_triangle), (4, ~is_triangle)):
        if rows.any():
            points = corner[rows, :count]
            side = np.roll(points, -1, axis=1) - points
            facing = cross(side, position[rows, None] - points)
            others = np.prod([np.roll(facing, -shift, axis=1) for shift in range(1, count - 1)], axis=0)
            weights[rows, :count] = cross(np.roll(side, 1, axis=1), side) * others
    return weights / weights.sum(axis=1, keepdims=True)


def _holds(corner: Array, position: Array) -> Array:
    side = np.roll(corner, -1, axis=1) - corner
    return (cross(side, position - corner) >= -_ROUND_OFF * np.abs(side) ** 2).all(axis=1)


def _gnomonic(offset: Array) -> Array:
    """From the stereographic plane to the one in which great circles are straight."""
    return offset / np.maximum(1 - np.abs(offset / (2 * EARTH_RADIUS)) ** 2, 1e-3)
