"""Arrays of a SCHISM run as the fields of a case, in the plainest form that holds them."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.case.draft import Draft
from fvpetsc.case.schism.folder import Folder, Series

_DESCRIPTIONS = {
    "lon": {"units": "degrees_east", "standard_name": "longitude"},
    "lat": {"units": "degrees_north", "standard_name": "latitude"},
    "x": {"units": "m", "standard_name": "projection_x_coordinate"},
    "y": {"units": "m", "standard_name": "projection_y_coordinate"},
    "z": {"units": "m", "positive": "up", "axis": "Z"},
    "u": {"units": "m s-1", "standard_name": "eastward_sea_water_velocity"},
    "v": {"units": "m s-1", "standard_name": "northward_sea_water_velocity"},
    "wind_x": {"units": "m s-1", "standard_name": "eastward_wind"},
    "wind_y": {"units": "m s-1", "standard_name": "northward_wind"},
    "air_temperature": {"units": "degC"},
    "precipitation": {"units": "kg m-2 s-1"},
}

Record = Callable[[int], Mapping[str, Array]]
"""Gives the variables of a file at one of its times, by the number of that."""


class Places(NamedTuple):
    """The nodes of a file: points, a grid if `x` and `y` have two axes, or a mesh if it has `cells`."""

    x: Array
    y: Array
    cells: Array | None = None
    z: Array | None = None
    """(node, level)."""


class Fields:
    def __init__(self, folder: Folder, draft: Draft) -> None:
        self._folder, self._draft = folder, draft
        self.axes = ("lon", "lat") if folder.mesh.surface.is_sphere else ("x", "y")

    def places(self, vertices: Array | None = None, with_levels: bool = False) -> Places:
        """Some `vertices` of the mesh, or all of it."""
        mesh = self._folder.mesh
        rows = np.arange(len(mesh.x)) if vertices is None else vertices
        z = self._folder.levels.heights(rows) if with_levels else None
        return Places(mesh.x[rows], mesh.y[rows], mesh.cells if vertices is None else None, z)

    def steady(self, name: str, values: Array | float, vertices: Array | None = None) -> Any:
        """From (vertex) or (vertex, level)."""
        if np.ptp(values := np.asarray(values)) == 0:
            return float(f"{values.flat[0]:.9g}")
        variable, places = Path(name).name, self.places(vertices, values.ndim == 2)
        return {"file": self.file(name, places, None, lambda number: {variable: values}), "variable": variable}

    def in_time(self, name: str, series: Series) -> Any:
        """From one value for each record."""
        if np.ptp(series.values) == 0:
            return float(series.values[0]) + 0.0
        rows = np.column_stack([series.times, series.values]).tolist()
        return {"file": self._draft.table_file(f"{name}.csv", ["time (s)", "value"], rows)}

    def along(self, name: str, series: Series, vertices: Array) -> Any:
        """From (record, vertex) or (record, vertex, level)."""
        values = series.values
        if not np.ptp(rows := values.reshape(len(values), -1), axis=1).any():
            return self.in_time(name, Series(series.step, rows[:, 0]))
        variable, places = Path(name).name, self.places(vertices, values.ndim == 3)
        file = self.file(name, places, series.times, lambda number: {variable: values[number]})
        return {"file": file, "variable": variable}

    def profile(self, name: str, heights: Array, values: Array) -> Any:
        """The same everywhere, and constant beyond its ends."""
        if np.ptp(values) == 0:
            return float(values[0])

        def write(path: Path) -> None:
            with netCDF4.Dataset(path, "w") as file:
                file.createDimension("z", len(heights))
                _add(file, "z", ("z",))[:], _add(file, name, ("z",))[:] = heights, values

        return {"file": self._draft.made_file(f"{name}.nc", write), "variable": name, "extend_down": True}

    def file(self, name: str, places: Places, times: Array | None, record: Record) -> str:
        """A netCDF file, whose records are asked for one at a time when it is written."""
        return self._draft.made_file(f"{name}.nc", partial(self._write, places, times, record))

    def _write(self, places: Places, times: Array | None, record: Record, path: Path) -> None:
        with netCDF4.Dataset(path, "w") as file:
            nodes: tuple[str, ...] = ("node",) if places.x.ndim == 1 else ("row", "column")
            for dimension, length in zip(nodes, places.x.shape, strict=True):
                file.createDimension(dimension, length)
            for axis, positions in zip(self.axes, places, strict=False):
                _add(file, axis, nodes)[:] = positions
            where = {"coordinates": " ".join(self.axes)}
            if places.cells is not None:
                _add_mesh(file, places.cells, where["coordinates"])
                where |= {"mesh": "mesh", "location": "node"}
            if places.z is not None:
                nodes += (file.createDimension("level", places.z.shape[1]).name,)
                _add(file, "z", nodes, **where)[:] = places.z
                where["coordinates"] += " z"
            if times is not None:
                nodes = (file.createDimension("time", len(times)).name, *nodes)
                _add(file, "time", ("time",), units=f"seconds since {self._folder.start.isoformat(' ')}")[:] = times
            for number in range(1 if times is None else len(times)):
                for name, values in record(number).items():
                    if number == 0:
                        _add(file, name, nodes, "f8" if times is None else "f4", **where)
                    file[name][slice(None) if times is None else number] = values


def _add(file: Any, name: str, dimensions: tuple[str, ...], kind: str = "f8", **attributes: Any) -> Any:
    variable = file.createVariable(name, kind, dimensions)
    variable.setncatts(_DESCRIPTIONS.get(name, {}) | attributes)
    return variable


def _add_mesh(file: Any, cells: Array, coordinates: str) -> None:
    topology = {"topology_dimension": 2, "node_coordinates": coordinates, "face_node_connectivity": "face_nodes"}
    _add(file, "mesh", (), "i4", cf_role="mesh_topology", **topology)
    file.createDimension("face", len(cells))
    file.createDimension("corner", cells.shape[1])
    corners = file.createVariable("face_nodes", "i4", ("face", "corner"), fill_value=-1)
    corners.start_index = 0
    corners[:] = cells
