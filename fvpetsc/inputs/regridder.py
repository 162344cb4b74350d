"""Brings values from the nodes of a file to the points of a model, by a sparse matrix."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.windows import Window
from fvpetsc.inputs.layout import Layout, Reader
from fvpetsc.inputs.source import Hole, Remark
from fvpetsc.mesh.surface import Surface

_VALUES_IN_A_READ = 4_000_000


class Regridder:
    """Interpolates to positions on the `model`'s surface. Only the nodes that have a weight are read.

    A node on land takes the value of the nearest water. Below the top level that water must be near, or else the
    level above counts, so that a deep basin is not filled from another ocean.
    """

    hole = Hole()
    """In the values of the last call."""
    beyond = Remark()
    """Of the position that lies farthest outside a coast."""

    def __init__(self, layout: Layout, model: Surface, x: Array, y: Array) -> None:
        self.layout = layout
        self.x, self.y = layout.own_positions(model, x, y)
        nodes, weights, self.beyond = layout.stencils(self.x, self.y)
        nodes = np.where(weights != 0, nodes, np.take_along_axis(nodes, weights.argmax(axis=1)[:, None], axis=1))
        self._nodes, columns = np.unique(nodes.ravel().astype(int), return_inverse=True)
        rows = nodes.shape[1] * np.arange(len(x) + 1)
        self._matrix = csr_matrix((weights.ravel(), columns, rows), shape=(len(x), len(self._nodes)))
        self._bands = _bands(layout, self._nodes) if len(x) else []

    def __call__(self, levels: Sequence[Reader]) -> Array:
        """Values as (position, level), for levels from the top down."""
        filled: list[Array] = []
        self.hole = Hole()
        for level, read in enumerate(levels):
            values = np.concatenate([np.zeros(0), *map(read, self._bands)])
            if (dry := np.isnan(values)).any():
                values[dry] = self.layout.water_near(self._nodes[dry], read, level)
            if (dry := np.isnan(values)).any():
                values[dry] = filled[-1][dry] if filled else self._from_afar(self._nodes[dry], read)
            filled.append(values)
        return np.column_stack([self._matrix @ values for values in filled])

    def of(self, values: Array) -> Array:
        """From a value for each node."""
        return self([lambda window: window.of(values)])[:, 0]

    def _from_afar(self, dry: Array, read: Reader) -> Array:
        values, distance = self.layout.water_afar(dry, read)
        if np.isnan(values).any():
            raise InputError("all its values are missing")
        place = self.layout.surface.describe(*self.layout.positions(dry[distance.argmax()]))
        self.hole = Hole(len(dry), distance.max(), place)
        return values


Regridding = Callable[[Layout, Surface, Array, Array], Regridder]
"""Makes a regridder."""


def _bands(layout: Layout, nodes: Array) -> list[Window]:
    """Rising nodes, some rows at a time, so that a fine grid under a wide mesh need not fit in memory."""
    lines = np.unravel_index(nodes, layout.shape)
    rows = max(_VALUES_IN_A_READ // math.prod(layout.window(*lines).lengths[1:]), 1)
    starts = 1 + np.flatnonzero(np.diff((lines[0] - lines[0][0]) // rows))
    return [layout.window(*band) for band in np.split(np.array(lines), starts, axis=1)]
