"""The interval that each record of a mean or a sum stands for, by what its file says or else by its producer's rule."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute
from fvpetsc.files.datasets.times import RecordTimes, TimeAxis, months_around
from fvpetsc.inputs import fluxes
from fvpetsc.inputs.source import Remark

_HOUR, _DAY = 3600.0, 86400.0
_NCEPS_CYCLE = 6 * _HOUR
"""GFS and CFSR begin their means and their buckets of rain anew after this time."""
_MEANS_OF_ECMWF = r"avg_\w+|m(tpr|sr|er|cpr|lspr|sshf|slhf|s[dn]w?[sl]wrf|etss|ntss|ror)"
_MONTHLY_IN_GRIB = "avgua", "avgia", "avgid", "avgad", "avgas", "avgfc"
_MEANS_OF_CORE = r"[SL]WDN(_MOD)?|RAIN|SNOW|PRC(_MOD\d?)?"
_TOTALS_OF_WRF = r"RAIN(N?C|SH)|(SNOW|GRAUPEL|HAIL)NC|AC([SL]W(DN|UP)BC?|HFX|LHF)"
_LONG_AGO = 1e13
"""Stands for the start of a running total, so that its first record has no interval of its own."""
_MOST_LOOKS = 25
"""So many records are looked at, where only the values tell what kind of sum they are."""


class Statement(NamedTuple):
    """What one file says of a variable's relation to time."""

    name: str
    is_summed: bool
    is_flux: bool
    method: str
    """CF's cell method along time."""
    step_type: str
    """GRIB's."""
    centre: str
    is_of_ecmwf: bool
    is_of_wgrib2: bool
    has_bucket: bool
    simulation: str
    """Tells one run of WRF from another."""
    era5_period: float
    """The seconds of each sum or mean, if it is ERA5's: an hour, or three in its ensemble of ten."""

    @classmethod
    def of(cls, variable: Any, is_summed: bool, is_flux: bool) -> Self:
        methods = attribute(variable, "cell_methods").lower()
        found = re.search(r"\b(?:\w*time\w*|t):(?:\s*\w+:)*\s*(\w+)", methods)
        return cls(
            variable.name,
            is_summed,
            is_flux,
            {"average": "mean"}.get(found[1], found[1]) if found else "",
            attribute(variable, "GRIB_stepType"),
            fluxes.centre_of(variable),
            fluxes.is_of_ecmwf(variable),
            "wgrib2" in attribute(variable.group(), "History"),
            fluxes.bucket_of(variable) is not None,
            attribute(variable.group(), "SIMULATION_START_DATE"),
            3 * _HOUR if attribute(variable, "GRIB_totalNumber") == "10" else _HOUR,
        )


class Term(NamedTuple):
    """The mean over an interval is the sum of one or two records, each times a factor."""

    file: int
    record: int
    factor: float


class Intervals(NamedTuple):
    """For each record of a series."""

    starts: Array
    ends: Array
    seconds: Array | float = 1.0
    """What its values are divided by to give the mean."""
    remark: Remark = Remark()


