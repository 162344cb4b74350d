"""The one place where the bytes of a text file become text."""

from pathlib import Path

from fvpetsc.errors import InputError


def read_text(path: Path) -> str:
    """The file's text, with every line ending as a newline."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text; save the file as UTF-8") from None
