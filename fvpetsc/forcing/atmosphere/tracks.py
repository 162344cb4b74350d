"""The tracks of tropical cyclones: ATCF (which is also ADCIRC's fort.22), HURDAT2 and IBTrACS."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.netcdf import attribute, find_variable, is_netcdf, numbers, opened, texts
from fvpetsc.files.decoding import read_text
from fvpetsc.files.tables.dates import parse_date
from fvpetsc.forcing.atmosphere import atcf
from fvpetsc.forcing.atmosphere.fixes import Fix, checked_fix, degrees, isotach, number

_ISOTACHS, _QUADRANTS = (34, 50, 64), ("ne", "se", "sw", "nw")

# The columns of IBTrACS in the order of preference, and what turns each agency's wind into a one-minute mean.
_AGENCIES = {"usa": 1.0, "tokyo": 1 / 0.88, "bom": 1 / 0.88, "reunion": 1 / 0.88, "nadi": 1 / 0.88, "wmo": 1 / 0.88}


_Storms = dict[tuple[str, ...], list[Any]]
"""The fixes, or the rows of a deck, by all the names that a storm goes by."""


def read_track(
    path: Path, storm: str | None = None, technique: str | None = None, advisory: datetime | None = None
) -> list[Fix]:
    """The fixes of a storm in the order of time. The other arguments are keys of `Cyclone`."""
    storms = _ibtracs_netcdf(path, storm) if is_netcdf(path) else _from_text(path, _text_rows(path))
    entries = storms[_chosen(path, list(storms), storm)]
    if isinstance(entries[0], atcf.Row):
        try:
            entries = atcf.joined(entries, technique, advisory)
        except InputError as error:
            raise InputError(f"{path}: {error.cause}", error.key) from None
        except OverflowError:
            raise InputError(f"{path}: its dates lie beyond the calendar", "track") from None
    elif technique or advisory:
        raise InputError(f"{path} has no forecasts", "technique" if technique else "advisory")
    fixes = {fix.time: fix for fix in reversed(entries)}
    if len(fixes) < 2:
        raise InputError(f"{path} has one position of the storm, and a track needs two", "track")
    return [fixes[time] for time in sorted(fixes)]


def deck_rows(path: Path) -> tuple[list[list[str]], list[atcf.Row]]:
    """The cells of each line of an ATCF deck, and what they say, whichever storms they are of."""
    rows = _text_rows(path)
    found = []
    for line, cells in rows:
        with _reading(path, line, cells):
            found.append(atcf.read_row(cells))
    if not found:
        raise InputError(f"{path} is empty")
    return [cells for _, cells in rows], found


@contextmanager
def _reading(path: Path, line: int, cells: list[str]) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        cause = error if isinstance(error, InputError) else f"cannot read a fix from '{', '.join(cells)[:70]}'"
        raise InputError(f"{path}, line {line}: {cause}", "track") from None


def _text_rows(path: Path) -> list[tuple[int, list[str]]]:
    """The cells of each line that has any, with its number."""
    text = read_text(path)
    reader = csv.reader(text.split("\n"), delimiter=max(",;\t", key=text[:2000].count))
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}", "track") from None
    return [(line, row) for line, row in rows if any(row) and row[0][:1] != "#"]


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


def _from_text(path: Path, rows: list[tuple[int, list[str]]]) -> _Storms:
    first = rows[0][1] if rows else [""]
    header = [name.lower() for name in first]
    storms: _Storms = defaultdict(list)
    names: tuple[str, ...] = ("",)
    for line, row in rows:
        with _reading(path, line, row):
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
                storms[(row[0].upper() + row[1].zfill(2) + first[2][:4],)].append(atcf.read_row(row))
    return storms


def _hurdat_row(row: list[str]) -> Fix:
    time = datetime.strptime(row[0] + row[1].zfill(4), "%Y%m%d%H%M")
    fix = checked_fix(time, degrees(row[5]), degrees(row[4]), *(number(row, column) for column in (6, 7, 20)))
    radii = np.reshape([number(row, column) for column in range(8, 20)], (3, 4))
    return fix._replace(isotachs=tuple(map(isotach, _ISOTACHS, radii)))


def _ibtracs_row(named: dict[str, str]) -> Fix:
    values = {name: float(named[name] or "nan") for name in _ibtracs_columns() if name in named}
    return _ibtracs_fix(parse_date(named["iso_time"]), values)


def _ibtracs_columns() -> Iterator[str]:
    yield from ("lon", "lat")
    yield from (f"{agency}_{quantity}" for agency in _AGENCIES for quantity in ("wind", "pres", "rmw"))
    yield from (f"usa_r{knots}_{quadrant}" for knots in _ISOTACHS for quadrant in _QUADRANTS)


def _ibtracs_fix(time: datetime, values: dict[str, float]) -> Fix:
    def first_known(quantity: str) -> float:
        for agency, to_one_minute in _AGENCIES.items():
            if (value := values.get(f"{agency}_{quantity}", math.nan)) > 0:
                return value * (to_one_minute if quantity == "wind" else 1)
        return math.nan

    fix = checked_fix(time, values["lon"], values["lat"], *map(first_known, ("wind", "pres", "rmw")))
    radii = [[values.get(f"usa_r{knots}_{quadrant}", math.nan) for quadrant in _QUADRANTS] for knots in _ISOTACHS]
    return fix._replace(isotachs=tuple(map(isotach, _ISOTACHS, radii)))


def _ibtracs_netcdf(path: Path, storm: str | None) -> _Storms:
    """Only the chosen storm is read, since the whole archive has thousands."""
    with opened(path) as file:
        labels = [[text.upper() for text in texts(find_variable(file, name))] for name in ("sid", "name")]
        storms: list[tuple[str, ...]] = list(zip(*labels, strict=True))
        names = _chosen(path, storms, storm)
        row = storms.index(names), slice(None)
        days = numbers(find_variable(file, "time"), row)
        origin = parse_date(attribute(file["time"], "units").partition("since")[2].strip())
        columns = {name: numbers(file[name], row) for name in _ibtracs_columns() if name in file.variables}
        for name in {f"usa_r{knots}" for knots in _ISOTACHS} & set(file.variables):
            radii = numbers(file[name], (*row, slice(None))).T
            columns |= {f"{name}_{quadrant}": values for quadrant, values in zip(_QUADRANTS, radii, strict=True)}
        fixes = [
            _ibtracs_fix(origin + timedelta(minutes=round(1440 * days[k])), {n: v[k] for n, v in columns.items()})
            for k in np.flatnonzero(np.isfinite(days))
        ]
    return {names: fixes}
