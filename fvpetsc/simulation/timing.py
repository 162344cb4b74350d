"""The `[time]` table, the choice of the time step, and the date on which the inputs of a run agree."""

import math
from dataclasses import replace
from datetime import MAXYEAR, date, datetime, timedelta
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from fvpetsc.choices import Choice
from fvpetsc.errors import InputError
from fvpetsc.files.tables.dates import parse_date
from fvpetsc.forcing.tides.constituents import ConstituentName
from fvpetsc.inputs.record_dates import RecordDates, dates_in, files_in
from fvpetsc.messages import log
from fvpetsc.models.model import SAFETY, Model, StepLimit
from fvpetsc.options import InputPath, Options, Positive, PositiveDuration, duration_text
from fvpetsc.timestepping.clock import Clock, span

_MOST_STEPS = 10**9
_MOST_LIMITS_IN_A_STEP = 10_000


def _step(given: Any) -> float | str:
    return "auto" if given == "auto" else span(given)


def utc(given: Any) -> datetime:
    """A date or a time, which is in UTC unless it says otherwise."""
    try:
        return parse_date(given.isoformat() if isinstance(given, date) else str(given))
    except InputError as error:
        raise InputError(f"it is {given!r}, {error}") from None


class Time(Options):
    duration: Annotated[float, BeforeValidator(span)] | None = None
    """The length of the run. This or `end` is required."""
    step: Annotated[float | str, BeforeValidator(_step)] = "auto"
    """"auto", or a duration."""
    start: Annotated[datetime, BeforeValidator(utc)] | None = None
    """The date of time zero, in UTC."""
    end: Annotated[datetime, BeforeValidator(utc)] | None = None
    """The date at which the run ends, in place of `duration`."""
    from_checkpoint: InputPath | None = None
    """A checkpoint of another case on this mesh, or that case's output directory, to take the initial state from."""
    wall_time: PositiveDuration | None = None
    """The run stops at a checkpoint once the program has been running for this long."""
    tidal_arguments: dict[ConstituentName, tuple[Positive, float]] | None = None
    """The nodal factor f and the argument V + u at time zero, in degrees, of constituents for which they are not
    to follow from the date."""

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.duration is None and self.end is None:
            raise InputError("this key is required, or else end", "duration")
        if self.duration is not None and self.end is not None:
            raise InputError("give either duration or end", "end")
        return self

    @property
    def length_key(self) -> str:
        return "time.duration" if self.end is None else "time.end"

    def length(self, origin: float) -> float:
        """The seconds of a run whose clock begins at `origin`."""
        if self.duration is not None:
            self._require_calendar(origin + self.duration)
            return self.duration
        if self.start is None or self.end is None:
            raise InputError("a date needs a run with a start; give time.start", "time.end")
        if (length := (self.end - self.start).total_seconds() - origin) <= 0:
            beginning = (self.start + timedelta(seconds=origin)).isoformat(" ")
            raise InputError(f"this is not after the beginning of the run, {beginning}", "time.end")
        return length

    def looks(self, count: int, origin: float) -> Clock:
        """A clock that passes through the run in `count` steps."""
        return Clock(self.length(origin) / count, count, self.start, origin, tidal_arguments=self.tidal_arguments or {})

    def clock(self, limit: StepLimit, output_times: list[float], origin: float = 0.0) -> Clock:
        if isinstance(self.step, str):
            longest, length = min(SAFETY * limit.seconds, limit.advised), self.length(origin)
            self._require_countable(length, longest, f", set by {limit.cause},")
            step = _dividing_step(longest, length, output_times)
        else:
            step = self.step
            warn_if_beyond(step, limit)
        return self._clock(step, origin)

    def resumed_clock(self, step: float, number: int, origin: float) -> Clock:
        """The clock that takes over after `number` steps of `step` seconds. An automatic step stays as it was."""
        done = number * step
        clock = self._clock(step if isinstance(self.step, str) else self.step, origin)
        first = round(done / clock.step)
        if not math.isclose(first * clock.step, done, rel_tol=1e-12):
            raise InputError(
                f"a new step must divide the {done:.12g} s that the run has done, as {step / 2!r} s does", "time.step"
            )
        if first > clock.steps:
            raise InputError(f"the run has done {duration_text(done)} already, which is more", self.length_key)
        return replace(clock, first=first)

    def _clock(self, step: float, origin: float) -> Clock:
        length = self.length(origin)
        self._require_countable(length, step)
        steps = max(math.ceil(length / step - 1e-6), 1)
        self._require_calendar(origin + steps * step)
        if not math.isclose(steps * step, length, rel_tol=1e-9):
            log.warning(f"the time step does not divide {self.length_key}, so the run lasts {steps * step:.9g} s")
        return Clock(step, steps, self.start, origin, tidal_arguments=self.tidal_arguments or {})

    def _require_countable(self, length: float, step: float, cause: str = "") -> None:
        if not length <= _MOST_STEPS * step:
            raise InputError(
                f"{duration_text(length)} in steps of {duration_text(step)}{cause} is over the limit of "
                f"{_MOST_STEPS:,} steps",
                self.length_key if self.step == "auto" else "time.step",
            )

    def _require_calendar(self, time: float) -> None:
        if self.start is not None and time > (datetime(MAXYEAR, 1, 1) - self.start).total_seconds():
            raise InputError(f"a run with a date must end before the year {MAXYEAR}", self.length_key)


