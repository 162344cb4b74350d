"""Places the records of files on the clock of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.gridded.calendars import TimeAxis, date_text, in_year, year_of
from fvpetsc.options import duration_text
from fvpetsc.timestepping.clock import Clock

_YEAR = 365 * 86400.0
"""Of a run that has no date."""


def since_1970(date: datetime) -> float:
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()


@dataclass(frozen=True)
class Timeline:
    times: Array
    """Seconds of the run, rising."""
    records: Array
    """For each time, the number of its file and of its record there."""
    period: float | None = None
    assumed_start: str = ""
    """What time zero stands for, where the records have dates and the run has none."""

    @classmethod
    def of(cls, axes: Sequence[TimeAxis], clock: Clock, cyclic: bool | float | None) -> "Timeline":
        """The records of all `axes`, which must cover the run. `cyclic` is a period, or true for a year."""
        seconds, records = _joined(axes)
        first, start = axes[records[0, 0]], clock.start
        if any(axis.is_dated != first.is_dated for axis in axes):
            raise InputError("some of the files have dates and others have none")
        if cyclic is None:
            cyclic = first.period or bool(first.is_climatology and np.ptp(seconds) < _YEAR)
        if cyclic is True and first.is_dated:
            return _yearly(seconds, records, start, clock.duration)
        zero, assumed = 0.0, ""
        if first.is_dated:
            zero = seconds[0] if start is None else since_1970(start)
            assumed = "" if start else f"its first record, {date_text(zero)}"
        if cyclic:
            return _repeating(seconds - zero, records, _YEAR if cyclic is True else cyclic, assumed)

        def text(time: float) -> str:
            return date_text(time) if first.is_dated else duration_text(time)

        low, high = first.limits[0], axes[records[-1, 0]].limits[1]
        begin, end, slack = zero + clock.first_time, zero + clock.duration, 1e-9 * clock.duration + 1e-3
        if begin < low - slack or end > high + slack:
            wanted = f"but the run lasts from {text(begin)} to {text(end)}" if end > begin else f"not {text(begin)}"
            raise InputError(
                f"the records cover {text(low)} to {text(high)}, {wanted}; if they are to repeat, set cyclic"
            )
        for before in _holes(seconds, records):
            if seconds[before] < end and seconds[before + 1] > begin:
                raise InputError(f"a file is missing between {text(seconds[before])} and {text(seconds[before + 1])}")
        return cls(seconds - zero, records, None, assumed)

    def around(self, time: float) -> list[tuple[tuple[int, int], float]]:
        """The one or two records that make up the value at `time`, with their weights."""
        if self.period:
            time = self.times[0] + (time - self.times[0]) % self.period
        after = int(np.searchsorted(self.times, time, side="right"))
        before = max(after - 1, 0)
        if after in (0, len(self.times)) or time == self.times[before]:
            return [(tuple(self.records[before].tolist()), 1.0)]
        weight = (time - self.times[before]) / (self.times[after] - self.times[before])
        return [(tuple(self.records[before].tolist()), 1 - weight), (tuple(self.records[after].tolist()), weight)]


def _joined(axes: Sequence[TimeAxis]) -> tuple[Array, Array]:
    """All records in the order of time. Where files overlap, the one that starts later counts."""
    order = sorted(range(len(axes)), key=lambda number: axes[number].seconds[0])
    if any(axes[a].seconds[0] == axes[b].seconds[0] for a, b in pairwise(order)):
        raise InputError("two of the files start at the same time")
    ends = [*(axes[number].seconds[0] for number in order[1:]), np.inf]
    kept = {number: np.flatnonzero(axes[number].seconds < end) for number, end in zip(order, ends, strict=True)}
    seconds = np.concatenate([axes[number].seconds[indices] for number, indices in kept.items()])
    return seconds, np.vstack([np.column_stack([np.full(len(i), number), i]) for number, i in kept.items()])


def _holes(seconds: Array, records: Array) -> Array:
    """The records after which the next file starts later than the steps elsewhere would have it."""
    steps, between_files = np.diff(seconds), np.diff(records[:, 0]) != 0
    if not between_files.any():
        return np.arange(0)
    usual = steps.min() if between_files.all() else steps[~between_files].max()
    return np.flatnonzero(between_files & (steps > 1.5 * usual))


def _repeating(times: Array, records: Array, period: float, assumed: str = "") -> Timeline:
    if times[-1] - times[0] > period * (1 + 1e-9):
        raise InputError(f"the records span {duration_text(np.ptp(times))}, which is more than one cycle", "cyclic")
    once = times < times[0] + period * (1 - 1e-9)
    return Timeline(np.append(times[once], times[0] + period), np.vstack([records[once], records[:1]]), period, assumed)


def _yearly(seconds: Array, records: Array, start: datetime | None, duration: float) -> Timeline:
    """Each record stands for its date in every year. A run with no date starts on 1 January."""
    if seconds[-1] - seconds[0] > _YEAR + 86400:
        raise InputError(f"the records span {duration_text(np.ptp(seconds))}, which is more than a year", "cyclic")
    zero = 0.0 if start is None else since_1970(start)
    years = np.array([1970]) if start is None else np.arange(year_of(zero) - 1, year_of(zero + duration) + 2)
    times, which = np.unique(in_year(seconds, years[:, None]), return_index=True)
    if start is None:
        return _repeating(times, records[which], _YEAR, "1 January")
    return Timeline(times - zero, records[which % len(seconds)])
