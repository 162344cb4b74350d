"""Measures of a mesh, for people to judge it by."""

from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fvpetsc.arrays import Array
from fvpetsc.mesh.mesh import Mesh


def corner_angles(mesh: Mesh) -> Array:
    """Degrees at each corner of each cell; NaN at the fourth of a triangle."""
    side, is_triangle = mesh.shapes.side, mesh.shapes.is_triangle
    arriving = np.roll(side, 1, axis=1)
    arriving[is_triangle, 0] = side[is_triangle, 2]
    return np.where(mesh.cells < 0, np.nan, 180 - np.degrees(np.angle(side * arriving.conj())))


def shape_measures(mesh: Mesh) -> dict[str, Any]:
    """What does not depend on the units."""
    angles, is_side = corner_angles(mesh), mesh.cells >= 0
    smallest = np.nanmin(angles, axis=1)
    area = np.broadcast_to(mesh.shapes.area[:, None], is_side.shape)[is_side]
    largest_beside = np.zeros(len(mesh.edges.vertices))
    np.maximum.at(largest_beside, mesh.edges.of_cells[is_side], area)
    links = coo_matrix((np.ones(len(mesh.edges.vertices)), mesh.edges.vertices.T), (len(mesh.x),) * 2)
    return {
        "smallest_angle": float(smallest.min()),
        "cell_with_smallest_angle": int(mesh.cell_id(smallest.argmin())),
        "largest_angle": float(np.nanmax(angles)),
        "obtuse_triangles": int((mesh.shapes.is_triangle & (np.nanmax(angles, axis=1) > 90 + 1e-6)).sum()),
        "largest_area_ratio": float(
            (largest_beside[mesh.edges.of_cells[is_side]][area > 0] / area[area > 0]).max(initial=1)
        ),
        "parts": int(connected_components(links, directed=False)[0]),
    }


def size_measures(mesh: Mesh) -> dict[str, Any]:
    """In metres and square metres."""
    x, y = mesh.x[mesh.edges.vertices], mesh.y[mesh.edges.vertices]
    length = mesh.surface.distance(x[:, 0], y[:, 0], x[:, 1], y[:, 1])
    lengths = np.percentile(length, [0, 50, 100]).tolist()
    return {
        "area": float(mesh.shapes.area.sum()),
        **dict(zip(("shortest_edge", "median_edge", "longest_edge"), lengths, strict=True)),
    }


_NOTABLE_SHARE = 0.01


def floor_remark(depth: Array, minimum_depth: float | None = None) -> str | None:
    """A line for the user. Without a `minimum_depth` there is one only if many vertices share the least depth."""
    if not (depth > 0).any() or (minimum_depth is None and np.ptp(depth) == 0):
        return None
    least = depth[depth > 0].min() if minimum_depth is None else minimum_depth
    count = int((depth == least).sum())
    if minimum_depth is None and count < max(_NOTABLE_SHARE * len(depth), 2):
        return None
    what = f"the least depth, {least:g} m" if minimum_depth is None else f"minimum_depth = {least:g} m"
    advice = "; a result may depend on that choice, so try another" * (count >= 5 * _NOTABLE_SHARE * len(depth))
    return f"Depth: {count / len(depth):.1%} of the vertices ({count:,}) lie at {what}{advice}"
