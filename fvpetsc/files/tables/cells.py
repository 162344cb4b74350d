"""Splits the rows of a table into cells, and undoes what spreadsheets do to text."""

import csv
import re
import unicodedata
from functools import lru_cache
from io import BytesIO

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError

_CHARACTERS_IN_A_BLOCK = 500_000
_MOST_BREAKS_IN_A_ROW = 5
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
    """Those of one line, such as a header, without the empty cells at the end."""
    row = next(csv.reader([_trimmed(line[:10_000], separator)], delimiter=separator, skipinitialspace=True), [])
    return list(map(_cell, row))


def columns_of(rows: str, first_line: int, separator: str, width: int) -> tuple[list[Array], Array]:
    """The columns of the `rows` that have any cell, and the line of each. Lines that start with # are skipped.

    Blocks keep a long table small and quick. pandas' own will not do: it cuts the first row of each to size in silence.
    """
    blocks, start = list[tuple[Array, Array]](), 0
    while start < len(rows) or not blocks:
        end = start + _CHARACTERS_IN_A_BLOCK
        for _ in range(_MOST_BREAKS_IN_A_ROW + 1):
            end = rows.find("\n", end) + 1 or len(rows)
            if rows.count('"', start, end) % 2 == 0:
                break
        blocks.append(_split(rows[start:end], first_line, separator, width))
        start, first_line = end, first_line + rows.count("\n", start, end)
    cells, lines = map(np.concatenate, zip(*blocks, strict=True))
    return list(cells.T), lines


def _split(rows: str, first_line: int, separator: str, width: int) -> tuple[Array, Array]:
    import pandas as pd

    rows = _trimmed(re.sub(r'(?m)^[^\S\n]*"?#(?!\d).*', "", rows) if "#" in rows else rows, separator)
    try:
        # A first row of the full width makes pandas refuse each that is wider.
        frame = pd.read_csv(
            BytesIO(f"{separator.join('x' * width)}\n{rows}".encode()),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if wide := re.search(r"line (\d+), saw (\d+)", str(error)):
            raise _miscounted(first_line + int(wide[1]) - 2, int(wide[2]), width, separator) from None
        if unclosed := re.search(r"string starting at row (\d+)", str(error)):
            raise InputError(f"line {first_line + int(unclosed[1]) - 1}: a quotation mark is not closed") from None
        raise InputError(f"its rows cannot be split: {error}") from None
    cells = frame.to_numpy()[1:]
    lines = first_line + np.arange(len(cells), dtype=np.int32)
    if '"' in rows:
        breaks = np.array(["".join(row).count("\n") for row in cells], dtype=np.int32)
        lines += breaks.cumsum() - breaks
        if (is_open := breaks > _MOST_BREAKS_IN_A_ROW).any():
            raise InputError(f"line {lines[is_open.argmax()]}: a quotation mark is not closed")
    marks = {'"', "'", "\t", "  ", f" {separator}"} - {separator, 2 * separator}
    if not rows.isascii() or any(mark in rows for mark in marks):
        cells = np.frompyfunc(lru_cache(_cell), 1, 1)(cells)
    counts = (cells != "").sum(axis=1)
    # With spaces between the values, nothing shows which one is missing.
    if separator == " " and (is_short := (counts > 0) & (cells[:, -1] == "")).any():
        raise _miscounted(lines[is_short.argmax()], counts[is_short.argmax()], width, separator)
    return cells[counts > 0], lines[counts > 0]


def _miscounted(line: int, count: int, width: int, separator: str) -> InputError:
    advice = {",": "; decimal commas need semicolons between the values", " ": "; put names in quotes"}
    return InputError(f"line {line}: {count} values under {width} column names{advice.get(separator, '')}")


def _trimmed(text: str, separator: str) -> str:
    """Without the empty cells at the end of each line. Between spaces, a unit in brackets stays with its name."""
    if separator == " ":
        text = text.replace("\t", " ") if text.isascii() else re.sub(r"[^\S\n]", " ", text)
        if "(" in text or "[" in text:
            bracket = r"(?<! ) *+([(\[][^()\[\]\n]{0,60}[)\]])"
            text = re.sub(bracket, lambda unit: unit[1].replace(" ", "\xa0"), text)
    ends = (separator, " ", "\t", "\xa0", '""')
    if text.endswith(ends) or any(f"{end}\n" in text for end in ends):
        blank = f"[{separator} \t\xa0]"
        text = re.sub(f'(?m)(?<!{blank})(?:{blank}++(?:"")?)++$', "", text)
    return text


def _cell(text: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))
    if text.startswith("'") and _NOT_TEXT_IN_A_SPREADSHEET.fullmatch(text[1:]):
        return text[1:]
    return constant[1].replace('""', '"') if (constant := _TEXT_FORMULA.fullmatch(text)) else text
