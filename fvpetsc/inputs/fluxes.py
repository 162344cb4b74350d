"""What a flux in a file needs to become a rate into the ocean: its sign, and the time over which it was summed."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute, numbers
from fvpetsc.files.datasets.times import RecordTimes
from fvpetsc.files.units import size_in
from fvpetsc.inputs.quantities import Quantity
from fvpetsc.inputs.source import Remark

_OF_ECMWF = "ssr ssrd ssrc str strd strc sshf slhf fdir tp cp lsp sf e ro sro ssro ewss nsss mer msshf mslhf ishf ie"
"""These are positive downward, although some have a standard name that says upward."""
_HOUR, _DAY = 3600.0, 86400.0


def is_upward(variable: Any) -> bool:
    """Whether a flux is counted out of the ocean."""
    if _is_of_ecmwf(variable):
        return False
    if positive := attribute(variable, "positive").lower():
        return positive == "up"
    return re.search(r"upward.*(flux|stress)|flux_out_of_sea", attribute(variable, "standard_name")) is not None


def _is_of_ecmwf(variable: Any) -> bool:
    is_called_so = variable.name.lower() in _OF_ECMWF.split() or variable.name.startswith("avg_")
    return is_called_so and not attribute(variable, "positive")


def is_summed(given: str | None, quantity: Quantity) -> bool:
    """Whether values in the `given` units are sums of a flux over time."""
    wanted = quantity.units if quantity.is_flux else None
    return bool(given and wanted and not size_in(given, wanted) and size_in(rate_of(given), wanted))


def rate_of(units: str) -> str:
    return f"{re.sub(r' of water.*', '', units)} s-1"


class Sum(NamedTuple):
    """A record's rate is its values, less those of the `earlier` file and record, over `seconds`."""

    record: int
    seconds: float
    earlier: tuple[int, int] | None


def lengths_of_sums(variable: Any, times: RecordTimes | None, given: float | None) -> tuple[Array, Remark]:
    """The seconds before each record's end over which it was summed."""
    count = 1 if times is None else len(times.axis.seconds)
    if given:
        return np.full(count, given), Remark()
    if times and times.lengths is not None:
        return times.lengths, Remark()
    if times and (leads := times.leads) is not None:
        # ERA5 sums each hour of its short forecasts from 06:00 and 18:00. Other forecasts sum from their start.
        is_era5 = (
            (times.axis.seconds - leads) % (12 * _HOUR) == 6 * _HOUR
        ).all() and 0 < leads.min() <= leads.max() <= 18 * _HOUR
        return np.full(count, _HOUR) if is_era5 else leads, Remark()
    if not _is_of_ecmwf(variable):
        cause = f"{variable.name} is a sum over a time that the file does not give"
        raise InputError(f'{cause}; say how long, as in accumulation = "1 h"')
    step = np.diff(times.axis.seconds).min() if times and count > 1 else None
    if times and step == _HOUR and _grows_through_the_day(variable, times):
        since_midnight = (times.axis.seconds - _HOUR) % _DAY + _HOUR
        return since_midnight, Remark(1, "is taken to be summed since midnight, as in ERA5-Land")
    if step == _HOUR:
        return np.full(count, _HOUR), Remark()
    length, text = (
        (_DAY, "a day, as in ERA5's monthly means") if step and step >= 28 * _DAY else (_HOUR, "an hour, as in ERA5")
    )
    return np.full(count, length), Remark(1, f"is taken to be summed over {text}; the key accumulation can say")


def _grows_through_the_day(variable: Any, times: RecordTimes) -> bool:
    """ERA5-Land's hourly files are labelled as ERA5's are, so only the values of the first day tell them apart."""
    hours = times.axis.seconds[:25] % _DAY / _HOUR
    if len(hours) < 24 or not (is_first := hours[1:] == 1).any():
        return False
    sparse: dict[str, Any] = {
        name: slice(None, None, size // 32 + 1) for name, size in zip(variable.dimensions, variable.shape, strict=True)
    }
    places = (tuple({**sparse, **times.at(record)}.values()) for record in range(len(hours)))
    sizes = np.array([np.nansum(np.abs(numbers(variable, place))) for place in places])
    before, after = sizes[:-1], sizes[1:]
    return bool(np.where(is_first, 5 * after < before, after > before - 0.05 * sizes.max()).all())


def as_rates(times: Sequence[RecordTimes], lengths: Sequence[Array]) -> tuple[list[Any], list[list[Sum]]]:
    """For each file, the axis of the middles of its sums, and the sums. Those with one start are differenced."""
    ends = [part.axis.seconds + (0 if part.ends is None else part.ends) for part in times]
    latest: dict[float, tuple[float, tuple[int, int]]] = {}
    sums: list[list[Sum]] = [[] for _ in times]
    for end, file, record in sorted(
        (end, file, n) for file, part in enumerate(ends) for n, end in enumerate(part.tolist())
    ):
        start = round(end - float(lengths[file][record]), 3)
        since, earlier = latest[start] if start in latest and latest[start][0] < end else (start, None)
        if end > since:
            sums[file].append(Sum(record, end - since, earlier))
            latest[start] = end, (file, record)
    axes = []
    for part, end, of_file in zip(times, ends, sums, strict=True):
        if not of_file:
            raise InputError("one of its files has only sums over no time; leave that file out")
        kept, seconds = [one.record for one in of_file], np.array([one.seconds for one in of_file])
        middle, own = end[kept] - seconds / 2, part.axis.own_seconds
        own = None if own is None else (own - part.axis.seconds)[kept] + middle
        axes.append(
            replace(part.axis, seconds=middle, own_seconds=own, limits=(middle[0] - seconds[0] / 2, end[kept][-1]))
        )
    return axes, sums
