"""A column of a table as a series in time, as gauges and river agencies export it.

What the comments say of units and missing values is taken from them, whichever agency wrote them.
"""

import math
import re
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.tables.header import NAME, X, Y, name_and_unit
from fvpetsc.files.tables.numbers import EMPTY, customary_markers, is_number, parse_number
from fvpetsc.files.tables.table import Table, read_table
from fvpetsc.files.tables.times import ZONE, time_columns, times_of
from fvpetsc.files.units import parse_unit, size_in
from fvpetsc.messages import log

_UNIT = ("unit", "units", "unit_of_measure", "eenheid", "eenheid_code")
_NOT_A_VALUE = re.compile(
    r"(.*_)?(cd|flags?|qc|quality|id|no|code|type|source)|param|cycle|sigma|[fril]|o(_or_i)?|rowsize"
)
_UNIT_REMARK = re.compile(
    r"(?i)\W*(?:\w+,)?(?:units?|unité|einheit|eenheid)(?: of measure(?:ment)?| symbol)?\s*[:=,;\t]\s*(.+?)[\s,;]*"
)
_UNIT_IN_A_NAME = re.compile(r".+_(cm|mm|ft|feet|cfs|hpa|mbar|knots)")
_USGS_UNITS = {"00060": "ft3/s", "72137": "ft3/s", "00061": "ft3/s", "00065": "ft", "62619": "ft", "62620": "ft"}


class Series(NamedTuple):
    seconds: Array
    """Rising: since 1970 in UTC if `is_dated`, else since the start of a run."""
    values: Array
    """NaN where missing."""
    is_dated: bool


def read_series(
    path: Path, variable: str | None = None, *, units: str | None = None, zone: tzinfo | None = None
) -> Series:
    """The column `variable`, or the only one with values, in `units` or else SI."""
    table = read_table(path)
    column = value_column(table, variable)
    series = series_of(table, column, zone)
    return series._replace(values=table.converted(series.values, column, unit_of(table, column, units), units))


def series_of(table: Table, column: int, zone: tzinfo | None = None) -> Series:
    """With the values as the file writes them."""
    (seconds, is_dated), values, lines = times_of(table, zone), _observed(table, column), table.lines
    if is_dated and len(seconds) > 2 and (np.diff(seconds) < 0).all():
        seconds, values, lines = seconds[::-1], values[::-1], lines[::-1]
    if (np.diff(seconds) <= 0).any():
        # Joined exports repeat rows, which does no harm where the two agree or one is empty.
        repeats = np.diff(seconds) == 0
        kept = ~(np.append(repeats, False) & np.isnan(values))
        seconds, values, lines = seconds[kept], values[kept], lines[kept]
        kept = np.append(True, (np.diff(seconds) != 0) | (np.abs(np.diff(values)) > 0))
        seconds, values, lines = seconds[kept], values[kept], lines[kept]
    if (early := np.diff(seconds) <= 0).any():
        raise InputError(
            f"{table.path}, line {lines[early.argmax() + 1]}: the time is not after that of the row before"
        )
    return Series(seconds, values, is_dated)


def _value_columns(table: Table) -> list[int]:
    taken = time_columns(table)

    def has_values(column: int) -> bool:
        cells = table.columns[column][:1000]
        return any(is_number(cell.partition("/")[0].rstrip("MNT")) for cell in cells) or all(
            cell.lower() in EMPTY for cell in cells
        )

    names = {n: name for n, name in enumerate(table.header) if name and name not in (*X, *Y, *NAME, *ZONE, *_UNIT)}
    columns = [column for column in names if column not in taken and has_values(column)]
    filled = [column for column in columns if (table.columns[column] != "").any()] or columns
    return [column for column in filled if not _NOT_A_VALUE.fullmatch(names[column])] or filled


def value_column(table: Table, name: str | None) -> int:
    """The column of this name, or of this description in the comments; with no name, the only one with values."""
    if name is not None and table.has(name):
        return table.column(name)
    columns = _value_columns(table)
    if name is None:
        if len(columns) != 1:
            names = ", ".join(table.header[column] for column in columns) or "none"
            raise InputError(f"say which column of {table.path} is meant; those with values are {names}", "variable")
        return columns[0]
    wanted = f"_{name_and_unit(name)[0]}_"
    described = [c for c in columns if wanted in re.sub(r"[\W_]+", "_", f"_{_description(table, c)}_".lower())]
    # A part of a title will do for a code of USGS, for one of two languages, or where there is no choice.
    for column in columns:
        title = f"_{table.header[column]}_"
        if wanted in title and (len(columns) == 1 or name.isdecimal() or wanted in title.split("/")):
            described.append(column)
    if len({*described}) == 1 or (len(columns) == 1 and not table.has_header):
        return (described or columns)[0]
    return table.column(name)


