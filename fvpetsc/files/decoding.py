"""The one place where the bytes of a text file become text."""

import math
from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.messages import log

_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252", "latin_1", "utf_16_le", "utf_16_be"]
"""In the order of preference. Latin-1 is Windows-1252 for the five bytes that this leaves undefined."""
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The file's content, or its first `count` bytes."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def read_text(path: Path, *, has_names: bool = True) -> str:
    """The file's text, with every line ending as a newline.

    To read bytes that are no Unicode as Windows-1252 is a guess, so it is told if the file `has_names`.
    """
    data = read_bytes(path)
    if data.startswith(_SPREADSHEETS):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV, or unpack it")
    text, encoding = _decoded(data)
    if (null := text.find("\0")) >= 0:
        line = text.count("\n", 0, null) + 1
        raise InputError(f"{path}, line {line}: this is not text; the file is binary or damaged")
    if has_names and not encoding.startswith("utf"):
        line, shown = next((n, line) for n, line in enumerate(text.split("\n"), start=1) if not line.isascii())
        log.warning(
            f"{path}, line {line}: this is not UTF-8, and is read as Windows-1252: "
            f"'{shown.strip()[:60]}'; if that is wrong, save the file as UTF-8"
        )
    return text


def first_text(path: Path) -> str:
    """The start of any file as text, for telling formats apart."""
    return _decoded(read_bytes(path, 65536))[0]


def _decoded(data: bytes) -> tuple[str, str]:
    """The text, without byte-order marks and DOS's ends of line and file, and its encoding."""
    from charset_normalizer import from_bytes

    # The library's threshold and ranking are for prose. In a table of numbers they take a typeset minus for noise.
    readings = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    best = min(
        readings,
        key=lambda one: (
            "\n" not in str(one) and "\r" not in str(one),
            "\0" in str(one),
            _ENCODINGS.index(one.encoding),
        ),
    )
    text = str(best).replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a"), best.encoding
