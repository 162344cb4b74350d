"""The water level at a tide gauge in netCDF, in any of CF's layouts of time series, without what its flags reject."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.coordinates import only_variable, time_coordinate
from fvpetsc.files.datasets.netcdf import attribute, coordinate_values, find_variable, numbers, opened, texts
from fvpetsc.files.datasets.times import TimeAxis
from fvpetsc.files.tables.numbers import is_sure_marker
from fvpetsc.files.tables.series import Series
from fvpetsc.files.units import conversion

_LEVEL = re.compile(r"(water|sea)_surface_(height|elevation)(_above_\w+)?|slev|sea_level|water_?level|elevation|zeta")
_NAMES = ("station_name", "station", "station_id", "platform_name", "name")
_REJECTED = re.compile(r"(?i)bad|fail|missing|wrong")
_REJECTED_BY_OCEANSITES = [3, 4, 9]
"""Bad but correctable, bad, and missing. They hold for a flag that does not explain itself."""


def read_gauge(path: Path, name: str | None, station: str, units: str | None = "m") -> Series:
    """The variable `name`, or else the file's water level, in `units`. `station` chooses among several gauges."""
    with opened(path) as file:
        variable = find_variable(file, name or _level_in(file))
        if (coordinate := time_coordinate(variable, ())) is None:
            raise InputError(f"{variable.name} has no times")
        rows = _rows_of(variable, station)
        values = _beside(variable, variable, rows)
        times = _beside(variable, coordinate, rows, coordinate_values)
        kept = ~np.isnan(values + times) & ~is_sure_marker(values)
        kept &= ~is_flagged(variable, rows)
        if not kept.any():
            raise InputError(f"all values of {variable.name} are missing or flagged as bad")
        times, first, which = np.unique(times[kept], return_index=True, return_inverse=True)
        if (values[kept] != values[kept][first[which]]).any():
            cure = "keep one series, or name the gauges in a variable station_name"
            raise InputError(f"{variable.name} has different values for one time; {cure}")
        axis, (factor, offset) = TimeAxis.of(coordinate, times), conversion(attribute(variable, "units"), units)
        return Series(axis.seconds.round(3), factor * values[kept][first] + offset, axis.is_dated)


def is_flagged(variable: Any, rows: dict[str, Array]) -> Any:
    """Whether a flag rejects each value of a series, or its time. `rows` chooses along some dimensions."""
    owners = [owner for owner in (variable, time_coordinate(variable, ())) if owner is not None]
    flags = [flag for owner in owners for flag in _flags_of(owner)]
    return np.any([np.isin(_beside(variable, flag, rows), _rejecting(flag)) for flag in flags], axis=0)


def _level_in(file: Any) -> str:
    for labels in ([attribute(other, "standard_name") for other in file.variables.values()], list(file.variables)):
        levels = [name for name, label in zip(file.variables, labels, strict=True) if _LEVEL.fullmatch(label.lower())]
        if len(levels) == 1:
            return str(levels[0])
    return only_variable(file)


def _rows_of(variable: Any, station: str) -> dict[str, Array]:
    """Where the values of the `station` stand, by dimension. Nothing, unless the file has several gauges."""
    others, known = variable.group().variables.values(), list[str]()
    for labels in others:
        is_text = labels.dtype in (str, "S1")
        is_label = attribute(labels, "cf_role") == "timeseries_id" or labels.name.lower() in _NAMES
        if not is_label or labels.ndim != 1 + (labels.dtype == "S1"):
            continue
        names = np.array(texts(labels) if is_text else [f"{number:.15g}" for number in numbers(labels)])
        dimension, is_wanted = labels.dimensions[0], np.char.lower(names) == station.lower()
        for link in others:
            # Ragged arrays have a count of samples for each station, or a station for each sample.
            if link.dimensions == labels.dimensions[:1] and (samples := attribute(link, "sample_dimension")):
                dimension, is_wanted = samples, is_wanted.repeat(numbers(link).astype(int))
            elif attribute(link, "instance_dimension") == labels.dimensions[0]:
                dimension, is_wanted = link.dimensions[0], np.isin(numbers(link), np.flatnonzero(is_wanted))
        if dimension in variable.dimensions and len({*names}) > 1:
            if is_wanted.any():
                return {dimension: np.flatnonzero(is_wanted)}
            known += np.unique(names).tolist()
    if known:
        raise InputError(f"it has several gauges, and none is '{station}'; {suggest(station, known)}", "station")
    return {}


def _beside(variable: Any, other: Any, rows: dict[str, Array], read: Any = numbers) -> Array:
    """The value of `other` for each value of `variable` in the `rows`, as one vector."""
    spans = {name: slice(int(along[0]), int(along[-1]) + 1) for name, along in rows.items()}
    values = read(other, tuple(spans.get(name, slice(None)) for name in other.dimensions))
    for name in rows.keys() & {*other.dimensions}:
        values = values.take(rows[name] - rows[name][0], other.dimensions.index(name))
    sizes = {name: len(rows.get(name, range(n))) for name, n in zip(variable.dimensions, variable.shape, strict=True)}
    values = values.transpose([other.dimensions.index(name) for name in sizes if name in other.dimensions])
    values = values.reshape([size if name in other.dimensions else 1 for name, size in sizes.items()])
    return np.broadcast_to(values, [*sizes.values()]).ravel()


def _flags_of(variable: Any) -> list[Any]:
    """Those that it lists, and the one that is named after it, as SLEV_QC."""
    listed = attribute(variable, "ancillary_variables").replace(",", " ").split()
    return [
        other
        for name, other in variable.group().variables.items()
        if name.lower() == f"{variable.name.lower()}_qc" or (name in listed and attribute(other, "flag_values"))
        if {*other.dimensions} <= {*variable.dimensions} and other.dtype not in (str, "S1")
    ]


def _rejecting(flag: Any) -> list[int]:
    codes, meanings = re.findall(r"-?\d+", attribute(flag, "flag_values")), attribute(flag, "flag_meanings").split()
    if not codes or not meanings:
        return _REJECTED_BY_OCEANSITES
    return [int(code) for code, meaning in zip(codes, meanings, strict=False) if _REJECTED.search(meaning)]
