"""Linear interpolation between scattered points, such as gauges or the wet points of an atlas."""

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree

from fvpetsc.arrays import Array, as_pairs, dot
from fvpetsc.errors import InputError
from fvpetsc.mesh.surface import Surface

_REACH = 3.0
"""How far a place may lie from the nearest point, in distances from that point to its own farthest of the
three nearest neighbours."""


def interpolate(surface: Surface, x: Array, y: Array, values: Array, at_x: Array, at_y: Array) -> Array:
    """Values inside the points' Delaunay triangles; just outside them, the value at the nearest rim."""
    if len(at_x) == 0 or len(x) == 1:
        return np.full(len(at_x), values[0])
    _require_near(surface, x, y, at_x, at_y)
    if surface.is_sphere:
        x, at_x, y, values = _unwrapped(x, at_x, y, values)
        squeeze = np.cos(np.radians((y.min() + y.max()) / 2))
        x, at_x = x * squeeze, at_x * squeeze
    points, places = x + 1j * y, at_x + 1j * at_y
    result = np.full(len(places), np.nan, dtype=values.dtype)
    _, spread, axes = np.linalg.svd(as_pairs(points - points.mean()), full_matrices=False)
    if spread[1] > 1e-9 * spread[0]:
        triangles = Delaunay(as_pairs(points))
        result[:] = LinearNDInterpolator(triangles, values)(as_pairs(places))
        rim = triangles.convex_hull
    else:
        along = np.argsort(as_pairs(points) @ axes[0])
        rim = np.column_stack([along[:-1], along[1:]])
    start, segment = points[rim[:, 0]], points[rim[:, 1]] - points[rim[:, 0]]
    for place in np.flatnonzero(np.isnan(result)):
        fraction = (dot(places[place] - start, segment) / np.maximum(np.abs(segment) ** 2, 1e-300)).clip(0, 1)
        nearest = np.abs(start + fraction * segment - places[place]).argmin()
        result[place] = values[rim[nearest]] @ [1 - fraction[nearest], fraction[nearest]]
    return result


def _unwrapped(x: Array, at_x: Array, y: Array, values: Array) -> tuple[Array, Array, Array, Array]:
    """Longitudes with their seam in the widest gap between the points. A global set is repeated across it."""
    around = np.unique(x % 360)
    gaps = np.diff(around, append=around[0] + 360)
    seam = around[gaps.argmax()] + gaps.max() / 2
    x, at_x = (x - seam) % 360, (at_x - seam) % 360
    if gaps.max() < 10:
        edge = (x < 20) | (x > 340)
        images = x[edge] + np.where(x[edge] < 180, 360, -360)
        x, y, values = np.append(x, images), np.append(y, y[edge]), np.append(values, values[edge])
    return x, at_x, y, values


def _require_near(surface: Surface, x: Array, y: Array, at_x: Array, at_y: Array) -> None:
    tree = KDTree(surface.embedded(x, y))
    distance, nearest = tree.query(surface.embedded(at_x, at_y))
    spacing = tree.query(tree.data[nearest], k=min(4, len(x)))[0][:, -1]
    if (far := distance > _REACH * spacing).any():
        place = far.argmax()
        raise InputError(
            f"the points do not cover {surface.describe(at_x[place], at_y[place])}: "
            f"the nearest is {distance[place] / 1000:.4g} km away"
        )
