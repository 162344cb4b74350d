"""`statistics.nc`: the mean, spread and quantiles of the members of an ensemble, and how often water passes a level.

The members are read a part at a time, so memory does not grow with their number.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.messages import log
from fvpetsc.parallel import MPI
from fvpetsc.storage.disk import drafting, writing
from fvpetsc.storage.hdf5 import open_file
from fvpetsc.storage.stored import StoredSeries, filled, opened, series_files

_VALUES_AT_ONCE = 2_000_000
_MOST_LEVELS = 6
_OF_MAXIMA = "max_elevation", "max_speed", "max_water_depth"
_LEVELS_OF_WATER = "elevation", "max_elevation"


def write_statistics(
    path: Path,
    members: Mapping[Path, float],
    failed: Sequence[str],
    quantiles: Sequence[float],
    levels: Sequence[float] | None,
) -> None:
    """`members` has the folder of each finished run and its weight, and `failed` the others' names. For one rank."""
    with drafting(path, MPI.COMM_SELF) as draft, writing(path, MPI.COMM_SELF), ExitStack() as held:
        file = held.enter_context(netCDF4.Dataset(draft, "w"))
        statistics = _Statistics(file, members, sorted(set(quantiles)))
        statistics.add_maps(None if levels is None else sorted(set(levels)))
        statistics.add_stations()
        lacking = f"; {len(failed)} more failed and are left out, which may bias it" if failed else ""
        file.setncatts({"title": f"Statistics of {len(members)} members{lacking}", "members": np.int32(len(members))})
        file.setncatts({"failed_members": " ".join(failed), "failed_count": np.int32(len(failed))})


