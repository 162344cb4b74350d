"""The times of a run."""

import math
from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Clock:
    """`steps` equal steps from time zero. Times are seconds, found from the step number so that none drifts."""

    step: float
    steps: int
    start: datetime | None = None
    """The date of time zero, in UTC, where the run has one."""

    @property
    def duration(self) -> float:
        return self.time(self.steps)

    def time(self, number: int) -> float:
        return number * self.step

    def first_step_from(self, time: float) -> int:
        """The first step number that is not before `time`, round-off apart."""
        return math.ceil(time / self.step - 1e-6)

    def next_due(self, number: int, every: float) -> int:
        """The first step after `number` that reaches a new multiple of `every` seconds."""
        passed = math.floor((number + 1e-6) * self.step / every)
        return max(self.first_step_from((passed + 1) * every), number + 1)
