"""The rectangular grid that a variable lies on, with axes that rise whatever the order of its file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import (
    horizontal_coordinates,
    horizontal_values,
    is_in_degrees,
    is_rotated,
    varying_dimension,
)
from fvpetsc.files.datasets.netcdf import attribute, find_variable, opened
from fvpetsc.files.datasets.windows import Window
from fvpetsc.files.units import conversion


class Bracket(NamedTuple):
    """The two grid lines around each point."""

    lower: Array
    upper: Array
    weight: Array
    """Of the upper line."""
    outside: Array


@dataclass(frozen=True)
class Axis:
    """Grid lines are counted in rising order. Each outermost line also stands for the half step beyond it."""

    dimension: str
    values: Array
    in_file: Array
    """The file's index of each line."""
    period: float | None
    is_closed: bool
    """Whether the first line follows the last, a period on."""

    @classmethod
    def of(cls, dimension: str, given: Array, period: float | None = None) -> "Axis":
        values, in_file = np.unique(given, return_index=True)
        if len(values) < 2 or not np.isfinite(values).all():
            raise InputError(f"the axis {dimension} needs at least two different values, and no missing one")
        if period is None:
            return cls(dimension, values, in_file, None, False)
        steps = np.diff(values)
        usual, widest, around = np.median(steps), steps.argmax(), values[0] + period - values[-1]
        if around < 1.5 * usual and steps[widest] > max(3 * usual, period / 10):
            # A region that was cut out across the seam of its source.
            values = np.concatenate([values[widest + 1 :] - period, values[: widest + 1]])
            values, first = np.unique(values, return_index=True)
            return cls(dimension, values, np.roll(in_file, -widest - 1)[first], period, False)
        once = values < values[0] + period - 1e-3 * usual
        return cls(dimension, values[once], in_file[once], period, around < 1.5 * max(steps[0], steps[-1]))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def step(self) -> float:
        """The mean distance between lines."""
        return self.period / len(self) if self.period and self.is_closed else np.ptp(self.values) / (len(self) - 1)

    def position(self, lines: Array) -> Array:
        """The coordinates of lines, which on a closed axis may be counted on past either end."""
        return self.values[lines % len(self)] + lines // len(self) * (self.period or 0.0)

    def bracket(self, points: Array, margin: float = 0.5) -> Bracket:
        """`margin` is how far the grid reaches beyond its outermost lines, in steps."""
        lines = self.position(np.arange(len(self) + self.is_closed))
        reach = 0 if self.is_closed else margin * (1 + 1e-3)
        first, last = lines[0] - reach * (lines[1] - lines[0]), lines[-1] + reach * (lines[-1] - lines[-2])
        if self.period:
            points = np.where((points < first) | (points > last), first + (points - first) % self.period, points)
        lower = (np.searchsorted(lines, points, side="right") - 1).clip(0, len(lines) - 2)
        weight = ((points - lines[lower]) / (lines[lower + 1] - lines[lower])).clip(0, 1)
        outside = ~((points >= first) & (points <= last)) & (not self.is_closed)
        return Bracket(lower, (lower + 1) % len(self), weight, outside)

    def around(self, lines: Array, margin: float = 0.0) -> Array:
        """The shortest run of lines that holds `lines` and all within `margin` of them."""
        lines = np.unique(lines)
        first, last = lines[0], lines[-1]
        if self.is_closed and len(lines) > 1 and (gaps := np.diff(lines)).max() > first + len(self) - last:
            first, last = lines[gaps.argmax() + 1], lines[gaps.argmax()] + len(self)
        near = np.arange(first - len(self), last + len(self)) if self.is_closed else np.arange(len(self))
        low, high = self.position(np.array([first, last]))
        near = near[(self.position(near) >= low - margin) & (self.position(near) <= high + margin)]
        return np.arange(len(self)) if len(near) >= len(self) else near % len(self)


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

    def window(self, rows: Array, columns: Array) -> Window:
        """The nodes in these rows and columns, which are broadcast."""
        lines = {self.y.dimension: self.y.in_file[rows], self.x.dimension: self.x.in_file[columns]}
        return Window(lines, (len(self.y), len(self.x)))


def no_axes(variable: Any) -> NoReturn:
    absent = [name for name in attribute(variable, "coordinates").split() if name not in variable.group().variables]
    cure = "each needs a coordinate variable with the units degrees_east and degrees_north, or the axis X and Y"
    cure = f"copy {' and '.join(absent)} into the file from the model's grid, as with 'ncks -A'" if absent else cure
    raise InputError(f"{variable.name}({', '.join(variable.dimensions)}) has no two horizontal axes; {cure}")


def read_window(
    path: Path, name: str, lon: tuple[float, float], lat: tuple[float, float]
) -> tuple[Array, Array, Array]:
    """Rising longitudes and latitudes, and the metres (lat, lon) there with NaN for missing ones.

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
        factor, offset = conversion(attribute(variable, "units"), "m")
        values = grid.window(rows[:, None], columns[:count] % len(grid.x)).read(variable, {})
        return lons[:count], grid.y.values[rows], values * factor + offset
