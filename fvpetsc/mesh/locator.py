"""Finds the cell that holds each of many positions, or else the nearest, and the weights of its corners there.

The result at a position does not depend on which others are asked for, so not on the number of ranks.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array, cross, dot
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.shapes import CellShapes, closed
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface

POLAR_LATITUDE = 80.0
"""Beyond it, the cells of a file are drawn in the tangent plane and not in longitude and latitude."""

_WIDEST_IN_LONGITUDE = 60.0
_POSITIONS_AT_ONCE, _CELLS_AT_ONCE = 2**13, 2**16
_ROUND_OFF = 1e-9


class Located(NamedTuple):
    """Each position lies in a cell, or else is moved to the nearest point of one."""

    cell: Array
    corners: Array
    """The vertices of the cell. A triangle among quads repeats its first."""
    weights: Array
    """Of the corners. None is negative, and their sum is one."""
    distance: Array
    """The metres by which the position was moved."""
    size: Array
    """The longest side of the cell."""


class Locator:
    """For the cells of a file, whose sides are straight in its coordinates, so that a field linear in those is kept.

    Weights are linear in triangles and bilinear in quads. The cells may run either way round, have no area, or
    overlap, and then the smallest counts. A triangle among quads has -1 as its last vertex.
    """

    def __init__(self, surface: Surface, x: Array, y: Array, cells: Array) -> None:
        self._surface, self._x, self._y, self._cells = surface, x, y, cells
        vertices = surface.embedded(x, y)
        self._centre, self._radius = np.zeros((len(cells), vertices.shape[1])), np.zeros(len(cells))
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            part = slice(first, first + _CELLS_AT_ONCE)
            corners = vertices[closed(cells[part]).T]
            self._centre[part] = centre = corners.mean(axis=0)
            self._radius[part] = 1.1 * np.sqrt(((corners - centre) ** 2).sum(axis=2).max(axis=0))

    def holding(self, x: Array, y: Array) -> Array:
        """The cell of each position, or -1 outside them all."""
        found = np.full(len(x), -1)
        for row, cell in self._pairs(self._surface.embedded(x, y), np.zeros(len(x))):
            corners = self._corners(cell, x[row], y[row])
            inside = self._holds(cell, corners, x[row], y[row])
            _keep_least(found, row[inside], cell[inside], self._precedence(cell[inside], corners[inside]))
        return found

    def nearest(self, x: Array, y: Array) -> Located:
        """With no cell at all, as on a rank that owns none, the distances are infinite."""
        found = self.holding(x, y)
        if len(self._cells) == 0:
            nothing = np.zeros((len(x), self._cells.shape[1]))
            return Located(found, nothing.astype(int), nothing, np.full(len(x), np.inf), np.zeros(len(x)))
        if (outside := found < 0).any():
            rows, places = np.flatnonzero(outside), self._surface.embedded(x[outside], y[outside])
            for number, cell in self._pairs(places, self._tree.query(places)[0]):
                row = rows[number]
                corners = self._corners(cell, x[row], y[row])
                _keep_least(found, row, cell, self._precedence(cell, corners), _on_nearest_side(corners)[1])
        corners = self._corners(found, x, y)
        weights, distance = np.zeros(corners.shape), np.zeros(len(x))
        weights[~outside] = self._weights(found[~outside], corners[~outside])
        weights[outside], distance[outside] = _on_nearest_side(corners[outside])
        weights[weights < _ROUND_OFF] = 0
        weights /= weights.sum(axis=1, keepdims=True)
        return Located(found, closed(self._cells[found]), weights, distance, _longest_side(corners))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._centre, balanced_tree=False)

    def _pairs(self, places: Array, reach: Array) -> Iterator[tuple[Array, Array]]:
        """Each place with every cell that may have a point within its `reach`, for some places at a time.

        The cells near the places are sorted into classes by size, each with a tree, so small ones hide no large one.
        """
        centre, radius = self._centre, self._radius
        low = (places - reach[:, None]).min(axis=0, initial=np.inf)
        high = (places + reach[:, None]).max(axis=0, initial=-np.inf)
        near = np.flatnonzero((np.maximum(low - centre, centre - high) <= radius[:, None]).all(axis=1))
        size = np.frexp(radius[near])[1]
        classes = [near[size == number] for number in np.unique(size)]
        trees = [(cells, KDTree(centre[cells], balanced_tree=False), radius[cells].max()) for cells in classes]
        for first in range(0, len(places) if trees else 0, _POSITIONS_AT_ONCE):
            part, pairs = slice(first, first + _POSITIONS_AT_ONCE), []
            own = KDTree(places[part], balanced_tree=False)
            for cells, tree, largest in trees:
                row, member, distance = _within(own, tree, reach[part] + largest)
                is_near = distance <= reach[first + row] + radius[cells[member]]
                pairs.append([first + row[is_near], cells[member[is_near]]])
            row, cell = np.hstack(pairs)
            yield row, cell

    def _corners(self, cell: Array, x: Array, y: Array) -> Array:
        """Those of each cell, in metres from its position."""
        surface, vertices = self._surface, closed(self._cells[cell])
        x0, y0, x, y = x[:, None], y[:, None], self._x[vertices], self._y[vertices]
        if not surface.is_sphere:
            return surface.offset(x0, y0, x, y)
        degrees = Surface("plane", surface.periodic_x or 360.0).offset(x0, y0, x, y)
        corners = np.radians(EARTH_RADIUS) * (degrees.real * np.cos(np.radians(y0)) + 1j * degrees.imag)
        polar = (np.abs(y0[:, 0]) > POLAR_LATITUDE) | (np.ptp(degrees.real, axis=1) > _WIDEST_IN_LONGITUDE)
        corners[polar] = surface.offset(x0[polar], y0[polar], x[polar], y[polar])
        return corners

    def _holds(self, cell: Array, corners: Array, x: Array, y: Array) -> Array:
        with np.errstate(all="ignore"):
            weights = self._weights(cell, corners)
            has_converged = np.abs((weights * corners).sum(axis=1)) <= _ROUND_OFF * _longest_side(corners)
        return (weights >= -_ROUND_OFF).all(axis=1) & has_converged

    def _weights(self, cell: Array, corners: Array) -> Array:
        weights, is_quad = np.zeros(corners.shape), (self._cells[cell, 3:] >= 0).any(axis=1)
        weights[~is_quad, :3] = _wachspress(corners[~is_quad, :3])
        if is_quad.any():
            weights[is_quad] = self._in_quads(corners[is_quad])
        return weights

    def _in_quads(self, corners: Array) -> Array:
        """Inverts the bilinear map by Newton's method."""
        a, b, c, d = corners.T
        s, t, twist = np.full(len(a), 0.5), np.full(len(a), 0.5), a - b + c - d
        for _ in range(10):
            along_s, along_t = b - a + t * twist, d - a + s * twist
            miss, area = a + s * along_s + t * (d - a), cross(along_s, along_t)
            s, t = s - cross(miss, along_t) / area, t - cross(along_s, miss) / area
        return np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])

    def _precedence(self, cell: Array, corners: Array) -> Array:
        """Of cells that are equally near, that with the least is found."""
        return _longest_side(corners)


