"""GRIB files of editions 1 and 2, through ecCodes. Each quantity appears as a variable with times and levels."""

import atexit
import pickle
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.dataset import Dataset
from fvpetsc.files.extras import require
from fvpetsc.files.tables.dates import since_1970

_DESCRIPTION = ("cfVarName", "shortName", "name", "units", "typeOfLevel", "stepType", "md5GridSection")
_AS_ATTRIBUTES = ("stepType", "uvRelativeToGrid", "centre", "typeOfLevel", "level")


class _Place(NamedTuple):
    """Where a field stands in its file."""

    offset: int
    part: int
    """One message may hold several fields."""


class _Field(NamedTuple):
    place: _Place
    start: float
    time: float
    """Seconds since 1970 of the start and the end of the time that the field is for."""
    level: int
    member: int
    reference: float
    """The start of its forecast."""


def grib_dataset(path: Path) -> Dataset:
    """The file's table of contents is kept for as long as the file stays the same."""
    status = path.stat()
    return _dataset(path, status.st_size, status.st_mtime_ns)


class _Decoder:
    """The process that holds ecCodes. It ends when its input does."""

    def __init__(self) -> None:
        self._process: Any = None
        atexit.register(self._end)

    def ask(self, *request: Any) -> Any:
        require("eccodes", "a GRIB file")
        if self._process is None or self._process.poll() is not None:
            self._end()
            command = [sys.executable, "-P", str(Path(__file__).with_name("grib_decoder.py"))]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except BaseException as error:
            self._end()
            if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise OSError("ecCodes gave up on it") from None
            raise
        if isinstance(answer, OSError):
            raise answer
        return answer

    def _end(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            process.kill()
            with suppress(OSError):
                process.communicate()


_decoder = _Decoder()
_positions: WeakValueDictionary[tuple[str, str], Array] = WeakValueDictionary()
"""The files of a series share those of their grid."""


@lru_cache(maxsize=64)
def _dataset(path: Path, size: int, changed: int) -> Dataset:
    file, grids = Dataset(), dict[str, tuple[str, ...]]()
    found: dict[tuple[str, ...], list[_Field]] = defaultdict(list)
    place, stated = _Place(-1, 0), {}
    for keys in _decoder.ask("contents", path):
        place = _Place(keys["offset"], place.part + 1 if keys["offset"] == place.offset else 0)
        description = tuple(keys[key] for key in _DESCRIPTION)
        found[description].append(_field(keys, place))
        stated[description] = {f"GRIB_{key}": keys[key] for key in _AS_ATTRIBUTES}
        if description[-1] not in grids:
            grids[description[-1]] = _add_grid(file, keys, str(len(grids) or ""))
    if not found:
        raise InputError("it is cut short or damaged: it has no whole GRIB message")
    names = [short if cf_name in ("", "unknown") else cf_name for cf_name, short, *_ in found]
    for name, (description, fields) in zip(names, found.items(), strict=True):
        _, short, long_name, units, kind, step, grid = description
        if names.count(name) > 1:
            name = f"{name}_{kind}" if step == "instant" else f"{name}_{kind}_{step}"
        attributes = {"alias": short, "long_name": long_name, "units": units} | stated[description]
        _add_variable(file, path, name, fields, kind, grids[grid], attributes)
    return file


def _field(keys: dict[str, Any], place: _Place) -> _Field:
    reference, time = (
        since_1970(datetime.strptime(f"{keys[kind + 'Date']:08d}{keys[kind + 'Time']:04d}", "%Y%m%d%H%M"))
        for kind in ("data", "validity")
    )
    start = reference + (time - reference) * keys["startStep"] / keys["endStep"] if keys["endStep"] else time
    return _Field(place, start, time, keys["level"], keys["number"], reference)


def _add_grid(file: Dataset, keys: dict[str, Any], suffix: str) -> tuple[str, ...]:
    """Returns its dimensions."""
    if keys["gridType"] == "sh" or keys["alternativeRowScanning"]:
        raise InputError("it has spectral fields or rows in alternating directions; convert it with cdo first")
    dimensions, shape = [f"point{suffix}"], [len(keys["latitudes"])]
    if keys["Ni"] * keys["Nj"] == shape[0]:
        order = -1 if keys["jPointsAreConsecutive"] else 1
        dimensions, shape = [f"y{suffix}", f"x{suffix}"][::order], [keys["Nj"], keys["Ni"]][::order]
    for name, units in (("longitude", "degrees_east"), ("latitude", "degrees_north")):
        values = _positions.setdefault((keys["md5GridSection"], name), keys[f"{name}s"].reshape(shape))
        file.add(name + suffix, tuple(dimensions), values, units=units)
    return tuple(dimensions)


def _add_variable(
    file: Dataset, path: Path, name: str, fields: list[_Field], kind: str, grid: tuple[str, ...], attributes: Any
) -> None:
    """Of two fields for one time, that of the later forecast counts, unless it is a sum or a mean over no time.

    GFS has its rain both in buckets and since its start. The longer sum counts, since it needs no other record.
    """
    has_range = attributes["GRIB_stepType"] in ("accum", "avg")
    fields = sorted(fields, key=lambda field: (has_range and field.start < field.time, field.reference, -field.start))
    places = {(field.time, field.level, field.member): field.place for field in fields}
    times, *others = axes = [np.unique(values) for values in zip(*places, strict=True)]
    dimensions = f"time_{name}", f"{kind}_{name}", f"member_{name}"
    file.dimensions |= zip(dimensions, map(len, axes), strict=True)
    bounds = f"bounds_{name}" if has_range else None
    file.add(
        dimensions[0], dimensions[:1], times, units="seconds since 1970-01-01", standard_name="time", bounds=bounds
    )
    if bounds:
        starts = {field.time: field.start for field in fields}
        file.add(bounds, (dimensions[0], "two"), np.array([[starts[time], time] for time in times]))
    if kind == "depthBelowSea":
        file.add(dimensions[1], dimensions[1:2], others[0], units="m", standard_name="depth")
    shape = tuple(file.dimensions[dimension] for dimension in grid)

    def read(index: tuple[Any, ...]) -> Array:
        place = places.get(tuple(axis[number] for axis, number in zip(axes, index, strict=False)))
        return (np.full(shape, np.nan) if place is None else _values(path, place, file).reshape(shape))[index[3:]]

    file.add_unread(name, dimensions + grid, read, **attributes)


@lru_cache(maxsize=2)
def _values(path: Path, place: _Place, version: Dataset) -> Array:
    return _decoder.ask("values", path, *place)
