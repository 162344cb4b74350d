"""Finds the names of a table's columns among the titles and comments above its rows."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.files.tables.cells import cells_of
from fvpetsc.files.tables.dates import are_serial_dates
from fvpetsc.files.tables.numbers import is_number, parse_number
from fvpetsc.files.tables.zones import zone_in
from fvpetsc.files.units import model_unit, size_in

X = ("lon", "longitude", "long", "lng", "dec_long_va", "lon_dd", "longitude_dd", "x", "easting")
Y = ("lat", "latitude", "dec_lat_va", "lat_dd", "latitude_dd", "y", "northing")
TIME = ("time", "date_time", "datetime", "timestamp", "date", "t")
NAME = (
    "name",
    "station",
    "station_name",
    "station_nm",
    "site_name",
    "site",
    "location",
    "port",
    "station_id",
    "site_no",
    "site_code",
    "grdc_no",
    "id",
    "code",
)
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?|\d\d\.\d\d\.\d\d|--:--")

_KNOWN = {*X, *Y, *TIME, "name", "station", "amplitude", "phase", "yyyy_mm_dd", "hh:mm", "year", "yy", "yyyy", "dd"}
"""The row that has most of these is the header."""
_SEPARATORS = ",;\t| "
_LINES_ABOVE_THE_HEADER = 200
_YEAR = r"(?:1[6-9]|2[0-2])\d\d"
_DATE = re.compile(
    rf"(?<![\w./-])(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])(?:\d\d?|[A-Za-z]{{3}})\2\d{{4}}|{_YEAR}[01]\d[0-3]\d(?:\d{{4}}|\d{{6}})(?!\.))(?!\d)"
    rf"|^\s*{_YEAR}(?:[ ,;\t]+\d\d?){{2}}(?=[ ,;\t]+\S)"
)


class Header(NamedTuple):
    titles: list[str]
    separator: str
    first_row: int
    """The line of the first row, counted from 0."""
    units: list[str] = []
    """From a row of their own."""
    is_guessed: bool = False
    """Whether the file has no header, so that the titles come from what its rows look like."""


class _Candidate(NamedTuple):
    score: tuple[float, int]
    line: int
    separator: str
    titles: list[str]


def name_and_unit(title: str) -> tuple[str, str]:
    parts = re.fullmatch(r"(.+?)\s*[(\[（](.*)[)\]）]", title[:200])
    name, unit = parts.groups() if parts else (title, "")
    return re.sub(r"[\s_-]+", "_", name.lower().strip(" :*")), unit.strip()


def find_header(lines: list[str]) -> Header:
    """`lines` are those at the start of the file."""
    filled = (number for number, line in enumerate(lines) if line.strip(' ,;\t|"\xa0') and not _is_comment(line))
    plain = list(islice(filled, _LINES_ABOVE_THE_HEADER))
    if not plain:
        raise InputError("it needs a header and at least one row")
    if declared := _declared_columns(lines[: plain[0]]):
        return Header(declared, _separator_of(lines[plain[0]]), plain[0])
    counted = _counted_series([lines[number] for number in plain], plain[0])
    dated = None if counted else _first_dated_row(lines, plain)
    if dated is not None and (above := _directly_above(lines, dated)):
        return _with_rows_below(lines, above)
    start = max(plain[0] - _LINES_ABOVE_THE_HEADER, 0)
    candidates = []
    for number in range(start, plain[-1] + 1):
        below = next((lines[other] for other in plain if other > number), "")
        candidates += [c for c in _candidates(lines, number) if not _is_comment(lines[number]) or _fits(c, below)]
    best = max(candidates, key=lambda candidate: candidate.score, default=None)
    if counted and not (best and _is_comment(lines[best.line])):
        return counted
    if dated is not None and not (best and _places_its_rows(best)):
        return _guessed(lines, dated)
    if best is None or best.score <= (0, 0):
        best = _Candidate((0, 0), plain[0], ",", cells_of(lines[plain[0]], ","))
    if len(best.titles) > 1 and all(map(is_number, best.titles[1:])):
        raise InputError(f"line {best.line + 1}: a header should name the columns, such as name, lon, lat")
    return _with_rows_below(lines, best)


def _is_comment(line: str) -> bool:
    return re.match(r'\s*"?(#(?!\d)|%)', line) is not None


def _declared_columns(comments: list[str]) -> list[str]:
    """From comments such as GESLA's "COLUMN 3 Observed sea level (m)"."""
    found = [re.match(r"(?i)\W*column (\d{1,3})\b[\s:=.-]*(\S.*)", line) for line in comments]
    titles = {int(parts[1]): parts[2].strip() for parts in found if parts}
    if len(titles) < 2 or sorted(titles) != list(range(1, len(titles) + 1)):
        return []
    return [re.sub(r"(?i)^(date|time) ([^(\[].*)", r"\1 (\2)", titles[number]) for number in sorted(titles)]


