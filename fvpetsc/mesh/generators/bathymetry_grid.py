"""A mesh of the sea in a longitude-latitude grid of heights: quads, with triangles along the coast."""

from dataclasses import replace
from typing import Annotated, Literal

import netCDF4
import numpy as np
from matplotlib.path import Path as Polygon
from pydantic import Field
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.checks import without_unused_vertices
from fvpetsc.mesh.edges import Edges
from fvpetsc.mesh.generators.lattice import lattice_quads
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.surface import EARTH_RADIUS
from fvpetsc.options import InputPath, Positive

Point = tuple[float, float]


class BathymetryGrid(MeshSource):
    """The largest connected sea inside an outline, without lakes and pinched vertices."""

    type: Literal["bathymetry-grid"] = "bathymetry-grid"
    file: InputPath
    """A netCDF file with heights above sea level, in metres."""
    variable: str
    outline: Annotated[list[Point], Field(min_length=2)]
    """The (lon, lat) corners of a polygon, or the south-western and north-eastern corners of a box."""
    resolution: Positive
    """The side of a quad in the middle of the region, in metres."""
    minimum_depth: Positive = 5.0
    """Shallower water is deepened to this."""
    open_boundaries: dict[str, Point] | None = None
    """A name and a nearby point for each stretch where the outline cuts the sea and is to be open; the other
    stretches become walls. By default all are open, as "open_1", "open_2" and so on."""

    def build(self) -> Mesh:
        lon, lat, inside = self._lattice()
        depth = -self._heights(lon, lat)
        squares = lattice_quads(np.arange(lon.size).reshape(lon.shape)).reshape(-1, 4)
        wet = depth.ravel() > 0
        cells = _one_sea(_cells_on(squares, wet & inside.ravel()))
        if len(cells) == 0:
            raise InputError("there is no sea inside it; heights must be negative under water", "outline")
        mesh = Mesh(lon.ravel(), lat.ravel(), cells, geometry="sphere", depth=depth.ravel().clip(self.minimum_depth))
        opened = self._named(mesh, _cuts(mesh, squares, wet, inside.ravel()))
        mesh = without_unused_vertices(replace(mesh, boundaries=opened, open_boundaries=tuple(opened)))
        return replace(mesh, vertex_ids=None)

    def _lattice(self) -> tuple[Array, Array, Array]:
        """Longitudes and latitudes that reach one row beyond the outline, and which lie inside it."""
        corners = np.array(self.outline)
        (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
        spacing = np.degrees(self.resolution / EARTH_RADIUS)
        nx = max(round((east - west) * np.cos(np.radians((south + north) / 2)) / spacing), 1)
        ny = max(round((north - south) / spacing), 1)
        i, j = np.meshgrid(np.arange(-1, nx + 2), np.arange(-1, ny + 2))
        lon, lat = west + (east - west) * i / nx, south + (north - south) * j / ny
        inside = (i >= 0) & (i <= nx) & (j >= 0) & (j <= ny)
        if len(corners) > 2:
            inside &= Polygon(corners).contains_points(np.column_stack([lon.ravel(), lat.ravel()])).reshape(i.shape)
        return lon, lat, inside

    def _heights(self, lon: Array, lat: Array) -> Array:
        try:
            file = netCDF4.Dataset(self.file)
        except OSError as error:
            raise InputError(f"{self.file} cannot be read as netCDF: {error.strerror}", "file") from None
        with file:
            if self.variable not in file.variables or file[self.variable].ndim != 2:
                grids = [name for name, variable in file.variables.items() if variable.ndim == 2]
                raise InputError(f"{self.file} has no such grid; {suggest(self.variable, grids)}", "variable")
            lats, lons = (np.asarray(file[name][:], dtype=float) for name in file[self.variable].dimensions)
            heights = np.ma.filled(file[self.variable][:].astype(float), 0.0)
        if lon[1, 1] < lons.min() or lon[1, -2] > lons.max() or lat[1, 1] < lats.min() or lat[-2, 1] > lats.max():
            raise InputError(f"it reaches beyond the grid in {self.file}", "outline")
        points = lat.clip(lats.min(), lats.max()), lon.clip(lons.min(), lons.max())
        return RegularGridInterpolator((lats, lons), heights)(points)

    def _named(self, mesh: Mesh, cuts: list[Array]) -> dict[str, Array]:
        if self.open_boundaries is None:
            return {f"open_{number}": pairs for number, pairs in enumerate(cuts, start=1)}
        if self.open_boundaries and not cuts:
            raise InputError("the outline cuts the sea nowhere", "open_boundaries")
        named = {}
        for name, point in self.open_boundaries.items():
            lon, lat = np.array(point)
            distance = [mesh.surface.distance(lon, lat, mesh.x[pairs], mesh.y[pairs]).min() for pairs in cuts]
            named[name] = cuts[int(np.argmin(distance))]
        return named


def _cells_on(squares: Array, usable: Array) -> Array:
    """A quad for each square with four usable corners, and a triangle for each with three."""
    squares = squares[usable[squares].sum(axis=1) >= 3]
    first = np.where(usable[squares].all(axis=1), 0, usable[squares].argmin(axis=1) + 1)
    turned = np.take_along_axis(squares, (first[:, None] + np.arange(4)) % 4, axis=1)
    return np.where(usable[turned], turned, -1)


def _groups(members: Array, links: Array) -> Array:
    """The connected group of each member, where members with a link in common are joined."""
    incidence = coo_matrix((np.ones(len(members)), (members, links))).tocsr()
    return connected_components(incidence @ incidence.T, directed=False)[1]


def _one_sea(cells: Array) -> Array:
    """Drop lakes, and the cells at vertices where two coasts touch, until none is left."""
    while len(cells):
        edges = Edges.of(cells)
        sea = _groups(np.nonzero(cells >= 0)[0], edges.of_cells[cells >= 0])
        if sea.max() > 0:
            cells = cells[sea == np.bincount(sea).argmax()]
            continue
        pinched = np.flatnonzero(np.bincount(edges.vertices[edges.cell_count == 1].ravel()) > 2)
        if len(pinched) == 0:
            break
        cells = cells[~np.isin(cells, pinched).any(axis=1)]
    return cells


def _cuts(mesh: Mesh, squares: Array, wet: Array, inside: Array) -> list[Array]:
    """The stretches of boundary beyond which the sea goes on, the longest first."""
    facing_sea = np.zeros(len(wet), dtype=bool)
    facing_sea[squares[(wet & ~inside)[squares].any(axis=1)]] = True
    pairs = mesh.edges.vertices[mesh.edges.cell_count == 1]
    pairs = pairs[facing_sea[pairs].all(axis=1)]
    if len(pairs) == 0:
        return []
    stretch = _groups(np.repeat(np.arange(len(pairs)), 2), pairs.ravel())
    return [pairs[stretch == number] for number in np.argsort(-np.bincount(stretch), kind="stable")]
