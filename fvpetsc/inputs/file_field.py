"""Fields that are read from files."""

import glob
from collections.abc import Callable, Mapping
from datetime import datetime
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    model_validator,
)

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import only_variable
from fvpetsc.files.datasets.netcdf import can_be_opened, kept_open, opened
from fvpetsc.files.datasets.owi import is_owi
from fvpetsc.files.tables.dates import as_date
from fvpetsc.files.tables.zones import parse_zone
from fvpetsc.inputs.expressions import Constant, Expression, Function
from fvpetsc.inputs.gridded_records import GriddedRecords, Selection
from fvpetsc.inputs.kinds import kind_in
from fvpetsc.inputs.mesh_values import MeshValues, PlacedRecords, Property, is_property_file
from fvpetsc.inputs.nested_records import NestedRecords
from fvpetsc.inputs.playback import Playback
from fvpetsc.inputs.quantities import NUMBER, Kind, NamedKind, Quantity
from fvpetsc.inputs.records import AddedRecords, Records, TableRecords
from fvpetsc.inputs.regridder import Regridder, Regridding
from fvpetsc.inputs.source import Places, Remark, Sampler, Source
from fvpetsc.inputs.timeline import Timeline
from fvpetsc.inputs.vectors import Part, turned_records
from fvpetsc.mesh.points import Points
from fvpetsc.options import NonNegative, Options, PositiveDuration, about, existing, positive_seconds
from fvpetsc.parallel import MPI, collective
from fvpetsc.timestepping.clock import Clock

_KEYS_OF_GRIDS = ("depth", "extend_down", "accumulation", "partner", "along_grid")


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


def _cycle(given: Any) -> bool | float:
    return given if isinstance(given, bool) else positive_seconds(given)


def _zone(given: str) -> str:
    parse_zone(given)
    return given


def _term(given: Any) -> float | Source:
    source = as_source(given)
    return source.value if isinstance(source, Constant) else source


def _written(value: Any) -> Any:
    return value.as_written() if isinstance(value, Source) else value


Paths = Annotated[tuple[Path, ...], BeforeValidator(_paths)]
_Term = Annotated[float | Source, PlainValidator(_term), PlainSerializer(_written)]


class Partner(Options):
    """The other component of a vector."""

    file: Paths
    """Its file, or the files of a series."""
    variable: str
    """Its name there."""


