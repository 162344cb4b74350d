"""The records of a variable in netCDF, GRIB or GeoTIFF files, read when they are asked for."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets import coordinates
from fvpetsc.files.datasets.gauges import is_flagged
from fvpetsc.files.datasets.grid import no_axes
from fvpetsc.files.datasets.netcdf import attribute, find_variable, numbers, opened
from fvpetsc.files.datasets.terrain import terrain_of
from fvpetsc.files.datasets.times import RecordTimes, TimeAxis, record_times, time_dimensions
from fvpetsc.files.datasets.windows import Window
from fvpetsc.inputs import fluxes, land, levels
from fvpetsc.inputs.intervals import Series, Statement, Term
from fvpetsc.inputs.layout import Layout, Rectangular
from fvpetsc.inputs.placing import layout_of
from fvpetsc.inputs.quantities import Quantity
from fvpetsc.inputs.records import Records, converted, is_called_height
from fvpetsc.inputs.regridder import Regridder, Regridding
from fvpetsc.inputs.source import Hole, Places, Remark

_LAST_REGULAR_LATITUDE = 60
_NO_TIME = RecordTimes(TimeAxis(np.zeros(1), False, (0.0, 0.0)), {})


class Selection(NamedTuple):
    """What a field asks of its files."""

    name: str
    quantity: Quantity
    units: str | None = None
    depth: float | None = None
    extend_down: bool = False
    accumulation: float | None = None
    regridding: Regridding = Regridder
    missing: float | None = None


class GriddedRecords(Records):
    """A variable with any of time, levels and a horizontal layout."""

    def __init__(self, paths: Sequence[Path], selection: Selection, places: Places) -> None:
        self._paths, self._selection, self._places = paths, selection, places
        self._times: list[RecordTimes | None] = []
        self._remarks = dict.fromkeys(["below", "sums"], Remark())
        self._hole, statements = Hole(), []
        self.is_inflow = selection.quantity.is_inflow
        for number, path in enumerate(paths):
            with opened(path) as file:
                variable = find_variable(file, selection.name)
                layout = layout_of(variable, places.surface)
                taken = () if layout is None else layout.dimensions
                is_summed = self._is_summed(variable)
                alone = len(paths) == 1 and not is_summed
                self._times.append(record_times(variable, taken, alone=alone, is_summed=is_summed))
                if layout is not None:
                    _require_fixed_grid(variable, taken, places)
                taken += time_dimensions(variable, taken)
                if number == 0:
                    self._layout = layout
                    self._prepare(variable, taken)
                elif not self._is_like_the_first(variable, layout, taken):
                    raise InputError(f"the grid of {selection.name} is not that in {paths[0].name}")
                if selection.accumulation and not is_summed:
                    raise InputError(
                        f"{variable.name} is no sum over time of {selection.quantity.units}", "accumulation"
                    )
                statements.append(Statement.of(variable, is_summed, self.is_inflow))
        self._set_axes(statements)

    def _units(self, variable: Any) -> str:
        return self._selection.units or attribute(variable, "units")

    def _is_summed(self, variable: Any) -> bool:
        return fluxes.is_summed(self._units(variable), self._selection.quantity)

    def _set_axes(self, statements: list[Statement]) -> None:
        name, self._is_sum = self._selection.name, statements[0].is_summed
        if any(one.is_summed != self._is_sum for one in statements):
            raise InputError(f"{name} is a sum in some files like {self._paths[0]} and a rate in others")
        if self._layout is None and self._level_dimension is None and not self._is_sum:
            self._leave_out_missing_records()
        timed = [times for times in self._times if times is not None]
        self.axes = [times.axis for times in timed]
        self._terms: list[list[tuple[Term, ...]]] | None = None
        if len(timed) == len(self._paths) or (self._is_sum and len(self._paths) == 1):
            series = Series(timed or [_NO_TIME], statements, self._size)
            if intervals := series.intervals(self._selection.accumulation):
                (self.axes, self._terms), self._remarks["sums"] = series.means(intervals), intervals.remark
        if len(self._paths) == 1 and self.axes and len(self.axes[0].seconds) == 1:
            self.axes = []

    def _size(self, file: int, record: int) -> float:
        """The sum of the magnitudes at some nodes all over the file, so the same on every rank."""
        with opened(self._paths[file]) as dataset:
            variable, when = find_variable(dataset, self._selection.name), (self._times[file] or _NO_TIME).at(record)
            sizes = zip(variable.dimensions, variable.shape, strict=True)
            index = tuple(when.get(name, slice(None, None, size // 32 + 1) if size > 1 else 0) for name, size in sizes)
            return float(np.nansum(np.abs(numbers(variable, index))))

    def _leave_out_missing_records(self) -> None:
        """Of a series that holds everywhere, as from a gauge."""
        for number, (path, times) in enumerate(zip(self._paths, self._times, strict=True)):
            if times is not None and len(times.indices) == 1:
                with opened(path) as file:
                    variable = find_variable(file, self._selection.name)
                    index = tuple(slice(None) if name in times.indices else 0 for name in variable.dimensions)
                    has_value = ~np.isnan(self._read.without_markers(numbers(variable, index)))
                    first = {name: np.zeros(1, int) for name in variable.dimensions if name not in times.indices}
                    has_value &= ~is_flagged(variable, first)
                    if "expver" not in variable.dimensions and not has_value.all():
                        self._times[number] = times.only(has_value)

    def _prepare(self, variable: Any, taken: tuple[str, ...]) -> None:
        places, layout = self._places, self._layout
        down = coordinates.is_positive_down(variable)
        self.is_height = is_called_height(variable.name, attribute(variable, "long_name")) if down is None else not down
        self.is_upward = self._selection.quantity.is_flux and fluxes.is_upward(variable)
        self._read = land.SeaValues(
            variable, layout, self._selection.quantity, self._is_summed(variable), self._selection.missing
        )
        self._terrain = terrain_of(variable, taken)
        self._depths = self._depths_of(variable, taken)
        self._choose_levels(variable, taken)
        sizes = zip(variable.dimensions, variable.shape, strict=True)
        if layout is None and any(n > 1 and name not in (*taken, self._level_dimension, "expver") for name, n in sizes):
            no_axes(variable)
        at = places.surface, places.x.ravel(), places.y.ravel()
        self._regridder = self._bed_regridder = self._selection.regridding(layout, *at) if layout else None
        if self._terrain is not None:
            if (anchor := layout_of(variable.group()[self._terrain.anchor], places.surface)) is None or layout is None:
                raise InputError(f"the levels of {variable.name} follow the bed, which lies on no grid")
            self._bed_regridder = self._regridder if anchor.is_like(layout) else Regridder(anchor, *at)
        if isinstance(layout, Rectangular) and layout.surface.is_sphere:
            x, _ = coordinates.horizontal_coordinates(variable, True) or no_axes(variable)
            latitude = places.surface.geographic(*at[1:])[1].max(initial=0)
            if coordinates.is_nominal(x) and latitude > _LAST_REGULAR_LATITUDE:
                cause = "has only nominal axes, which a tripolar grid leaves in the north"
                raise InputError(f"{variable.name} {cause}; copy geolon and geolat into its file")

    def _depths_of(self, variable: Any, taken: tuple[str, ...]) -> Array:
        coordinate = None if self._terrain else coordinates.vertical_coordinate(variable, taken)
        return np.zeros(1) if coordinate is None or coordinate.size == 1 else coordinates.depths_of(coordinate)

    def _is_like_the_first(self, variable: Any, layout: Layout | None, taken: tuple[str, ...]) -> bool:
        has_same_points = layout.is_like(self._layout) if layout and self._layout else layout is self._layout
        return has_same_points and np.array_equal(self._depths_of(variable, taken), self._depths)

    def _choose_levels(self, variable: Any, taken: tuple[str, ...]) -> None:
        """Those to read, from the top down, and the depths at which values are wanted."""
        name, chosen, z = self._selection.name, self._selection.depth, self._places.z
        self._level_dimension, self._levels, self._wanted = None, np.zeros(1, dtype=int), np.zeros((1, 1))
        if self._terrain is None and len(self._depths) == 1:
            if chosen is not None:
                raise InputError(f"{name} has no levels to choose from", "depth")
            return
        depths = np.sort(self._depths)
        if chosen is None and z is None:
            span = "that follow the bed" if self._terrain else f"from {depths[0]:g} to {depths[-1]:g} m"
            raise InputError(f"{name} has levels {span}; choose one", "depth")
        self._wanted = np.atleast_2d(-np.asarray(z) if chosen is None else chosen)
        if self._terrain is not None:
            self._level_dimension, self._levels = self._terrain.dimension, self._terrain.order
            return
        coordinate, deepest = coordinates.vertical_coordinate(variable, taken), self._wanted.max(initial=0)
        levels.require_top(name, depths[None], self._wanted)
        if not self._selection.extend_down:
            self._remarks["below"] = levels.below_bottom(name, max(depths[-1], levels.bottom_of(coordinate)), deepest)
        self._level_dimension = coordinate.dimensions[0]
        self._levels = np.argsort(self._depths)[: int(np.searchsorted(depths, deepest)) + 1]

    def values(self, file: int, record: int) -> Any:
        if self._terms is None:
            return self._record(file, record)
        return sum(term.factor * self._record(term.file, term.record) for term in self._terms[file][record])

    def _record(self, file: int, record: int) -> Array:
        times = self._times[file]
        when = {} if times is None else times.at(record)
        slabs = [when | {self._level_dimension or "": int(level)} for level in self._levels]
        with opened(self._paths[file]) as dataset:
            variable = find_variable(dataset, self._selection.name)
            readers = [partial(self._read, variable, at) for at in slabs]
            if bucket := fluxes.bucket_of(variable):
                readers = [partial(_with_buckets, readers[0], *bucket, when)]
            columns = self._columns(variable, when, readers)
            if self._regridder is not None:
                self._hole = self._regridder.hole
            elif np.isnan(columns).any():
                raise InputError(f"{variable.name} has a missing value in record {record + 1}")
            if self._terrain and self._bed_regridder:
                like = readers if self._bed_regridder is self._regridder else None
                depths = levels.terrain_depths(dataset, self._terrain, when, self._bed_regridder, like)
                levels.require_top(variable.name, depths - depths[:, :1].clip(max=0), self._wanted.clip(min=0))
            else:
                depths = self._depths[None, self._levels]
            units = self._units(variable)
            columns = converted(columns, fluxes.rate_of(units) if self._is_sum else units, self._selection.quantity)
        values = levels.at_depths(columns, depths, self._wanted)
        return values[:, 0] if self._places.z is None else values

    def _columns(self, variable: Any, when: dict[str, int], readers: list[Any]) -> Array:
        """As (place, level), or in one row where the variable holds everywhere."""
        if self._regridder is None:
            return np.array([[read() for read in readers]])
        if land.has_dry_ground(variable):
            return land.level_beside_dry_ground(variable, when, self._regridder)
        return self._regridder(readers)

    @property
    def hole(self) -> Hole:
        return self._hole

    def remarks(self) -> list[Remark]:
        return [self._regridder.beyond if self._regridder else Remark(), *self._remarks.values()]


def _with_buckets(read: Any, count: Any, size: float, when: dict[str, int], window: Window | None = None) -> Array:
    return read(window) + size * land.values_in(count, when, window)


def _require_fixed_grid(variable: Any, taken: tuple[str, ...], places: Places) -> None:
    """WRF writes the positions anew with each record, and those of a nest that follows a storm change."""
    along = time_dimensions(variable, taken)
    for coordinate in coordinates.horizontal_coordinates(variable, places.surface.is_on_earth) or ():
        if coordinate.ndim == 3 and coordinate.dimensions[0] in along:
            corners = np.array([numbers(coordinate, (slice(None), end - 1, end - 1)) for end in (1, 0)])
            if (moved := (np.abs(corners - corners[:, :1]) > 1e-4).any(axis=0)).any():
                cause = f"the grid of {variable.name} moves: {coordinate.name} changes at record {moved.argmax() + 1}"
                raise InputError(f"{cause}; take a domain that stands still, or interpolate the records to one grid")
