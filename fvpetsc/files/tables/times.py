"""The times of a table's rows, from the columns that hold them and the zone that the file states."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.tables.dates import (
    are_serial_dates,
    dates_like_the_first,
    day_comes_first,
    parse_local_date,
    parse_origin,
)
from fvpetsc.files.tables.header import CLOCK, TIME
from fvpetsc.files.tables.numbers import is_number
from fvpetsc.files.tables.table import Table
from fvpetsc.files.tables.zones import offsets, parse_zone, zone_in, zones_in_remarks
from fvpetsc.files.units import size_in
from fvpetsc.messages import log

ZONE = ("tz_cd", "time_zone", "timezone", "tz", "utc_offset")

_PARTS = (
    ("year", "yyyy", "yy", "yr"),
    ("month", "mm", "mo", "mon"),
    ("day", "dd", "dy"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mi", "mn", "mm"),
    ("second", "sec", "ss"),
)
_SINCE = re.compile(r"(?i)([a-z]+)[ _]since[ _](\d[^()\[\],;]*)")
_EPOCH, _SPREADSHEET_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)


class Times(NamedTuple):
    seconds: Array
    """Since 1970 in UTC if `is_dated`, else since the start of a run."""
    is_dated: bool


def time_columns(table: Table) -> list[int]:
    """One column, or a date and a time of day, or a year, a month, a day and so on. None if there are no times."""
    header, first = table.header, [column[0] for column in table.columns]
    if table.has("date") and table.has("time"):
        return [table.column("date"), table.column("time")]
    parts: list[int] = []
    for names in _PARTS:
        if (part := next((n for n, name in enumerate(header) if name in names and n not in parts), None)) is None:
            break
        parts.append(part)
    named = [table.column(*TIME)] if table.has(*TIME) else []
    if len(parts) >= 3 and (not named or header[named[0]] == "t" or CLOCK.fullmatch(first[named[0]])):
        return parts + [column for column in named if len(parts) == 3 and CLOCK.fullmatch(first[column])]
    counted = [n for n, title in enumerate(_titles(table)) if " since " in title and is_number(first[n])]
    dated = [n for n, cell in enumerate(first) if _is_date(cell) and (len(table.lines) > 1 or not table.has_positions)]
    is_clock = bool(named) and CLOCK.fullmatch(first[named[0]]) is not None
    if dated and (is_clock or (named and header[named[0]] == "t" and dated[0] < named[0])):
        named = []
    found = (named or counted or dated)[:1]
    clocks = [n for n, cell in enumerate(first) if CLOCK.fullmatch(cell)]
    return found + clocks[:1] if found and _is_date(first[found[0]]) and ":" not in first[found[0]] else found


def _titles(table: Table) -> list[str]:
    return [f"{name.replace('_', ' ')} {unit}".lower() for name, unit in zip(table.header, table.units, strict=True)]


def _is_date(cell: str) -> bool:
    if is_number(cell) and cell.count(".") < 2 and not (cell.isdecimal() and len(cell) in (12, 14)):
        return False
    try:
        parse_local_date(cell, day_comes_first([cell]) is not False)
    except InputError:
        return False
    return True


def is_series(table: Table) -> bool:
    """Whether the rows are a series in time, and not places that each have a date."""
    return bool(time_columns(table)) and not (table.has_positions and any(map(np.ptp, table.positions())))


def times_of(table: Table, zone: tzinfo | None = None) -> Times:
    """`zone` is that of the dates which give none of their own, in place of what the header or a comment says."""
    if not (columns := time_columns(table)):
        raise InputError(f"{table.path} has no column 'time'; its columns are {', '.join(table.header)}")
    name, first = table.header[columns[0]], table.columns[columns[0]][0]
    if len(columns) > 2:
        local, own, has_clock = _from_parts(table, columns), None, len(columns) > 3
    elif since := is_number(first) and not _is_date(first) and _count_since(table, columns[0]):
        local, own = _counted(table, columns[0], since[1], since[2])
        has_clock = True
    elif is_number(first) and name in ("time", "t") and len(columns) == 1 and not _is_date(first):
        _refuse_serial_dates(table, columns)
        if not table.has_header and table.path.suffix != ".th":
            log.warning(f"{table.path} has no header, so its first column is taken for seconds")
        return Times(table.numbers(name, units="s"), False)
    else:
        _refuse_serial_dates(table, columns)
        local, own = _from_dates(table, columns)
        has_clock = bool((local % 86400).any())
    if own is not None and not np.isnan(own).any():
        return Times(local - own, True)
    ahead = _zone_of_rows(table, local) if table.has(*ZONE) else None
    if ahead is None:
        ahead = offsets(zone or _stated_zone(table, columns, has_clock), local)
    return Times(local - (ahead if own is None else np.where(np.isnan(own), ahead, own)), True)


def _refuse_serial_dates(table: Table, columns: list[int]) -> None:
    """Nothing shows from which day they count: spreadsheets have two origins, and modified Julian days a third."""
    column, first = columns[0], table.columns[columns[0]][0]
    if not is_number(first) or _is_date(first) or size_in(table.units[column], "s"):
        return
    if are_serial_dates(days := table.as_written(column)):
        name, date = table.header[column], _SPREADSHEET_EPOCH + timedelta(days=days[0])
        cures = ["format the cells as dates and save the file again"]
        cures += [f"call the column '{name} (days since {_SPREADSHEET_EPOCH:%Y-%m-%d})'"] * (len(columns) == 1)
        cures += [f"if these are seconds, call it '{name} (s)'"] * (len(columns) == 1 and name in ("time", "t"))
        cause = f"{name} is {first}, which looks like a spreadsheet's serial date for {date:%Y-%m-%d}"
        raise InputError(f"{table.path}, line {table.lines[0]}: {cause}; {', or '.join(cures)}")


def _count_since(table: Table, column: int) -> re.Match[str] | None:
    """A unit such as "days since 2020-01-01", in the header or in a comment on the time."""
    texts = [table.units[column], table.titles[column]]
    if not table.units[column] and table.header[column] in ("time", "t"):
        texts += [line[:300] for line in table.remarks if re.search(r"(?i)\b(time|t)\b.*since \d{4}-\d", line[:300])]
    return next(filter(None, map(_SINCE.search, texts)), None)


def _counted(table: Table, column: int, step: str, origin: str) -> tuple[Array, Array | None]:
    try:
        if (size := size_in(step, "s")) is None:
            raise InputError(f"'{step}' is no fixed length of time")
        start = parse_origin(origin)
        midnight = (datetime(start.year, start.month, start.day) - _EPOCH).total_seconds()
    except ValueError as error:
        raise InputError(f"{table.path}, column {table.header[column]}: {error}") from None
    local = midnight + start.seconds + size * table.as_written(column).clip(-1e12, 1e12)
    if (wild := np.abs(local) > 6e10).any():
        raise InputError(f"{table.path}, line {table.lines[wild.argmax()]}: this time is beyond any calendar")
    # Days to five decimals miss the minute that they stand for by up to 0.43 s.
    if size >= 3600 and np.abs(local - (minutes := 60 * np.round(local / 60))).max() < 0.5:
        local = minutes
    return local, None if start.ahead is None else np.full(len(local), start.ahead)


def _from_parts(table: Table, columns: list[int]) -> Array:
    has_clock = len(columns) == 4 and ":" in table.columns[columns[3]][0]
    parts = [table.as_written(column) for column in (columns[:3] if has_clock else columns)]
    if has_clock:
        cells, read = table.columns[columns[3]], lambda cell: _seconds(f"1970-01-01 {cell}", None)[0]
        parts.append(np.array(table.parsed("time", cells, slice(None), read)) / 3600)
    seconds, is_valid = _seconds_of(parts)
    if not is_valid.all():
        raise InputError(
            f"{table.path}, line {table.lines[is_valid.argmin()]}: this is no date with a year of 4 digits"
        )
    return seconds


def _seconds_of(parts: list[Array]) -> tuple[Array, Array]:
    """Since 1970, from the year, month, day and any of hour, minute and second; and whether that date exists."""
    limits = (1000, 9999), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60)
    is_valid = np.all(
        [(low <= part) & (part <= high) for part, (low, high) in zip(parts, limits, strict=False)], axis=0
    )
    year, month, day, *clock = (np.where(is_valid, part, 1) for part in parts)
    months = ((year - 1970) * 12 + month - 1).astype(int)
    first, following = np.array([months, months + 1]).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    seconds = (first + day - 1) * 86400.0 + sum(part * size for part, size in zip(clock, (3600, 60, 1), strict=False))
    return seconds, is_valid & (first + day - 1 < following)


def _seconds(cell: str, day_first: bool | None) -> tuple[float, float]:
    date, ahead = parse_local_date(cell.removesuffix("--:--").strip(), day_first)
    return (date - _EPOCH).total_seconds(), np.nan if ahead is None else ahead


def _from_dates(table: Table, columns: list[int]) -> tuple[Array, Array]:
    """Local seconds since 1970, and how far each cell says it is ahead of UTC."""
    cells = table.columns[columns[0]]
    if len(columns) == 2:
        cells = cells + " " + table.columns[columns[1]]
    day_first = None if cells[0][:4].isdecimal() else day_comes_first(cells)
    if day_first is None and (order := re.search(r"(dd|mm)\W(dd|mm)\Wyy", table.titles[columns[0]].lower())):
        day_first = order[1] == "dd"
    read = partial(_seconds, day_first=day_first)
    ((_, first_ahead),) = table.parsed("time", cells, slice(1), read)
    local, ahead = dates_like_the_first(cells, day_first), np.full(len(cells), first_ahead)
    if (others := np.isnan(local)).any():
        local[others], ahead[others] = np.transpose(table.parsed("time", cells, others, read))
    return local, ahead


def _zone_of_rows(table: Table, local: Array) -> Array | None:
    column = table.column(*ZONE)
    cells, ahead = table.columns[column], np.empty(len(local))
    if (cells == "").all():
        return None
    left = np.ones(len(cells), dtype=bool)
    while left.any():
        row = int(left.argmax())
        alike = cells == cells[row]
        try:
            zone = parse_zone(cells[row], is_american=table.header[column] == "tz_cd")
        except InputError as error:
            raise InputError(f"{table.path}, line {table.lines[row]}: {error}") from None
        ahead[alike], left = offsets(zone, local[alike]), left & ~alike
    return ahead


def _stated_zone(table: Table, columns: list[int], has_clock: bool) -> tzinfo:
    """That of the header or else of a comment, and UTC where there is none. Whole days may be local."""
    titles = [f"{table.titles[column]} {table.units[column]}" for column in columns]
    stated = [zone_in(title) for title in titles]
    stated += [offset[0] for title in titles if (offset := re.search(r"(?<=[(\[ ])[-+]\d\d?(:?\d\d)?\b", title))]
    stated += zones_in_remarks(table.remarks)
    problem = None
    for text in filter(None, stated):
        try:
            return parse_zone(text)
        except InputError as error:
            problem = problem or error
    if problem and has_clock:
        cure = 'the key time_zone can, as in "UTC-5" or "America/New_York"'
        raise InputError(f"{table.path}: the time zone {problem}; {cure}")
    return UTC
