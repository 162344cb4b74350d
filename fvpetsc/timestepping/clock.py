"""The times of a run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime


@dataclass(frozen=True)
class Clock:
    """`steps` equal steps from `origin`. Times are seconds, found from the step number so that none drifts."""

    step: float
    steps: int
    start: datetime | None = None
    """The date of time zero, in UTC, where the run has one."""
    origin: float = 0.0
    """The time of step zero. It is zero unless the case starts from a checkpoint."""
    first: int = 0
    """The step at which a resumed run takes over."""
    tidal_arguments: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    """The nodal factor, and the argument at time zero in degrees, of constituents that do not follow the date."""

    @property
    def first_time(self) -> float:
        """The time of the state from which the model goes on."""
        return self.time(self.first)

    @property
    def duration(self) -> float:
        """The time of the last step."""
        return self.time(self.steps)

    @property
    def length(self) -> float:
        """The seconds from step zero to the last."""
        return self.steps * self.step

    def time(self, number: int) -> float:
        return self.origin + number * self.step

    def first_step_from(self, time: float) -> int:
        """The first step number that is not before `time` seconds after step zero, round-off apart."""
        return math.ceil(time / self.step - 1e-6)

    def next_due(self, number: int, every: float) -> int:
        """The first step after `number` that reaches a new multiple of `every` seconds."""
        passed = math.floor((number + 1e-6) * self.step / every)
        return max(self.first_step_from((passed + 1) * every), number + 1)
