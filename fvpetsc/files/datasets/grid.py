"""The rectangular grid that a netCDF variable lies on."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.axis import Axis, Bracket
from fvpetsc.files.datasets.coordinates import (
    horizontal_coordinates,
    horizontal_values,
    is_in_degrees,
    is_rotated,
    varying_dimension,
)
from fvpetsc.files.datasets.netcdf import MOST_VALUES, attribute, find_variable, opened
from fvpetsc.files.datasets.node_cache import shared_numbers
from fvpetsc.files.units import conversion


@dataclass(frozen=True)
class Grid:
    """Columns along `x` and rows along `y`, in degrees on the sphere and in metres on the plane."""

    x: Axis
    y: Axis
    is_sphere: bool

    @classmethod
    def of(
        cls, variable: Any, is_sphere: bool, periodic_x: float | None = None, periodic_y: float | None = None
    ) -> "Grid":
        """The grid as a mesh of this geometry sees it. A grid that spans just its period repeats."""
        x, y = horizontal_coordinates(variable, is_sphere) or no_axes(variable)
        if is_in_degrees(x) == (not is_sphere):
            kinds = ("metres", "sphere") if is_sphere else ("degrees", "plane")
            raise InputError("the grid of {} is in {}, but the mesh lies on the {}".format(variable.name, *kinds))
        if is_rotated(x) or (grid := cls.between(x, y, is_sphere, periodic_x, periodic_y)) is None:
            cure = "interpolate it to longitude and latitude first, for example with 'cdo remapbil'"
            raise InputError(f"{variable.name} lies on a curvilinear or rotated grid; {cure}")
        return grid

    @classmethod
    def between(
        cls, x: Any, y: Any, is_sphere: bool, periodic_x: float | None = None, periodic_y: float | None = None
    ) -> "Grid | None":
        """The grid of two coordinate variables, if they make a rectangular one."""
        along_x, along_y = varying_dimension(x), varying_dimension(y)
        if along_x is None or along_y is None or along_x == along_y:
            return None
        axes = []
        for dimension, coordinate, period, otherwise in (
            (along_x, x, periodic_x, 360.0 if is_sphere else None),
            (along_y, y, periodic_y, None),
        ):
            values = horizontal_values(coordinate, {dimension: slice(None)})
            repeats = period is not None and len(values) > 0 and np.ptp(values) <= period * (1 + 1e-6)
            axes.append(Axis.of(dimension, values, period if repeats else otherwise))
        return cls(axes[0], axes[1], is_sphere)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return self.y.dimension, self.x.dimension

    def bracket(self, x: Array, y: Array) -> tuple[Bracket, Bracket]:
        """The columns and rows around points, none of which may lie outside."""
        columns, rows = self.x.bracket(x), self.y.bracket(y)
        outside = columns.outside | rows.outside
        if self.is_sphere and self.x.is_closed:
            # A global grid covers the cap inside its last row.
            pole = np.copysign(90, y)
            outside &= self.y.bracket(pole, margin=1.0).outside
        if outside.any():
            names, point = ("lon", "lat") if self.is_sphere else ("x", "y"), outside.argmax()
            spans = [
                f"{n} {a.values[0]:.7g} to {a.values[-1]:.7g}" for n, a in zip(names, (self.x, self.y), strict=True)
            ]
            place = f"{names[0]} {x[point]:.7g}, {names[1]} {y[point]:.7g}"
            raise InputError(f"{place} lies outside the grid, which covers {' and '.join(spans)}")
        return columns, rows

    def read(self, variable: Any, rows: Array, columns: Array, at: Mapping[str, int]) -> Array:
        """Values as (row, column), NaN where missing. `at` gives the index along the other dimensions."""
        if len(rows) * len(columns) > MOST_VALUES:
            raise InputError(
                f"a window of {len(rows):,} × {len(columns):,} is over the limit of {MOST_VALUES:,} values"
            )
        require_known_dimensions(variable, (*self.dimensions, *at))
        transposed = variable.dimensions.index(self.x.dimension) < variable.dimensions.index(self.y.dimension)

        def block(along_y: slice, along_x: slice) -> Array:
            index: dict[str, int | slice] = {**at, self.y.dimension: along_y, self.x.dimension: along_x}
            values = shared_numbers(variable, tuple(index.get(name, 0) for name in variable.dimensions))
            return values.T if transposed else values

        (row_parts, row_order), (column_parts, column_order) = self.y.stretches(rows), self.x.stretches(columns)
        joined = np.vstack([np.hstack([block(along_y, along_x) for along_x in column_parts]) for along_y in row_parts])
        return joined[row_order][:, column_order]


def no_axes(variable: Any) -> NoReturn:
    absent = [name for name in attribute(variable, "coordinates").split() if name not in variable.group().variables]
    cure = "each needs a coordinate variable with the units degrees_east and degrees_north, or the axis X and Y"
    cure = f"copy {' and '.join(absent)} into the file from the model's grid, as with 'ncks -A'" if absent else cure
    raise InputError(f"{variable.name}({', '.join(variable.dimensions)}) has no two horizontal axes; {cure}")


def require_known_dimensions(variable: Any, known: tuple[str, ...]) -> None:
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if size != 1 and name not in known:
            raise InputError(f"{variable.name} also varies along '{name}', which is not understood here")


def read_window(
    path: Path, name: str, lon: tuple[float, float], lat: tuple[float, float], units: str = "m"
) -> tuple[Array, Array, Array]:
    """Rising longitudes and latitudes, and the values (lat, lon) there with NaN for missing ones.

    The window reaches a grid line beyond the limits where the file does. Longitudes are in the range of `lon`.
    """
    with opened(path) as file:
        variable = find_variable(file, name)
        grid = Grid.of(variable, is_sphere=True)
        across, up = grid.bracket(np.linspace(*lon, 361), np.linspace(*lat, 361))
        first = across.lower[0]
        turns = np.round((lon[0] - grid.x.values[first]) / 360)
        columns = np.arange(first - 1, first + len(grid.x) + 3)
        if not grid.x.is_closed:
            columns = columns[(columns >= 0) & (columns < len(grid.x))]
        lons = grid.x.position(columns) + 360 * turns
        count = np.searchsorted(lons, lon[1], side="right") + 1
        rows = np.arange(max(up.lower[0] - 1, 0), min(up.upper[-1] + 2, len(grid.y)))
        factor, offset = conversion(attribute(variable, "units"), units)
        values = grid.read(variable, rows, columns[:count] % len(grid.x), {})
        return lons[:count], grid.y.values[rows], values * factor + offset
