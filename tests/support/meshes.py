"""Checks of generated meshes, and a made-up sea to generate them in."""

import netCDF4
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fvpetsc.mesh.checks import usable
from fvpetsc.mesh.quality import corner_angles
from fvpetsc.mesh.surface import EARTH_RADIUS

DEGREE = EARTH_RADIUS * np.pi / 180


def rim(mesh):
    return mesh.edges.vertices[mesh.edges.cell_count == 1]


def lengths(mesh, pairs=None):
    first, second = (mesh.edges.vertices if pairs is None else pairs).T
    return mesh.surface.distance(mesh.x[first], mesh.y[first], mesh.x[second], mesh.y[second])


def boundary_lengths(mesh):
    return {name: lengths(mesh, pairs).sum() for name, pairs in mesh.boundaries.items()}


def largest_angle(mesh):
    return np.nanmax(corner_angles(mesh))


def euler_number(mesh):
    """2 for a sphere, 0 for a torus, and otherwise 1 less the number of islands."""
    return len(mesh.x) - len(mesh.edges.vertices) + len(mesh.cells)


def sound(mesh):
    """`mesh`, which must be one anticlockwise piece with no unused or pinched vertex."""
    assert (mesh.shapes.area > 0).all()
    assert len(usable(mesh).x) == len(mesh.x)
    assert np.bincount(rim(mesh).ravel()).max(initial=0) <= 2
    links = coo_matrix((np.ones(len(mesh.edges.vertices)), mesh.edges.vertices.T), (len(mesh.x),) * 2)
    assert connected_components(links, directed=False)[0] == 1
    return mesh


def same(mesh, other):
    return all(np.array_equal(getattr(mesh, name), getattr(other, name)) for name in ("x", "y", "cells", "depth"))


def write_heights(path, height, lon=None, lat=None, **attributes):
    """A grid of `height(lon, lat)`, by default every 0.05° from -6 to 6 and from -4 to 4."""
    lon, lat = np.linspace(-6, 6, 241) if lon is None else lon, np.linspace(-4, 4, 161) if lat is None else lat
    with netCDF4.Dataset(path, "w") as file:
        for name, values, units in (("lon", lon, "degrees_east"), ("lat", lat, "degrees_north")):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = units
        file.createVariable("height", "f8", ("lat", "lon"))[:] = height(*np.meshgrid(lon, lat))
        file["height"].setncatts({"units": "m", **attributes})
    return path


def gulf(lon, lat):
    """Sea west of 2°E that deepens by 100 m a degree, an island of radius 1° at 2°W, and a lake at 3.5°E."""
    island, lake = 300 * (1 - np.hypot(lon + 2, lat)), 300 * (np.hypot(lon - 3.5, lat) - 0.8)
    return np.minimum(np.maximum(100 * (lon - 2), island), lake)