def warn_if_beyond(step: float, limit: StepLimit) -> None:
    stable = f"the stable {duration_text(limit.seconds)}, set by {limit.cause}"
    if step > _MOST_LIMITS_IN_A_STEP * limit.seconds:
        raise InputError(f"this is over {_MOST_LIMITS_IN_A_STEP:,} times {stable}", "time.step")
    if step > limit.seconds:
        log.warning(f"time.step is beyond {stable}")


def _dividing_step(longest: float, duration: float, output_times: list[float]) -> float:
    """The longest step that divides the duration, and as many output intervals as that costs little to meet."""
    common = Fraction(duration).limit_denominator(10**6)
    for time in sorted(output_times):
        other = Fraction(time).limit_denominator(1000) or Fraction(time).limit_denominator(10**6)
        shared = Fraction(
            math.gcd(common.numerator * other.denominator, other.numerator * common.denominator),
            common.denominator * other.denominator,
        )
        if time < duration and shared >= min(longest, time) * (1 - 1e-9):
            common = shared
    parts = round(duration / common) * math.ceil(common / longest)
    return duration / max(parts, 1)


def shared_start(model: Model, has_past: bool) -> tuple[datetime, str] | None:
    """The date of time zero for a run that has none, and the reason, if its inputs have dates. Collective.

    With `has_past`, the state is that of an earlier run without a date.
    """
    found = {key: dates for key, dates in dates_in(model.options, model.mesh).items() if not dates.is_yearly}
    series = {key: dates for key, dates in found.items() if not key.startswith("initial.") and dates.taken is None}
    if not series:
        return None
    bounded = {key: dates for key, dates in series.items() if not dates.repeats} or series
    latest = max(bounded, key=lambda key: bounded[key].first)
    start, reason = bounded[latest].first, f"{latest} begins then, and no other input later"
    if has_past:
        cause = f"{latest} has dates from {start.isoformat()}, and the run that made the state had none"
        raise InputError(f"{cause}; give the date of this run", "time.start")
    states = {key: dates.taken or dates.first for key, dates in found.items() if key.startswith("initial.")}
    for key, taken in states.items():
        if taken < start or len({*states.values()}) > 1:
            cause = f"{key} is of {taken.isoformat()}, and {latest} begins on {start.isoformat()}"
            raise InputError(f"{cause}; give the date of the run", "time.start")
        start, reason = taken, f"{key} is of that date"
    for key, dates in bounded.items():
        if dates.last <= start and not dates.repeats:
            cause = f"{key} ends on {dates.last.isoformat()}, so the inputs have no time in common"
            raise InputError(f"this cannot be {start.isoformat()}, although {reason}: {cause}", "time.start")
    return start, reason


def take_initial_state_at(model: Model, start: datetime | None) -> None:
    """A model is made before its run has a date, from the first record of each initial series. Collective."""
    initial, made, later = getattr(model.options, "initial", None), model.choices.made, {}
    if all(field.time and f"{key}.time" not in made for key, field in files_in(initial, "initial.")):
        return
    for key, dates in dates_in(initial, model.mesh, "initial.").items():
        if start is None and dates.taken is None:
            first = "1 January" if dates.is_yearly else f"its first record, {dates.first.isoformat(' ')}"
            log.warning(f"{key}: this is taken at {first}; time.start or its key 'time' chooses another date")
        elif start and (
            dates.taken != start if f"{key}.time" in made else not (dates.taken or _begins_at(dates, start))
        ):
            later[f"{key}.time"] = Choice(f"{key}.time", start.isoformat(), "the run starts then")
    if later:
        model.revise(later)


def _begins_at(dates: RecordDates, start: datetime) -> bool:
    if dates.is_yearly:
        return start == datetime(start.year, 1, 1)
    return abs(start - dates.first) < timedelta(seconds=1)