def _separator_of(row: str) -> str:
    has_decimal_commas = re.search(r"\s\S*\d,\d+\s*$", row) is not None and row.count(",") == 1 and ":" not in row[-12:]
    return next((mark for mark in ";\t|," if mark in row.strip() and not (mark == "," and has_decimal_commas)), " ")


def _candidates(lines: list[str], number: int) -> Iterator[_Candidate]:
    is_comment = _is_comment(lines[number])
    for separator in _SEPARATORS:
        titles = cells_of(lines[number].strip().lstrip("#% ") if is_comment else lines[number], separator)
        names = {name_and_unit(title.strip('"'))[0] for title in titles} - {""}
        # A sentence has many words, of which a few may be known.
        known = len(names & _KNOWN) - (len(names - _KNOWN) / 100 if separator == " " or is_comment else 0)
        score = (max(known - is_comment / 2, 0), int(not is_comment and separator != " "))
        if len(names) > 1 and not (is_comment and (score[0] == 0 or re.search(r":\s", lines[number]))):
            yield _Candidate(score, number, separator, titles)


def _fits(candidate: _Candidate, row: str) -> bool:
    cells, width = cells_of(row, candidate.separator), len(candidate.titles)
    if candidate.separator != " ":
        return candidate.separator in row and len(cells) <= width
    return len(cells) == width or (len(cells) == width + 1 and any(map(CLOCK.fullmatch, cells[1:])))


def _has_date(text: str) -> bool:
    return _DATE.search(text[:1000]) is not None and "since" not in text.lower()


def _first_dated_row(lines: list[str], plain: list[int]) -> int | None:
    """The first line that has a date where the later ones have it."""

    def place(number: int) -> int | None:
        date = _DATE.search(line := lines[number][:1000])
        return None if date is None or not _has_date(line) else len(re.findall(r"[,;\t|]|\S ", line[: date.start()]))

    wanted = next((found for number in plain[:-4:-1] if (found := place(number)) is not None), None)
    return None if wanted is None else next(number for number in plain if place(number) == wanted)


def _directly_above(lines: list[str], row: int) -> _Candidate | None:
    """The header of a series in time, with nothing but units and formats between the two."""
    found = []
    for number in [number for number in range(row - 1, -1, -1) if re.search(r"\w", lines[number])][:3]:
        candidates = list(_candidates(lines, number))
        if not _is_comment(lines[number]) and (_has_date(lines[number]) or _has_numbers(candidates)):
            break
        found += [candidate for candidate in candidates if _fits(candidate, lines[row])]
        if not _is_comment(lines[number]) and not any(_describes(candidate.titles) for candidate in candidates):
            break
    return max(found, key=lambda candidate: (candidate.score, -candidate.line), default=None)


def _has_numbers(candidates: list[_Candidate]) -> bool:
    return any(c.separator != " " and all(map(is_number, c.titles[1:])) for c in candidates)


def _places_its_rows(candidate: _Candidate) -> bool:
    """Whether it names a time or a position, and is no line of keys and values."""
    names = {name_and_unit(title)[0] for title in candidate.titles}
    has_values = any(is_number(title) or _has_date(title) for title in candidate.titles)
    return not has_values and (bool(names & {*X} and names & {*Y}) or bool(names & {*TIME}))


def _is_row_of_formats(row: list[str]) -> bool:
    """As below the header of USGS's RDB and of BODC's files."""
    return all(re.fullmatch(r"\d*[sdn]", cell) for cell in row) or {"yyyy", "mm", "dd", "hh"} <= {*row}


