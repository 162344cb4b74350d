"""Tables with a header row: station lists, tide tables and time series."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.text.decoding import read_text


@dataclass(frozen=True)
class Table:
    """Rows of text. Columns are asked for by any of their names, in any letter case."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line of the file on which each row stands."""

    def has(self, *names: str) -> bool:
        return any(name.lower() in self.header for name in names)

    def text(self, *names: str) -> list[str]:
        for name in names:
            if name.lower() in self.header:
                column = self.header.index(name.lower())
                return [row[column] for row in self.rows]
        raise InputError(f"{self.path} has no column '{names[0]}'; its columns are {', '.join(self.header)}")

    def numbers(self, *names: str, optional: bool = False) -> Array:
        """A column of finite numbers. In an `optional` one an empty cell is NaN."""
        values = np.full(len(self.rows), np.nan)
        for row, cell in enumerate(self.text(*names)):
            if optional and not cell:
                continue
            try:
                values[row] = float(cell)
            except ValueError:
                values[row] = np.nan
            if not math.isfinite(values[row]):
                raise InputError(f"{self.path}, line {self.lines[row]}: {names[0]} is '{cell}', not a number")
        return values

    def positions(self) -> tuple[Array, Array]:
        """The columns `lon` and `lat`, or `x` and `y`."""
        return self.numbers("lon", "longitude", "x"), self.numbers("lat", "latitude", "y")


def read_table(path: Path) -> Table:
    """Read comma-separated values. Blank lines and lines that start with # are skipped."""
    lines, rows = [], []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if line.strip() and not line.lstrip().startswith("#"):
            lines.append(number)
            rows.append([cell.strip() for cell in next(csv.reader([line], skipinitialspace=True))])
    if len(rows) < 2:
        raise InputError(f"{path} needs a header and at least one row")
    for number, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(f"{path}, line {number}: {len(row)} values under {len(rows[0])} column names")
    return Table(path, [name.lower() for name in rows[0]], rows[1:], lines[1:])