class Series:
    """The records of all files in one row. `size` gives the magnitude of a record's values in a file."""

    def __init__(
        self, times: Sequence[RecordTimes], statements: Sequence[Statement], size: Callable[[int, int], float]
    ) -> None:
        self._times, self._statements, self._said, self._size = times, statements, statements[0], size
        self._stamps = np.concatenate([part.axis.seconds for part in times])
        counts = [len(part.axis.seconds) for part in times]
        self._files = np.repeat(np.arange(len(times)), counts)
        self._records = np.concatenate([np.arange(count) for count in counts])
        leads = [part.leads for part in times if part.leads is not None]
        self._leads = np.concatenate(leads) if len(leads) == len(times) else None
        steps = np.diff(np.unique(self._stamps))
        self._step = float(steps.min()) if len(steps) else 0.0
        self._is_monthly = times[0].axis.is_dated and self._step >= 27 * _DAY and np.median(steps) <= 32 * _DAY

    def intervals(self, accumulation: float | None) -> Intervals | None:
        """None if the records are instants. `accumulation` is the time that the case gives for each sum."""
        return self._of_sums(accumulation) if self._said.is_summed else self._of_means()

    @cached_property
    def _bounds(self) -> Intervals | None:
        """Those of a climatology span all its years, and say nothing of a record's place within one."""
        parts = [part.bounds for part in self._times if part.bounds is not None]
        if len(parts) < len(self._times):
            return None
        starts, ends = np.concatenate(parts).T
        is_climatology = 0 < 1.5 * self._step < (ends - starts).min() > 366 * _DAY
        return Intervals(starts, ends) if (ends > starts).any() and not is_climatology else None

    def _before(self, lengths: Array | float, remark: str = "") -> Intervals:
        """Sums over the `lengths` that end at the stamps."""
        return Intervals(self._stamps - lengths, self._stamps, lengths, Remark(bool(remark), remark))

    def _of_means(self) -> Intervals | None:
        said, stamps, step = self._said, self._stamps, self._step
        if said.method not in ("", "mean"):
            return None
        is_of_grib = said.step_type == "avg" or (said.is_flux and re.fullmatch(_MEANS_OF_ECMWF, said.name))
        if self._bounds and (said.method or said.is_flux or is_of_grib):
            return self._bounds
        if said.is_of_wgrib2 and said.is_flux and not said.method and step < 27 * _DAY:
            raise InputError(
                f"wgrib2 leaves out whether {said.name} has instants or means, and over what time; give the GRIB files "
                'themselves, or for instants give the variable the attribute cell_methods = "time: point"'
            )
        if self._is_monthly_of_ecmwf:
            return Intervals(*months_around(stamps))
        if is_of_grib and step < _DAY:
            lengths = self._within_cycle() if said.centre == "kwbc" else said.era5_period
            return self._before(lengths)._replace(seconds=1.0)
        is_of_psl, is_of_core = self._times[0].begins_mean, re.fullmatch(_MEANS_OF_CORE, said.name) and step >= _DAY
        if not (said.method or is_of_grib or is_of_psl or is_of_core) or not step:
            return None
        if self._is_monthly:
            return Intervals(*months_around(stamps))
        if is_of_psl:
            return Intervals(stamps, stamps + step) if step >= _DAY or said.is_flux else None
        if step == _DAY and self._times[0].axis.is_dated and not (stamps % _DAY).any():
            remark = "has no time bounds, and is taken as the mean of the day that begins at each of its times"
            return Intervals(stamps, stamps + step, remark=Remark(1, remark))
        return Intervals(stamps - step / 2, stamps + step / 2) if step < 27 * _DAY else None

    @property
    def _is_monthly_of_ecmwf(self) -> bool:
        """Older netCDF files of ERA5's monthly means say so only by their dates."""
        if self._said.step_type in _MONTHLY_IN_GRIB:
            return not 0 < self._step < 27 * _DAY
        is_early = self._is_monthly and (self._stamps - months_around(self._stamps)[0] < _DAY).all()
        return bool(is_early and (self._said.centre == "ecmf" or self._said.is_of_ecmwf) and not self._said.step_type)

    def _within_cycle(self) -> Array:
        since = self._stamps if self._leads is None else self._leads
        return np.where(since == 0, 0, _NCEPS_CYCLE - -since % _NCEPS_CYCLE)

    def _of_sums(self, given: float | None) -> Intervals:
        said, bounds = self._said, self._bounds
        if re.fullmatch(_TOTALS_OF_WRF, said.name) and (totals := self._of_wrf(given)):
            return totals
        if bounds and said.method == "mean" and (given or said.is_of_ecmwf):
            seconds, remark = (given, Remark()) if given else _assumed(_HOUR, "an hour, as in ERA5")
            return bounds._replace(seconds=seconds, remark=remark)
        if bounds:
            starts = bounds.ends - given if given else bounds.starts
            if said.is_of_ecmwf and not given and {*(starts[1:] - bounds.ends[:-1])} == {_HOUR}:
                # ERA5's hourly sums were added up, and the bounds are the dates of the first and the last.
                starts = starts - _HOUR
            return Intervals(starts, bounds.ends, bounds.ends - starts)
        if self._is_monthly_of_ecmwf and (given or 0) <= _DAY:
            is_known = given or said.step_type in ("avgad", "avgas")
            seconds, remark = _assumed(_DAY, "a day, as in ERA5's monthly means")
            return Intervals(*months_around(self._stamps), given or seconds, Remark() if is_known else remark)
        if given:
            return self._before(given)
        if self._leads is not None:
            return self._of_forecasts(self._leads)
        if not said.is_of_ecmwf:
            cause = f"{said.name} is a sum over a time that the file does not give"
            raise InputError(f'{cause}; if each record has its own, say how long, as in accumulation = "1 h"')
        for cycle, text in ((_DAY, "midnight, as in ERA5-Land"), (_DAY / 2, "00 or 12 UTC, as in ERA-Interim")):
            if self._grows_through(cycle):
                return self._before(cycle - -self._stamps % cycle, f"is taken to be summed since {text}")
        if self._step == said.era5_period:
            return self._before(self._step)
        if self._is_monthly:
            return Intervals(*months_around(self._stamps), *_assumed(_DAY, "a day, as in ERA5's monthly means"))
        seconds, remark = _assumed(said.era5_period, f"{said.era5_period / _HOUR:g} h, as in ERA5")
        return self._before(seconds, remark.text)

    def _of_wrf(self, given: float | None) -> Intervals | None:
        """Totals since the start of each simulation, unless someone has differenced them and kept their names."""
        said, (first, sizes) = self._said, self._first_sizes
        runs = np.unique([one.simulation for one in self._statements], return_inverse=True)[1][self._files]
        falls = not said.has_bucket and ((np.diff(sizes) < 0) & (np.diff(runs[first]) == 0)).any()
        if given and (said.has_bucket or (not falls and len(sizes) > 2 and sizes[-1] > sizes[1])):
            cause = f"{said.name} is a running total since the start of its simulation"
            raise InputError(f"{cause}, and is differenced if this key is left out", "accumulation")
        if given:
            return None
        if falls and said.name not in ("ACHFX", "ACLHF"):
            cause = f"{said.name} should be a running total, but it falls"
            raise InputError(f'{cause}; if each record has a sum of its own, say how long, as in accumulation = "1 h"')
        return Intervals(-_LONG_AGO * (1 + runs), self._stamps, self._stamps + _LONG_AGO * (1 + runs))

    def _of_forecasts(self, leads: Array) -> Intervals:
        """Forecasts sum from their start. But ERA5 sums each hour of its short ones, and NCEP may empty its buckets."""
        (first, sizes), starts = self._first_sizes, self._stamps - leads
        may_be_era5 = (starts % (12 * _HOUR) == 6 * _HOUR).all() and 0 < leads.min() <= leads.max() <= 18 * _HOUR
        is_inside = np.diff(starts[first]) == 0
        changes = np.diff(sizes)[is_inside]
        falls = (changes < -0.05 * sizes.max(initial=0)).any()
        if self._said.centre == "kwbc":
            return self._before(self._within_cycle() if falls else leads)
        if not may_be_era5 or self._said.centre not in ("", "ecmf"):
            return self._before(leads)
        has_grown = changes.sum() > 0.5 * sizes[np.append(True, ~is_inside)].sum()
        if len(changes) and not falls and (has_grown or (self._step > _HOUR and (changes >= 0).all())):
            return self._before(leads, "is taken to be summed since the start of its forecast, since it only grows")
        return self._before(self._said.era5_period)

    def _grows_through(self, cycle: float) -> bool:
        """Running sums are labelled as ERA5's hourly ones are, so only the values of the first day tell them apart."""
        if not 0 < self._step <= 3 * _HOUR or len(self._stamps) * self._step < _DAY:
            return False
        first, sizes = self._first_sizes
        is_first, before, after = self._stamps[first][1:] % cycle == self._step, sizes[:-1], sizes[1:]
        grows = np.where(is_first, min(5, cycle / self._step / 2) * after < before, after > before - 0.05 * sizes.max())
        return bool(is_first.any() and grows.all())

    @cached_property
    def _first_sizes(self) -> tuple[Array, Array]:
        """Which the earliest records are, and their sizes."""
        first = np.argsort(self._stamps, kind="stable")[:_MOST_LOOKS]
        return first, np.array([self._size(int(self._files[n]), int(self._records[n])) for n in first])

    def means(self, intervals: Intervals) -> tuple[list[TimeAxis], list[list[tuple[Term, ...]]]]:
        """For each file, the axis of the middles of its intervals, and the terms of each mean.

        Of records that have one start, each stands for the time since the end of the one before.
        """
        starts, ends = np.round(intervals.starts, 3), np.round(intervals.ends, 3)
        with np.errstate(invalid="ignore", divide="ignore"):
            to_total = ((intervals.ends - intervals.starts) / intervals.seconds).tolist()
        files, records = self._files.tolist(), self._records.tolist()
        latest: dict[float, tuple[float, int]] = {}
        found: list[list[tuple[float, float, int, tuple[Term, ...]]]] = [[] for _ in self._times]
        for end, start, n in sorted(zip(ends.tolist(), starts.tolist(), range(len(ends)), strict=True)):
            since, earlier = latest[start] if start in latest and latest[start][0] < end else (start, None)
            if end > since:
                latest[start] = end, n
            if end > since > -_LONG_AGO:
                signed = [(n, 1)] if earlier is None else [(n, 1), (earlier, -1)]
                terms = tuple(Term(files[m], records[m], sign * to_total[m] / (end - since)) for m, sign in signed)
                found[files[n]].append((since, end, records[n], terms))
        if not any(found):
            raise InputError(f"{self._said.name} has only sums over no time; it needs a later record too")
        axes = [_axis_of(part.axis, [row[:3] for row in rows]) for part, rows in zip(self._times, found, strict=True)]
        return axes, [[row[3] for row in rows] for rows in found]


def _assumed(seconds: float, text: str) -> tuple[float, Remark]:
    return seconds, Remark(1, f"is taken to be summed over {text}; the key accumulation can say")


def _axis_of(stamps: TimeAxis, rows: Sequence[tuple[float, float, int]]) -> TimeAxis:
    """`rows` have the start and the end of each interval, and the record that it comes from."""
    starts, ends, kept = np.reshape(rows, (-1, 3)).T
    middles, own = (starts + ends) / 2, stamps.own_seconds
    return replace(
        stamps,
        seconds=middles,
        lengths=ends - starts,
        own_seconds=None if own is None else (own - stamps.seconds)[kept.astype(int)] + middles,
        limits=(starts.min(initial=stamps.limits[0]), ends.max(initial=stamps.limits[1])),
    )