class FileField(Options, Source):
    """A variable on a grid or a mesh, or a column of a table of times or of positions.

    It is interpolated linearly in space and time, and converted to the model's units.
    """

    file: Paths
    """A path; for a series of files in time, a pattern such as "wind_*.nc" or a list. Oceanweather's files in a list
    are nested grids, of which the later lie over the earlier."""
    variable: str | None = None
    """The variable, column or attribute. It may be left out where the file has only one. Fluxes may be added, as
    in "RAINC + RAINNC"."""
    units: str | None = None
    """The units of the values, where the file states none or wrong ones."""
    scale: _Term | None = None
    """Multiplies the converted values. By default 1, and -1 for heights as a depth and for an upward flux. A number
    takes the place of that sign, and a field multiplies it."""
    offset: _Term = 0.0
    """Is added after `scale`."""
    minimum: float | None = None
    """Smaller results are raised to this."""
    maximum: float | None = None
    """Larger results are lowered to this. It is an error if the limits clip every value of a steady field."""
    depth: NonNegative | None = None
    """Takes the values at this depth alone, in metres."""
    extend_down: bool = False
    """Whether the file's deepest level also stands for all below it."""
    time: Annotated[datetime, PlainValidator(as_date)] | None = None
    """Takes the values at this date for the whole run."""
    cyclic: Annotated[bool | float, PlainValidator(_cycle)] | None = None
    """True if the records repeat every year, or else their period. By default a climatology repeats."""
    component: Annotated[int, Field(ge=0, strict=True)] | None = None
    """Which of the values at a vertex to take from an attribute in fort.13, counted from 0."""
    time_zone: Annotated[str, AfterValidator(_zone)] | None = None
    """The zone of a table's dates, such as "UTC+10" or "Europe/Berlin", where it states none or a wrong one."""
    max_gap: PositiveDuration | None = None
    """Records that are missing for up to this long are bridged without a word, and for longer are an error."""
    accumulation: PositiveDuration | None = None
    """For a flux that is given as a sum: the time before each record over which it was summed."""
    partner: Partner | None = None
    """The other component of a vector that must be turned, where it is not found by its name."""
    along_grid: bool | None = None
    """Whether such a component lies along the axes of its grid, or else east or north, where the file does not say."""
    quantity: NamedKind | None = None
    """Which temperature or salinity the values are, where the file does not say or is wrong."""
    missing: float | None = None
    """A value that marks land or a gap, in the file's units, where the file does not declare it."""
    outside: float | None = None
    """For Oceanweather's files: the value where and when none of their grids has one, in the model's units."""

    _quantity: Quantity = PrivateAttr(NUMBER)
    _beside: Part | None = PrivateAttr(None)
    _regridding: Regridding | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise InputError("this must not be above the maximum", "minimum")
        return self

    def as_written(self) -> dict[str, Any]:
        keys = {name: _written(value) for name, value in self if value != type(self).model_fields[name].default}
        keys["file"] = str(self.file[0]) if len(self.file) == 1 else [str(path) for path in self.file]
        keys |= {"partner": self.partner.model_dump(mode="json")} if self.partner else {}
        return keys | ({"time": self.time.isoformat()} if self.time else {})

    def of(self, quantity: Quantity) -> Self:
        if self.quantity and self.quantity.rpartition("-")[0] not in quantity.kinds:
            raise InputError(f"this field is no {self.quantity.rpartition('-')[2]} of the sea", "quantity")
        return super().of(quantity)

    @property
    def kind(self) -> Kind:
        if self.quantity:
            return Kind(given=self.quantity.rpartition("-")[0])
        first, last = (kind_in(self.file[end], self.variable, self.declared) for end in (0, -1))
        if first.stated and last.stated and first.stated != last.stated:
            raise InputError(f"it is {first.stated} in {self.file[0]}, but {last.stated} in {self.file[-1]}")
        return first if first.stated else last

    def beside(self, other: "FileField") -> Self:
        """This field as a component of a vector whose other component is `other`."""
        paired = self.model_copy()
        paired._beside = None if other.variable is None else Part(other.file, other.variable)
        return paired

    def regridded_by(self, regridding: Regridding) -> Self:
        """This field with something else in place of interpolation."""
        other = self.model_copy()
        other._regridding = regridding
        return other

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        with kept_open():
            records = self._records(places)
            sampler = self._unlimited(records, clock, records.is_height is not False)
            return self._limited(self._corrected(sampler, lambda term: term.sampler(places, clock)))

    def on(self, points: Points, rows: Array | slice, places: Places, clock: Clock | None) -> Sampler:
        comm = points.comm
        with collective(comm):
            given = self._property()
        placed = given and given.on(points)
        with kept_open():
            with collective(comm):
                records = self._records(places) if placed is None else self._placed(placed[rows], places)
            is_height, remark = self._is_height(records, places, comm)
            with collective(comm):
                sampler = self._unlimited(records, clock, is_height)
            sampler = self._corrected(sampler, lambda term: term.on(points, rows, places, clock))
            clipped = self._all_clipped(sampler, places, clock, comm)
        return self._limited(sampler._replace(remarks=[*sampler.remarks, remark, clipped]))

    @property
    def _name(self) -> str:
        files = f"{self.file[0]}{f' and {len(self.file) - 1} more' * (len(self.file) > 1)}"
        return files if self.variable is None else f"{self.variable} in {files}"

    def _property(self) -> Property | None:
        if can_be_opened(self.file[0]) or not is_property_file(self.file[0]):
            self._refuse(["component"], "has no nodal attributes")
            return None
        self._refuse([*_KEYS_OF_GRIDS, "time_zone", "missing"], "has one value at each point")
        return Property.read(self.file[0], self.variable, self.component)

    def _refuse(self, keys: list[str], cause: str) -> None:
        for key in keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{self.file[0]} {cause}", key)

    def _placed(self, values: Array, places: Places) -> Records:
        return PlacedRecords(values, places, self.declared, self.units)

    def _records(self, places: Places) -> Records:
        if given := self._property():
            return self._placed(given.at(places), places)
        if is_owi(self.file[0]):
            self._refuse(
                [*_KEYS_OF_GRIDS, "time_zone", "missing"], "is in Oceanweather's format, which has no such key"
            )
            return NestedRecords(self.file, self.variable, places, self.declared, self.units, self.outside)
        self._refuse(["outside"], "is not in Oceanweather's format")
        if not can_be_opened(self.file[0]):
            self._refuse(list(_KEYS_OF_GRIDS), "is a table, which has no levels, sums or axes")
            zone = parse_zone(self.time_zone) if self.time_zone else None
            return TableRecords(self.file, self.variable, places, self.declared, self.units, zone, self.missing)
        self._refuse(["time_zone"], "is no table, and has the zone in the units of its time")
        partner = Part(self.partner.file, self.partner.variable) if self.partner else self._beside
        selection = self._selection()
        if self.declared.is_flux and not self.declared.is_vector and len(names := selection.name.split(" + ")) > 1:
            return AddedRecords([GriddedRecords(self.file, selection._replace(name=name), places) for name in names])
        turned = turned_records(self.file, selection, places, partner, self.along_grid)
        return turned or GriddedRecords(self.file, selection, places)

    def _selection(self) -> Selection:
        with opened(self.file[0]) as file:
            name = self.variable or only_variable(file)
        return Selection(
            name,
            self.declared,
            self.units,
            self.depth,
            self.extend_down,
            self.accumulation,
            self._regridding or Regridder,
            self.missing,
        )

    def _is_height(self, records: Records, places: Places, comm: MPI.Comm) -> tuple[bool, Remark]:
        """A name such as z suggests heights, but a mesh lies mostly in the water. Collective."""
        if records.is_height is not None or not self.declared.is_depth or isinstance(self.scale, float):
            return bool(records.is_height), Remark()
        with collective(comm):
            is_negative = np.broadcast_to(records.values(0, 0), places.shape) < 0
        if 2 * comm.allreduce(int(is_negative.sum())) >= comm.allreduce(is_negative.size):
            return True, Remark()
        cause = "is called like a height, but is taken as a depth since it is mostly positive on the mesh"
        return False, Remark(1, f"{self._name} {cause}; scale = -1 or scale = 1 says which it is")

    def _unlimited(self, records: Records, clock: Clock | None, is_height: bool) -> Sampler:
        timeline = self._timeline(records, clock)
        scale, offset = (term if isinstance(term, float) else None for term in (self.scale, self.offset))
        if records.is_upward and scale is not None and scale > 0 and scale != 1:
            cure = f"a given scale must turn its sign itself, as {-scale:g} does"
            raise InputError(f"{self._name} is positive upward, out of the ocean, and {cure}", "scale")
        sign = -1.0 if (self.declared.is_depth and is_height) or records.is_upward else 1.0
        playback = Playback(
            self._name, records, timeline, sign if scale is None else scale, 0.0 if self._varies else offset or 0.0
        )
        remarks = [playback.begin(clock.first_time if clock and not self.time else 0.0), *records.remarks()]
        if clock and timeline and (when := timeline.assumed_start):
            remarks.append(Remark(1, f"has dates and the run has no time.start, so the run starts at {when}"))
        if timeline and timeline.gap:
            remarks.append(Remark(1, timeline.gap))
        remarks = [Remark(weight, f"{self._name} {text}") for weight, text in remarks]
        if timeline is None or self.time is not None:
            return Sampler(lambda time: playback(0.0), True, remarks)
        return Sampler(playback, False, remarks, playback.span, playback.kinks)

    @property
    def _varies(self) -> bool:
        return isinstance(self.scale, Source) or isinstance(self.offset, Source)

    def _corrected(self, sampler: Sampler, sample: Callable[[Source], Sampler]) -> Sampler:
        """With a `scale` or an `offset` that is no number. Such a scale comes on top of the file's sign."""
        if not self._varies:
            return sampler
        with about("scale"):
            scale = sample(self.scale if isinstance(self.scale, Source) else Constant(1.0))
        with about("offset"):
            offset = sample(as_source(self.offset))
        return Sampler(
            lambda time: scale.at(time) * sampler.at(time) + offset.at(time),
            sampler.steady and scale.steady and offset.steady,
            [*sampler.remarks, *scale.remarks, *offset.remarks],
        )

    def _limited(self, sampler: Sampler) -> Sampler:
        if self.minimum is None and self.maximum is None:
            return sampler
        return sampler._replace(
            at=lambda time: np.clip(sampler.at(time), self.minimum, self.maximum), span=None, kinks=None
        )

    def _all_clipped(self, sampler: Sampler, places: Places, clock: Clock | None, comm: MPI.Comm) -> Remark:
        """If no value is left, the sign or the units are wrong. A series may be so on purpose. Collective."""
        if (self.minimum is None and self.maximum is None) or not comm.allreduce(places.x.size):
            return Remark()
        times = [0.0] if clock is None else np.linspace(clock.first_time, clock.duration, 1 if sampler.steady else 8)
        low, high = np.inf, -np.inf
        for time in times:
            with collective(comm):
                values = np.broadcast_to(sampler.at(time), places.shape)
            if comm.allreduce(bool((np.clip(values, self.minimum, self.maximum) == values).any()), op=MPI.LOR):
                return Remark()
            low, high = values.min(initial=low), values.max(initial=high)
        low, high = comm.allreduce(low, op=MPI.MIN), comm.allreduce(high, op=MPI.MAX)
        if len({*np.clip([low, high], self.minimum, self.maximum)}) == 2:
            return Remark()
        cause = f"{self._name} runs from {low:.6g} to {high:.6g} on the mesh, so every value is clipped"
        if sampler.steady:
            key = "minimum" if self.minimum is not None and high < self.minimum else "maximum"
            raise InputError(f"{cause}; check its sign and its units, or give a number", key)
        return Remark(1, f"{cause} at the times that were tried")

    def _timeline(self, records: Records, clock: Clock | None) -> Timeline | None:
        if len(records.axes) < (1 if isinstance(records, NestedRecords) else len(self.file)):
            keys = {"file": len(self.file) > 1, "time": self.time, "cyclic": self.cyclic, "max_gap": self.max_gap}
            for key in (key for key, given in keys.items() if given):
                raise InputError(f"{self._name} has no series of times", key)
            return None
        if self.time and not records.axes[0].is_dated:
            raise InputError(f"{self._name} has no dates", "time")
        try:
            clock = clock if clock and not self.time else Clock(1, 0, self.time)
            return Timeline.of(records.axes, clock, self.cyclic, self.max_gap)
        except InputError as error:
            raise InputError(f"{self._name}: {error.cause}", error.key) from None


def as_source(given: Any) -> Source:
    if isinstance(given, Source):
        return given
    if isinstance(given, Real) and not isinstance(given, bool):
        return Constant(float(given))
    if isinstance(given, str):
        return Expression(given)
    if isinstance(given, Mapping):
        return FileField(**given)
    if hasattr(given, "__array__") and not isinstance(given, np.generic):
        return MeshValues(given) if np.ndim(given) else Constant(float(given))
    if callable(given):
        return Function(given)
    kinds = "a number, a formula, a table with file and variable, an array or a function"
    raise InputError(f"a field is {kinds}, not {given!r}")
