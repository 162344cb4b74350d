"""A user's functions that are called between steps."""

from collections.abc import Callable
from dataclasses import dataclass

from fvpetsc.errors import running_users_code
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.interval import next_due


@dataclass
class Callback:
    name: str
    call: Callable[[], object]
    every: float | None
    due: int = 0

    def schedule(self, clock: Clock, number: int) -> None:
        """For the first step after `number` that it is due at."""
        self.due = number + 1 if self.every is None else next_due(clock, number, self.every)

    def run(self, when: str) -> None:
        with running_users_code(f"the callback {self.name}", when):
            self.call()
