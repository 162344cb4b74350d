"""The times of a variable's records as moments of the real calendar, from any CF calendar or a forecast's leads."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import cftime
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import is_lead, is_reference_time, time_coordinate
from fvpetsc.files.datasets.netcdf import attribute, coordinate_values, texts
from fvpetsc.files.tables.dates import Origin, parse_date, parse_origin, since_1970
from fvpetsc.files.units import size_in

_DAY = 86400.0
_JULIAN_DAY_OF_1970 = 2440588
_GREGORIAN_REFORM = -12219292800.0
_REAL = ("standard", "gregorian", "proleptic_gregorian")


@dataclass(frozen=True)
class TimeAxis:
    seconds: Array
    """Of each record: since 1970 if `is_dated`, else since the start of a run."""
    is_dated: bool
    limits: tuple[float, float]
    """The first and last moment that the records stand for."""
    is_climatology: bool = False
    period: float | None = None
    """Seconds after which the records repeat, if that is not a year."""
    own_seconds: Array | None = None
    """Of each record in a model's calendar, where equal steps are equal."""
    missing: Array = field(default_factory=lambda: np.zeros(0))
    """The `seconds` of records that were left out, since they have no value."""
    is_held: Array | None = None
    """Whether each record is known to have the values of the next."""
    lengths: Array | None = None
    """Of the interval around each record, where those are means."""

    def only(self, has_value: Array) -> "TimeAxis":
        if not has_value.any():
            raise InputError("all its values are missing")
        seconds, own = self.seconds[has_value], None if self.own_seconds is None else self.own_seconds[has_value]
        limits = self.limits[0] if has_value[0] else seconds[0], self.limits[1] if has_value[-1] else seconds[-1]
        return replace(self, seconds=seconds, limits=limits, own_seconds=own, missing=self.seconds[~has_value])

    @classmethod
    def of(cls, coordinate: Any, values: Array) -> "TimeAxis":
        """`values` are in the units of `coordinate`."""
        units = attribute(coordinate, "units").lower()
        if len(values) == 0 or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
            raise InputError(f"the times in {coordinate.name} must rise, and none may be missing")
        bounds = coordinate.group().variables.get(attribute(coordinate, "bounds"))
        ends = np.append(values, [] if bounds is None else coordinate_values(bounds))
        values = np.append(values, [np.nanmin(ends), np.nanmax(ends)])
        step, _, since = (part.strip() for part in units.partition("!")[0].partition(" since "))
        if not since and "month" in f"{step} {coordinate.name.lower()}" and len(values) == 14:
            values, step, since = np.append(np.arange(12) + 0.5, [0, 12]), "months", "0000-01-01"
        size = size_in(step, "s") if step else 1.0
        repeat = next((name for name in ("cycle_length", "modulo") if name in coordinate.ncattrs()), None)
        length = np.ravel(coordinate.getncattr(repeat) if repeat else "")[0]
        period = float(length) * size if size and isinstance(length, np.number) and length > 0 else None
        if size is None and not (since and step.startswith(("month", "year", "common_year"))):
            raise InputError(f"the units '{units}' of {coordinate.name} should be like 'hours since 2000-01-01'")
        if size and (not since or attribute(coordinate, "undated") == "true"):
            return cls(values[:-2] * size, False, (values[-2] * size, values[-1] * size), period=period)
        origin, calendar = parse_origin(since), attribute(coordinate, "calendar").lower() or "standard"
        if size is None:
            size, calendar = _DAY * (30 if step.startswith("month") else 360), "360_day"
            origin = origin._replace(day=min(origin.day, 30))
        counted = values * size + (origin.seconds - (origin.ahead or 0))
        is_yearless = origin.year == 0 and counted.min() < 1000 * 365 * _DAY
        if is_yearless and calendar in (*_REAL, "julian"):
            calendar = "noleap"
        if is_yearless and counted.max() < 400 * _DAY:
            # Year 0 is a leap year, which a climatology is not meant to be.
            origin = origin._replace(year=1)
        seconds, own = _since_1970(counted, origin, calendar)
        if period and abs(period / _DAY - 363) < 4:
            period = None
        marked = is_yearless or not {"modulo", "climatology", "cycle_length"}.isdisjoint(coordinate.ncattrs())
        is_climatology = marked and not period and seconds[-3] - seconds[0] < 366 * _DAY
        return cls(seconds[:-2], True, (seconds[-2], seconds[-1]), is_climatology, period, own[:-2])


def _since_1970(counted: Array, origin: Origin, calendar: str) -> tuple[Array, Array]:
    """The seconds `counted` from the origin's midnight, in the real calendar and in their own.

    A date of another calendar keeps its name, or where that may not exist, its fraction of the month.
    """
    calendar = "proleptic_gregorian" if origin.year == 0 and calendar in _REAL else calendar
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = cftime.datetime(*origin[:3], calendar=calendar)
            own = np.round((start.toordinal() - _JULIAN_DAY_OF_1970) * _DAY + counted, 6)
            if calendar in _REAL and _GREGORIAN_REFORM <= own.min() <= own.max() < 2.5e11:
                return own, own
            dates = cftime.num2date(counted, f"seconds since {origin.year:04d}-{origin.month}-{origin.day}", calendar)
    except (ValueError, OverflowError, TypeError) as error:
        since = f"{origin.year:04d}-{origin.month:02d}-{origin.day:02d}"
        raise InputError(f"the times since {since} in the calendar '{calendar}' cannot be read: {error}") from None
    month = np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates])
    within = np.array(
        [(d.day - 1) * _DAY + d.hour * 3600 + d.minute * 60 + d.second + d.microsecond / 1e6 for d in dates]
    )
    stretch = (_start_of(month + 1) - _start_of(month)) / _DAY / np.array([date.daysinmonth for date in dates])
    return _start_of(month) + within * (stretch if calendar == "360_day" else stretch.clip(max=1)), own


