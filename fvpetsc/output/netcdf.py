"""The contents of netCDF-4 files with UGRID and CF metadata."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
from numpy.typing import DTypeLike

from fvpetsc import __version__
from fvpetsc.arrays import Array
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.mesh.surface import Surface
from fvpetsc.models.variables import Variable
from fvpetsc.output import hdf5
from fvpetsc.output.disk import drafting
from fvpetsc.output.hdf5 import Rows
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock

DIMENSION = {"vertex": "node", "edge": "edge", "cell": "face"}


class Contents:
    """A file that is put together in memory, alike on all ranks. Values on the mesh stay with their owners."""

    def __init__(self, comm: MPI.Comm, conventions: str = "CF-1.10 UGRID-1.0", **attributes: Any) -> None:
        self.comm = comm
        self._image = BytesIO()
        self._file = h5netcdf.File(self._image, "w")
        self._lengths: dict[str, int | None] = {}
        self._declared: list[tuple[str, Sequence[str], DTypeLike, dict[str, Any]]] = []
        self._rows: list[Rows] = []
        set_attributes(self._file, Conventions=conventions, source=f"fvpetsc {__version__}", **attributes)

    def add_dimension(self, name: str, length: int | None) -> None:
        self._file.dimensions[name] = self._lengths[name] = length

    def add(self, name: str, dimensions: Sequence[str], values: Array, **attributes: Any) -> None:
        """A small variable, which all ranks know."""
        set_attributes(self._file.create_variable(name, tuple(dimensions), data=values), **attributes)

    def declare(self, name: str, dimensions: Sequence[str | None], dtype: DTypeLike, **attributes: Any) -> None:
        """A variable whose values come later. Dimensions that are None are left out."""
        self._declared.append((name, [dimension for dimension in dimensions if dimension], dtype, attributes))

    def add_map(self, name: str, points: Points, values: Array, vertical: str | None = None, **attributes: Any) -> None:
        """A variable with a row of `values` for each owned point."""
        dimensions = vertical, DIMENSION[points.location]
        self.declare(name, dimensions, float, _FillValue=np.nan, **attributes, **on_mesh(points))
        self._rows.append(Rows(name, values[: points.owned], points, axis=-1))

    def add_time(self, clock: Clock, **attributes: Any) -> None:
        self.add_dimension("time", None)
        units = "s" if clock.start is None else f"seconds since {clock.start:%Y-%m-%d %H:%M:%S}"
        time = self._file.create_variable("time", ("time",), float, chunks=(512,))
        set_attributes(time, units=units, long_name="time", axis="T", **attributes)

    def add_levels(self, levels: Array | None) -> None:
        if levels is not None:
            for name, depths in depths_of(levels).items():
                self.add_dimension(name, len(depths))
                self.add(name, [name], depths, units="m", standard_name="depth", positive="down", axis="Z")

    def add_mesh(self, mesh: DistributedMesh, used: Sequence[Points]) -> None:
        """The mesh in the order of its own file, with edges if they are among the `used` points."""
        parts = [(mesh.cells, mesh.cell_vertices, "corner")]
        if mesh.edges in used:
            parts.append((mesh.edges, mesh.edge_vertices, "two"))
        topology = {"node_coordinates": self._add_positions(mesh.vertices)}
        for points, vertices, width in parts:
            kind, owned = DIMENSION[points.location], vertices[: points.owned]
            name, role = f"{kind}_nodes", f"{kind}_node_connectivity"
            topology |= {f"{kind}_coordinates": self._add_positions(points), role: name, f"{kind}_dimension": kind}
            self.add_dimension(width, vertices.shape[1])
            absent = np.int32(-1) if kind == "face" else None
            self.declare(name, [kind, width], np.int32, _FillValue=absent, cf_role=role, start_index=np.int32(0))
            self._rows.append(Rows(name, np.where(owned < 0, -1, mesh.vertices.index[owned]).astype(np.int32), points))
        self.add(
            "mesh",
            [],
            np.zeros((), np.int32),
            cf_role="mesh_topology",
            long_name="topology of the mesh",
            topology_dimension=np.int32(2),
            periodic_x=mesh.surface.periodic_x,
            periodic_y=mesh.surface.periodic_y,
            **topology,
        )

    def write(self, path: Path) -> None:
        with drafting(path, self.comm) as draft:
            self.write_draft(draft, path)

    def write_draft(self, draft: Path, path: Path, more: Sequence[Rows] = (), records: int | None = None) -> None:
        """Make the draft of `path`, with `more` values for the declared variables. Collective."""
        self._file.close()
        with h5py.File(self._image, "r+") as file:
            for name, dimensions, dtype, attributes in self._declared:
                array = hdf5.create_array(file, name, [self._lengths[dimension] for dimension in dimensions], dtype)
                for axis, dimension in zip(array.dims, dimensions, strict=True):
                    axis.attach_scale(file[dimension])
                set_attributes(array, **attributes)
        hdf5.fill(draft, path, self.comm, [*self._rows, *more], self._image.getvalue(), records)

    def _add_positions(self, points: Points) -> str:
        kind = DIMENSION[points.location]
        self.add_dimension(kind, points.total)
        for axis, attributes in axes(points.surface).items():
            self.declare(f"{kind}_{axis}", [kind], float, **attributes)
            self._rows.append(Rows(f"{kind}_{axis}", getattr(points, axis)[: points.owned], points))
        return f"{kind}_x {kind}_y"


def set_attributes(owner: Any, **attributes: Any) -> None:
    """Text is stored as characters, which every netCDF reader knows."""
    for name, value in attributes.items():
        if value is not None:
            owner.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


def depths_of(levels: Array) -> dict[str, Array]:
    return {"layer": (levels[:-1] + levels[1:]) / 2, "interface": levels}


def axes(surface: Surface) -> dict[str, dict[str, str]]:
    """The attributes of the coordinates x and y."""
    if surface.is_sphere:
        return {
            "x": {"units": "degrees_east", "standard_name": "longitude"},
            "y": {"units": "degrees_north", "standard_name": "latitude"},
        }
    return {axis: {"units": "m", "standard_name": f"projection_{axis}_coordinate"} for axis in "xy"}


def description(variable: Variable) -> dict[str, Any]:
    return {"units": variable.units, "long_name": variable.long_name, "standard_name": variable.standard_name}


def on_mesh(points: Points) -> dict[str, str]:
    kind = DIMENSION[points.location]
    return {"mesh": "mesh", "location": kind, "coordinates": f"{kind}_x {kind}_y"}


def masked(variable: Variable, values: Array, rows: Array | None = None) -> Array:
    """`values`, which stand for `rows` or else the owned rows of `variable`, with NaN below the bed."""
    if variable.wet is None:
        return values
    wet = variable.wet[: len(values)] if rows is None else variable.wet[rows]
    return np.where(np.arange(values.shape[1]) < wet[:, None], values, np.nan)
