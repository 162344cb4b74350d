"""The one place where the bytes of a text file become text."""

import codecs
from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.messages import log

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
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

    Bytes that are no Unicode are read as Windows-1252. That is a guess, so it is told if the file `has_names`.
    """
    data = read_bytes(path)
    if data.startswith(_SPREADSHEETS):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV, or unpack it")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is damaged: it starts as {encoding.upper()} text but does not go on so") from None
        text = data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS)
        if has_names and "\0" not in text:
            line = data.count(b"\n", 0, error.start)
            log.warning(
                f"{path}, line {line + 1}: this is not UTF-8, and is read as Windows-1252: "
                f"'{text.split(chr(10))[line].strip()[:60]}'; if that is wrong, save the file as UTF-8"
            )
    text = _plain(text)
    if (null := text.find("\0")) >= 0:
        line = text.count("\n", 0, null) + 1
        raise InputError(f"{path}, line {line}: this is not text; the file is binary or damaged")
    return text


def first_text(path: Path) -> str:
    """The start of any file as text, for telling formats apart."""
    data = read_bytes(path, 65536)
    return _plain(data.decode(_encoding(data), errors="replace"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each Latin letter.
    even, odd = data[:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) == 0:
            return encoding
    return "utf-8"


def _plain(text: str) -> str:
    """Without byte-order marks, DOS line ends and the DOS end-of-file mark."""
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
