"""Takes the fields of one mesh to any positions. At the mesh's own vertices or cells it returns their values."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.locator import MeshLocator, corner_weights
from fvpetsc.mesh.mesh import Mesh

_FARTHEST_IN_CELLS = 10
_ROUND_OFF = 1e-9


class Transfer:
    """Positions outside the mesh take the values at its nearest point."""

    def __init__(self, mesh: Mesh, locator: MeshLocator, x: Array, y: Array) -> None:
        shapes, found = mesh.shapes, locator.nearest(x, y)
        excess = found.distance / found.size
        if excess.max(initial=0) > _FARTHEST_IN_CELLS:
            far = excess.argmax()
            gap = f"{found.distance[far] / 1000:.4g} km from {mesh.surface.describe(x[far], y[far])}"
            raise InputError(f"the run's mesh ends {gap}, and the limit is {_FARTHEST_IN_CELLS} of its cells")
        self._mesh, self._cells, self._vertices, self._weights = mesh, found.cell, found.corners, found.weights
        self._centre = corner_weights(shapes.corner[found.cell], shapes.is_triangle[found.cell], np.zeros(len(x)))
        # On the sphere a vertex is not quite the corner of a cell in that cell's plane.
        on_corner = mesh.surface.distance(mesh.x[self._vertices], mesh.y[self._vertices], x[:, None], y[:, None])
        rows = on_corner.min(axis=1) < _ROUND_OFF * found.size
        self._weights[rows] = np.eye(self._weights.shape[1])[on_corner[rows].argmin(axis=1)]
        cell, corner = np.nonzero(mesh.cells >= 0)
        self._around = sparse.csr_matrix((shapes.corner_area[cell, corner], (mesh.cells[cell, corner], cell)))

    def __call__(self, values: Array, location: str, is_known: Array | None = None) -> Array:
        """From a value for each "vertex" or "cell". The result is NaN where none of those around `is_known`."""
        known = np.ones(len(values)) if is_known is None else 1.0 * is_known
        if location == "vertex":
            return _mean(values[self._vertices], self._weights * known[self._vertices])
        # A cell's value, with the slope between the means at its corners, and within their range.
        area = (self._around @ known)[self._vertices]
        corners = (self._around @ (known * values))[self._vertices] / np.where(area > 0, area, np.nan)
        own = np.where(known[self._cells] > 0, values[self._cells], np.nan)
        sloping = own + ((self._weights - self._centre) * corners).sum(axis=1)
        return sloping.clip(np.minimum(own, corners.min(axis=1)), np.maximum(own, corners.max(axis=1)))

    def filled(
        self, values: Array, location: str, is_known: Array, fill: Callable[[Array, Array], Array] | None = None
    ) -> Array:
        """With the nearest known value where there is none around, or `fill(that, the unknown one)`."""
        result, mesh = self(values, location, is_known), self._mesh
        if (lacking := np.isnan(result)).any():
            x, y = (mesh.x, mesh.y) if location == "vertex" else (mesh.shapes.x, mesh.shapes.y)
            heaviest = self._vertices[np.arange(len(result)), self._weights.argmax(axis=1)]
            near = (heaviest if location == "vertex" else self._cells)[lacking]
            tree = KDTree(mesh.surface.embedded(x[is_known], y[is_known]))
            nearest = values[is_known][tree.query(mesh.surface.embedded(x[near], y[near]))[1]]
            result[lacking] = nearest if fill is None else fill(nearest, self(values, location)[lacking])
        return result


def _mean(values: Array, weights: Array) -> Array:
    total = weights.sum(axis=1)
    return (values * weights).sum(axis=1) / np.where(total > _ROUND_OFF, total, np.nan)


def at_heights(columns: Array, heights: Array, z: Array) -> Array:
    """`columns` of values at falling `heights`, interpolated linearly to `z`. Beyond the ends they stay as there."""
    heights, z = np.broadcast_to(heights, columns.shape), np.broadcast_to(z, (len(columns), np.shape(z)[-1]))
    result = np.repeat(columns[:, :1], z.shape[1], axis=1)
    for k in range(1, columns.shape[1]):
        upper, lower = heights[:, k - 1, None], heights[:, k, None]
        part = ((upper - z) / np.maximum(upper - lower, _ROUND_OFF)).clip(0, 1)
        result = (1 - part) * result + part * columns[:, k, None]
    return result
