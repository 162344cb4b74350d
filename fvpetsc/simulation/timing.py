"""The `[time]` table and the choice of the time step."""

import math
from dataclasses import replace
from datetime import MAXYEAR, datetime, timedelta
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from fvpetsc.errors import InputError
from fvpetsc.files.tables.dates import as_date
from fvpetsc.forcing.tides.constituents import ConstituentName
from fvpetsc.messages import log
from fvpetsc.models.model import StepLimit
from fvpetsc.options import InputPath, Options, Positive, PositiveDuration, duration_text
from fvpetsc.timestepping.clock import Clock, span
from fvpetsc.timestepping.pace import Pace, Position

_MOST_STEPS = 10**9
_MOST_LIMITS_IN_A_STEP = 10_000
_ROUND_TIMES, _STEPS_IN_A_ROUND_TIME = (86400.0, 3600.0), 24


def _step(given: Any) -> float | str:
    return "auto" if given == "auto" else span(given)


class Time(Options):
    duration: Annotated[float, BeforeValidator(span)] | None = None
    """The length of the run. This or `end` is required."""
    step: Annotated[float | str, BeforeValidator(_step)] = "auto"
    """"auto", which follows the flow, or a duration, which stays fixed."""
    start: Annotated[datetime, BeforeValidator(as_date)] | None = None
    """The date of time zero, in UTC."""
    end: Annotated[datetime, BeforeValidator(as_date)] | None = None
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

    def pace(self, limit: StepLimit, output_times: list[float], origin: float, looks: int | None) -> Pace:
        """That of a new run, whose model is to be looked at every so many steps."""
        if not isinstance(self.step, str):
            warn_if_beyond(self.step, limit)
            return Pace(self._clock(self.step, origin), Position(0, origin, self.step), looks)
        length = self.length(origin)
        self._require_countable(length, limit.automatic, f", set by {limit.cause},")
        period = _period(limit.automatic, length, output_times, is_round=looks is not None)
        rung = max(math.ceil(period / limit.automatic), 1)
        step = period / rung if looks else length / (round(length / period) * rung)
        clock = replace(self._clock(step, origin), follows_flow=looks is not None)
        return Pace(clock, Position(0, origin, step, period=period * clock.follows_flow, rung=rung), looks)

    def resumed_pace(self, step: float, at: Position, origin: float, looks: int | None) -> Pace:
        """That of a run which began with `step`, and has come to `at`. An automatic step goes on as it was."""
        done, length = at.time - origin, self.length(origin)
        if isinstance(self.step, str) and at.period:
            fitting = length / max(math.ceil(length / step - 1e-6), 1)
            clock = self._clock(step if math.isclose(step, fitting, rel_tol=1e-9) else fitting, origin)
            first = clock.steps if math.isclose(done, length, rel_tol=1e-12) else done / clock.step
        else:
            clock = self._clock(step if isinstance(self.step, str) else self.step, origin)
            first = round(done / clock.step)
            if not math.isclose(clock.time(first), at.time, rel_tol=1e-12):
                fitting = done / math.ceil(done / clock.step)
                cause = f"a new step must divide the {done:.12g} s that the run has done, as {fitting!r} s does"
                raise InputError(cause, "time.step")
            at = Position(first, clock.time(first), clock.step, min(at.unsettled, first))
        if first > clock.steps:
            raise InputError(f"the run has done {duration_text(done)} already, which is more", self.length_key)
        clock = replace(clock, first=first, follows_flow=at.period > 0)
        clock.present_step = at.step
        return Pace(clock, at, looks)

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


def _period(longest: float, duration: float, output_times: list[float], is_round: bool) -> float:
    """The longest time that divides the duration, and as many output intervals as it costs the step little to meet.

    If it `is_round` it also divides a day and an hour where it can, so that a longer run takes the same steps.
    """
    common = whole = Fraction(duration).limit_denominator(10**6)
    wishes = [(time, min(longest, time)) for time in sorted(output_times)]
    for time, least in wishes + [(time, _STEPS_IN_A_ROUND_TIME * longest) for time in _ROUND_TIMES * is_round]:
        other = Fraction(time).limit_denominator(1000) or Fraction(time).limit_denominator(10**6)
        if math.isclose(count := duration / time, round(count), rel_tol=1e-12):  # A tide's period has many digits.
            other = whole / round(count)
        shared = Fraction(
            math.gcd(common.numerator * other.denominator, other.numerator * common.denominator),
            common.denominator * other.denominator,
        )
        if time < duration and shared >= least * (1 - 1e-9):
            common = shared
    return duration / max(round(duration / common), 1)
