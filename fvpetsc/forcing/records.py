"""The records of a variable in netCDF files or tables, each brought to the places where it is wanted."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing import scattered
from fvpetsc.forcing.bilinear import Bilinear
from fvpetsc.forcing.source import Places, Remark
from fvpetsc.gridded.calendars import TimeAxis
from fvpetsc.gridded.coordinates import coordinates_of, depths_of, is_positive_down
from fvpetsc.gridded.grid import Grid
from fvpetsc.gridded.netcdf import attribute, find_variable, numbers, opened
from fvpetsc.text.series import series_of
from fvpetsc.text.table import read_table
from fvpetsc.text.times import is_series
from fvpetsc.text.units import conversion

_DEEPER_WITH_A_WARNING = 1.25
"""Climatologies end at 5000 or 5500 m, above the bed of global meshes."""


class Records(ABC):
    axes: list[TimeAxis]
    """The times in each file; none if the variable does not change."""
    is_height: bool
    """Whether the variable, if it is a position of the bed, is measured upwards."""

    @abstractmethod
    def values(self, file: int, record: int) -> Any:
        """One record in the units of the places, in a shape that broadcasts to them."""

    def remarks(self) -> list[Remark]:
        """What had to be assumed for the records read so far."""
        return []


def _is_called_height(description: str) -> bool:
    words = description.lower()
    return not re.search("depth|bathy", words) and re.search("height|altitude|elevation|relief|topo", words) is not None


def converted(values: Array, given: str | None, places: Places) -> Array:
    try:
        factor, offset = conversion(given, places.units)
    except InputError as error:
        raise InputError(f"{error}; the key 'units' can say what they are") from None
    return values * factor + offset


class TableRecords(Records):
    """A time series that holds everywhere, or values at scattered points."""

    def __init__(self, paths: Sequence[Path], name: str, places: Places, units: str | None) -> None:
        self.axes, self._values, self.is_height = [], [], _is_called_height(name)
        for table in map(read_table, paths):
            values = table.numbers(name, units=units or places.units)
            values = converted(values, units, places)
            if is_series(table):
                seconds, _, is_dated = series_of(table, table.column(name))
                self.axes.append(TimeAxis(seconds, is_dated, (seconds[0], seconds[-1])))
            else:
                x, y = places.x.ravel(), places.y.ravel()
                values = scattered.interpolate(places.surface, *table.positions(), values, x, y)
                values = values.reshape(1, *places.x.shape)
            self._values.append(values)

    def values(self, file: int, record: int) -> Any:
        return self._values[file][record]


class NetcdfRecords(Records):
    """A variable with any of time, depth and a horizontal grid. Records are read when they are asked for."""

    def __init__(
        self, paths: Sequence[Path], name: str, places: Places, units: str | None, depth: float | None, extend: bool
    ) -> None:
        self._paths, self._name, self._places, self._units = paths, name, places, units
        self.axes = []
        self._remarks: list[Remark] = []
        for number, path in enumerate(paths):
            with opened(path) as file:
                variable = find_variable(file, name)
                found = coordinates_of(variable)
                if "t" in found and (len(paths) > 1 or found["t"][1].size != 1):
                    self.axes.append(TimeAxis.of(found["t"][1]))
                grid, levels = self._grid_of(variable, found), found["z"][1] if "z" in found else None
                depths = np.zeros(1) if levels is None or levels.size == 1 else depths_of(levels)
                layout = [
                    depths,
                    *([] if grid is None else [grid.x.values, grid.y.values, grid.x.in_file, grid.y.in_file]),
                ]
                if number == 0:
                    self._dimensions = {role: dimension for role, (dimension, _) in found.items()}
                    down, description = is_positive_down(variable), f"{name} {attribute(variable, 'long_name')}"
                    self.is_height = _is_called_height(description) if down is None else not down
                    self._grid, first_layout = grid, layout
                    self._bilinear = None if grid is None else Bilinear(grid, places.x.ravel(), places.y.ravel())
                    self._levels, self._level_weights = self._vertical(depths, depth, extend)
                elif len(layout) != len(first_layout) or not all(map(np.array_equal, layout, first_layout)):
                    raise InputError(f"the grid of {name} is not that in {paths[0].name}")

    def _grid_of(self, variable: Any, found: dict[Any, Any]) -> Grid | None:
        known = [dimension for role, (dimension, _) in found.items() if role in "zt"]
        if all(size == 1 or name in known for name, size in zip(variable.dimensions, variable.shape, strict=True)):
            return None
        surface = self._places.surface
        return Grid.of(variable, surface.is_sphere, surface.periodic_x, surface.periodic_y)

    def _vertical(self, depths: Array, chosen: float | None, extend: bool) -> tuple[Array, Array]:
        """The levels to read, from the top down, and their weights (level, wanted depth)."""
        if len(depths) == 1:
            if chosen is not None:
                raise InputError(f"{self._name} has no levels to choose from", "depth")
            return np.zeros(1, dtype=int), np.ones((1, 1))
        order = np.argsort(depths)
        depths, z = depths[order], self._places.z
        if chosen is None and z is None:
            raise InputError(f"{self._name} has levels from {depths[0]:g} to {depths[-1]:g} m; choose one", "depth")
        wanted = np.atleast_1d(-np.asarray(z) if chosen is None else chosen)
        shallowest, deepest = wanted.min(initial=depths[0]), wanted.max(initial=0)
        if shallowest < depths[0] - max(depths[1] - depths[0], 10):
            raise InputError(f"{self._name} starts at a depth of {depths[0]:g} m, but is needed at {shallowest:g} m")
        if deepest > depths[-1] * (1 + 1e-6) and not extend:
            cause = f"ends at a depth of {depths[-1]:g} m, but is needed at {deepest:g} m"
            if deepest > _DEEPER_WITH_A_WARNING * depths[-1]:
                raise InputError(f"{self._name} {cause}; extend_down = true would use the deepest values there")
            self._remarks.append(Remark(deepest, f"{cause}; the deepest values are used there"))
        count = min(int(np.searchsorted(depths, deepest)) + 1, len(depths))
        return order[:count], np.array([np.interp(wanted, depths[:count], unit) for unit in np.eye(count)])

    def values(self, file: int, record: int) -> Any:
        with opened(self._paths[file]) as dataset:
            variable, names = find_variable(dataset, self._name), self._dimensions
            slabs = [{names.get("t", ""): record, names.get("z", ""): int(level)} for level in self._levels]
            if (grid := self._grid) is None or self._bilinear is None:
                columns = np.array(
                    [[numbers(variable, tuple(at.get(d, 0) for d in variable.dimensions)) for at in slabs]]
                )
                if np.isnan(columns).any():
                    raise InputError(f"{variable.name} has a missing value in record {record + 1}")
            else:
                columns = self._bilinear([partial(grid.read, variable, at=at) for at in slabs])
            columns = converted(columns, self._units or attribute(variable, "units"), self._places)
        # Level by level, since a matrix product would round differently for different numbers of places.
        values = sum(column[:, None] * weights for column, weights in zip(columns.T, self._level_weights, strict=True))
        return np.asarray(values)[:, 0] if self._places.z is None else values

    def remarks(self) -> list[Remark]:
        return [self._bilinear.remark if self._bilinear else Remark(), *(self._remarks or [Remark()])]