def _start_of(month: Array) -> Array:
    """Seconds since 1970, from months since 1970."""
    return month.astype("datetime64[M]").astype("datetime64[s]").astype(float)


def _month_of(seconds: Array) -> Array:
    return np.floor(seconds).astype("datetime64[s]").astype("datetime64[M]").astype(int)


def months_around(seconds: Array) -> tuple[Array, Array]:
    """The start and the end of the month that each moment lies in."""
    month = _month_of(seconds)
    return _start_of(month), _start_of(month + 1)


def year_of(seconds: float) -> int:
    return int(_month_of(np.array(seconds))) // 12 + 1970


def in_year(seconds: Array, year: Array | int) -> Array:
    """The same month, day and time in another year; NaN for 29 February in a year that has none."""
    month = _month_of(seconds)
    other = (year - 1970) * 12 + month % 12
    moved = _start_of(other) + seconds - _start_of(month)
    return np.where(moved < _start_of(other + 1), moved, np.nan)


def date_text(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).replace("T", " ").removesuffix(":00")


class RecordTimes(NamedTuple):
    axis: TimeAxis
    indices: dict[str, Array]
    """Where each record stands along each dimension of time."""
    leads: Array | None = None
    """The seconds since the start of each record's forecast."""
    bounds: Array | None = None
    """The start and the end of each record, counted like the axis."""
    begins_mean: bool = False
    """Whether each time is the start of a period that was averaged, as in the files of NOAA PSL."""

    def only(self, has_value: Array) -> "RecordTimes":
        leads, bounds = (None if part is None else part[has_value] for part in (self.leads, self.bounds))
        indices = {dimension: index[has_value] for dimension, index in self.indices.items()}
        return RecordTimes(self.axis.only(has_value), indices, leads, bounds, self.begins_mean)

    def at(self, record: int) -> dict[str, int]:
        return {dimension: int(index[record]) for dimension, index in self.indices.items()}


def time_dimensions(variable: Any, taken: tuple[str, ...]) -> tuple[str, ...]:
    if (written := _written_dates(variable)) is not None:
        return written.dimensions[:1]
    parts = [part for part in (time_coordinate(variable, taken), _lead(variable)) if part is not None]
    return tuple(name for name in variable.dimensions if any(name in part.dimensions for part in parts))


def record_times(variable: Any, taken: tuple[str, ...], *, alone: bool, is_summed: bool = False) -> RecordTimes | None:
    """Along the dimensions that are not `taken`. None if there is no time, or one in a file that is `alone`."""
    dimensions = time_dimensions(variable, taken)
    shape = [variable.shape[variable.dimensions.index(name)] for name in dimensions]
    if alone and all(size == 1 for size in shape):
        return None
    if (written := _written_dates(variable)) is not None:
        seconds = np.array([since_1970(parse_date(text.replace("_", " "))) for text in texts(written)])
        if len(seconds) == 0 or (np.diff(seconds) <= 0).any():
            raise InputError(f"the times in {written.name} must rise, and none may be missing")
        axis = TimeAxis(seconds, True, (seconds[0], seconds[-1]))
        return RecordTimes(axis, {written.dimensions[0]: np.arange(len(seconds))})
    if (coordinate := time_coordinate(variable, taken)) is None:
        return None
    lead = _lead(variable)

    def spread(part: Any) -> Array:
        order = [part.dimensions.index(name) for name in dimensions if name in part.dimensions]
        sizes = [size if name in part.dimensions else 1 for name, size in zip(dimensions, shape, strict=True)]
        return np.broadcast_to(coordinate_values(part).transpose(order).reshape(sizes), shape).ravel()

    values, leads = spread(coordinate), None
    step = size_in(attribute(coordinate, "units").lower().partition(" since ")[0], "s")
    if lead is not None and step and (size := size_in(attribute(lead, "units"), "s")):
        leads = spread(lead) * size
        if is_reference_time(coordinate) or not {*lead.dimensions} <= {*coordinate.dimensions}:
            values = values + leads / step
    kept = np.arange(len(values))
    if len(dimensions) > 1:
        # Where forecasts overlap, the later one counts, unless it is a sum or a mean over no time.
        needs_time = is_summed or attribute(variable, "GRIB_stepType") == "avg"
        kept = np.lexsort([-kept if leads is None else np.where(needs_time & (leads == 0), np.inf, leads), values])
        kept = kept[np.append(True, np.diff(values[kept]) != 0)]
    indices = dict(zip(dimensions, np.unravel_index(kept, shape or [1]), strict=False))
    axis, bounds = TimeAxis.of(coordinate, values[kept]), None
    stated = coordinate.group().variables.get(attribute(coordinate, "bounds"))
    if stated is not None and step and stated.size == 2 * len(values):
        offsets = np.sort(coordinate_values(stated).reshape(-1, 2)[kept]) - values[kept, None]
        bounds = axis.seconds[:, None] + offsets * step if np.isfinite(offsets).all() else None
    return RecordTimes(
        axis, indices, None if leads is None else leads[kept], bounds, "avg_period" in coordinate.ncattrs()
    )


def _written_dates(variable: Any) -> Any:
    """WRF and FVCOM write each date as text, and their numbers are vague or rounded."""
    written = variable.group().variables.get("Times")
    fits = written is not None and written.dtype == "S1" and written.ndim == 2
    return written if fits and written.dimensions[0] in variable.dimensions else None


def _lead(variable: Any) -> Any:
    others = variable.group().variables.values()
    return next((other for other in others if {*other.dimensions} <= {*variable.dimensions} and is_lead(other)), None)
