"""The plane or sphere that a mesh lies on, and its local tangent planes."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.datasets import projection
from fvpetsc.files.tables.table import Table

Geometry = Literal["plane", "sphere"]

EARTH_RADIUS = 6.371e6


@dataclass(frozen=True)
class Surface:
    """Coordinates are metres on the plane and degrees of longitude and latitude on the sphere.

    A position near a point is a complex number, metres east + i metres north. On the sphere it comes from
    the stereographic projection, which keeps angles and circles, and is regular at the poles.
    """

    geometry: Geometry = "plane"
    periodic_x: float | None = None
    periodic_y: float | None = None
    crs: str | None = None
    """The system of the coordinates, such as "EPSG:32631", which places a plane on the Earth."""

    @property
    def is_sphere(self) -> bool:
        return self.geometry == "sphere"

    @property
    def is_on_earth(self) -> bool:
        return self.is_sphere or self.crs is not None

    @property
    def grid_mapping(self) -> dict[str, Any] | None:
        """The attributes of the CF grid mapping variable, where there is a `crs`."""
        return None if self.crs is None else projection.cf_attributes(self.crs)

    def geographic(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The longitudes and latitudes of points, if it `is_on_earth`."""
        if self.is_sphere or self.crs is None:
            return x, y
        return projection.transformed(x, y, self.crs, projection.GEOGRAPHIC)

    def from_geographic(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """The inverse of `geographic`."""
        if self.is_sphere or self.crs is None:
            return lon, lat
        return projection.transformed(lon, lat, projection.GEOGRAPHIC, self.crs)

    def positions_of(self, table: Table) -> tuple[Array, Array]:
        """Those of a table's rows. With a `crs`, columns called longitude and latitude are projected."""
        return self.from_geographic(*table.positions()) if table.is_geographic else table.positions()

    def east(self, x: Array, y: Array) -> Array:
        """The factor that turns a vector east + i north at these points into the model's axes."""
        if self.is_sphere or self.crs is None:
            return np.ones(x.shape, dtype=complex)
        return projection.east_in(self.crs, *self.geographic(x, y))

    def offset(self, x0: Array, y0: Array, x: Array, y: Array) -> Array:
        """Where (x, y), or its nearest periodic image, lies in the tangent plane at (x0, y0)."""
        dx, dy = _nearest_image(x - x0, self.periodic_x), _nearest_image(y - y0, self.periodic_y)
        if not self.is_sphere:
            return dx + 1j * dy
        dlon, dlat, lat0, cos_lat = np.radians(dx), np.radians(dy), np.radians(y0), np.cos(np.radians(y))
        versine = 2 * np.sin(dlon / 2) ** 2
        east = cos_lat * np.sin(dlon)
        north = np.sin(dlat) + np.sin(lat0) * cos_lat * versine
        up = np.cos(dlat) - np.cos(lat0) * cos_lat * versine
        return (east + 1j * north) * (2 * EARTH_RADIUS / np.maximum(1 + up, 1e-30))

    def moved(self, x0: Array, y0: Array, offset: Array) -> tuple[Array, Array]:
        """The coordinates of the point at `offset` from (x0, y0): the inverse of `offset`."""
        if not self.is_sphere:
            return x0 + offset.real, y0 + offset.imag
        half = offset / (2 * EARTH_RADIUS)
        east, north, up = 2 * half.real, 2 * half.imag, 1 - np.abs(half) ** 2
        sin_lat0, cos_lat0 = np.sin(np.radians(y0)), np.cos(np.radians(y0))
        outward, axial = up * cos_lat0 - north * sin_lat0, up * sin_lat0 + north * cos_lat0
        return x0 + np.degrees(np.arctan2(east, outward)), np.degrees(np.arctan2(axial, np.hypot(east, outward)))

    def distance(self, x0: Array, y0: Array, x: Array, y: Array) -> Array:
        """Metres along the shortest path."""
        length = np.abs(self.offset(x0, y0, x, y))
        return 2 * EARTH_RADIUS * np.arctan(length / (2 * EARTH_RADIUS)) if self.is_sphere else length

    def embedded(self, x: Array, y: Array) -> Array:
        """Points in space, one a row, for search trees: near ones are as far apart as on the surface."""
        if self.is_sphere:
            period = self.periodic_x or 360.0
            ring = np.cos(np.radians(y)) * period / 360 * np.exp(2j * np.pi * x / period)
            lat = np.radians(y)
            height = [np.sin(lat), np.sqrt(1 - min(period / 360, 1) ** 2) * np.cos(lat)]
            return EARTH_RADIUS * np.column_stack([ring.real, ring.imag, *height])
        columns = []
        for values, length in ((x, self.periodic_x), (y, self.periodic_y)):
            ring = length / (2 * np.pi) * np.exp(2j * np.pi * values / length) if length else values + 0j
            columns += [ring.real, ring.imag]
        return np.column_stack(columns)

    def describe(self, x: float, y: float) -> str:
        return f"lon {x:.5f}, lat {y:.5f}" if self.is_sphere else f"x {x:.7g}, y {y:.7g}"


def _nearest_image(difference: Array, period: float | None) -> Array:
    return difference - period * np.round(difference / period) if period else difference
