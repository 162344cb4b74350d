"""What the run loop needs of anything that it writes."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from fvpetsc.timestepping.clock import Clock


class Writer(ABC):
    """The constructor checks its input and touches no file. Every method is collective."""

    clock: Clock
    every: float | None = None

    def next_due(self, number: int) -> int:
        """The first step after `number` at which to write. Step zero and the last step are always due."""
        due = self.clock.steps if self.every is None else self.clock.next_due(number, self.every)
        return min(due, self.clock.steps)

    @property
    def records(self) -> int:
        """About how many times `write` is called."""
        return 2 if self.every is None else min(round(self.clock.duration / self.every), self.clock.steps) + 1

    @abstractmethod
    def size(self) -> int:
        """About how many bytes the files will take."""

    @abstractmethod
    def open(self, directory: Path) -> None: ...

    @abstractmethod
    def write(self, number: int) -> None:
        """Record the model's state, which is that after `number` steps."""

    def flush(self) -> None:  # noqa: B027
        """Put the records that are still held in memory on disk."""

    def finish(self) -> dict[str, Any]:
        """Write what needs the whole run, and return entries for the summary."""
        return {}
