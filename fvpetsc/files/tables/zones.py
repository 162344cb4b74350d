"""Time zones as headers, comments and case files name them."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError

_NAMES = {
    0: "z ut utc gmt wet tu zulu",
    1: "cet met mez bst",
    2: "cest mest mesz eet sast",
    3: "eest msk",
    7: "wib",
    8: "awst hkt sgt",
    9: "jst kst",
    9.5: "acst",
    10: "aest chst",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
    -2.5: "ndt",
    -3: "adt brt",
    -3.5: "nst",
    -4: "edt",
    -5: "est cdt",
    -6: "mdt",
    -7: "mst pdt",
    -8: "pst akdt",
    -9: "akst hdt",
    -10: "hst",
}
_HOURS = {name: hours for hours, names in _NAMES.items() for name in names.split()}
_IN_FULL = {
    "(coordinated )?universal time( coordinated)?|greenwich mean time": "UTC",
    "(?<!australian )eastern standard time": "EST",
    "(?<!australian )eastern daylight time": "EDT",
    "australian eastern standard time": "AEST",
    "pacific standard time": "PST",
    "pacific daylight time": "PDT",
    "central european time": "CET",
    "central european summer time": "CEST",
    "british summer time": "BST",
}
_AMERICAN = {"cst": -6, "ast": -4, "sst": -11, "gst": 10}
"""Other parts of the world use these names for other zones."""
_LOCAL = r"local|lst|ldt|lt|ortszeit|locale|lokaal|lokale|ist|cst|ast"
_OFFSET = re.compile(r"(?:(?:utc?|gmt|z) ?)?([-+]?) ?(\d\d?)(?::?(\d\d)|(\.\d+))? ?(?:h|hours?)?")
_LABEL = re.compile(
    r"(?i)(?:time[ _-]?zone|^tz\b|zeitzone|tijdzone|fuseau horaire|utc[ _]offset|time (?:reference|datum))(.*)"
)
_REGION = r"(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)/[\w/+-]+"


def parse_zone(text: str, *, is_american: bool = False) -> tzinfo:
    """The zone of a text such as "UTC+10", "-05:00", "AEST" or "Europe/Berlin"."""
    plain = " ".join(text.lower().replace("−", "-").split())
    hours = (_HOURS | _AMERICAN if is_american else _HOURS).get(plain)
    if hours is None and (parts := _OFFSET.fullmatch(plain)):
        size = int(parts[2]) + int(parts[3] or 0) / 60 + float(parts[4] or 0)
        hours = -size if parts[1] == "-" else size
    if hours is not None and abs(hours) <= 14:
        return timezone(timedelta(hours=hours))
    try:
        if re.fullmatch(_REGION, text.strip()):
            return ZoneInfo(text.strip())
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise InputError(f"'{text[:60]}' does not say how far the times are from UTC")


def zone_in(text: str, *, is_prose: bool = False) -> str | None:
    """The words of a title or a remark that name a zone, or that say the time is local.

    In prose only capitals make a zone, since "wet" and "est" are also words.
    """
    if region := re.search(_REGION, text):
        return region[0]
    for name, short in _IN_FULL.items():
        text = re.sub(name, short, text, flags=re.IGNORECASE)
    text = text.replace("−", "-").replace("_", " ")
    if re.search(r"(?i)\b(in|to|are) (utc|gmt)\b(?! ?[-+] ?\d)", text):
        return "UTC"
    if offset := re.search(r"(?i)\b(utc?|gmt) ?[-+] ?\d\d?(:?\d\d|\.\d+)?", text):
        return offset[0]
    words = [word.lower() for word in re.findall(r"\b[A-Z]{2,4}\b" if is_prose else r"[A-Za-z]+", text)]
    named = [word for word in words if word in _HOURS]
    if len({_HOURS[word] for word in named}) == 1:
        return named[0]
    # A pair such as EST/EDT leaves open which holds when.
    is_local = named or any(re.fullmatch(_LOCAL, word) for word in words)
    return text.strip() if is_local or re.search(r"(?i)\blocal( \w+)? time|\b(are|is|:) local\W*$", text) else None


def zones_in_remarks(lines: Iterable[str]) -> list[str]:
    """What comments say of the zone of a table's times, the plainest statements first."""
    labelled, told = [], []
    for line in (line[:300].strip('#% \t",;') for line in lines):
        if label := _LABEL.search(line):
            value = re.sub(r"(?i)^\W*hours|^[^-+\w]+", "", label[1]).strip(" :=")
            is_named = 0 < len(value) < 30 and not re.match(r"(?i)un(known|spec)|none|n/?a", value)
            labelled.append(zone_in(value, is_prose=len(value) >= 30) or (value if is_named else None))
        elif re.search(r"(?i)\b(time|date)(stamp)?s?\b|^(utc|gmt)\W*\d*$", line) and not re.search(
            r"\d{4}.\d|\d:\d\d:", line
        ):
            # A line with a date of its own tells when the file was made.
            told.append(zone_in(line, is_prose=True))
    return [text for text in labelled + sorted(told, key=lambda text: text != "UTC") if text]


def offsets(zone: tzinfo, local: Array) -> Array | float:
    """The seconds by which `local` times, counted as if from 1970 in UTC, are ahead of UTC.

    Where the clocks go back, a time that is not after all those before it is the second of its name.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return fixed.total_seconds()
    is_second = np.append(False, local[1:] <= np.maximum.accumulate(local)[:-1]) & (local[0] < local[-1])
    halves, which = np.unique(local // 1800 * 2 + is_second, return_inverse=True)
    dates = (
        (datetime(1970, 1, 1) + timedelta(seconds=half // 2 * 1800)).replace(fold=int(half % 2)) for half in halves
    )
    return np.array([(zone.utcoffset(date) or timedelta()).total_seconds() for date in dates])[which]
