"""The boundary of a sea as polygons whose sides have the local size of the mesh. Positions are a raster's."""

from itertools import pairwise
from typing import Any, NamedTuple

import contourpy
import numpy as np
import shapely
from scipy.spatial import KDTree

from fvpetsc.arrays import Array, as_complex, as_pairs
from fvpetsc.errors import InputError
from fvpetsc.mesh.generators.raster import averaged, sampled

# Lengths in local mesh sizes.
_BLUR = 0.8
_NARROWEST = 0.4
_SHORTEST_ISLAND_COAST = 3.0

_SHARP_TURN = np.radians(10)
_SAMPLES_PER_SIDE = 4
_MOST_ATTEMPTS = 40


class Loop(NamedTuple):
    points: Array
    is_cut: Array
    """Whether the side that starts at each point lies where the outline cuts the sea."""


def trace(wet: Array, size: Array, outline: Array, smallest_island: Array) -> list[Loop]:
    """The outer boundary of the largest sea inside `outline`, then its islands; nothing if there is no sea.

    Land and water too narrow for `size` are blurred away. Where coasts still come too close to each other,
    land is added, which closes a strait or widens an isthmus.
    """
    fraction = averaged(averaged(wet, _BLUR * size), _BLUR * size)
    contours: Any = contourpy.contour_generator(z=fraction, fill_type="OuterOffset").filled(0.4999, 2)
    rings = (np.split(points, starts[1:-1]) for points, starts in zip(*contours, strict=True))
    frame = shapely.Polygon(as_pairs(outline))
    sea = shapely.make_valid(shapely.MultiPolygon([(outer, holes) for outer, *holes in rings])).intersection(frame)
    for _ in range(_MOST_ATTEMPTS):
        parts = [part for part in shapely.get_parts(sea) if part.area > 0]
        if not parts:
            return []
        sea = max(parts, key=lambda part: part.area)
        sea = shapely.Polygon(sea.exterior, [ring for ring in sea.interiors if _is_kept(ring, size, smallest_island)])
        loops = [_resampled(ring, frame.exterior, wet, size) for ring in (sea.exterior, *sea.interiors)]
        if len(loops[0].points) < 4:
            return []
        narrows = _narrows(loops, size)
        if len(narrows) == 0:
            return loops
        radius = 0.6 * sampled(size, narrows)
        sea = sea.difference(shapely.union_all(shapely.buffer(shapely.points(as_pairs(narrows)), radius)))
    raise InputError("the coast cannot be drawn at this size; change it a little", "resolution")


def _points(ring: shapely.LinearRing) -> Array:
    """Close enough to follow the size; the first is also the last."""
    return as_complex(shapely.get_coordinates(shapely.segmentize(ring, 1.0)))


def _sides_along(points: Array, size: Array) -> Array:
    """The distance from the first point to each, in local mesh sizes."""
    return np.append(0, np.cumsum(np.abs(np.diff(points)) / sampled(size, (points[:-1] + points[1:]) / 2)))


def _is_kept(island: shapely.LinearRing, size: Array, smallest: Array) -> bool:
    points = _points(island)
    is_large = shapely.Polygon(island).area >= smallest[int(points.imag.mean()), 0] ** 2
    return is_large and _sides_along(points, size)[-1] >= _SHORTEST_ISLAND_COAST


def _resampled(ring: shapely.LinearRing, frame: shapely.LinearRing, wet: Array, size: Array) -> Loop:
    """Evenly spaced points, which include the outline's corners and the places where it meets the coast."""
    points = _points(ring)
    points = points[np.append(True, np.abs(np.diff(points)) > 1e-9)]
    side = np.diff(points)
    shapely.prepare(frame)
    is_cut = shapely.dwithin(frame, shapely.points(as_pairs(points[:-1] + side / 2)), 1e-6)
    is_corner = is_cut & (np.abs(np.angle(side / np.roll(side, 1))) > _SHARP_TURN)
    anchors = np.flatnonzero((is_cut != np.roll(is_cut, 1)) | is_corner)
    fewest = 1 if len(anchors) > 2 else 2 if len(anchors) == 2 else 4
    anchors = anchors if len(anchors) else np.zeros(1, dtype=int)
    points = np.append(points[:-1], points)
    along = _sides_along(points, size)
    runs = []
    for start, end in pairwise([*anchors, anchors[0] + len(side)]):
        count = max(round(along[end] - along[start]), fewest)
        at = np.linspace(along[start], along[end], count, endpoint=False)
        # Blurring can carry the sea up to an outline that runs just inland.
        cuts_water = is_cut[start] and sampled(wet, points[start : end + 1]).any()
        runs.append((np.interp(at, along, points), np.full(count, cuts_water)))
    return Loop(*(np.concatenate(values) for values in zip(*runs, strict=True)))


def _narrows(loops: list[Loop], size: Array) -> Array:
    """The places where parts of the boundary that are not neighbours nearly touch."""
    fractions = np.arange(_SAMPLES_PER_SIDE) / _SAMPLES_PER_SIDE
    samples = [(p[:, None] + (np.roll(p, -1) - p)[:, None] * fractions).ravel() for p, _ in loops]
    counts = np.array([len(values) for values in samples])
    points, loop = np.concatenate(samples), np.repeat(np.arange(len(loops)), counts)
    near = KDTree(as_pairs(points)).query_ball_point(as_pairs(points), _NARROWEST * sampled(size, points))
    first, second = np.repeat(np.arange(len(points)), [len(found) for found in near]), np.concatenate(near)
    apart = np.minimum(np.abs(first - second), counts[loop[first]] - np.abs(first - second))
    touching = (loop[first] != loop[second]) | (apart >= _SAMPLES_PER_SIDE)
    return np.unique((points[first] + points[second])[touching] / 2)
