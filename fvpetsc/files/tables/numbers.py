"""Numbers as people and spreadsheets write them, and the words and numbers that stand for a missing value."""

import re
from collections.abc import Iterable

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError

_TYPESET = str.maketrans("−–dD", "--ee", " \xa0\u202f\u2009'’")
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_ANGLE = re.compile(
    r"""([-+−]?)([\d.,]+)\s*(?:[°º]\s*(?:([\d.,]+)\s*['′’]\s*(?:([\d.,]+)\s*(?:["″”]|'')\s*)?)?)?([NESW]?)"""
)

EMPTY = {"", "-", "--", "---", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "mm", "***"}
EMPTY |= {"ice", "eqp", "ssn", "bkw", "dis", "rat", "mnt", "fld", "dry", "pr", "tst"}
"""The second set has the reasons for which USGS gives no value."""

_NINES = [99, 99.9, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999]
_CUSTOMARY = np.array([*_NINES, 9999999, 99999999, 999999999, 32767, 32768, 88888, 8888])
_HUGE = 1e18
_DECLARATION = re.compile(
    r"(?i)(?:missing|null|no.?data|fill.?value|absent|dummy)[^\d\n]{0,40}?(-?\d+\.?\d*(?:e[-+]?\d+)?)"
)


def plain_numbers(cells: Array) -> Array:
    """Those of a column that have a decimal point and no other mark, and NaN for the others."""
    import pandas as pd

    # The numbers that pandas gives can be off in the last bit, so it only says which cells have one.
    which, distinct = pd.factorize(cells)
    return np.where(np.isfinite(pd.to_numeric(distinct, errors="coerce").astype(float)), distinct, "nan").astype(float)[
        which
    ]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.translate(_TYPESET)) is not None


def decimal_marks(cells: Iterable[str], usual: str) -> str:
    """The marks that can be nothing but decimal marks in some of these cells, or else the `usual` one."""
    found = set()
    for cell in filter(is_number, cells):
        digits = cell.translate(_TYPESET)
        mark = max(".,", key=digits.rfind)
        if digits.count(mark) == 1 and not _GROUPED[mark].fullmatch(digits):
            found.add(mark)
    return "".join(sorted(found)) or usual


def parse_number(cell: str, marks: str = ".") -> float:
    """A number with a decimal point or comma. 1,234 needs its file to use that decimal mark alone."""
    digits = cell.translate(_TYPESET)
    if not _NUMBER.fullmatch(digits):
        raise InputError("not a number")
    mark = max(".,", key=digits.rfind)
    if mark not in digits:
        return float(digits)
    whole, _, fraction = digits.rpartition(mark)
    other = ".,".replace(mark, "")
    if _GROUPED[mark].fullmatch(digits):
        if mark in whole:
            return float(digits.replace(mark, ""))
        if marks != mark:
            raise InputError(f"in which '{mark}' may mark decimals or thousands; write decimals with a point only")
    if mark in whole or other in fraction or (other in whole and not _GROUPED[other].fullmatch(whole)):
        raise InputError("not a number")
    return float(f"{whole.replace(other, '')}.{fraction}")


def parse_coordinate(cell: str, marks: str = ".") -> float:
    """A number, or an angle such as 3.5°W or 54°10'30"N."""
    if is_number(cell) or not (parts := _ANGLE.fullmatch(cell.upper())):
        return parse_number(cell, marks)
    sign, *sixtieths, side = parts.groups("0")
    degrees = sum(parse_number(part.replace(",", ".")) / 60**power for power, part in enumerate(sixtieths))
    return -degrees if sign in ("-", "−") or side in ("S", "W") else degrees


def declared_markers(remarks: Iterable[str]) -> list[float]:
    """From comments such as "missing values are indicated by -999.000". A small positive number there is a count."""
    found = [float(parts[1]) for line in remarks if (parts := _DECLARATION.search(line[:300]))]
    return [marker for marker in found if marker < 0 or marker in _CUSTOMARY or marker > _HUGE]


def customary_markers(values: Array) -> list[float]:
    """Those of the `values` that are customary markers, and stand apart from all others.

    So -99 is a marker among water levels in metres, but not among levels in centimetres that reach -60.
    """
    is_customary = np.isin(np.abs(values), _CUSTOMARY) | (np.abs(values) > _HUGE)
    others = values[~is_customary & ~np.isnan(values)]
    found = []
    for marker in np.unique(values[is_customary]).tolist():
        # The likelier a marker is as a true value, the more other values must speak against it.
        needed = 0 if marker <= -999 or marker > 999_999 else 2 if marker < 0 or 9999 <= marker < 99_999 else 10
        if len(others) >= needed and (others * np.sign(marker) < abs(marker) / 2).all():
            found.append(marker)
    return found


def is_sure_marker(values: Array) -> Array:
    """Where `values` are markers whatever they measure: 99 may be a true value, and 999 is not."""
    return np.isin(values, [marker for marker in customary_markers(values) if abs(marker) >= 999])