class MeshLocator(Locator):
    """For the cells of a model, each in its own tangent plane, and with Wachspress's weights in quads.

    `order` has a number for each cell that is to be searched. Of equally near cells, that with the lowest is found.
    """

    def __init__(self, surface: Surface, shapes: CellShapes, x: Array, y: Array, cells: Array, order: Array) -> None:
        super().__init__(surface, x, y, cells[: len(order)])
        self._shapes, self._order = shapes, order

    @classmethod
    def of(cls, mesh: Mesh) -> "MeshLocator":
        return cls(mesh.surface, mesh.shapes, mesh.x, mesh.y, mesh.cells, np.arange(len(mesh.cells)))

    def _corners(self, cell: Array, x: Array, y: Array) -> Array:
        return self._shapes.corner[cell] - self._from_centroid(cell, x[:, None], y[:, None])

    def _from_centroid(self, cell: Array, x: Array, y: Array) -> Array:
        return self._surface.offset(self._shapes.x[cell, None], self._shapes.y[cell, None], x, y)

    def _holds(self, cell: Array, corners: Array, x: Array, y: Array) -> Array:
        if not self._surface.is_sphere:
            return _surround(corners)
        # Each cell has a plane of its own, which leaves slivers between cells. Great circles leave none.
        vertices, position = closed(self._cells[cell]), self._from_centroid(cell, x[:, None], y[:, None])
        straight = _gnomonic(self._from_centroid(cell, self._x[vertices], self._y[vertices])) - _gnomonic(position)
        return _surround(corners) | ((np.abs(position[:, 0]) < EARTH_RADIUS) & _surround(straight))

    def _in_quads(self, corners: Array) -> Array:
        return _wachspress(corners)

    def _precedence(self, cell: Array, corners: Array) -> Array:
        return self._order[cell]


