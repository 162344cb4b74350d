"""Interpolation within the cells of a curvilinear grid or a mesh, with land filled from the nearest water."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.nodes import Nodes
from fvpetsc.inputs.locating import locate
from fvpetsc.inputs.source import Hole, Remark
from fvpetsc.mesh.surface import Surface

NodeReader = Callable[[Array], Array]
"""Gives the values at nodes, with NaN on land."""

_NEIGHBOURS = 80
"""As many as lie within five steps on a grid. Water is looked for among them first, and below the top level only."""
_BEYOND_A_GRID, _BEYOND_A_COAST = 0.55, 2.0
"""In cells: how far the rim stands for what is outside it."""


class Cellwise:
    """Linear in triangles and bilinear in quads, so no result lies beyond the values that it is made of."""

    def __init__(self, nodes: Nodes, surface: Surface, x: Array, y: Array) -> None:
        self._nodes, self._surface = nodes, surface
        self._placed = np.flatnonzero(np.isfinite(nodes.x + nodes.y))
        cells = nodes.cells()
        cells = cells[(np.isfinite(nodes.x + nodes.y)[cells] | (cells < 0)).all(axis=1)]
        if len(cells) == 0:
            raise InputError("its coordinates make no cell")
        corners, weights, distance, size = locate(surface, nodes.x, nodes.y, cells, x, y)
        self.beyond = self._beyond(x, y, distance, np.maximum(size, nodes.least_size))
        self.hole = Hole()
        # The heaviest corner comes first. One without weight need not be read or filled.
        order = np.argsort(-weights, axis=1, kind="stable")
        corners, self._weights = (np.take_along_axis(part, order, axis=1).T for part in (corners, weights))
        self._used, of_corners = np.unique(np.where(self._weights > 0, corners, corners[0]), return_inverse=True)
        self._of_corners = of_corners.reshape(corners.shape)
        self._neighbours = np.zeros((0, min(_NEIGHBOURS, len(self._placed))), dtype=np.int32)
        self._row_of = np.full(len(self._used), -1)
        """Among the neighbours, for the nodes that have been dry."""

    def _beyond(self, x: Array, y: Array, distance: Array, size: Array) -> Remark:
        """A coarse mesh lacks the bays of a fine one, but what lies a tenth of its extent away is another sea."""
        nodes, describe = self._nodes, self._surface.describe
        far = distance > size * (_BEYOND_A_COAST if nodes.has_coast else _BEYOND_A_GRID)
        if not far.any():
            return Remark()
        worst, extent = np.where(far, distance, 0).argmax(), np.linalg.norm(self._tree.maxes - self._tree.mins)
        place, away = describe(x[worst], y[worst]), f"{distance[worst] / 1000:.4g} km"
        if not nodes.has_coast or distance[worst] > extent / 10:
            names = ("lon", "lat") if self._surface.is_sphere else ("x", "y")
            spans = [
                f"{n} {np.nanmin(a):.7g} to {np.nanmax(a):.7g}" for n, a in zip(names, (nodes.x, nodes.y), strict=True)
            ]
            kind = "mesh" if len(nodes.shape) == 1 else "grid"
            raise InputError(f"{place} lies outside the {kind}, by {away}; its nodes cover {' and '.join(spans)}")
        return Remark(distance[worst], f"does not reach {place}; the nearest value is taken, {away} away")

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._embedded(self._placed), balanced_tree=False)

    def _embedded(self, nodes: Array) -> Array:
        return self._surface.embedded(self._nodes.x[nodes], self._nodes.y[nodes])

    def __call__(self, levels: Sequence[NodeReader]) -> Array:
        """Values as (place, level), for levels from the top down. Where no water is near, the level above counts."""
        filled: list[Array] = []
        for read in levels:
            values = read(self._used)
            self._fill(values, read)
            if filled:
                values = np.where(np.isnan(values), filled[-1], values)
            else:
                self.hole = self._fill_from_afar(values, read)
            filled.append(values)
        return np.column_stack([self._between(values[self._of_corners]) for values in filled])

    def _between(self, corners: Array) -> Array:
        """As a departure from the first corner, so that a uniform value stays as it is to the last bit."""
        return corners[0] + (self._weights[1:] * (corners[1:] - corners[0])).sum(axis=0)

    def _fill(self, values: Array, read: NodeReader) -> None:
        if len(dry := np.flatnonzero(np.isnan(values))) == 0:
            return
        if len(new := dry[self._row_of[dry] < 0]):
            nearest = self._tree.query(self._embedded(self._used[new]), self._neighbours.shape[1])[1]
            self._row_of[new] = len(self._neighbours) + np.arange(len(new))
            self._neighbours = np.vstack(
                [self._neighbours, self._placed[nearest].reshape(len(new), -1).astype(np.int32)]
            )
        around = read(self._neighbours[self._row_of[dry]])
        values[dry] = around[np.arange(len(dry)), np.isnan(around).argmin(axis=1)]

    def _fill_from_afar(self, values: Array, read: NodeReader) -> Hole:
        if len(dry := np.flatnonzero(np.isnan(values))) == 0:
            return Hole()
        everywhere = read(self._placed)
        if len(wet := np.flatnonzero(~np.isnan(everywhere))) == 0:
            raise InputError("all its values are missing")
        distance, nearest = KDTree(self._tree.data[wet], balanced_tree=False).query(self._embedded(self._used[dry]))
        values[dry] = everywhere[wet[nearest]]
        node = self._used[dry[distance.argmax()]]
        return Hole(len(dry), distance.max(), self._surface.describe(self._nodes.x[node], self._nodes.y[node]))
