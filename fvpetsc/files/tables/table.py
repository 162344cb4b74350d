"""Tables with named columns: station lists, tide tables and time series."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.decoding import read_text
from fvpetsc.files.signatures import refuse_known_format
from fvpetsc.files.tables.cells import columns_of
from fvpetsc.files.tables.header import NAME, X, Y, find_header, name_and_unit
from fvpetsc.files.tables.numbers import (
    EMPTY,
    decimal_marks,
    declared_markers,
    is_number,
    is_sure_marker,
    parse_coordinate,
    parse_number,
    plain_numbers,
)
from fvpetsc.files.units import conversion, model_unit, parse_unit, without_datum
from fvpetsc.messages import log

_ROWS_THAT_SHOW_THE_MARKS = 50_000
_CHARACTERS_ABOVE_THE_ROWS = 1_000_000
_NO_UNIT = re.compile(
    r"(?i)|-|obs(erved)?|measured|verified|preliminary|pred(icted)?|model(l?ed)?|raw|total|(daily |hourly )?mean|avg"
    r"|max|\d+ ?m|utc|gmt|greenwich|wgs ?84|dd|dec(imal|\.)?( deg(rees)?)?|[en]"
)
"""What else headers have in brackets, as in "level (verified)" or "wind (10 m)"."""


@dataclass(frozen=True)
class Table:
    """Columns of text, which are asked for by any of their names, in any letter case."""

    path: Path
    titles: list[str]
    header: list[str]
    """The titles as names: in lower case, with underscores and without their units."""
    units: list[str]
    """What the header gives in brackets, as in "amplitude (cm)"."""
    columns: list[Array]
    """Of `str`."""
    lines: Array
    """The line of the file on which each row stands."""
    decimal_marks: str
    remarks: list[str]
    """The lines above the rows, but for the header."""
    has_header: bool = True

    def has(self, *names: str) -> bool:
        return any(name_and_unit(name)[0] in self.header for name in names)

    def column(self, *names: str) -> int:
        """The number of the column that has the first of these names."""
        for name, _ in map(name_and_unit, names):
            if self.header.count(name) > 1:
                raise InputError(f"{self.path} has more than one column '{name}'")
            if name in self.header:
                return self.header.index(name)
        known = "its columns are" if self.has_header else "it has no header, so its columns are taken for"
        raise InputError(f"{self.path} has no column '{names[0]}'; {known} {', '.join(self.header)}")

    def only(self, rows: Array) -> "Table":
        return replace(self, columns=[column[rows] for column in self.columns], lines=self.lines[rows])

    def text(self, *names: str) -> list[str]:
        return self.columns[self.column(*names)].tolist()

    def names(self) -> list[str]:
        """What a list of stations calls them."""
        return self.text(*NAME)

    def numbers(self, *names: str, optional: bool = False, units: str | None = None) -> Array:
        """A column of finite numbers, in `units` or else SI. In an `optional` one a missing value is NaN."""
        column = self.column(*names)
        values = self.as_written(column, optional=optional)
        if optional:
            values[is_sure_marker(values)] = np.nan
        return self.converted(values, column, self.units[column], units)

    @property
    def has_positions(self) -> bool:
        return self.has(*X) and self.has(*Y)

    @property
    def is_geographic(self) -> bool:
        """Whether `positions` are called longitude and latitude."""
        return self.header[self.column(*X)] not in ("x", "easting")

    def positions(self) -> tuple[Array, Array]:
        """The columns `lon` and `lat`, or `x` and `y`."""
        x, y = (
            self.converted(self.as_written(column, parse_coordinate), column, self.units[column], None)
            for column in (self.column(*X), self.column(*Y))
        )
        return x, y

    def as_written(
        self, column: int, parse: Callable[[str, str], float] = parse_number, *, optional: bool = False
    ) -> Array:
        """The numbers of a column before any conversion. What the comments declare missing counts as empty."""
        markers = declared_markers(self.remarks)

        @lru_cache(maxsize=50_000)
        def number(cell: str) -> float:
            if optional and cell.lower() in EMPTY:
                return math.nan
            if math.isinf(value := parse(cell, self.decimal_marks)):
                raise InputError("not a finite number")
            return value

        cells = self.columns[column]
        values = plain_numbers(cells) if self.decimal_marks == "." else np.full(len(cells), np.nan)
        others = ~np.isfinite(values)
        values[others] = self.parsed(self.header[column], cells, others, number)
        if (is_marked := np.isin(values, markers)).any() and not optional:
            cause = f"{self.header[column]} is {values[is_marked.argmax()]:g}, which marks a missing value"
            raise InputError(f"{self.path}, line {self.lines[is_marked.argmax()]}: {cause}")
        values[is_marked] = np.nan
        return values

    def parsed(self, name: str, cells: Array, rows: Array | slice, parse: Callable[[str], Any]) -> list[Any]:
        values = []
        for line, cell in zip(self.lines[rows].tolist(), cells[rows].tolist(), strict=True):
            try:
                values.append(parse(cell))
            except InputError as error:
                raise InputError(f"{self.path}, line {line}: {name} is '{cell[:60]}', {error}") from None
        return values

    def converted(self, values: Array, column: int, stated: str, wanted: str | None) -> Array:
        """From the `stated` unit into the `wanted`, or else into the models' unit of that kind."""
        name = self.header[column]
        if _NO_UNIT.fullmatch(without_datum(stated)):
            return values
        if not wanted and parse_unit(stated) is None:
            log.warning(f"{self.path}: the unit '{stated}' of {name} is not known; the numbers stand as they are")
        try:
            factor, offset = conversion(stated, wanted or model_unit(stated))
        except InputError as error:
            raise InputError(f"{self.path}, column {name}: {error}; write it as in 'level (cm)'") from None
        return values * factor + offset


