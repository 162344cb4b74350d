"""The records of a field in its files, each brought to the places where it is wanted."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.times import TimeAxis
from fvpetsc.files.tables.series import has_daily_means, series_of, unit_of, value_column
from fvpetsc.files.tables.table import Table, read_table
from fvpetsc.files.tables.times import is_series
from fvpetsc.files.units import conversion
from fvpetsc.inputs.layout import Scattered
from fvpetsc.inputs.quantities import Quantity
from fvpetsc.inputs.regridder import Regridder
from fvpetsc.inputs.source import Hole, Places, Remark

_DAY = 86400.0


class Records(ABC):
    axes: list[TimeAxis]
    """The times in each file; none if the variable does not change."""
    is_height: bool | None = False
    """Whether the variable, if it is a position of the bed, is measured upwards. None if only its name suggests so."""
    is_upward: bool = False
    """Whether it is a flux that is counted out of the ocean."""
    is_inflow: bool = False
    """Whether its integral over time is what the ocean gains, so that a mean must hold all through its interval."""

    @abstractmethod
    def values(self, file: int, record: int) -> Any:
        """One record in the model's units, in a shape that broadcasts to the places."""

    @property
    def hole(self) -> Hole:
        """In the record that was read last."""
        return Hole()

    def remarks(self) -> list[Remark]:
        """What had to be assumed."""
        return []


class AddedRecords(Records):
    """The sum of some fluxes into the ocean."""

    is_inflow = True

    def __init__(self, parts: Sequence[Records]) -> None:
        self._parts, self.axes = parts, parts[0].axes
        if not all(have_same_times(parts[0], part) for part in parts):
            raise InputError("the variables that are to be added must have the same times", "variable")

    def values(self, file: int, record: int) -> Any:
        return sum((-1 if part.is_upward else 1) * part.values(file, record) for part in self._parts)

    @property
    def hole(self) -> Hole:
        return self._parts[0].hole

    def remarks(self) -> list[Remark]:
        return self._parts[0].remarks()


def have_same_times(one: Records, other: Records) -> bool:
    pairs = zip(one.axes, other.axes, strict=False)
    return len(one.axes) == len(other.axes) and all(np.array_equal(a.seconds, b.seconds) for a, b in pairs)


def is_called_height(name: str, description: str = "") -> bool | None:
    """None for the names that GMT and GDAL give to any grid, and that mostly hold heights."""
    words = f"{name} {description}".lower()
    if re.search("height|altitude|elevation|relief|topo", words) and not re.search("depth|bathy", words):
        return True
    return None if re.fullmatch(r"z|band_?(\d+|data)|elev|dem|dtm", name.lower()) and "depth" not in words else False


def converted(values: Array, given: str | None, quantity: Quantity) -> Array:
    try:
        factor, offset = conversion(given, quantity.units)
    except InputError as error:
        raise InputError(f"{error}; the key 'units' can say what they are") from None
    return values if (factor, offset) == (1, 0) else values * factor + offset


class TableRecords(Records):
    """A time series that holds everywhere, or values at scattered points."""

    def __init__(
        self,
        paths: Sequence[Path],
        name: str | None,
        places: Places,
        quantity: Quantity,
        units: str | None,
        zone: tzinfo | None,
        missing: float | None,
    ) -> None:
        self._places, self._quantity, self._units, self._missing = places, quantity, units, missing
        self.axes, self._values, self.is_inflow = [], [], quantity.is_inflow
        for table in map(read_table, paths):
            column = value_column(table, name)
            self.is_height = is_called_height(table.header[column])
            if is_series(table):
                seconds, values, is_dated = series_of(table, column, zone)
                if not (has_value := ~np.isnan(values) & (values != missing)).any():
                    raise InputError(f"{table.path} has no value under {table.header[column]}")
                length = _DAY if has_daily_means(table, column) else 0.0
                axis = TimeAxis(seconds + length / 2, is_dated, (seconds[0], seconds[-1] + length)).only(has_value)
                values = values[has_value]
                is_held = np.append(np.diff(values) == 0, False)
                self.axes.append(replace(axis, is_held=is_held, lengths=np.full(len(values), length)))
                self._values.append(self._converted(table, column, values))
            elif zone is not None:
                raise InputError(f"{table.path} has no series of times", "time_zone")
            else:
                self._values.append(self._between_points(table, column).reshape(1, *places.x.shape))

    def _between_points(self, table: Table, column: int) -> Array:
        places, values = self._places, table.as_written(column, optional=True)
        is_marked = np.isin(values, (-32767, -32768, -99999, -999999)) | (values == self._missing)
        if not (known := ~np.isnan(values) & ~is_marked).any():
            raise InputError(f"{table.path} has no value under {table.header[column]}")
        x, y = places.surface.positions_of(table.only(known))
        values = self._converted(table, column, values[known])
        return Regridder(Scattered(places.surface, x, y), places.surface, places.x.ravel(), places.y.ravel()).of(values)

    def _converted(self, table: Table, column: int, values: Array) -> Array:
        if self._units:
            return converted(values, self._units, self._quantity)
        wanted = self._quantity.units
        return table.converted(values, column, unit_of(table, column, wanted), wanted)

    def values(self, file: int, record: int) -> Any:
        return self._values[file][record]
