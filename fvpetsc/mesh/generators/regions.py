"""Regions given as a box or a polygon."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from fvpetsc.arrays import Array, as_complex, cross
from fvpetsc.errors import InputError

Point = tuple[float, float]


def corners(region: list[Point]) -> Array:
    """The corners of a region as complex numbers, anticlockwise."""
    points = as_complex(np.array(region, dtype=float))
    if len(points) == 2:
        low, high = points
        return np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])
    points = points[points != np.roll(points, -1)]
    return points if signed_area(points) > 0 else points[::-1]


def bounds(region: list[Point]) -> tuple[tuple[float, float], tuple[float, float]]:
    """The western and eastern limits, and the southern and northern."""
    x, y = zip(*region, strict=True)
    return (min(x), max(x)), (min(y), max(y))


def signed_area(loop: Array) -> float:
    return float(cross(loop - loop[:1], np.roll(loop, -1) - loop[:1]).sum() / 2)


def contains(region: list[Point], x: Array, y: Array) -> Array:
    """Which points lie inside, by the number of sides to their east."""
    inside, points = np.zeros(np.broadcast(x, y).shape, dtype=bool), corners(region)
    for start, end in zip(points, np.roll(points, -1), strict=True):
        if start.imag != end.imag:
            crossing = start.real + (y - start.imag) * (end.real - start.real) / (end.imag - start.imag)
            inside ^= ((start.imag > y) != (end.imag > y)) & (x < crossing)
    return inside


def _checked(region: list[Point]) -> list[Point]:
    if len(region) == 2 and not (region[0][0] < region[1][0] and region[0][1] < region[1][1]):
        raise InputError("a box is its south-western corner, then its north-eastern; across 180° write 170 and 190")
    start = corners(region)
    left = cross((np.roll(start, -1) - start)[:, None], start - start[:, None])
    straddles = left * np.roll(left, -1, axis=1) < 0
    if signed_area(start) == 0 or (straddles & straddles.T).any():
        raise InputError("this polygon crosses itself or has no area")
    return region


Region = Annotated[list[Point], Field(min_length=2, max_length=2000), AfterValidator(_checked)]
"""The corners of a polygon, or the south-western and north-eastern corners of a box."""
