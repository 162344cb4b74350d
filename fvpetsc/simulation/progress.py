"""Shows how far a run is: a bar on a terminal, and plain lines in a batch log."""

import logging
import os
import sys
import time
from pathlib import Path
from types import TracebackType
from typing import Self

from rich import progress as bars
from rich.console import Console

from fvpetsc.messages import is_launched, log
from fvpetsc.options import duration_text
from fvpetsc.timestepping.clock import Clock

_LINES = 10
_MOST_SECONDS_BETWEEN_LINES = 300


def _is_watched() -> bool:
    """Whether a person sees standard output. mpiexec hands its ranks a terminal even when it has none itself."""
    if not sys.stdout.isatty():
        return False
    if not is_launched():
        return True
    try:
        return str(Path(f"/proc/{os.getppid()}/fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False


class Progress:
    def __init__(self, clock: Clock, is_shown: bool = True) -> None:
        self._clock, self._is_shown, first = clock, is_shown, clock.first
        self._started = self._last_line = time.monotonic()
        self._lines = _LINES * first // clock.steps
        self._bar = None
        if is_shown and log.isEnabledFor(logging.INFO) and _is_watched():
            columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TextColumn("{task.description}")
            self._bar = bars.Progress(*columns, console=Console(), auto_refresh=False)
            self._task = self._bar.add_task("", total=clock.steps, completed=first)

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar is not None:
            self._bar.stop()

    def show(self, number: int) -> None:
        if not self._is_shown:
            return
        now, steps = time.monotonic(), self._clock.steps
        if self._bar is not None:
            if now - self._last_line > 0.2 or number == steps:
                self._bar.update(self._task, completed=number, description=self._text(number, now), refresh=True)
                self._last_line = now
        elif _LINES * number // steps > self._lines or now - self._last_line > _MOST_SECONDS_BETWEEN_LINES:
            log.info(f"{100 * number // steps:3d}%  {self._text(number, now)}")
            self._lines, self._last_line = _LINES * number // steps, now

    def _text(self, number: int, now: float) -> str:
        clock = self._clock
        left = (now - self._started) * (clock.steps - number) / max(number - clock.first, 1)
        done = f"{duration_text(number * clock.step)} of {duration_text(clock.length)}"
        return f"{done}, {duration_text(round(left))} left"
