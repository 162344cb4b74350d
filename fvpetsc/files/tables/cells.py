"""Splits the rows of a table into columns, which are kept as arrays of UTF-8 bytes so that long tables stay small."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError

_CHARACTERS_IN_A_BLOCK = 1_000_000
_WIDEST_PACKED_CELL = 100
_NOT_TEXT_IN_A_SPREADSHEET = re.compile(
    r"[-=+@\t\r].*|true|false|(?=.*\d)(?:[^\w']|[\de]|[ap]m|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+)++",
    re.IGNORECASE | re.DOTALL,
)
_TEXT_FORMULA = re.compile(r'="((?:[^"]|"")*)"')


def as_spreadsheet_text(name: str) -> str:
    """A CSV cell that a spreadsheet takes for no formula, number or date.

    Names that are at risk get an apostrophe before them, which `read_table` takes off again.
    """
    return f"'{name}" if _NOT_TEXT_IN_A_SPREADSHEET.fullmatch(name) else name


def cells_of(line: str, separator: str) -> list[str]:
    """Without the empty cells at the end."""
    return _trimmed(
        next(csv.reader([_spaced(line[:10_000], separator)], delimiter=separator, skipinitialspace=True), [])
    )


def columns_of(text: str, first_line: int, separator: str, width: int) -> tuple[list[Array], Array]:
    """The columns of `text` from `first_line` on, counted from 1, and the line of each row."""
    start = 0
    for _ in range(first_line - 1):
        start = text.find("\n", start) + 1 or len(text)
    blocks, lines = [[_packed([])] * width], [np.zeros(0, dtype=np.int32)]
    while start < len(text):
        block = _block(text, start)
        if columns := _plain_columns(block, separator, width):
            numbers = first_line + np.arange(len(columns[0]))
        else:
            columns, numbers = _any_columns(block, first_line, separator, width)
        blocks.append(columns)
        lines.append(numbers.astype(np.int32))
        start, first_line = start + len(block) + 1, first_line + block.count("\n") + 1
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)], np.concatenate(lines)


def _block(text: str, start: int) -> str:
    """Whole lines, which do not end between quotation marks."""
    end = start + _CHARACTERS_IN_A_BLOCK
    for _ in range(6):
        end = text.find("\n", end + 1)
        if end < 0:
            return text[start:].removesuffix("\n")
        if text.count('"', start, end) % 2 == 0:
            break
    return text[start:end]


def _plain_columns(block: str, separator: str, width: int) -> list[Array] | None:
    """The fast way, for lines that all have `width` cells with nothing to undo in them."""
    if not block.isascii() or any(mark in block for mark in "\"'#(["):
        return None
    data, mark = block.encode(), separator.encode()
    characters = np.frombuffer(b"\n" + data + b"\n", dtype=np.uint8)
    if separator == " ":
        cells, is_blank = data.split(), characters <= ord(" ")
        counted, wanted = np.flatnonzero(is_blank[:-1] & ~is_blank[1:]), width
    else:
        cells, counted, wanted = data.replace(b"\n", mark).split(mark), np.flatnonzero(characters == mark[0]), width - 1
    counts = np.diff(np.searchsorted(counted, np.flatnonzero(characters == ord("\n"))))
    if (counts != wanted).any() or len(cells) != width * len(counts):
        return None
    if separator != " " and (b" " in data or (separator != "\t" and b"\t" in data)):
        cells = list(map(bytes.strip, cells))
        if b"  " in (joined := b",".join(cells)) or b"\t" in joined:
            return None
    columns = [_packed(cells[column::width]) for column in range(width)]
    return None if np.all([column == b"" for column in columns], axis=0).any() else columns


def _any_columns(block: str, first_line: int, separator: str, width: int) -> tuple[list[Array], Array]:
    numbers, rows = [], []
    for line, row in _rows(block.split("\n"), first_line, separator):
        # With spaces between the values, nothing shows which one is missing.
        if len(row) > width or (len(row) < width and separator == " "):
            advice = {",": "; decimal commas need semicolons between the values", " ": "; put names in quotes"}
            raise InputError(f"line {line}: {len(row)} values under {width} column names{advice.get(separator, '')}")
        numbers.append(line)
        rows.append(row + [""] * (width - len(row)))
    return [_packed([row[column].encode() for row in rows]) for column in range(width)], np.array(numbers, dtype=int)


def _packed(cells: Sequence[bytes]) -> Array:
    width = max(map(len, cells), default=1)
    return np.array(cells, dtype=f"S{max(width, 1)}" if width <= _WIDEST_PACKED_CELL else object)


def _spaced(line: str, separator: str) -> str:
    """Between spaces, a unit in brackets stays with its name."""
    if separator != " ":
        return line
    return re.sub(r" ?([(\[][^()\[\]]{0,60}[)\]])", lambda unit: unit[1].replace(" ", "\xa0"), " ".join(line.split()))


def _rows(lines: list[str], first_line: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row that has any."""
    kept = ("" if re.match(r'\s*"?#(?!\d)', line) else _spaced(line, separator) + "\n" for line in lines)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            last = reader.line_num + first_line - 1
            if last > line + 5 or (row and row[-1].endswith("\n")):
                raise InputError(f"line {line}: a quotation mark is not closed")
            if cells := _trimmed(row):
                yield line, cells
            line = last + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from None


def _trimmed(row: list[str]) -> list[str]:
    cells = [_cell(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cell(text: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))
    if text.startswith("'") and _NOT_TEXT_IN_A_SPREADSHEET.fullmatch(text[1:]):
        return text[1:]
    return constant[1].replace('""', '"') if (constant := _TEXT_FORMULA.fullmatch(text)) else text
