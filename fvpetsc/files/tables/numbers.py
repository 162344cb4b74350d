"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from fvpetsc.errors import InputError

_TYPESET = str.maketrans("−–dD", "--ee", " \xa0\u202f\u2009'’")
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_ANGLE = re.compile(
    r"""([-+−]?)([\d.,]+)\s*(?:[°º]\s*(?:([\d.,]+)\s*['′’]\s*(?:([\d.,]+)\s*(?:["″”]|'')\s*)?)?)?([NESW]?)"""
)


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