def read_table(path: Path) -> Table:
    """Read values between commas, semicolons, tabs, bars or spaces.

    What stands above the header is kept as remarks. Empty rows and lines that start with # are skipped.
    """
    refuse_known_format(path)
    text = read_text(path)
    start = text[:_CHARACTERS_ABOVE_THE_ROWS].split("\n")[:10_000]
    try:
        found = find_header(start)
        text = text[sum(len(line) + 1 for line in start[: found.first_row]) :]
        text = re.sub("!.*", "", text) if found.is_guessed else text
        columns, lines = columns_of(text, found.first_row + 1, found.separator, len(found.titles))
    except InputError as error:
        raise InputError(f"{path}{',' if error.cause.startswith('line') else ':'} {error}") from None
    del text
    header, units = (list(part) for part in zip(*map(name_and_unit, found.titles), strict=True))
    units = [unit or other for unit, other in zip(units, found.units + [""] * len(units), strict=False)]
    remarks = [line for line in start[: found.first_row] if not all(title in line for title in found.titles)]
    marks = _decimal_marks(header, columns, found.separator)
    table = Table(path, found.titles, header, units, columns, lines, marks, remarks, not found.is_guessed)
    is_row = np.any([column != title for column, title in zip(columns, found.titles, strict=True)], axis=0)
    if is_row.sum() > 1 and re.fullmatch(r"(grand )?totals?:?|sum:?", columns[0][-1], re.IGNORECASE):
        log.warning(f"{path}, line {lines[-1]}: this row of totals is left out")
        is_row[-1] = False
    if not is_row.any():
        raise InputError(f"{path} needs a header and at least one row")
    return table if is_row.all() else table.only(is_row)


def _decimal_marks(header: list[str], columns: list[Array], separator: str) -> str:
    columns = [column for name, column in zip(header, columns, strict=True) if name not in NAME]
    if not any("," in "".join(column.tolist()) for column in columns):
        return "."
    cells = {cell for column in columns for cell in column[:_ROWS_THAT_SHOW_THE_MARKS].tolist()}
    usual = "," if separator == ";" and any("," in cell and is_number(cell) for cell in cells) else "."
    return decimal_marks(cells, usual)
