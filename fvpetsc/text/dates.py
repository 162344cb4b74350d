"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from fvpetsc.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9}),?[-/. ] ?(\d{1,4})"
    r"(?:[t ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?)? ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?"
)


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2024 start with the day, where one of them shows it."""
    for cell in cells:
        if (parts := re.match(r"(\d\d?)[-/](\d\d?)[-/]\d{4}", cell)) and max(int(parts[1]), int(parts[2])) > 12:
            return int(parts[1]) > 12
    return None


def parse_date(cell: str, day_first: bool | None = None) -> datetime:
    """A date and time in UTC, with no zone attached."""
    try:
        date = datetime.fromisoformat(cell)
        return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
    except (ValueError, OverflowError):
        parts = _DATE.fullmatch(" ".join(cell.lower().split()))
    advice = "write it as 2024-01-31 18:00"
    if parts is None or 4 not in (len(parts[1]), len(parts[4])):
        raise InputError(f"not a date; {advice}")
    first, mark, second, third, hour, minute, seconds, half, sign, zone_hours, zone_minutes = parts.groups("0")
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or second.isalpha() or mark == "." or first == second or day_first is not None:
        in_order = second.isalpha() or (first.isdigit() and (mark == "." or day_first))
        year, month, day = (third, second, first) if in_order else (third, first, second)
    else:
        raise InputError(f"which may start with the day or with the month; {advice}")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if sign == "-" else 1)
    try:
        midnight = datetime(int(year), _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
        if hours > 24 or int(minute) > 59:
            raise ValueError
        return midnight + timedelta(hours=hours, minutes=int(minute), seconds=float(seconds.replace(",", "."))) - zone
    except (ValueError, OverflowError):
        raise InputError(f"not a date; {advice}") from None
