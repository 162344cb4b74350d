"""The time of each record of a variable, also where a forecast gives it as a start and a lead."""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.calendars import TimeAxis
from fvpetsc.files.datasets.coordinates import is_lead, is_reference_time, time_coordinate
from fvpetsc.files.datasets.netcdf import attribute, coordinate_values, texts
from fvpetsc.files.tables.dates import parse_date, since_1970
from fvpetsc.files.units import size_in


class RecordTimes(NamedTuple):
    axis: TimeAxis
    indices: dict[str, Array]
    """Where each record stands along each dimension of time."""
    leads: Array | None = None
    """The seconds since the start of each record's forecast."""
    lengths: Array | None = None
    """The seconds between the bounds of each record."""
    ends: Array | None = None
    """The seconds from each record's time to its later bound."""

    def at(self, record: int) -> dict[str, int]:
        return {dimension: int(index[record]) for dimension, index in self.indices.items()}


def time_dimensions(variable: Any, taken: tuple[str, ...]) -> tuple[str, ...]:
    if (written := _written_dates(variable)) is not None:
        return written.dimensions[:1]
    parts = [part for part in (time_coordinate(variable, taken), _lead(variable)) if part is not None]
    return tuple(name for name in variable.dimensions if any(name in part.dimensions for part in parts))


def record_times(variable: Any, taken: tuple[str, ...], *, alone: bool) -> RecordTimes | None:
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
        # Where forecasts overlap, the later one counts.
        kept = np.lexsort([-kept if leads is None else leads, values])
        kept = kept[np.append(True, np.diff(values[kept]) != 0)]
    indices = dict(zip(dimensions, np.unravel_index(kept, shape or [1]), strict=False))
    times = RecordTimes(TimeAxis.of(coordinate, values[kept]), indices, None if leads is None else leads[kept])
    bounds = coordinate.group().variables.get(attribute(coordinate, "bounds"))
    if bounds is None or not step or bounds.size != 2 * len(values):
        return times
    start, end = np.sort(coordinate_values(bounds).reshape(-1, 2)[kept]).T * step
    return times._replace(lengths=end - start, ends=end - values[kept] * step)


def _written_dates(variable: Any) -> Any:
    """WRF and FVCOM write each date as text, and their numbers are vague or rounded."""
    written = variable.group().variables.get("Times")
    fits = written is not None and written.dtype == "S1" and written.ndim == 2
    return written if fits and written.dimensions[0] in variable.dimensions else None


def _lead(variable: Any) -> Any:
    others = variable.group().variables.values()
    return next((other for other in others if {*other.dimensions} <= {*variable.dimensions} and is_lead(other)), None)
