"""Tables with a header row: station lists, tide tables and time series."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.messages import log
from fvpetsc.text.dates import day_comes_first, parse_date
from fvpetsc.text.decoding import read_text
from fvpetsc.text.numbers import decimal_marks, is_number, parse_coordinate, parse_number
from fvpetsc.text.units import conversion, parse_unit

T = TypeVar("T")

_X = ("lon", "longitude", "long", "lng", "x", "easting")
_Y = ("lat", "latitude", "y", "northing")
_TIME = ("time", "date_time", "datetime", "timestamp", "date", "t")
_KNOWN = {*_X, *_Y, *_TIME, "name", "station", "amplitude", "phase"}
"""The row that has most of these is the header."""
_MISSING = ("", "-", "na", "n/a", "#n/a", "nan", "null")
_SEPARATORS = ",;\t| "
_LINES_ABOVE_THE_HEADER = 200
_NOT_TEXT_IN_A_SPREADSHEET = re.compile(
    r"[-=+@\t\r].*|true|false|(?=.*\d)(?:[^\w']|[\de]|[ap]m|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+)++",
    re.IGNORECASE | re.DOTALL,
)
_TEXT_FORMULA = re.compile(r'="((?:[^"]|"")*)"')


@dataclass(frozen=True)
class Table:
    """Rows of text. Columns are asked for by any of their names, in any letter case."""

    path: Path
    header: list[str]
    units: list[str]
    """What the header gives in brackets, as in "amplitude (cm)"."""
    rows: list[list[str]]
    lines: list[int]
    """The line of the file on which each row stands."""
    decimal_marks: str

    def has(self, *names: str) -> bool:
        return any(_name_and_unit(name)[0] in self.header for name in names)

    @property
    def has_times(self) -> bool:
        """Whether the rows are a series in time, and not places that each have a date."""
        places = set(zip(self.text(*_X), self.text(*_Y), strict=True)) if self.has(*_X) and self.has(*_Y) else set()
        return self.has(*_TIME) and len(places) <= 1

    def text(self, *names: str) -> list[str]:
        column = self._column(names)
        return [row[column] for row in self.rows]

    def numbers(self, *names: str, optional: bool = False, units: str | None = None) -> Array:
        """A column of finite numbers, in `units` or else SI. In an `optional` one an empty cell is NaN."""
        return self._numbers(names, parse_number, optional, units)

    def positions(self) -> tuple[Array, Array]:
        """The columns `lon` and `lat`, or `x` and `y`."""
        return self._numbers(_X, parse_coordinate), self._numbers(_Y, parse_coordinate)

    def times(self) -> Array | list[datetime]:
        """The column `time`, as seconds or as dates, which must rise. The date may have a column of its own."""
        cells = self.text(*_TIME)
        if self.has("date") and self.has("time"):
            cells = [f"{date} {time}" for date, time in zip(self.text("date"), cells, strict=True)]
        times: Array | list[datetime]
        is_dated = self.has("date", "date_time", "datetime", "timestamp") or cells[0].count(".") > 1
        if is_number(cells[0]) and not is_dated:
            times = self.numbers(*_TIME, units="s")
        else:
            day_first = day_comes_first(cells)
            times = self._parsed("time", cells, lambda cell: parse_date(cell, day_first))
        for row in range(1, len(times)):
            if times[row] <= times[row - 1]:
                raise InputError(f"{self.path}, line {self.lines[row]}: the time is not after that of the row before")
        return times

    def _column(self, names: tuple[str, ...]) -> int:
        for name, _ in map(_name_and_unit, names):
            if self.header.count(name) > 1:
                raise InputError(f"{self.path} has more than one column '{name}'")
            if name in self.header:
                return self.header.index(name)
        raise InputError(f"{self.path} has no column '{names[0]}'; its columns are {', '.join(self.header)}")

    def _parsed(self, name: str, cells: list[str], parse: Callable[[str], T]) -> list[T]:
        values = []
        for line, cell in zip(self.lines, cells, strict=True):
            try:
                values.append(parse(cell))
            except InputError as error:
                raise InputError(f"{self.path}, line {line}: {name} is '{cell[:60]}', {error}") from None
        return values

    def _numbers(
        self,
        names: tuple[str, ...],
        parse: Callable[[str, str], float],
        optional: bool = False,
        units: str | None = None,
    ) -> Array:
        def number(cell: str) -> float:
            if optional and cell.lower() in _MISSING:
                return math.nan
            if math.isinf(value := parse(cell, self.decimal_marks)):
                raise InputError("not a finite number")
            return value

        column = self._column(names)
        name, stated = self.header[column], self.units[column]
        values = np.array(self._parsed(name, self.text(*names), number))
        if (unit := parse_unit(stated)) is None:
            if stated:
                log.warning(f"{self.path}: the unit '{stated}' of {name} is not known; the numbers stand as they are")
            return values
        try:
            factor, offset = conversion(stated, units) if units else (unit.factor, unit.offset)
        except InputError as error:
            raise InputError(f"{self.path}, column {name}: {error}") from None
        return values * factor + offset


def read_table(path: Path) -> Table:
    """Read values between commas, semicolons, tabs, bars or spaces.

    What stands above the header is skipped, as are empty rows and lines that start with #.
    """
    lines = read_text(path).split("\n")
    start, separator = _find_header(lines)
    lines[start] = lines[start].lstrip("#% ") if lines[start].lstrip().startswith(("#", "%")) else lines[start]
    try:
        numbered = list(_rows(lines, start, separator))
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if len(numbered) < 2:
        raise InputError(f"{path} needs a header and at least one row")
    (header_line, titles), *numbered = numbered
    if all(is_number(title) for title in titles[1:]) and len(titles) > 1:
        raise InputError(f"{path}, line {header_line}: a header should name the columns, such as name, lon, lat")
    header, units = (list(part) for part in zip(*map(_name_and_unit, titles), strict=True))
    if len(numbered) > 1 and _is_row_of_units(numbered[0][1]):
        below = [cell.strip("()[]").removeprefix("-") for cell in numbered.pop(0)[1]]
        units = [unit or other for unit, other in zip(units, below + [""] * len(units), strict=False)]
    numbered = [(line, row) for line, row in numbered if row != titles]
    if len(numbered) > 1 and re.fullmatch(r"(grand )?totals?:?|sum:?", numbered[-1][1][0], re.IGNORECASE):
        log.warning(f"{path}, line {numbered.pop()[0]}: this row of totals is left out")
    for line, row in numbered:
        # With spaces between the values, nothing shows which one is missing.
        if len(row) > len(header) or (len(row) < len(header) and separator == " "):
            advice = {",": "; decimal commas need semicolons between the values", " ": "; put names in quotes"}
            cause = f"{len(row)} values under {len(header)} column names{advice.get(separator, '')}"
            raise InputError(f"{path}, line {line}: {cause}")
    rows = [row + [""] * (len(header) - len(row)) for _, row in numbered]
    if not rows:
        raise InputError(f"{path} needs a header and at least one row")
    values = [cell for row in rows for name, cell in zip(header, row, strict=True) if name not in ("name", "station")]
    usual = "," if separator == ";" and any("," in cell and is_number(cell) for cell in values) else "."
    return Table(path, header, units, rows, [line for line, _ in numbered], decimal_marks(values, usual))


def as_spreadsheet_text(name: str) -> str:
    """A CSV cell that a spreadsheet takes for no formula, number or date.

    Names that are at risk get an apostrophe before them, which `read_table` takes off again.
    """
    return f"'{name}" if _NOT_TEXT_IN_A_SPREADSHEET.fullmatch(name) else name


def _name_and_unit(title: str) -> tuple[str, str]:
    parts = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", title[:200])
    name, unit = parts.groups() if parts else (title, "")
    return re.sub(r"[\s_-]+", "_", name.lower().strip(" :*")), unit.strip()


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The line and the separator that give the most known column names."""
    best, found = (0.0, 0), (0, ",")
    for number, line in enumerate(islice(lines, _LINES_ABOVE_THE_HEADER)):
        is_comment = line.lstrip().startswith(("#", "%"))
        for separator in _SEPARATORS:
            cells = next(csv.reader([_spaced(line[:10_000].lstrip("#% "), separator)], delimiter=separator), [])
            names = {_name_and_unit(cell.strip(' \xa0"'))[0] for cell in cells} - {""}
            # A sentence has many words, of which a few may be known.
            known = len(names & _KNOWN) - (len(names - _KNOWN) / 100 if separator == " " or is_comment else 0)
            score = (max(known - is_comment / 2, 0), int(len(names) > 1 and not is_comment and separator != " "))
            if len(names) > 1 and score > best:
                best, found = score, (number, separator)
    return found


def _spaced(line: str, separator: str) -> str:
    """Between spaces, a unit in brackets stays with its name."""
    return re.sub(r" (?=[(\[])", "", " ".join(line.split())) if separator == " " else line


def _rows(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each row that has any, without the empty cells at its end."""
    kept = ("" if re.match(r'\s*"?#(?!\d)', line) else _spaced(line, separator) + "\n" for line in lines[start:])
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    line = start + 1
    try:
        for row in reader:
            if reader.line_num + start > line + 5 or (reader.line_num + start > line and row[-1].endswith("\n")):
                raise InputError(f"line {line}: a quotation mark is not closed")
            cells = [_cell(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from None


def _cell(text: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))
    if text.startswith("'") and _NOT_TEXT_IN_A_SPREADSHEET.fullmatch(text[1:]):
        return text[1:]
    return constant[1].replace('""', '"') if (constant := _TEXT_FORMULA.fullmatch(text)) else text


def _is_row_of_units(row: list[str]) -> bool:
    cells = [cell.strip("()[]") for cell in row]
    return not any(map(is_number, cells)) and (any(map(parse_unit, cells)) or {*cells} <= {"", "-"})