class _Statistics:
    def __init__(self, file: Any, members: Mapping[Path, float], quantiles: Sequence[float]) -> None:
        self._file, self._members, self._quantiles = file, list(members), np.array(quantiles)
        self._weights = np.array(list(members.values())) / max(members.values())
        self._add_axis("quantile", quantiles, long_name="part of the members that lie below", units="1")

    def add_maps(self, levels: Sequence[float] | None) -> None:
        """Of the last state, the maxima and the tidal amplitudes."""
        paths = [series_files(member, "fields")[-1] for member in self._members]
        marks = [_marks(path) for path in paths]
        if len({mesh for mesh, _ in marks}) > 1:
            log.warning("the members have different meshes or levels, so statistics.nc has no maps")
            return
        with opened(paths[0]) as first:
            self._copy_frame(first, [name for name, v in first.variables.items() if "time" not in v.dimensions])
            names = [name for name, v in first.variables.items() if hasattr(v, "location")]
        if np.ptp(ends := [end for _, end in marks]) > 0.01 * max(ends):
            log.warning("the members end at different times, so statistics.nc lacks their last state")
        else:
            self._add_files(paths, names, " at the end")
        if (path := self._members[0] / "harmonics.nc").exists():
            with opened(path) as first:
                names = [name for name in first.variables if name.endswith(("_amplitude", "_major"))]
            self._add_files([member / path.name for member in self._members], names)
        if (self._members[0] / "maxima.nc").exists():
            self._add_files(paths := [member / "maxima.nc" for member in self._members], _OF_MAXIMA)
            self._add_probabilities(paths, levels)

    def add_stations(self) -> None:
        """At the first member's times. A member that has other ones is interpolated to those."""
        if not series_files(self._members[0], "stations"):
            return
        series = [StoredSeries(member, "stations") for member in self._members]
        times = series[0].times[series[0].times <= min(one.times[-1] for one in series)]
        with opened(series[0].paths[0]) as first:
            self._file.createDimension("time", len(times))
            self._add_like(first["time"], "time", ["time"], float)[:] = times
            self._copy_frame(first, ["station_x", "station_y", "station_name", "crs", "layer", "interface"])
            has_levels = all(np.array_equal(one.levels, series[0].levels) for one in series)
            names = [name for name, field in series[0].fields.items() if has_levels or not field.vertical]
            names = [name for name in names if all(name in one.fields for one in series)]
            targets = {name: self._declare(first[name], f"station_{name}") for name in names}
        for name, of_name in targets.items():
            for part in self._parts(of_name[0].shape):
                values = np.array([_history(one, name, part, times) for one in series])
                beds = (
                    [_bed(one.paths[0], part, of_name[0].shape[-1]) for one in series]
                    if name in _LEVELS_OF_WATER
                    else None
                )
                self._store(of_name, part, _on_dry_ground(name, values, beds))

    def _add_files(self, paths: Sequence[Path], names: Sequence[str], when: str = "") -> None:
        """Only what all members have: one whose ground cannot dry, say, has no depth of the water."""
        for path in paths:
            with open_file(path) as file:
                names = [name for name in names if name in file]
        with opened(paths[0]) as first:
            targets = {
                name: self._declare(first[name], name, when * ("time" in first[name].dimensions)) for name in names
            }
        for name, of_name in targets.items():
            for part in self._parts(of_name[0].shape):
                values = np.array([_last(path, name, part) for path in paths])
                beds = [_bed(path, part, of_name[0].shape[-1]) for path in paths] if name in _LEVELS_OF_WATER else None
                self._store(of_name, part, _on_dry_ground(name, values, beds))

    def _add_probabilities(self, paths: Sequence[Path], levels: Sequence[float] | None) -> None:
        """Ground that a member never wets has no highest water there, and so exceeds no level."""
        if levels is None:
            levels = _round_levels(max(np.nanmax(_last(path, "max_elevation"), initial=0.0) for path in paths))
        self._add_axis("level", levels, long_name="height above the datum", units="m")
        above, wet, is_land = 0.0, 0.0, False
        for path, weight in zip(paths, self._weights, strict=True):
            with opened(path) as file:
                highest = filled(file["max_elevation"][:])
                floods = "time_of_flooding" in file.variables and np.isfinite(filled(file["time_of_flooding"][:]))
            above, wet = above + weight * (highest > np.array(levels)[:, None]), wet + weight * np.isfinite(highest)
            is_land = is_land | floods | np.isnan(highest)
        like = self._file["max_elevation_mean"]
        meaning = {"units": "1", "long_name": "probability that the highest water exceeds the level"}
        target = self._add_like(like, "exceedance_probability", ["level", *like.dimensions], float, **meaning)
        target[:] = above / self._weights.sum()
        if np.any(is_land):
            meaning["long_name"] = "probability that land floods"
            target = self._add_like(like, "flood_probability", like.dimensions, float, **meaning)
            target[:] = np.where(is_land, wet / self._weights.sum(), np.nan)

    def _parts(self, shape: Sequence[int]) -> Iterator[slice]:
        """Of the last axis."""
        count = max(_VALUES_AT_ONCE // (len(self._members) * int(np.prod(shape[:-1]))), 1)
        return (slice(first, min(first + count, shape[-1])) for first in range(0, shape[-1], count))

    def _declare(self, like: Any, name: str, when: str = "") -> list[Any]:
        """The mean, the spread and the quantiles. Only series at stations keep their time."""
        dimensions = [axis for axis in like.dimensions if axis != "time" or "station" in like.dimensions]
        what, targets = f"{getattr(like, 'long_name', like.name)}{when}", []
        for kind, title, more in (
            ("mean", "mean", []),
            ("spread", "spread", []),
            ("quantile", "quantile", ["quantile"]),
        ):
            targets.append(
                self._add_like(like, f"{name}_{kind}", more + dimensions, float, long_name=f"{title} of the {what}")
            )
            for key in {"standard_name", "cell_methods"} & {*targets[-1].ncattrs()}:
                targets[-1].delncattr(key)
        return targets

    def _store(self, targets: Sequence[Any], part: slice, values: Array) -> None:
        """Over the members, which are the first axis, that have a value."""
        order = np.argsort(values, axis=0, kind="stable")
        values = np.take_along_axis(values, order, axis=0)
        weights = self._weights[order] * np.isfinite(values)
        with np.errstate(all="ignore"):
            total = weights.sum(axis=0)
            mean = np.nansum(weights * values, axis=0) / total
            freedom = np.where((weights > 0).sum(axis=0) > 1, total - (weights**2).sum(axis=0) / total, np.nan)
            spread = np.sqrt(np.nansum(weights * (values - mean) ** 2, axis=0) / freedom)
            quantiles = np.array([_quantile(values, weights, share) for share in self._quantiles])
        for target, result in zip(targets, (mean, spread, quantiles), strict=True):
            target[..., part] = result

    def _add_axis(self, name: str, values: Sequence[float], **attributes: str) -> None:
        self._file.createDimension(name, len(values))
        (axis := self._file.createVariable(name, float, [name])).setncatts(attributes)
        axis[:] = values

    def _add_like(self, like: Any, name: str, dimensions: Sequence[str], dtype: Any, **attributes: str) -> Any:
        for axis in dimensions:
            if axis not in self._file.dimensions:
                self._file.createDimension(axis, len(like.group().dimensions[axis]))
        given = like.__dict__ | attributes
        fill = given.pop("_FillValue", None)
        (variable := self._file.createVariable(name, dtype, dimensions, fill_value=fill)).setncatts(given)
        return variable

    def _copy_frame(self, source: Any, names: Sequence[str]) -> None:
        """The variables that say where values lie."""
        self._file.setncatts({key: value for key, value in source.__dict__.items() if key not in self._file.ncattrs()})
        for variable in (
            source[name] for name in names if name in source.variables and name not in self._file.variables
        ):
            if not hasattr(variable, "location"):
                copy = self._add_like(variable, variable.name, variable.dimensions, variable.dtype)
                copy[...] = variable[...]
                if hasattr(copy, "formula_terms"):
                    copy.formula_terms = copy.formula_terms.replace(
                        "eta: elevation depth: depth", "eta: elevation_mean depth: depth_mean"
                    )
        if "featureType" in self._file.ncattrs():
            self._file.delncattr("featureType")


def _quantile(values: Array, weights: Array, share: float) -> Array:
    """Linear between sorted members, of which each two stand the mean of their weights apart."""
    gaps = (weights[1:] > 0) * (weights[:-1] + weights[1:]) / 2
    passed = (share * gaps.sum(axis=0) - (gaps.cumsum(axis=0) - gaps)) / gaps
    return values[0] + np.nansum(passed.clip(0, 1) * np.diff(values, axis=0), axis=0)


def _marks(path: Path) -> tuple[int, float]:
    """A checksum of where the values of a file lie, and its last time."""
    with opened(path) as file:
        axes = (
            file[name][:].tobytes()
            for name in ("node_x", "node_y", "face_nodes", "interface")
            if name in file.variables
        )
        return hash(tuple(axes)), float(file["time"][-1])


def _last(path: Path, name: str, part: slice = slice(None)) -> Array:
    """HDF5 opens a file many times faster than netCDF does."""
    with open_file(path) as file:
        has_records = "time" in file and file[name].dims[0][0] == file["time"]
        return file[name][(*[-1] * has_records, ..., part)].astype(float)


def _history(series: StoredSeries, name: str, part: slice, times: Array) -> Array:
    values = series.history(name, *[slice(None)] * bool(series.fields[name].vertical), part)
    place = np.interp(times, series.times, np.arange(len(series.times))).round(6)
    before, after = values[np.floor(place).astype(int)], values[np.ceil(place).astype(int)]
    return before + (place % 1).reshape(-1, *[1] * (values.ndim - 1)) * (after - before)


def _bed(path: Path, part: slice, count: int) -> Array:
    """Its height, where the file has it at the same `count` points."""
    with open_file(path) as file:
        has_depth = "depth" in file and file["depth"].shape == (count,)
        return -file["depth"][part] if has_depth else np.full(part.stop - part.start, np.nan)


def _on_dry_ground(name: str, values: Array, beds: Sequence[Array] | None) -> Array:
    """Where only some members are dry, their water lies on the bed, with no depth and no current."""
    is_dry = np.isnan(values) & ~np.isnan(values).all(axis=0)
    if beds is not None:
        return np.where(is_dry, np.expand_dims(beds, tuple(range(1, values.ndim - 1))), values)
    return np.where(is_dry, 0.0, values) if name in _OF_MAXIMA else values


def _round_levels(highest: float) -> list[float]:
    """Evenly spaced, up to the `highest` water."""
    if highest <= 0:
        return [0.0]
    decade = 10 ** np.floor(np.log10(highest / _MOST_LEVELS))
    step = next(factor * decade for factor in (1, 2, 5, 10) if highest / (factor * decade) < _MOST_LEVELS + 1)
    return (step * np.arange(1, highest // step + 1)).round(12).tolist()
