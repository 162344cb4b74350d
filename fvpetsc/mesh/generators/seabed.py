"""The depths of a real sea, from one or several grids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.grid import Grid, read_window
from fvpetsc.files.datasets.netcdf import attribute, find_variable, opened
from fvpetsc.options import InputPath, Options, about

Limits = tuple[float, float]


class Survey(Options):
    """A grid of heights that may cover a part of the sea only, and may have holes."""

    file: InputPath
    """A netCDF grid in longitude and latitude."""
    variable: str | None = None
    """Its name in the file; may be left out if there is only one grid."""
    offset: float = 0.0
    """Metres added to its heights, to bring them to the datum of the others."""

    def depths(self, lon: Limits, lat: Limits, is_partial: bool) -> "Depths":
        """Within the limits, which it must cover unless it `is_partial`."""
        with about("file"), opened(self.file) as file:
            grids = [name for name, found in file.variables.items() if (np.array(found.shape) > 2).sum() == 2]
        if self.variable is None and len(grids) != 1:
            raise InputError(f"say which is the height; the grids in {self.file} are {grids}", "variable")
        name = self.variable or grids[0]
        with about("variable"), opened(self.file) as file:
            variable = find_variable(file, name)
            sign = 1 if attribute(variable, "positive").lower() == "down" else -1
            if is_partial:
                lon, lat = _overlap(Grid.of(variable, is_sphere=True), lon, lat)
        if lon[0] >= lon[1] or lat[0] >= lat[1]:
            raise InputError(f"{self.file} lies outside the outline", "file")
        with about("outline"):
            lons, lats, values = read_window(self.file, name, lon, lat)
        return Depths(lons, lats, sign * values - self.offset)


def _overlap(grid: Grid, lon: Limits, lat: Limits) -> tuple[Limits, Limits]:
    west, east = grid.x.values[[0, -1]]
    turns = 360 * np.round((sum(lon) - west - east) / 720)
    across = lon if grid.x.is_closed else (max(lon[0], west + turns), min(lon[1], east + turns))
    return across, (max(lat[0], grid.y.values[0]), min(lat[1], grid.y.values[-1]))


class Depths(NamedTuple):
    """Metres of water on a grid: negative on land, and NaN where missing."""

    lon: Array
    lat: Array
    values: Array

    def at(self, lon: Array, lat: Array) -> Array:
        """NaN outside the grid."""
        return RegularGridInterpolator((self.lat, self.lon), self.values, bounds_error=False)((lat, lon))


class Seabed:
    """Each of `surveys` holds where those before it have no value. Beneath them lies the `base`, whose missing
    values count as land of the height `unknown`."""

    def __init__(self, base: Survey, surveys: Sequence[Survey], lon: Limits, lat: Limits, unknown: float = 0.0) -> None:
        depths = base.depths(lon, lat, is_partial=False)
        self._base, self._surveys = depths._replace(values=np.nan_to_num(depths.values, nan=-unknown)), []
        for number, survey in enumerate(surveys):
            with about(f"surveys[{number}]"):
                self._surveys.append(survey.depths(lon, lat, is_partial=True))
        self.step = min(float(np.diff(grid.lon).min()) for grid in (self._base, *self._surveys))
        """That of the finest grid, in degrees of longitude."""

    def at(self, lon: Array, lat: Array) -> Array:
        base = self._base
        depth = base.at(lon.clip(base.lon[0], base.lon[-1]), lat.clip(base.lat[0], base.lat[-1]))
        for survey in reversed(self._surveys):
            depth = np.where(np.isnan(better := survey.at(lon, lat)), depth, better)
        return depth
