"""Lays a mesh out flat, so that no cell spans the map at the date line or at a periodic seam."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.shapes import closed


class FlatMesh(NamedTuple):
    """The mesh's vertices come first, then the copies that cells at a seam or a pole need. Cells keep their order."""

    x: Array
    y: Array
    cells: Array
    source: Array
    """The mesh's vertex of which each is a copy."""


def periods(mesh: Mesh) -> tuple[float | None, float | None]:
    return mesh.periodic_x or (360.0 if mesh.surface.is_sphere else None), mesh.periodic_y


def nearest_image(values: Array, centre: Array | float, period: float | None) -> Array:
    """The periodic images that lie nearest to `centre`."""
    return values - period * np.round((values - centre) / period) if period else values


def flattened(mesh: Mesh) -> FlatMesh:
    """A mesh that crosses the date line without going round the Earth needs no copy: its longitudes go on past 180."""
    vertices, homes, corners = closed(mesh.cells), [], []
    at_pole = (np.abs(mesh.y) > 90 - 1e-9) & mesh.surface.is_sphere
    for axis, period in zip("xy", periods(mesh), strict=True):
        values = getattr(mesh, axis)
        corner = values[vertices]
        if period and (np.ptp(corner, axis=1).max() > period / 2 or (axis == "x" and at_pole.any())):
            centre = getattr(mesh.shapes, axis)[:, None]
            corner = np.where(at_pole[vertices] & (axis == "x"), centre, nearest_image(corner, centre, period))
            middle = _beginning(values, np.ptp(corner, axis=1).max(), period) + period * (0.5 - 1e-9)
            corner = corner + nearest_image(centre, middle, period) - centre
            values = nearest_image(values, middle, period)
        homes.append(values)
        corners.append(corner)
    x, y = homes
    tolerance = 1e-9 * max(np.ptp(x), np.ptp(y))
    is_away = (np.hypot(corners[0] - x[vertices], corners[1] - y[vertices]) > tolerance) & (mesh.cells >= 0)
    wanted = np.column_stack([vertices[is_away], corners[0][is_away], corners[1][is_away]])
    _, first, copy = np.unique(
        np.round(wanted / [1, tolerance, tolerance]), return_index=True, return_inverse=True, axis=0
    )
    cells = mesh.cells.copy()
    cells[is_away] = len(x) + copy.ravel()
    source = np.append(np.arange(len(x)), wanted[first, 0].astype(int))
    return FlatMesh(np.append(x, wanted[first, 1]), np.append(y, wanted[first, 2]), cells, source)


def _beginning(values: Array, widest_cell: float, period: float) -> float:
    """The coordinate after the gap that the mesh leaves in the period, or the lowest one if it leaves none."""
    order = np.argsort(values % period)
    gaps = np.diff(values[order] % period, prepend=values[order[-1]] % period - period)
    if gaps.max() <= widest_cell * (1 + 1e-6):
        return float(values.min())
    first = float(values[order[gaps.argmax()]])
    return first - period * (first > period / 2 and period == 360)
