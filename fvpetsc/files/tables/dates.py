"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.tables.zones import parse_zone

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9}),?[-/. ] ?(\d{1,4})"
    r"(?:[t ,]+(\d{1,2})(?::|\.(?=\d\d\.))(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?([ap]m)?)?"
    r" ?([a-z]{1,4} ?(?:[-+][\d:]+)?|[-+]\d\d[\d:]*)?"
)
_IN_DIGITS = re.compile(
    r"(?i)(\d+([-/.])\d\d?\2\d+(?:[t ]\d\d?:\d\d(?::\d\d)?)?)( ?(?![ap]m)[a-z]{1,4}| ?[-+]\d\d:?\d\d| --:--|)"
)
"""A date with any time of day, the mark between its parts, and its zone."""
_ORIGIN = re.compile(
    r"(?:(-?\d{1,4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?|(\d{4})(\d\d)(\d\d))"
    r"(?:(?:[t_]| t?)(\d\d?)(?::?(\d\d?)(?::?(\d\d?(?:\.\d*)?))?)?)?(?: ?([-+a-z].*)| (\d.*))?"
)


class Origin(NamedTuple):
    """The date in a unit such as "hours since 2020-01-01 06", in no particular calendar."""

    year: int
    month: int
    day: int
    seconds: float
    """After midnight."""
    ahead: float | None
    """The seconds by which its zone is ahead of UTC, if it names one."""


def parse_origin(text: str) -> Origin:
    """All of the text counts, so what is not understood is an error."""
    plain = " ".join(text.lower().replace("(", " ").replace(")", " ").split())
    try:
        if (parts := _ORIGIN.fullmatch(plain)) is None or re.match(r"\d\d?[-/]\w+[-/]\d{4}", plain):
            date, ahead = parse_local_date(plain)
            return Origin(date.year, date.month, date.day, 3600 * date.hour + 60 * date.minute + date.second, ahead)
        year, month, day = (int(part or 1) for part in (parts.group(1, 2, 3) if parts[1] else parts.group(4, 5, 6)))
        hour, minute, second = (float(part or 0) for part in parts.group(7, 8, 9))
        if not (1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60 and second < 61):
            raise InputError("not a date")
        return Origin(year, month, day, 3600 * hour + 60 * minute + second, _ahead(parts[10] or parts[11]))
    except InputError:
        raise InputError(f"the date '{text[:60]}' is not understood; write it as 2024-01-31 18:00 +00:00") from None


def _ahead(zone: str | None) -> float | None:
    return None if zone is None else (parse_zone(zone).utcoffset(None) or timedelta()).total_seconds()


def since_1970(date: datetime) -> float:
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()


def are_serial_dates(numbers: Array) -> bool:
    """Whether they look like the days that a spreadsheet counts, from 1927 to 2119 and at most a month apart."""
    is_in_range = ((numbers > 10_000) & (numbers < 80_000)).all()
    return bool(is_in_range and (len(numbers) == 1 or np.median(np.abs(np.diff(numbers))) <= 31))


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2024 start with the day, where one of them shows it."""
    for cell in cells:
        if (parts := re.match(r"(\d\d?)[-/](\d\d?)[-/]\d{4}", cell)) and max(int(parts[1]), int(parts[2])) > 12:
            return int(parts[1]) > 12
    return None


def dates_like_the_first(cells: Array, day_first: bool | None) -> Array:
    """The local seconds since 1970 of the cells that have the layout and the zone of the first, and NaN for the others.

    pandas is told the layout. Left to itself it swaps day and month in silence, and reads UTC+10 as UTC−10.
    """
    import pandas as pd

    parts, year_first = _IN_DIGITS.fullmatch(cells[0]), cells[0][:4].isdecimal()
    if parts is None or (day_first is None and not year_first and parts[2] != "."):
        return np.full(len(cells), np.nan)
    fields = iter(("Ymd" if year_first else "dmY" if day_first or parts[2] == "." else "mdY") + "HMS")
    layout = re.sub(r"\d+", lambda _: f"%{next(fields)}", parts[1]) + parts[3]
    dates = pd.to_datetime(cells, format=layout, errors="coerce", cache=False).to_numpy("datetime64[s]")
    # These two words pass in any layout.
    is_date = ~np.isnat(dates) & (cells != "now") & (cells != "today")
    return np.where(is_date, dates.astype(float), np.nan)


def parse_date(cell: str) -> datetime:
    """A date and time in UTC, with no zone attached."""
    date, ahead = parse_local_date(cell)
    try:
        return date - timedelta(seconds=ahead or 0)
    except OverflowError:
        raise InputError("not a date; write it as 2024-01-31 18:00") from None


def as_date(given: Any) -> datetime:
    """For an option: a date, a time, or the text of either. It is in UTC unless it says otherwise."""
    try:
        return parse_date(str(given))
    except InputError as error:
        raise InputError(f"'{given}' is {error}") from None


def parse_local_date(cell: str, day_first: bool | None = None) -> tuple[datetime, float | None]:
    """A date and time as written, and the seconds by which its zone is ahead of UTC, if it names one."""
    try:
        date = datetime.fromisoformat(f"{cell[:8]}T{cell[8:]}" if cell.isdecimal() and len(cell) > 8 else cell)
        offset = date.utcoffset()
        return date.replace(tzinfo=None), None if offset is None else offset.total_seconds()
    except (ValueError, OverflowError):
        parts = _DATE.fullmatch(" ".join(cell.lower().split()))
    advice = "write it as 2024-01-31 18:00"
    if parts is None or 4 not in (len(parts[1]), len(parts[4])):
        raise InputError(f"not a date; {advice}")
    first, mark, second, third, hour, minute, seconds, half, _ = parts.groups("0")
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or second.isalpha() or mark == "." or first == second or day_first is not None:
        in_order = second.isalpha() or (first.isdigit() and (mark == "." or day_first))
        year, month, day = (third, second, first) if in_order else (third, first, second)
    else:
        raise InputError(f"which may start with the day or with the month; {advice}")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    try:
        ahead = _ahead(parts[9])
    except InputError as error:
        raise InputError(f"in which {error}") from None
    try:
        midnight = datetime(int(year), _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
        if hours > 24 or int(minute) > 59:
            raise ValueError
        return midnight + timedelta(hours=hours, minutes=int(minute), seconds=float(seconds.replace(",", "."))), ahead
    except (ValueError, OverflowError):
        raise InputError(f"not a date; {advice}") from None
