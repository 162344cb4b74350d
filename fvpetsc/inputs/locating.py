"""Finds the cells of a source that hold given places, and the weights of their corners.

The result at a place does not depend on which other places are asked for, so not on the number of ranks.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from fvpetsc.arrays import Array, cross, dot
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface

POLAR_LATITUDE = 80.0
"""Beyond it, cells are drawn in the tangent plane and not in longitude and latitude."""

_WIDEST_IN_LONGITUDE = 60.0
_CELLS_IN_A_BLOCK = 100_000
_ROUNDING = 1e-9


class Located(NamedTuple):
    """Each place lies in a cell, or else is moved to the nearest point of one."""

    corners: Array
    """Four nodes for each place."""
    weights: Array
    """None is negative, and their sum is one."""
    distance: Array
    """The metres by which each place was moved."""
    size: Array
    """The longest side of its cell."""


def locate(surface: Surface, x: Array, y: Array, cells: Array, at_x: Array, at_y: Array) -> Located:
    """`cells` are rows of four nodes, with -1 as the last of a triangle. Where they overlap, the smallest counts."""
    found = Located(np.zeros((len(at_x), 4), dtype=int), np.zeros((len(at_x), 4)), *np.zeros((2, len(at_x))))
    if len(at_x) == 0:
        return found
    nodes, places = surface.embedded(x, y), surface.embedded(at_x, at_y)
    is_quad, cells = cells[:, 3] >= 0, np.where(cells < 0, cells[:, :1], cells)

    def seen_from(place: Array, cell: Array) -> tuple[Array, Array]:
        corners = _corners(surface, at_x[place, None], at_y[place, None], x[cells[cell]], y[cells[cell]])
        return corners, np.abs(np.roll(corners, -1, axis=1) - corners).max(axis=1, initial=0)

    def keep(place: Array, cell: Array, weights: Array, distance: Array, size: Array) -> None:
        order = np.lexsort([cell, size, distance, place])
        best = order[np.unique(place[order], return_index=True)[1]]
        weights = np.where(weights[best] < _ROUNDING, 0, weights[best])
        parts = cells[cell[best]], weights / weights.sum(axis=1, keepdims=True), distance[best], size[best]
        for array, part in zip(found, parts, strict=True):
            array[place[best]] = part

    place, cell = _pairs_within_reach(nodes, cells, places)
    corners, size = seen_from(place, cell)
    with np.errstate(all="ignore"):
        weights = _in_triangles(corners)
        weights[is_quad[cell]] = _in_quads(corners[is_quad[cell]])
        inside = (weights >= -_ROUNDING).all(axis=1) & (np.abs((weights * corners).sum(axis=1)) <= _ROUNDING * size)
    keep(place[inside], cell[inside], weights[inside], np.zeros(inside.sum()), size[inside])

    if (outside := found.weights.sum(axis=1) == 0).any():
        near_place, near_cell = _pairs_at_nearest_node(nodes, cells, places, np.flatnonzero(outside))
        place, cell = np.append(place[outside[place]], near_place), np.append(cell[outside[place]], near_cell)
        corners, size = seen_from(place, cell)
        keep(place, cell, *_on_nearest_side(corners), size)
    return found


def _pairs_within_reach(nodes: Array, cells: Array, places: Array) -> tuple[Array, Array]:
    """The places and cells of all pairs in which the place lies in a ball around the cell."""
    tree, pairs = KDTree(places), []
    for first in range(0, len(cells), _CELLS_IN_A_BLOCK):
        corners = nodes[cells[first : first + _CELLS_IN_A_BLOCK].T]
        centre = corners.mean(axis=0)
        radius = 1.1 * np.sqrt(((corners - centre) ** 2).sum(axis=2).max(axis=0))
        near = np.flatnonzero((np.maximum(tree.mins - centre, centre - tree.maxes) <= radius[:, None]).all(axis=1))
        held = tree.query_ball_point(centre[near], radius[near], return_sorted=False) if len(near) else []
        pairs.append([np.fromiter(chain(*held), int), first + np.repeat(near, np.fromiter(map(len, held), int))])
    place, cell = np.hstack(pairs)
    return place, cell


def _pairs_at_nearest_node(nodes: Array, cells: Array, places: Array, which: Array) -> tuple[Array, Array]:
    of_nodes = csr_matrix((np.ones(cells.size), (cells.ravel(), np.arange(cells.size) // 4)), (len(nodes), len(cells)))
    used = np.flatnonzero(np.diff(of_nodes.indptr))
    around = of_nodes[used[KDTree(nodes[used], balanced_tree=False).query(places[which])[1]]].tocoo()
    return which[around.row], around.col


def _corners(surface: Surface, x0: Array, y0: Array, x: Array, y: Array) -> Array:
    """Metres from the place. They are linear in the file's coordinates, so a field that is, is reproduced."""
    if not surface.is_sphere:
        return surface.offset(x0, y0, x, y)
    degrees = Surface("plane", surface.periodic_x or 360.0).offset(x0, y0, x, y)
    corners = np.radians(EARTH_RADIUS) * (degrees.real * np.cos(np.radians(y0)) + 1j * degrees.imag)
    polar = (np.abs(y0[:, 0]) > POLAR_LATITUDE) | (np.ptp(degrees.real, axis=1) > _WIDEST_IN_LONGITUDE)
    corners[polar] = surface.offset(x0[polar], y0[polar], x[polar], y[polar])
    return corners


def _in_triangles(corners: Array) -> Array:
    a, b, c, _ = corners.T
    areas = np.column_stack([cross(b, c), cross(c, a), cross(a, b), np.zeros(len(a))])
    return areas / areas.sum(axis=1, keepdims=True)


def _in_quads(corners: Array) -> Array:
    """Inverts the bilinear map by Newton's method."""
    a, b, c, d = corners.T
    s, t, twist = np.full(len(a), 0.5), np.full(len(a), 0.5), a - b + c - d
    for _ in range(10):
        along_s, along_t = b - a + t * twist, d - a + s * twist
        miss, area = a + s * along_s + t * (d - a), cross(along_s, along_t)
        s, t = s - cross(miss, along_t) / area, t - cross(along_s, miss) / area
    return np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])


def _on_nearest_side(corners: Array) -> tuple[Array, Array]:
    """The weights of the nearest point on the sides of each cell, and its distance."""
    side, row = np.roll(corners, -1, axis=1) - corners, np.arange(len(corners))
    fraction = (-dot(corners, side) / np.maximum(dot(side, side), 1e-300)).clip(0, 1)
    distance = np.abs(corners + fraction * side)
    nearest, weights = distance.argmin(axis=1), np.zeros(corners.shape)
    weights[row, nearest], weights[row, (nearest + 1) % 4] = 1 - fraction[row, nearest], fraction[row, nearest]
    return weights, distance[row, nearest]
