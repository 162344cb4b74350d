"""The errors that users meet. Each says what is wrong, where, and what to do."""

import textwrap
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class Error(Exception):
    """An expected failure: shown as one message, with no traceback."""

    exit_code = 3


class InputError(Error, ValueError):
    """A case, a file or an argument is wrong. `key` is the dotted name of the option at fault, where there is one."""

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
    """A run started and could not go on. The message says where and when the trouble began."""


class UsersError(RunError):
    """An exception in a function of the user's, which is its `__cause__`."""


def refuse(*checks: tuple[str, object, str]) -> None:
    """Each check is a key, whether it is wrong, and the cause. The first that is wrong raises `InputError`."""
    for key, is_wrong, cause in checks:
        if is_wrong:
            raise InputError(cause, key)


@contextmanager
def running_users_code(what: str, when: str) -> Iterator[None]:
    """An unexpected exception in this block becomes a short message with the line of the user's function."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        package = __file__.removesuffix("errors.py")
        own = [frame for frame in frames[1:] if not frame.filename.startswith(package)]
        place = f" at line {own[0].lineno} of {own[0].filename}" if own else ""
        text = textwrap.shorten(f"{type(error).__name__}: {error}", 200, placeholder=" ...")
        raise UsersError(f"{what} raised {text}{place}, {when}") from error


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), names, n=1)
    if nearest:
        return f"did you mean '{names[nearest[0]]}'?"
    return f"the choices are {', '.join(names.values())}" if names else "there is none to choose from"