def _description(table: Table, column: int) -> str:
    """USGS explains a column such as 01_00060_00003 in a comment that starts with these numbers."""
    parts = table.header[column].split("_")
    for line in table.remarks:
        if all(map(str.isdecimal, parts)) and (words := line.lstrip("# ").split())[: len(parts)] == parts:
            return " ".join(words[len(parts) :])
    return ""


def unit_of(table: Table, column: int, wanted: str | None) -> str:
    """From the header, a column of units or the comments; empty if the file has none."""
    name = table.header[column]
    if table.units[column]:
        return table.units[column]
    if description := _description(table, column):
        phrases = re.split(r", | in ", re.sub(r"\(.*", "", description))[1:]
        return next(filter(parse_unit, phrases), _usgs_unit(name) or description)
    if table.has(*_UNIT):
        cells = table.columns[table.column(*_UNIT)]
        if len(cells := cells[cells != ""]) and (cells != cells[0]).any():
            raise InputError(f"{table.path} has rows in different units; keep those of one quantity")
        return cells[0] if len(cells) else ""
    remarked = [found[1] for line in table.remarks if (found := _UNIT_REMARK.fullmatch(line[:200]))]
    remarked += [found[1] for found in [_UNIT_IN_A_NAME.fullmatch(name)] if found]
    if not table.has_header and "year" in table.header and wanted == "m" and not remarked and _is_whole(table, column):
        log.warning(f"{table.path} has no header and is taken to be in mm, as UHSLC's files are; the key units can say")
        return "mm"
    unit = next((unit for unit in remarked if wanted and size_in(unit, wanted)), _usgs_unit(name))
    # NOOS gives the quantity as the unit, and has its levels in metres.
    if wanted and not unit and (unfit := [unit for unit in remarked if not unit.startswith("waterlevel")]):
        cause = f"{table.path} states the unit '{unfit[0]}', which cannot be converted to {wanted}"
        raise InputError(f"{cause}; give the unit of {name} in brackets in its title, or with the key units")
    return unit


def has_daily_means(table: Table, column: int) -> bool:
    """USGS ends the name of such a column with the code of that statistic, and GRDC says so in a comment."""
    is_of_usgs = re.fullmatch(r"\d+_\d{5}_00003", table.header[column])
    return bool(is_of_usgs or any(re.search("(?i)content:.*mean daily", line[:200]) for line in table.remarks))


def _usgs_unit(name: str) -> str:
    parts = re.fullmatch(r"\d+_(\d{5})(_\d{5})?", name)
    return _USGS_UNITS.get(parts[1], "") if parts else ""


def _is_whole(table: Table, column: int) -> bool:
    return not any("." in cell for cell in table.columns[column][:1000])


def _observed(table: Table, column: int) -> Array:
    """NaN for each value that is marked or flagged as missing or wrong."""
    has_flags = "cycle" in table.header or not table.has_header
    values = table.as_written(column, _flagged_number if has_flags else parse_number, optional=True)
    for flags, name in enumerate(table.header):
        if re.match("used?_in_.*analysis", name):
            values[table.columns[flags] == "0"] = np.nan
        elif name == "qc_flag" and table.has("parameter_code"):
            values[(table.columns[flags] == "M") | (table.columns[flags] == "N")] = np.nan
        elif name.endswith("qc_flag") and any("5 - missing value" in line for line in table.remarks):
            values[(table.columns[flags] == "4") | (table.columns[flags] == "5")] = np.nan
    # Only NDBC, whose files start with the column YY, uses a marker as small as 99.
    if markers := [m for m in customary_markers(values) if not 0 < m < 100 or table.header[0] in ("yy", "yyyy")]:
        is_marked = np.isin(values, markers)
        first = is_marked.argmax()
        place = f"{table.path}, line {table.lines[first]}"
        log.warning(f"{place}: {values[first]:.10g} is taken for a missing value, here and wherever it stands")
        values[is_marked] = np.nan
    return values


def _flagged_number(cell: str, marks: str) -> float:
    """BODC puts M after an improbable value, N after a null and T after an interpolated one.

    NOOS may put codes after slashes.
    """
    return math.nan if cell.endswith(("M", "N")) else parse_number(cell.partition("/")[0].removesuffix("T"), marks)
