"""The shape of each cell in its own tangent plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fvpetsc.arrays import Array, cross
from fvpetsc.mesh.surface import Surface


def closed(cells: Array) -> Array:
    """Cell vertices in which a triangle among quads repeats its first vertex in place of -1."""
    return np.where(cells < 0, cells[:, :1], cells)


def as_triangles(cells: Array) -> tuple[Array, Array]:
    """The cells with each quad cut in two, and the cell of each triangle. The second halves come last."""
    quads = np.flatnonzero(cells[:, 3:] >= 0)
    return np.vstack([cells[:, :3], cells[quads][:, [0, 2, -1]]]), np.concatenate([np.arange(len(cells)), quads])


@dataclass(frozen=True)
class CellShapes:
    """Positions are complex metres from the cell's centroid, east + i north.

    Side k runs from corner k to corner k + 1. The fourth side of a triangle among quads has length zero.
    """

    x: Array
    y: Array
    corner: Array
    area: Array
    """Positive for a cell that runs anticlockwise."""
    is_triangle: Array

    @classmethod
    def of(cls, surface: Surface, x: Array, y: Array, cells: Array) -> "CellShapes":
        vertices = closed(cells)
        corner_x, corner_y = x[vertices], y[vertices]
        centre_x, centre_y = corner_x[:, :1], corner_y[:, :1]
        # On the sphere the plane moves with the centroid; the second pass settles it.
        for _ in range(2 if surface.is_sphere else 1):
            corner = surface.offset(centre_x, centre_y, corner_x, corner_y)
            centre_x, centre_y = surface.moved(centre_x, centre_y, _centroid(corner))
        if surface.is_sphere:
            corner = surface.offset(centre_x, centre_y, corner_x, corner_y)
        corner -= _centroid(corner)
        area = cross(corner, np.roll(corner, -1, axis=1)).sum(axis=1) / 2
        return cls(centre_x[:, 0], centre_y[:, 0], corner, area, (cells >= 0).sum(axis=1) == 3)

    @property
    def side(self) -> Array:
        """The vector along each side."""
        return np.roll(self.corner, -1, axis=1) - self.corner

    @property
    def normal(self) -> Array:
        """The outward normal of each side, times its length."""
        return -1j * self.side

    @property
    def midpoint(self) -> Array:
        return (np.roll(self.corner, -1, axis=1) + self.corner) / 2

    @cached_property
    def size(self) -> Array:
        """The cell's width across its longest side."""
        return np.where(self.is_triangle, 2, 1) * self.area / np.abs(self.side).max(axis=1)

    @cached_property
    def corner_area(self) -> Array:
        """The part of the cell that lies in the median-dual control volume of each corner."""
        return self.to_corners(cross(self.corner, self.side) / 4)

    @property
    def corner_gradient(self) -> Array:
        """The weight of each corner's value in the cell's mean gradient, by Gauss's theorem."""
        return self.to_corners(self.normal / (2 * self.area[:, None]))

    def to_corners(self, on_sides: Array) -> Array:
        """For each corner, the sum of the values on the two sides that meet there."""
        total = on_sides + np.roll(on_sides, 1, axis=1)
        if total.shape[1] == 4:
            total[self.is_triangle, 0] += total[self.is_triangle, 3]
            total[self.is_triangle, 3] = 0
        return total


def _centroid(corner: Array) -> Array:
    following = np.roll(corner, -1, axis=1)
    fan = cross(corner, following)
    total = 3 * fan.sum(axis=1, keepdims=True)
    return (fan * (corner + following)).sum(axis=1, keepdims=True) / np.where(total == 0, np.inf, total)
