"""The best tracks of tropical cyclones: ATCF (which is also ADCIRC's fort.22), HURDAT2 and IBTrACS."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.netcdf import attribute, find_variable, is_netcdf, numbers, opened
from fvpetsc.files.decoding import read_text
from fvpetsc.files.tables.dates import parse_date

_KNOT = 1852 / 3600
_MILE = 1852.0

# The columns of IBTrACS in the order of preference, and what turns each agency's wind into a one-minute mean.
_AGENCIES = {"usa": 1.0, "tokyo": 1 / 0.88, "bom": 1 / 0.88, "reunion": 1 / 0.88, "nadi": 1 / 0.88, "wmo": 1 / 0.88}


class Fix(NamedTuple):
    """A storm at one time, in SI units and degrees. What the file leaves out is NaN."""

    time: datetime
    lon: float
    lat: float
    wind: float
    """The highest one-minute mean at 10 m."""
    pressure: float
    """At the centre."""
    radius: float
    """Of that wind."""


_Storms = dict[tuple[str, ...], list[Fix]]
"""By all the names that a storm goes by."""


def read_track(path: Path, storm: str | None = None) -> list[Fix]:
    """The fixes of a storm in the order of time. `storm` chooses among several, by identifier or name."""
    if is_netcdf(path):
        storms = _ibtracs_netcdf(path, storm)
    else:
        text = read_text(path)
        rows = csv.reader(text.splitlines(), delimiter=max(",;\t", key=text[:2000].count))
        cells = [(number, [cell.strip() for cell in row]) for number, row in enumerate(rows, start=1)]
        storms = _from_text(path, [(number, row) for number, row in cells if any(row) and row[0][:1] != "#"])
    fixes = {fix.time: fix for fix in reversed(storms[_chosen(path, list(storms), storm)])}
    if len(fixes) < 2:
        raise InputError(f"{path} has one position of the storm, and a track needs two", "track")
    return sorted(fixes.values())


def _chosen(path: Path, storms: list[tuple[str, ...]], wanted: str | None) -> tuple[str, ...]:
    if not storms:
        raise InputError(f"{path} is no track in the format of ATCF, HURDAT2 or IBTrACS", "track")
    found = [names for names in storms if wanted is None or wanted.upper() in names]
    if not found:
        raise InputError(f"{path} has no such storm; {suggest(str(wanted), {n for s in storms for n in s})}", "storm")
    if len(found) > 1:
        listed = ", ".join(" ".join(names) for names in found[-6:])
        raise InputError(f"{path} has {len(found)} such storms; name one by its identifier, as in {listed}", "storm")
    return found[0]


def _fix(time: datetime, lon: float, lat: float, knots: float, millibars: float, miles: float) -> Fix:
    """All three formats mark what is unknown by a blank, a zero or a negative number."""
    if not (abs(lat) <= 90 and abs(lon) <= 360) or knots > 250 or 0 < millibars < 800 or millibars > 1100:
        raise InputError("the position, the wind (knots) or the pressure (hPa) is not that of a storm")
    known = (value if value > 0 else math.nan for value in (knots * _KNOT, 100 * millibars, miles * _MILE))
    return Fix(time, lon, lat, *known)


def _from_text(path: Path, rows: list[tuple[int, list[str]]]) -> _Storms:
    first = rows[0][1] if rows else [""]
    header = [name.lower() for name in first]
    storms: _Storms = defaultdict(list)
    names: tuple[str, ...] = ("",)
    for number, row in rows:
        try:
            if "iso_time" in header:
                named = dict(zip(header, row, strict=False))
                if named["iso_time"][:1].isdigit():
                    storms[named.get("sid", ""), named.get("name", "").upper()].append(_ibtracs_row(named))
            elif re.fullmatch(r"[A-Z]{2}\d{6}|\d{8}", first[0]):
                if row[0][:1].isalpha():
                    names = row[0], row[1].upper()
                else:
                    storms[names].append(_hurdat_row(row))
            elif re.fullmatch(r"[A-Za-z]{2}", first[0]):
                is_best = row[4] in ("BEST", "OFCL", "ASYM")
                storms[(row[0] + row[1].zfill(2) + first[2][:4],) if is_best else (row[4],)].append(_atcf_row(row))
        except (ValueError, IndexError, KeyError) as error:
            cause = error if isinstance(error, InputError) else f"cannot read a fix from '{', '.join(row)[:70]}'"
            raise InputError(f"{path}, line {number}: {cause}", "track") from None
    return storms


def _number(row: list[str], column: int) -> float:
    return float(row[column] or "nan") if column < len(row) else math.nan


def _degrees(cell: str, unit: float = 1.0) -> float:
    return float(cell[:-1]) * unit * {"N": 1, "E": 1, "S": -1, "W": -1}[cell[-1].upper()]


def _atcf_row(row: list[str]) -> Fix:
    """A best track has minutes in its fourth column, and a forecast its hours of lead in the sixth."""
    later = timedelta(minutes=int(row[3] or 0)) if row[4] == "BEST" else timedelta(hours=int(row[5] or 0))
    time = datetime.strptime(row[2], "%Y%m%d%H") + later
    return _fix(time, _degrees(row[7], 0.1), _degrees(row[6], 0.1), *(_number(row, column) for column in (8, 9, 19)))


def _hurdat_row(row: list[str]) -> Fix:
    time = datetime.strptime(row[0] + row[1].zfill(4), "%Y%m%d%H%M")
    return _fix(time, _degrees(row[5]), _degrees(row[4]), *(_number(row, column) for column in (6, 7, 20)))


def _ibtracs_row(named: dict[str, str]) -> Fix:
    values = {name: float(named[name] or "nan") for name in _ibtracs_columns() if name in named}
    return _ibtracs_fix(parse_date(named["iso_time"]), values)


def _ibtracs_columns() -> Iterator[str]:
    yield from ("lon", "lat")
    yield from (f"{agency}_{quantity}" for agency in _AGENCIES for quantity in ("wind", "pres", "rmw"))


def _ibtracs_fix(time: datetime, values: dict[str, float]) -> Fix:
    def first_known(quantity: str) -> float:
        for agency, to_one_minute in _AGENCIES.items():
            if (value := values.get(f"{agency}_{quantity}", math.nan)) > 0:
                return value * (to_one_minute if quantity == "wind" else 1)
        return math.nan

    return _fix(time, values["lon"], values["lat"], *map(first_known, ("wind", "pres", "rmw")))


def _ibtracs_netcdf(path: Path, storm: str | None) -> _Storms:
    """Only the chosen storm is read, since the whole archive has thousands."""
    with opened(path) as file:
        labels = []
        for name in ("sid", "name"):
            find_variable(file, name).set_auto_chartostring(False)
            labels.append([b"".join(row).decode().strip().upper() for row in np.ma.filled(file[name][:], b"")])
        storms: list[tuple[str, ...]] = list(zip(*labels, strict=True))
        names = _chosen(path, storms, storm)
        row = storms.index(names), slice(None)
        days = numbers(find_variable(file, "time"), row)
        origin = parse_date(attribute(file["time"], "units").partition("since")[2].strip())
        columns = {name: numbers(file[name], row) for name in _ibtracs_columns() if name in file.variables}
        fixes = [
            _ibtracs_fix(origin + timedelta(minutes=round(1440 * days[k])), {n: v[k] for n, v in columns.items()})
            for k in np.flatnonzero(np.isfinite(days))
        ]
    return {names: fixes}
