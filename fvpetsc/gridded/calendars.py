"""The time axes of netCDF files, in any CF calendar, as moments of the real one."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.gridded.netcdf import attribute, numbers
from fvpetsc.text.units import size_in

_DAY = 86400.0
_JULIAN_DAY_OF_1970 = 2440588
_REAL = ("standard", "gregorian", "proleptic_gregorian", "julian")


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

    @classmethod
    def of(cls, coordinate: Any) -> "TimeAxis":
        values, units = numbers(coordinate), attribute(coordinate, "units").lower()
        if len(values) == 0 or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
            raise InputError(f"the times in {coordinate.name} must rise, and none may be missing")
        bounds = coordinate.group().variables.get(attribute(coordinate, "bounds"))
        ends = np.append(values, [] if bounds is None else numbers(bounds))
        values = np.append(values, [np.nanmin(ends), np.nanmax(ends)])
        step, _, origin = units.partition(" since ")
        if not origin and "month" in f"{step} {coordinate.name.lower()}" and len(values) == 14:
            values, step, origin = np.append(np.arange(12) + 0.5, [0, 12]), "months", "0000-01-01"
        size = size_in(step, "s") if step else 1.0
        length = np.ravel(getattr(coordinate, "cycle_length", getattr(coordinate, "modulo", "")))[0]
        period = float(length) * size if size and isinstance(length, np.number) and length > 0 else None
        if not origin:
            if size is None:
                raise InputError(f"the units '{units}' of {coordinate.name} should be like 'hours since 2000-01-01'")
            return cls(values[:-2] * size, False, (values[-2] * size, values[-1] * size), period=period)
        is_yearless = re.match(r"0{1,4}-", origin) is not None
        seconds = _since_1970(values, step, origin, attribute(coordinate, "calendar").lower(), is_yearless)
        if period and abs(period / _DAY - 363) < 4:
            period = None
        marked = is_yearless or not {"modulo", "climatology", "cycle_length"}.isdisjoint(coordinate.ncattrs())
        is_climatology = marked and not period and seconds[-3] - seconds[0] < 366 * _DAY
        return cls(seconds[:-2], True, (seconds[-2], seconds[-1]), is_climatology, period)


def _since_1970(values: Array, step: str, origin: str, calendar: str, is_yearless: bool) -> Array:
    """A date of a model calendar keeps its name, or where that may not exist, its fraction of the month."""
    calendar = calendar or "standard"
    if step.startswith(("month", "year")):
        values, step, calendar = values * (360 if step.startswith("year") else 30), "days", "360_day"
        origin = re.sub(r"^(\d+-\d+-)31", r"\g<1>30", origin)
    elif is_yearless and calendar in _REAL:
        calendar = "noleap"
    if is_yearless and values.max() * (size_in(step, "d") or 1) < 400:
        # Year 0 is a leap year, which a climatology is not meant to be.
        origin = re.sub(r"^0+", "0001", origin)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = cftime.num2date(values, f"{step} since {origin.upper()}", calendar)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(f"the times in '{step} since {origin}' cannot be read: {error}") from None
    clock = np.array([d.hour * 3600 + d.minute * 60 + d.second + d.microsecond / 1e6 for d in dates])
    if calendar in _REAL:
        return np.array([date.toordinal() - _JULIAN_DAY_OF_1970 for date in dates]) * _DAY + clock
    month = np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates])
    within = np.array([date.day - 1 for date in dates]) * _DAY + clock
    if calendar not in ("noleap", "365_day"):
        within *= (_start_of(month + 1) - _start_of(month)) / _DAY / np.array([date.daysinmonth for date in dates])
    return _start_of(month) + within


def _start_of(month: Array) -> Array:
    """Seconds since 1970, from months since 1970."""
    return month.astype("datetime64[M]").astype("datetime64[s]").astype(float)


def _month_of(seconds: Array) -> Array:
    return np.floor(seconds).astype("datetime64[s]").astype("datetime64[M]").astype(int)


def year_of(seconds: float) -> int:
    return int(_month_of(np.array(seconds))) // 12 + 1970


def in_year(seconds: Array, year: Array | int) -> Array:
    """The same month, day and time in another year."""
    month = _month_of(seconds)
    return _start_of((year - 1970) * 12 + month % 12) + seconds - _start_of(month)


def date_text(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).replace("T", " ").removesuffix(":00")
