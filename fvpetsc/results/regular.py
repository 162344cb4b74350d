"""Writes a run's fields on a regular grid, with fixed depths, for programs that know no meshes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc import __version__
from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.region import Region
from fvpetsc.results.regridding import Averaging, Interpolation, RegularGrid
from fvpetsc.results.water_column import WaterColumns, depths_at_rest, require_within
from fvpetsc.storage.directory import replacing
from fvpetsc.storage.netcdf import DEPTH, axes, time_attributes
from fvpetsc.storage.stored import StoredField, StoredSeries, opened

_KEPT_ATTRIBUTES = ("units", "long_name", "standard_name", "cell_methods", "grid_mapping")
# The name "depth" is that of the vertical axis here.
_NAMES = {"depth": "bed_depth"}


def regrid(
    directory: Path,
    path: Path,
    resolution: float,
    *,
    variables: Sequence[str] = (),
    depths: Sequence[float] = (),
    region: Region | None = None,
    time: str | None = None,
    stream: str = "fields",
    conservative: bool = False,
) -> RegularGrid:
    """The arguments are those of `fvpetsc regrid`. One record of one field is in memory at a time."""
    series = StoredSeries(directory, stream)
    fields = [series.mapped(name) for name in dict.fromkeys(variables)] or series.all_mapped()
    records = range(len(series.times)) if time is None else [series.record_at(time)]
    grid = RegularGrid.over(series.mesh, resolution, region)
    chosen = _depths(series, fields, depths)
    method = (Averaging if conservative else Interpolation)(series.mesh, grid)
    if method.is_empty:
        raise InputError("no box of the grid lies on the mesh; check the region, or take a finer resolution")
    try:
        with replacing(path) as draft, netCDF4.Dataset(draft, "w", format="NETCDF4_CLASSIC") as file:
            writer = _Writer(file, series, grid, method, records, chosen)
            for field in fields:
                writer.add(field)
    except RuntimeError as error:
        raise InputError(f"{path} cannot be written: {error}") from None
    return grid


def _depths(series: StoredSeries, fields: list[StoredField], given: Sequence[float]) -> tuple[Array, Array | None]:
    """The depths, and their bounds if they are the middles of the layers."""
    if not any(field.vertical for field in fields):
        if given:
            raise InputError("depths need a field that has layers")
        return np.zeros(0), None
    if series.depths is not None:
        return series.depths[[series.level_at(depth) for depth in np.unique(given)] or slice(None)], None
    levels = depths_at_rest(series)
    require_within(levels, *given)
    return (np.unique(given), None) if given else ((levels[:-1] + levels[1:]) / 2, _pairs(levels))


def _pairs(sides: Array) -> Array:
    return np.column_stack([sides[:-1], sides[1:]])


class _Writer:
    def __init__(
        self,
        file: Any,
        series: StoredSeries,
        grid: RegularGrid,
        method: Interpolation | Averaging,
        records: Sequence[int],
        depths: tuple[Array, Array | None],
    ) -> None:
        self._file, self._series, self._method, self._records, self._depths = file, series, method, records, depths[0]
        surface, how = series.mesh.surface, "means over boxes" if isinstance(method, Averaging) else "interpolated"
        history = f"{series.stem}*.nc on a regular grid ({how}), by fvpetsc {__version__}"
        file.setncatts({"Conventions": "CF-1.11", "title": "Output of fvpetsc", "history": history})
        file.source = series.attributes.get("source", "fvpetsc")
        file.createDimension("bound", 2)
        bounds = None if series.bounds is None else series.bounds[records]
        self._add_axis("time", series.times[records], bounds, time_attributes(series.start))
        if len(depths[0]):
            self._add_axis("depth", *depths, DEPTH)
        self._plane = ("lat", "lon") if surface.is_sphere else ("y", "x")
        for name, axis, centres, sides in zip(self._plane[::-1], "xy", grid.centres, grid, strict=True):
            self._add_axis(name, centres, _pairs(sides), axes(surface)[axis] | {"axis": axis.upper()})
        with opened(series.paths[-1]) as source:
            if "crs" in source.variables:
                file.createVariable("crs", np.int32).setncatts(source["crs"].__dict__)
        if isinstance(method, Averaging):
            area = self._declare("sea_area", self._plane, units="m2", long_name="area of the mesh within the box")
            area[:] = method.area(np.zeros(len(series.mesh.cells)), "face")

    def add(self, field: StoredField) -> None:
        series, method, name = self._series, self._method, _NAMES.get(field.name, field.name)
        dimensions = *["time"] * field.changes, *["depth"] * bool(field.vertical), *self._plane
        attributes = {key: field.attributes[key] for key in _KEPT_ATTRIBUTES if key in field.attributes}
        stored, area = self._declare(name, dimensions, **attributes), None
        if isinstance(method, Averaging):
            stored.ancillary_variables = "sea_area"
            if field.vertical or (field.changes and series.dry() is not None):
                meaning = f"area within the box over which {name} is the mean"
                area = self._declare(f"{name}_area", dimensions, units="m2", long_name=meaning)
                stored.ancillary_variables = area.name
        for number, record in enumerate(self._records if field.changes else [-1]):
            if not series.has(field.name, record):
                continue
            values, place = series.read_wet(field.name, record), (number,) * field.changes
            if series.depths is not None and field.vertical:
                sheets: Any = [((*place, n), values[series.level_at(d)], None) for n, d in enumerate(self._depths)]
            elif field.vertical:
                own, cells = (WaterColumns.of(series, record, location) for location in (field.location, "face"))
                # On z-levels a vertex's control volume reaches only into those cells that are deep enough.
                is_stepped = series.vertical_coordinate != "sigma"
                sheets = (
                    ((*place, level), own.at_depth(values, depth), depth <= cells.height if is_stepped else None)
                    for level, depth in enumerate(self._depths)
                )
            else:
                sheets = [(place, values, None)]
            for index, sheet, is_water in sheets:
                stored[(*index, ...)] = np.ma.masked_invalid(method(sheet, field.location, is_water))
                if area is not None and isinstance(method, Averaging):
                    area[(*index, ...)] = method.area(sheet, field.location, is_water)

    def _add_axis(self, name: str, values: Array, bounds: Array | None, attributes: dict[str, str]) -> None:
        self._file.createDimension(name, None if name == "time" else len(values))
        axis = self._file.createVariable(name, float, (name,))
        axis.setncatts({"long_name": attributes["standard_name"].replace("_", " ")} | attributes)
        axis[:] = values
        if bounds is not None:
            axis.bounds = f"{name}_bounds"
            self._file.createVariable(axis.bounds, float, (name, "bound"))[:] = bounds

    def _declare(self, name: str, dimensions: tuple[str, ...], **attributes: Any) -> Any:
        chunk = [min(len(self._file.dimensions[axis]), 1024) if axis in self._plane else 1 for axis in dimensions]
        # ncview does not take NaN for a missing value.
        settings = {"fill_value": netCDF4.default_fillvals["f8"], "zlib": True, "complevel": 1, "chunksizes": chunk}
        variable = self._file.createVariable(name, float, dimensions, **settings)
        variable.setncatts(attributes)
        return variable
