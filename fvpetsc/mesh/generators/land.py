"""Land as polygons, from a shapefile or GeoJSON."""

import json
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets import projection
from fvpetsc.files.decoding import read_text
from fvpetsc.files.extras import library
from fvpetsc.mesh.generators.seabed import Limits
from fvpetsc.options import InputPath, Options, about


class Coast(Options):
    """A coast that is drawn, in place of an isobath."""

    file: InputPath
    """Polygons or closed lines in a shapefile (.shp) or GeoJSON, such as those of GSHHG or OpenStreetMap."""
    polygons: Literal["land", "sea"] = "land"
    """What they enclose."""

    def within(self, lon: Limits, lat: Limits) -> "Land":
        with about("coast.file"):
            return Land(self, lon, lat)


class Land:
    """Longitudes are those of the limits, whatever range the file uses."""

    def __init__(self, coast: Coast, lon: Limits, lat: Limits) -> None:
        self._shapely = shapely = library("shapely", "a coast from a file")
        path, self._is_sea, self._parts = coast.file, coast.polygons == "sea", []
        try:
            geometries, crs = _shapefile(path) if path.suffix.lower() == ".shp" else _geojson(path)
            shapes = shapely.get_parts([shapely.geometry.shape(one) for one in geometries])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OSError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{path} cannot be read as a shapefile or GeoJSON: {error}") from None
        if crs is not None:
            shapes = shapely.transform(
                shapes,
                lambda xy: np.column_stack(projection.transformed(xy[:, 0], xy[:, 1], crs, projection.GEOGRAPHIC)),
            )
        is_line = shapely.get_dimensions(shapes) == 1
        rings = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapes[is_line])))
        for ring in rings[~shapely.is_closed(rings)]:
            x, y = ring.coords[0][:2]
            raise InputError(
                f"the line from {x:.6g}, {y:.6g} in {path} is not closed, so it does not say which side is land"
            )
        shapes = np.append(shapes[shapely.get_dimensions(shapes) == 2], [shapely.Polygon(ring) for ring in rings])
        west, south, east, north = shapely.bounds(shapes).T
        if max(np.abs(south).max(initial=0), np.abs(north).max(initial=0)) > 90.001:
            raise InputError(f"{path} is not in longitude and latitude, and does not name its projection")
        for turn in (-360, 0, 360):
            meets = (west + turn <= lon[1]) & (east + turn >= lon[0]) & (south <= lat[1]) & (north >= lat[0])
            self._parts += [(turn, shape) for shape in shapes[meets]]
        if not self._parts:
            raise InputError(f"{path} has no polygon inside the outline")

    def covers(self, lon: Array, lat: Array) -> Array:
        lon, lat = np.broadcast_arrays(lon, lat)
        order = np.argsort(lon.ravel(), kind="stable")
        x, y, inside = lon.ravel()[order], lat.ravel()[order], np.zeros(lon.size, dtype=bool)
        for turn, shape in self._parts:
            west, south, east, north = shape.bounds
            near = np.arange(x.searchsorted(west + turn), x.searchsorted(east + turn, side="right"))
            near = near[(y[near] >= south) & (y[near] <= north)]
            self._shapely.prepare(shape)
            inside[order[near]] |= self._shapely.intersects_xy(shape, x[near] - turn, y[near])
        return inside.reshape(lon.shape) != self._is_sea


def _shapefile(path: Path) -> tuple[list[Any], str | None]:
    shapefile = library("shapefile", "a shapefile")
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("error")
            geometries = [one.__geo_interface__ for one in shapefile.Reader(shp=file).iterShapes() if one.points]
    except (shapefile.ShapefileException, struct.error, Warning) as error:
        raise ValueError(error) from None
    described = read_text(path.with_suffix(".prj")) if path.with_suffix(".prj").exists() else ""
    return geometries, described if described.lstrip().upper().startswith("PROJ") else None


def _geojson(path: Path) -> tuple[list[Any], str | None]:
    def geometries(node: Any) -> Iterator[Any]:
        if node is not None and "coordinates" in node:
            yield node
        elif node is not None:
            for child in [node["geometry"]] if "geometry" in node else node.get("features") or node["geometries"]:
                yield from geometries(child)

    document = json.loads(read_text(path))
    crs = (document.get("crs") or {}).get("properties", {}).get("name", "CRS84")
    return list(geometries(document)), None if crs.endswith(("CRS84", "4326")) else crs