def _is_row_of_units(row: list[str]) -> bool:
    cells = [cell.strip("()[]") for cell in row]
    if any(is_number(cell) or _has_date(cell) or re.fullmatch(r"[-+−]?\d.*[°'\"NESW]", cell) for cell in cells):
        return False
    words = [cell for cell in cells if re.match(r"\D|1/", cell)]
    return {*cells} <= {"", "-"} or any(
        re.fullmatch(r"(?i)utc.{0,6}|\w+ since \d.*", word) or model_unit(word) or size_in(word, "1e-3")
        for word in words
    )


def _describes(row: list[str]) -> bool:
    return _is_row_of_formats(row) or (_is_row_of_units(row) and not {name_and_unit(cell)[0] for cell in row} & _KNOWN)


def _with_rows_below(lines: list[str], header: _Candidate) -> Header:
    titles, separator, first, units = header.titles, header.separator, header.line + 1, list[str]()
    below = [number for number in range(first, len(lines)) if lines[number].strip(' ,;\t|"\xa0')][:300]
    for number in below[: min(len(below) - 1, 3)]:
        is_comment = _is_comment(lines[number])
        row = cells_of(lines[number].strip().lstrip("#%") if is_comment else lines[number], separator)
        is_units = not units and _is_row_of_units(row) and (not is_comment or len(row) == len(titles))
        if not (is_comment or is_units or _is_row_of_formats(row) or re.fullmatch(r"[-=\s|+]+", lines[number])):
            break
        first = number + 1
        if is_units and not _is_row_of_formats(row):
            units = [cell.strip("()[]").removeprefix("-") for cell in row]
    row = cells_of(next((lines[n] for n in below if n >= first and not _is_comment(lines[n])), ""), separator)
    if separator == "\t" and all(row) and len(row) == sum(map(bool, titles)) and not units:
        # Tabs that only align the header.
        titles = [title for title in titles if title]
    clock = next((column for column, cell in enumerate(row) if column and CLOCK.fullmatch(cell)), None)
    if separator == " " and clock and len(row) == len(titles) + 1:
        # The space in a date has made two columns of it.
        zone = zone_in(titles[clock - 1])
        titles = [*titles[: clock - 1], "date", f"time ({zone})" if zone else "time", *titles[clock:]]
        units = units and [*units[:clock], "", *units[clock:]]
    return Header(titles, separator, first, units)


def _guessed(lines: list[str], first: int) -> Header:
    """For a series with no header, as NOOS and UHSLC write it: a date in one or more columns, then values."""
    row = cells_of(lines[first], separator := _separator_of(lines[first]))
    if _DATE.match(row[0]):
        titles = ["date", *["time"] * any(map(CLOCK.fullmatch, row[1:2]))]
    elif _DATE.match(lines[first]) and len(row) <= 6:
        titles = ["year", "month", "day", "hour", "minute"][: len(row) - 1]
    else:
        raise InputError(f"line {first + 1}: a header should name the columns, such as time, level")
    # Some rows may have a flag after their value.
    width = max(line.strip().count(separator) + 1 for line in lines[first:]) if separator != " " else len(row)
    return Header(_with_values(titles, width), separator, first, is_guessed=True)


def _counted_series(rows: list[str], first: int) -> Header | None:
    """For a series with no header, as SCHISM writes it: a time that rises from zero or from its step, then values."""
    rows = [row.partition("!")[0].strip() for row in rows]
    separator = _separator_of(rows[0]).replace("\t", " ")
    cells = [row.split(separator.strip() or None) for row in rows if row]
    try:
        times = np.array([parse_number(row[0].strip(' "').replace(",", ".")) for row in cells])
    except InputError:
        return None
    if len(times) < 2 or (width := len([cell for cell in cells[0] if cell])) < 2 or (np.diff(times) <= 0).any():
        return None
    is_time = times[0] in (0, times[1] / 2) or are_serial_dates(times)
    return Header(_with_values(["time"], width), separator, first, is_guessed=True) if is_time else None


def _with_values(titles: list[str], width: int) -> list[str]:
    return titles + [f"value_{number}" if number > 1 else "value" for number in range(1, width - len(titles) + 1)]
