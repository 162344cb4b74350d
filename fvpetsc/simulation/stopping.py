"""Lets a signal or the wall clock end a run at a checkpoint."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = signal.SIGTERM, signal.SIGINT, signal.SIGUSR1


class Stopped(SystemExit):
    """The run stopped early at a checkpoint. Unless this is caught, the program ends with the exit code 75."""

    def __init__(self, cause: str) -> None:
        super().__init__(75)
        self.cause = cause


@contextmanager
def noting_signals() -> Iterator[list[int]]:
    """In this block the signals that ask for a stop are only added to a list. A second SIGINT does not wait."""
    received: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and number in received:
            raise KeyboardInterrupt
        received.append(number)

    may_handle = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, note) for number in _SIGNALS if may_handle}
    try:
        yield received
    except Stopped:
        # A request that is repeated must not kill a program that is about to exit with 75.
        if previous.get(signal.SIGUSR1) == signal.SIG_DFL:
            previous[signal.SIGUSR1] = signal.SIG_IGN
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
