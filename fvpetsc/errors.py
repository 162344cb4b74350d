"""The errors that users meet. Each says what is wrong, where, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class Error(Exception):
    """An expected failure: shown as one message, with no traceback."""

    exit_code = 3


class InputError(Error, ValueError):
    """Bad input. `key` is the dotted name of the option at fault, where there is one."""

    exit_code = 2

    def __init__(self, cause: str, key: str = "") -> None:
        super().__init__(cause, key)
        self.cause = cause
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause

    def under(self, key: str) -> "InputError":
        """The same error, as part of the option `key`."""
        return InputError(self.cause, ".".join(part for part in (key, self.key) if part))


class RunError(Error, RuntimeError):
    """A run that started and could not go on."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f"did you mean '{names[nearest[0]]}'?"
    return f"the choices are {', '.join(names.values())}" if names else "there is none to choose from"
