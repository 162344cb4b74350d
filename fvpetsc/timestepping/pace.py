"""How far a run is, and how long its next step is to be.

Nothing here knows of the ranks, the wall clock or the stops of a run, so none of those can change a step.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from fvpetsc.timestepping.clock import Clock

_RUNGS_IN_A_DOUBLING = 16
_SLACK, _LEAST_GAIN, _MOST_GAIN = 1.03, 1.1, 1.3
"""A step stays while it is within the first factor of the best. It grows by between the other two."""
_LEAST_SHARE = 1 / 16
_STEPS_TO_RECOVER, _MOST_STEPS_TO_RECOVER = 200, 20_000
"""In which the share doubles again after a first failure. Each further one doubles that time."""


class Stride(NamedTuple):
    """The steps that a model is to take next."""

    step: float
    before: float
    """The length of the last one, and so the spacing of the history."""
    share: float = 1.0
    """The part of its limit that any step may take. It is below one for a while after a failure."""

    @property
    def ratio(self) -> float:
        return self.step / self.before


@dataclass
class Position:
    """All that a checkpoint keeps of the pace."""

    number: int
    time: float
    step: float
    """The length of the last step."""
    unsettled: int = 0
    """The number of the step from which the flow is new, so that it needs frequent looks. Negative for no looks."""
    period: float = 0.0
    """The seconds that the steps divide, or zero if they are all equal."""
    rung: int = 0
    """The count of steps in a period."""
    longest: float = math.inf
    """The most for any step of the run."""
    share: float = 1.0
    failures: int = 0
    ceiling: float = math.inf
    """The longest step up to the time `until`, from which the run has gone back."""
    until: float = 0.0


class Pace:
    """Steps on a ladder: each rung divides the period, at whose multiples the output is due.

    A new rung that is taken within a period first fits its steps to the rest of that.
    """

    def __init__(self, clock: Clock, position: Position, steps_between_looks: int | None) -> None:
        self.clock, self.at, self._between_looks = clock, position, steps_between_looks

    @property
    def changes(self) -> bool:
        return self.at.period > 0

    @property
    def mean_step(self) -> float:
        at = self.at
        return (at.time - self.clock.origin) / at.number if self.changes and at.number else self.clock.step

    def has_reached(self, time: float) -> bool:
        return self.clock.reaches(self.at.time, time)

    def is_time_to_look(self) -> bool:
        """At the flow. From a new state the looks come after 0, 1, 2, 4 … steps, and then at a regular interval."""
        if self._between_looks is None or self.at.unsettled < 0:
            return False
        age = self.at.number - self.at.unsettled
        return self.at.number % self._between_looks == 0 or (age < self._between_looks and age & (age - 1) == 0)

    def unsettle(self) -> None:
        if self.at.unsettled >= 0:
            self.at.unsettled = self.at.number

    def choose(self, longest: float) -> None:
        """The rung for a flow that allows steps of `longest` seconds."""
        at = self.at
        longest = min(at.share * min(longest, at.longest), math.inf if self.has_reached(at.until) else at.ceiling)
        needed = at.period / longest
        if needed > _SLACK * at.rung:
            at.rung = _rung_above(needed)
        elif _LEAST_GAIN * needed < at.rung:
            at.rung = min(_rung_above(max(_SLACK * needed, at.rung // _MOST_GAIN)), at.rung)

    def next_stride(self) -> Stride:
        at = self.at
        if not self.changes:
            return Stride(at.step, at.step)
        rest = self._next_stop() - at.time
        step = rest / math.ceil(rest * at.rung / at.period - 1e-4)
        # Round-off is no reason for a model to build its operators anew.
        for usual in (at.step, at.period / at.rung):
            if abs(step - usual) * rest < 1e-6 * step * step:
                return Stride(usual, at.step, at.share)
        return Stride(step, at.step, at.share)

    def count(self, step: float) -> None:
        """A step has been taken. Its end is found from the next stop or from its number, so that no time drifts."""
        at = self.at
        if self.changes:
            stop = self._next_stop()
            at.time = stop - (round((stop - at.time) / step) - 1) * step
        else:
            at.time = self.clock.time(at.number + 1)
        at.number, at.step = at.number + 1, step
        if at.share < 1 and self.has_reached(at.until):
            at.share = min(at.share * 2 ** (1 / min(_STEPS_TO_RECOVER << at.failures, _MOST_STEPS_TO_RECOVER)), 1.0)

    def for_shorter_steps(self, earlier: Position, longest: float) -> Position:
        """The position from which to come here again, in steps of up to `longest` seconds."""
        ceiling = longest if self.clock.reaches(earlier.time, earlier.until) else min(longest, earlier.ceiling)
        return replace(earlier, unsettled=earlier.number, ceiling=ceiling, until=self.at.time)

    def after_failure(self, earlier: Position) -> Position | None:
        """The position from which to try again with half the step, or None if that has been tried enough."""
        if not self.changes or earlier.share <= _LEAST_SHARE:
            return None
        again = self.for_shorter_steps(earlier, self.at.step / 2)
        return replace(again, share=earlier.share / 2, failures=earlier.failures + 1)

    def _next_stop(self) -> float:
        clock, at = self.clock, self.at
        stop = clock.origin + (math.floor((at.time - clock.origin + 1e-3 * at.step) / at.period) + 1) * at.period
        return stop if clock.reaches(clock.duration, stop) else clock.duration


def _rung_above(count: float) -> int:
    if count <= _RUNGS_IN_A_DOUBLING:
        return max(math.ceil(count), 1)
    return math.ceil(2 ** (math.ceil(_RUNGS_IN_A_DOUBLING * math.log2(count)) / _RUNGS_IN_A_DOUBLING))