def corner_weights(corner: Array, is_triangle: Array, position: Array) -> Array:
    """Wachspress's weights of the corners of cells, at a position in each."""
    weights, corner = np.zeros(corner.shape), corner - position[:, None]
    weights[is_triangle, :3] = _wachspress(corner[is_triangle, :3])
    weights[~is_triangle] = _wachspress(corner[~is_triangle])
    return weights


def _wachspress(corners: Array) -> Array:
    """At the origin. They are barycentric in a triangle and bilinear in a parallelogram, and keep a linear field."""
    side = _sides(corners)
    facing = cross(corners, side)
    others = np.prod([np.roll(facing, -shift, axis=1) for shift in range(1, corners.shape[1] - 1)], axis=0)
    weights = cross(np.roll(side, 1, axis=1), side) * others
    return weights / weights.sum(axis=1, keepdims=True)


def _on_nearest_side(corners: Array) -> tuple[Array, Array]:
    """The weights of the point on the sides of each cell that is nearest to the origin, and its distance."""
    side, row, weights = _sides(corners), np.arange(len(corners)), np.zeros(corners.shape)
    fraction = (-dot(corners, side) / np.maximum(dot(side, side), 1e-300)).clip(0, 1)
    distance = np.abs(corners + fraction * side)
    start = distance.argmin(axis=1)
    weights[row, start], weights[row, (start + 1) % side.shape[1]] = 1 - fraction[row, start], fraction[row, start]
    # Rounded, so that cells which share the point are equally near.
    return weights, np.maximum(distance[row, start].round(6), 1e-6)


def _within(places: KDTree, centres: KDTree, radius: Array) -> tuple[Array, Array, Array]:
    """The pairs of a place and a centre within its `radius`, and their distances. One radius for all is quickest."""
    if np.ptp(radius) == 0:
        pairs = places.sparse_distance_matrix(centres, radius[0], output_type="ndarray")
        return pairs["i"], pairs["j"], pairs["v"]
    held = centres.query_ball_point(places.data, radius, return_sorted=False)
    place, centre = np.repeat(np.arange(len(held)), list(map(len, held))), np.fromiter(chain.from_iterable(held), int)
    return place, centre, np.linalg.norm(places.data[place] - centres.data[centre], axis=1)


def _keep_least(found: Array, row: Array, cell: Array, *keys: Array) -> None:
    """Give each row of `found` its cell with the least `keys`, of which the last counts first."""
    ranked = np.lexsort([cell, *keys, row])
    best = ranked[np.unique(row[ranked], return_index=True)[1]]
    found[row[best]] = cell[best]


def _sides(corners: Array) -> Array:
    return np.roll(corners, -1, axis=1) - corners


def _longest_side(corners: Array) -> Array:
    return np.abs(_sides(corners)).max(axis=1)


def _surround(corners: Array) -> Array:
    """Whether corners that run anticlockwise surround the origin."""
    side = _sides(corners)
    return (cross(corners, side) >= -_ROUND_OFF * dot(side, side)).all(axis=1)


def _gnomonic(offset: Array) -> Array:
    """From the stereographic plane to the one in which great circles are straight."""
    return offset / np.maximum(1 - np.abs(offset / (2 * EARTH_RADIUS)) ** 2, 1e-3)
