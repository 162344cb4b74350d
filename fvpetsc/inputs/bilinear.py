"""Bilinear interpolation from a grid to places, with land filled from the nearest water.

The result at a place does not depend on which other places are asked for, so not on the number of ranks.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.grid import Grid
from fvpetsc.inputs.source import Hole
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface

Reader = Callable[[Array, Array], Array]
"""Gives the values at (rows, columns) of a grid, with NaN on land."""

_VALUES_IN_A_READ = 4_000_000
_NEAR = 5.0
"""In grid steps: how far water is looked for below the top level, and at the top without a warning."""


class _Search(NamedTuple):
    """The outcome of a search for water, which holds as long as the same points are dry."""

    wet: Array
    nodes: Array
    donor: Array
    distance: Array


class Bilinear:
    def __init__(self, grid: Grid, x: Array, y: Array) -> None:
        self._grid, self._surface = grid, Surface("sphere" if grid.is_sphere else "plane")
        if not grid.is_sphere:
            along_x, along_y = (axis.period if axis.is_closed else None for axis in (grid.x, grid.y))
            self._surface = Surface("plane", along_x, along_y)
        across, up = grid.bracket(x, y)
        weights = np.stack([a * b for a in (1 - up.weight, up.weight) for b in (1 - across.weight, across.weight)])
        corners = np.stack([row * len(grid.x) + column for row in up[:2] for column in across[:2]])
        # A corner without weight need not be read or filled.
        corners = np.where(weights > 0, corners, np.take_along_axis(corners, weights.argmax(0)[None], 0))
        nodes, of_corners = np.unique(corners, return_inverse=True)
        entries = weights.T.ravel(), of_corners.reshape(corners.shape).T.ravel(), 4 * np.arange(len(x) + 1)
        self._to_places = csr_matrix(entries, shape=(len(x), len(nodes)))
        self._rows, self._columns = np.divmod(nodes, len(grid.x))
        self._column_window = grid.x.window(self._columns) if len(nodes) else nodes
        self._metres = np.radians(EARTH_RADIUS) if grid.is_sphere else 1.0
        self._near = _NEAR * max(grid.x.step, grid.y.step) * self._metres
        self._searches: dict[tuple[int, float], _Search] = {}
        self.hole = Hole()

    def __call__(self, levels: Sequence[Reader]) -> Array:
        """Values as (place, level), for levels from the top down. Where no water is near, the level above counts."""
        filled: list[Array] = []
        for number, read in enumerate(levels):
            values = self._at_nodes(read)
            self._fill(values, read, number, self._near)
            if filled:
                values = np.where(np.isnan(values), filled[-1], values)
            else:
                self.hole = self._fill_from_afar(values, read)
            filled.append(values)
        return np.column_stack([self._to_places @ values for values in filled])

    def _at_nodes(self, read: Reader) -> Array:
        """Reads a band of rows at a time, so that a fine grid under a wide mesh need not fit in memory."""
        parts, first, columns = [np.zeros(0)], 0, self._column_window
        while first < len(self._rows):
            last = int(np.searchsorted(self._rows, self._rows[first] + max(_VALUES_IN_A_READ // len(columns), 1)))
            rows = self._rows[first:last]
            band = read(np.arange(rows[0], rows[-1] + 1), columns)
            parts.append(band[rows - rows[0], (self._columns[first:last] - columns[0]) % len(self._grid.x)])
            first = last
        return np.concatenate(parts)

    def _fill_from_afar(self, values: Array, read: Reader) -> Hole:
        grid, reach, hole = self._grid, self._near, Hole(int(np.isnan(values).sum()))
        widest = self._metres * np.hypot(len(grid.x) * grid.x.step, len(grid.y) * grid.y.step)
        while np.isnan(values).any():
            if reach > widest:
                raise InputError("all its values are missing")
            reach *= 3
            nodes, distance = self._fill(values, read, 0, reach)
            if len(nodes):
                node = nodes[distance.argmax()]
                place = self._surface.describe(grid.x.values[self._columns[node]], grid.y.values[self._rows[node]])
                hole = Hole(hole.nodes, distance.max(), place)
        return hole

    def _fill(self, values: Array, read: Reader, level: int, reach: float) -> tuple[Array, Array]:
        """Fill the dry nodes that have water within `reach` metres; returns those and their distances."""
        dry = np.flatnonzero(np.isnan(values))
        if len(dry) == 0:
            return dry, np.zeros(0)
        rows, columns = self._window(dry, reach)
        around = read(rows, columns)
        wet = ~np.isnan(around)
        search = self._searches.get((level, reach))
        if search is None or not (np.array_equal(search.nodes, dry) and np.array_equal(search.wet, wet)):
            search = self._searches[level, reach] = self._search(dry, wet, rows, columns)
        found = search.distance <= reach
        values[dry[found]] = around.ravel()[search.donor[found]]
        return dry[found], search.distance[found]

    def _window(self, nodes: Array, reach: float) -> tuple[Array, Array]:
        """Rows and columns that hold all within `reach` of the nodes."""
        grid = self._grid
        along_x = along_y = 1.01 * reach / self._metres
        if grid.is_sphere:
            along_y = 1.01 * np.degrees(2 * np.arcsin(min(reach / (2 * EARTH_RADIUS), 1)))
            poleward = np.abs(grid.y.values[self._rows[nodes]]).max() + along_y
            along_x = 360 if poleward >= 90 else along_y / np.cos(np.radians(poleward))
        return grid.y.window(self._rows[nodes], along_y), grid.x.window(self._columns[nodes], along_x)

    def _search(self, dry: Array, wet: Array, rows: Array, columns: Array) -> _Search:
        x, y = self._grid.x, self._grid.y
        shore = np.flatnonzero(wet & ~binary_erosion(wet))
        if len(shore) == 0:
            return _Search(wet, dry, dry, np.full(len(dry), np.inf))
        row, column = np.divmod(shore, len(columns))
        tree = KDTree(self._surface.embedded(x.values[columns[column]], y.values[rows[row]]))
        # A nudge decides between points that are equally near, in the same way in every window.
        nudged = x.values[self._columns[dry]] + 1e-4 * x.step, y.values[self._rows[dry]] - 0.618e-4 * y.step
        distance, nearest = tree.query(self._surface.embedded(*nudged))
        return _Search(wet, dry, shore[nearest], distance)
