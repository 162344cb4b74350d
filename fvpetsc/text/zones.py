"""Time zones as headers, comments and case files name them."""

import re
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
_AMERICAN = {"cst": -6, "ast": -4, "sst": -11, "gst": 10}
"""Other parts of the world use these names for other zones."""
_LOCAL = r"local|lst|ldt|lt|ortszeit|locale|lokaal|lokale|ist|cst|ast"
_OFFSET = re.compile(r"(?:(?:utc?|gmt|z) ?)?([-+]?) ?(\d\d?)(?::?(\d\d)|(\.\d+))? ?(?:h|hours?)?")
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


def zone_in(text: str) -> str | None:
    """The words of a title or a remark that name a zone, or that say the time is local."""
    if region := re.search(_REGION, text):
        return region[0]
    text = text.replace("−", "-").replace("_", " ")
    if offset := re.search(r"(?i)\b(utc?|gmt) ?[-+] ?\d\d?(:?\d\d|\.\d+)?", text):
        return offset[0]
    words = re.findall(r"[a-z]+", text.lower())
    named = [word for word in words if word in _HOURS]
    if len({_HOURS[word] for word in named}) == 1:
        return named[0]
    # A pair such as EST/EDT leaves open which holds when.
    return text.strip() if named or any(re.fullmatch(_LOCAL, word) for word in words) else None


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
