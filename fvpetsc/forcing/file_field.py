"""Fields that are read from files."""

import glob
from datetime import date, datetime
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.property_records import PlacedRecords, Property, is_property_file
from fvpetsc.forcing.records import NetcdfRecords, Records, TableRecords
from fvpetsc.forcing.source import Places, Remark, Sampler, Source
from fvpetsc.forcing.timeline import Timeline
from fvpetsc.gridded.netcdf import is_netcdf
from fvpetsc.mesh.points import Points
from fvpetsc.options import NonNegative, Options, existing, positive_seconds
from fvpetsc.parallel import collective
from fvpetsc.text.dates import parse_date
from fvpetsc.timestepping.clock import Clock


def _paths(given: Any) -> tuple[Path, ...]:
    names = given if isinstance(given, list | tuple) and given else [given]
    paths = []
    for name in names:
        if not isinstance(name, str | PathLike):
            raise InputError(f"should be a path, a pattern such as 'wind_*.nc' or a list of paths, not {given!r}")
        parts = Path(name).parts
        plain = next((count for count, part in enumerate(parts) if glob.has_magic(part)), len(parts))
        found = sorted(existing(Path(*parts[:plain])).glob(str(Path(*parts[plain:])))) if plain < len(parts) else []
        paths += found or [existing(Path(name))]
    return tuple(paths)


def _date(given: Any) -> datetime:
    try:
        return parse_date(given.isoformat() if isinstance(given, date) else str(given))
    except InputError as error:
        raise InputError(f"'{given}' is {error}") from None


def _cycle(given: Any) -> bool | float:
    return given if isinstance(given, bool) else positive_seconds(given)


class FileField(Options, Source):
    """A variable on a grid in netCDF, or a column of a table of times or of positions.

    It is interpolated linearly in space and time, and converted to the model's units.
    """

    file: Annotated[tuple[Path, ...], BeforeValidator(_paths)]
    """A path; for a series of files in time, a pattern such as "wind_*.nc" or a list."""
    variable: str | None = None
    """The variable, column or attribute. It may be left out where the file has only one."""
    units: str | None = None
    """The units of the values, where the file states none or wrong ones."""
    scale: float | None = None
    """Multiplies the converted values. By default 1, and -1 for a depth that is taken from heights."""
    offset: float = 0.0
    """Is added after `scale`."""
    minimum: float | None = None
    """Smaller results are raised to this."""
    maximum: float | None = None
    depth: NonNegative | None = None
    """Takes the values at this depth alone, in metres."""
    extend_down: bool = False
    """Whether the file's deepest level also stands for all below it."""
    time: Annotated[datetime, PlainValidator(_date)] | None = None
    """Takes the values at this date for the whole run."""
    cyclic: Annotated[bool | float, PlainValidator(_cycle)] | None = None
    """True if the records repeat every year, or else their period. By default a climatology repeats."""
    component: Annotated[int, Field(ge=0, strict=True)] | None = None
    """Which of the values at a vertex to take from an attribute in fort.13, counted from 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise InputError("this must not be above the maximum", "minimum")
        return self

    def as_written(self) -> dict[str, Any]:
        keys = {name: value for name, value in self if value != type(self).model_fields[name].default}
        keys["file"] = str(self.file[0]) if len(self.file) == 1 else [str(path) for path in self.file]
        return keys | ({"time": self.time.isoformat()} if self.time else {})

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        return self._sampler(self._records(places), places, clock)

    def on(self, points: Points, rows: Array | slice, places: Places, clock: Clock | None) -> Sampler:
        with collective(points.comm):
            given = self._property()
        if given is None:
            return super().on(points, rows, places, clock)
        return self._sampler(PlacedRecords(given.on(points)[rows], places, self.units), places, clock)

    def _property(self) -> Property | None:
        if is_netcdf(self.file[0]) or not is_property_file(self.file[0]):
            return None
        return Property.read(self.file[0], self.variable, self.component)

    def _sampler(self, records: Records, places: Places, clock: Clock | None) -> Sampler:
        timeline = self._timeline(records, clock)
        # A step looks at the two records around it, and its stages may straddle a third.
        record = lru_cache(maxsize=3)(records.values)
        scale = (-1.0 if places.is_depth and records.is_height else 1.0) if self.scale is None else self.scale
        limited = self.minimum is not None or self.maximum is not None

        def at(time: float) -> Any:
            parts = [((0, 0), 1.0)] if timeline is None else timeline.around(0.0 if self.time else time)
            values = sum(scale * weight * record(*which) for which, weight in parts) + self.offset
            return np.clip(values, self.minimum, self.maximum) if limited else values

        at(clock.first_time if clock else 0.0)
        assumed, when = Remark(), timeline and timeline.assumed_start
        if when and clock:
            assumed = Remark(1, f"has dates and the run has no time.start, so the run starts at {when}")
        elif when:
            assumed = Remark(1, f"is taken at {when}; the key 'time' chooses another date")
        remarks = [Remark(weight, f"{self._name} {text}") for weight, text in [assumed, *records.remarks()]]
        return Sampler(at, steady=timeline is None or self.time is not None, remarks=remarks)

    @property
    def _name(self) -> str:
        return f"{self.variable} in {self.file[0]}{f' and {len(self.file) - 1} more' * (len(self.file) > 1)}"

    def _records(self, places: Places) -> Records:
        if (given := self._property()) and places.cells_of:
            return PlacedRecords(given.on_cells_of(places.cells_of), places, self.units)
        if self.variable is None:
            raise InputError("this key is required", "variable")
        if is_netcdf(self.file[0]):
            return NetcdfRecords(self.file, self.variable, places, self.units, self.depth, self.extend_down)
        if self.depth is not None or self.extend_down:
            raise InputError(
                f"{self.file[0]} is a table, which has no levels", "extend_down" if self.extend_down else "depth"
            )
        return TableRecords(self.file, self.variable, places, self.units)

    def _timeline(self, records: Records, clock: Clock | None) -> Timeline | None:
        if len(records.axes) < len(self.file):
            for key, given in (("file", len(self.file) > 1), ("time", self.time), ("cyclic", self.cyclic)):
                if given:
                    raise InputError(f"{self._name} has no series of times", key)
            return None
        if self.time and not records.axes[0].is_dated:
            raise InputError(f"{self._name} has no dates", "time")
        try:
            return Timeline.of(records.axes, clock if clock and not self.time else Clock(1, 0, self.time), self.cyclic)
        except InputError as error:
            raise InputError(f"{self._name}: {error.cause}", error.key) from None
