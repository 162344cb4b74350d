"""What the meshes of a real sea have in common: the file of heights, the outline and the open boundaries."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import field_validator
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.gridded.grid import read_window
from fvpetsc.gridded.netcdf import attribute, find_variable, opened
from fvpetsc.mesh.generators.regions import Point, Region, bounds
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.options import InputPath, NonNegative, Positive, about

_HIGHEST_LATITUDE = 88.0


class Depths(NamedTuple):
    """Metres of water on a grid; negative on land."""

    lon: Array
    lat: Array
    values: Array

    def at(self, lon: Array, lat: Array) -> Array:
        points = lat.clip(self.lat[0], self.lat[-1]), lon.clip(self.lon[0], self.lon[-1])
        return RegularGridInterpolator((self.lat, self.lon), self.values)(points)


class SeaMesh(MeshSource):
    """The largest connected sea inside an outline."""

    file: InputPath
    """A netCDF grid of heights above sea level, or of depths if it says `positive = "down"`. Missing values
    are land."""
    variable: str | None = None
    """Its name in the file; may be left out if there is only one grid."""
    outline: Region
    """The (lon, lat) corners of a polygon, or the south-western and north-eastern corners of a box."""
    resolution: Positive
    """The side of a cell where nothing refines it, in metres."""
    minimum_depth: Positive = 5.0
    """Shallower water is deepened to this."""
    coast_depth: NonNegative = 0.0
    """The isobath that serves as the coast."""
    open_boundaries: dict[str, Point] | None = None
    """A name and a nearby point for each stretch where the outline cuts the sea and is to be open; the other
    stretches become walls. By default all are open, as "open_1", "open_2" and so on, the longest first."""

    @field_validator("outline")
    @classmethod
    def _check_outline(cls, outline: list[Point]) -> list[Point]:
        (west, east), latitudes = bounds(outline)
        if max(np.abs(latitudes)) > _HIGHEST_LATITUDE:
            raise InputError(f"points are (lon, lat) in degrees, and latitudes may reach ±{_HIGHEST_LATITUDE:g}")
        if east - west >= 360:
            raise InputError("it must span less than 360° of longitude")
        return outline

    def _depths(self) -> Depths:
        with about("file"), opened(self.file) as file:
            grids = [name for name, found in file.variables.items() if (np.array(found.shape) > 2).sum() == 2]
        if self.variable is None and len(grids) != 1:
            raise InputError(f"say which is the height; the grids in {self.file} are {grids}", "variable")
        name = self.variable or grids[0]
        with about("variable"), opened(self.file) as file:
            sign = 1 if attribute(find_variable(file, name), "positive").lower() == "down" else -1
        with about("outline"):
            lon, lat, values = read_window(self.file, name, *bounds(self.outline))
        return Depths(lon, lat, np.nan_to_num(sign * values))

    def _no_sea(self) -> InputError:
        cause = "there is no sea inside it that is a few cells wide; heights must be negative under water"
        return InputError(cause, "outline")

    def _opened(self, mesh: Mesh, cuts: Array) -> Mesh:
        """`mesh` with its open boundaries, from the edges along which the outline cuts the sea."""
        stretch = groups(np.repeat(np.arange(len(cuts)), 2), cuts.ravel()) if len(cuts) else np.zeros(0, dtype=int)
        if self.open_boundaries is None:
            x, y = mesh.x[cuts], mesh.y[cuts]
            lengths = np.bincount(stretch, mesh.surface.distance(x[:, 0], y[:, 0], x[:, 1], y[:, 1]))
            order = np.argsort(-lengths, kind="stable")
            named = {f"open_{rank}": cuts[stretch == number] for rank, number in enumerate(order, start=1)}
        else:
            with about("open_boundaries"):
                named = self._nearest(mesh, cuts, stretch, self.open_boundaries) if self.open_boundaries else {}
        return replace(mesh, boundaries=named, open_boundaries=tuple(named))

    def _nearest(self, mesh: Mesh, cuts: Array, stretch: Array, points: dict[str, Point]) -> dict[str, Array]:
        """Each name takes the stretch nearest to its point. Names that meet on one share it out."""
        if len(cuts) == 0:
            raise InputError("the outline cuts the sea nowhere")
        lon, lat = np.array(list(points.values())).T[:, :, None, None]
        distance = mesh.surface.distance(lon, lat, mesh.x[cuts], mesh.y[cuts]).mean(axis=2)
        taker = np.where(stretch == stretch[distance.argmin(axis=1), None], distance, np.inf)
        named = {}
        for number, name in enumerate(points):
            named[name] = cuts[(taker.argmin(axis=0) == number) & np.isfinite(taker[number])]
            if (gap := distance[number].min()) > 0.2 * np.sqrt(mesh.shapes.area.sum()) + self.resolution:
                raise InputError(f"the nearest place where the outline cuts the sea is {gap / 1e3:.0f} km away", name)
            if len(named[name]) == 0:
                raise InputError("another name's point is nearer to all of this stretch", name)
        return named


def groups(members: Array, links: Array) -> Array:
    """The connected group of each member, where members with a link in common are joined."""
    incidence = coo_matrix((np.ones(len(members)), (members, links))).tocsr()
    return connected_components(incidence @ incidence.T, directed=False)[1]
