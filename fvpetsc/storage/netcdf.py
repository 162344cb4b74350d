"""The contents of netCDF-4 files with UGRID and CF metadata."""

from collections.abc import Sequence
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any, Final, NamedTuple

import h5netcdf
import h5py
import numpy as np
from numpy.typing import DTypeLike

from fvpetsc import __version__
from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.mesh.surface import Surface
from fvpetsc.parallel import MPI
from fvpetsc.storage import hdf5, outlines
from fvpetsc.storage.disk import drafting
from fvpetsc.storage.hdf5 import Rows, set_attributes
from fvpetsc.storage.window import Window
from fvpetsc.timestepping.clock import Clock

DIMENSION = {"vertex": "node", "edge": "edge", "cell": "face"}
DEPTH = {"units": "m", "standard_name": "depth", "long_name": "depth", "positive": "down", "axis": "Z"}
LEVEL: Final = "level"
"""The dimension of chosen depths. "depth" is the name of the bed's."""
_SIGMA = {
    "units": "1",
    "standard_name": "ocean_sigma_coordinate",
    "computed_standard_name": "altitude",
    "long_name": "height as a part of the water column",
    "positive": "up",
    "axis": "Z",
}
_DENSEST = 100.0
"""The bound that a file states for the last class of density, which has none."""
_UNDATED = "1970-01-01 00:00:00"
"""CF knows no time without a date, so a run that has none is given this one."""
# CDO would take these for fields, and stop at their lack of an area.
_NOT_FOR_CDO = {"cdi": "ignore"}


class Domain(NamedTuple):
    """Where the fields of a model lie."""

    mesh: DistributedMesh
    levels: Array | None
    vertical_coordinate: str
    open_to_the_sea: list[str]
    """The boundaries beyond which lies more sea."""
    window: Window | None = None
    """The part of the mesh to show, by default all."""
    has_surface: bool = True
    """Whether the elevation that goes with the fields tells where their layers were."""
    sigma_depth: float | None = None
    """With hybrid layers, the level down to which they follow the bed."""


class NameTaken(InputError):
    def __init__(self, name: str, key: str = "") -> None:
        super().__init__(f"two things in the output would have the name '{name}'; choose another name", key)
        self.name, self.args = name, (name, key)


class Contents:
    """A file that is put together in memory, alike on all ranks. Values on the mesh stay with their owners."""

    def __init__(
        self, comm: MPI.Comm, conventions: str = "CF-1.11 UGRID-1.0", compress: bool = False, **attributes: Any
    ) -> None:
        self.comm, self._compress = comm, compress
        self._image = BytesIO()
        self._file = h5netcdf.File(self._image, "w")
        self._lengths: dict[str, int | None] = {}
        self._declared: list[tuple[str, Sequence[str], DTypeLike, dict[str, Any]]] = []
        self._rows: list[Rows] = []
        self.grid_mapping: str | None = None
        source = f"fvpetsc {__version__}"
        attributes = {"title": "Output of fvpetsc", "source": source, "history": f"written by {source}", **attributes}
        set_attributes(self._file, Conventions=conventions, **attributes)

    def add_dimension(self, name: str, length: int | None) -> None:
        if name not in self._lengths:
            self._require_free(name)
            self._file.dimensions[name] = self._lengths[name] = length

    def add(self, name: str, dimensions: Sequence[str], values: Array, **attributes: Any) -> None:
        """A small variable, which all ranks know."""
        self._require_free(name)
        set_attributes(self._file.create_variable(name, tuple(dimensions), data=values), **attributes)

    def declare(self, name: str, dimensions: Sequence[str | None], dtype: DTypeLike, **attributes: Any) -> None:
        """A variable whose values come later. Dimensions that are None are left out."""
        self._require_free(name)
        if name in self._lengths:
            raise NameTaken(name)
        self._declared.append((name, [dimension for dimension in dimensions if dimension], dtype, attributes))

    def add_map(self, name: str, points: Points, values: Array, vertical: str | None = None, **attributes: Any) -> None:
        """A variable with a row of `values` for each owned point."""
        dimensions = vertical, DIMENSION[points.location]
        self.declare(name, dimensions, float, _FillValue=np.nan, **attributes, **self.on_mesh(points))
        self._rows.append(Rows(name, values[: points.owned], points, axis=-1))

    def on_mesh(self, points: Points) -> dict[str, Any]:
        """The attributes that place a variable on the mesh of `add_mesh`.

        CDO takes areas from the bounds on the sphere. On the plane it needs `cell_measures`, fails on a file that has
        two kinds of them, and takes the bounds of other coordinates for angles.
        """
        kind = DIMENSION[points.location]
        attributes = {"mesh": "mesh", "location": kind, "grid_mapping": self.grid_mapping}
        if kind == "edge":
            return attributes | {"coordinates": "edge_x edge_y"} | _NOT_FOR_CDO
        if points.surface.is_sphere:
            return attributes | {"coordinates": "dual_x dual_y" if kind == "node" else "face_x face_y"}
        if kind == self._measured:
            return attributes | {"coordinates": f"{kind}_x {kind}_y", "cell_measures": f"area: {kind}_area"}
        return attributes | ({"coordinates": "node_x node_y"} if kind == "node" else {})

    def add_projection(self, surface: Surface) -> None:
        if (attributes := surface.grid_mapping) is not None:
            self.grid_mapping = "crs"
            self.add("crs", [], np.zeros((), np.int32), **attributes)

    def add_time(self, clock: Clock, **attributes: Any) -> None:
        self.add_dimension("time", None)
        time = self._file.create_variable("time", ("time",), float, chunks=(512,))
        set_attributes(time, **time_attributes(clock.start), **attributes)

    def add_levels(self, domain: Domain, elevation: str | None = "elevation") -> None:
        """The depths of the layers at rest, or on sigma levels the formula that has `elevation` and "depth" in it."""
        if (levels := domain.levels) is None:
            return
        set_attributes(self._file, vertical_coordinate=(coordinate := domain.vertical_coordinate))
        if domain.sigma_depth is not None:
            set_attributes(self._file, sigma_depth=domain.sigma_depth)
        self.add_dimension("bound", 2)
        depths, sign = depths_of(levels), -1 if coordinate == "sigma" else 1
        limits = {"layer": levels, "interface": np.concatenate([levels[:1], depths["layer"], levels[-1:]])}
        for name, ends in limits.items():
            attributes, of_bounds = DEPTH, {}
            if coordinate == "sigma":
                terms = f"eta: {elevation} depth: depth" if elevation else "depth: depth"
                attributes = _SIGMA | {"formula_terms": f"sigma: {name} {terms}"}
                of_bounds = {"formula_terms": f"sigma: {name}_bounds {terms}"}
            self.add_dimension(name, len(depths[name]))
            self.add(name, [name], sign * depths[name], **attributes, bounds=f"{name}_bounds")
            self.add(f"{name}_bounds", [name, "bound"], sign * np.column_stack([ends[:-1], ends[1:]]), **of_bounds)

    def add_coordinate(self, name: str, values: Array) -> None:
        """A vertical axis that is not the model's own, as `Variable.coordinate` gives it."""
        attributes = DEPTH
        if name != LEVEL:
            meaning = "greatest potential density of the class, less 1000 kg m-3"
            values, attributes = np.append(values, _DENSEST), {"units": "kg m-3", "long_name": meaning}
        self.add_dimension(name, len(values))
        self.add(name, [name], values, **attributes)

    def add_mesh(self, domain: Domain, used: Sequence[Points]) -> None:
        """The mesh in the order of its own file, with edges if they are among the `used` points."""
        mesh, locations = domain.mesh, {points.location for points in used}
        self._window = window = domain.window or Window(mesh)
        self._measured = "node" if "vertex" in locations or "cell" not in locations else "face"
        self.add_projection(mesh.surface)
        parts = [(mesh.cells, mesh.cell_vertices, "corner")]
        if "edge" in locations:
            parts.append((mesh.edges, mesh.edge_vertices, "two"))
        topology = {"node_coordinates": self._add_positions(mesh.vertices)}
        for points, vertices, width in parts:
            kind, owned = DIMENSION[points.location], vertices[: points.owned]
            name, role = f"{kind}_nodes", f"{kind}_node_connectivity"
            topology |= {f"{kind}_coordinates": self._add_positions(points), role: name, f"{kind}_dimension": kind}
            self.add_dimension(width, vertices.shape[1])
            absent = np.int32(-1) if kind == "face" else None
            self.declare(
                name, [kind, width], np.int32, _FillValue=absent, cf_role=role, start_index=np.int32(0), **_NOT_FOR_CDO
            )
            numbers = np.where(owned < 0, -1, window.vertex_number[owned]).astype(np.int32)
            self._rows.append(window.part(name, numbers, points))
        for points in [mesh.vertices, *(part[0] for part in parts)] if window.region else ():
            meaning = {"long_name": "place in the whole mesh, counted from 0", **_NOT_FOR_CDO}
            self._add_rows(f"{DIMENSION[points.location]}_index", points, points.index.astype(np.int32), **meaning)
        self._add_extents(mesh)
        self.add(
            "mesh",
            [],
            np.zeros((), np.int32),
            cf_role="mesh_topology",
            long_name="topology of the mesh",
            topology_dimension=np.int32(2),
            periodic_x=mesh.surface.periodic_x,
            periodic_y=mesh.surface.periodic_y,
            fvpetsc_crs=mesh.surface.crs,
            **topology,
        )
        self._add_open_sea(domain)

    def gathered(self) -> tuple[dict[str, tuple[Any, Array, dict[str, Any]]], dict[str, Any]]:
        """In place of a file: the dimensions, values and attributes of each variable, and the file's attributes.

        Collective. Only the first rank gets the values on the mesh.
        """
        variables = {name: (v.dimensions, v[...], dict(v.attrs)) for name, v in self._file.variables.items()}
        rows = {part.name: part for part in self._rows}
        for name, dimensions, _, attributes in self._declared:
            part, given = rows[name], {key: value for key, value in attributes.items() if value is not None}
            assert part.points is not None
            variables[name] = dimensions, np.moveaxis(part.points.gather(part.values), 0, part.axis), given
        attributes = dict(self._file.attrs)
        self._file.close()
        return variables, attributes

    def discard(self) -> None:
        self._file.close()

    def write(self, path: Path) -> None:
        with drafting(path, self.comm) as draft:
            self.write_draft(draft, path)

    def write_draft(self, draft: Path, path: Path, more: Sequence[Rows] = (), records: int | None = None) -> None:
        """Make the draft of `path`, with `more` values for the declared variables. Collective."""
        self._file.close()
        # The index of chunks that HDF5 1.10 brought only grows, where the older tree moves entries as it branches.
        with h5py.File(self._image, "r+", libver=("v110", "v110") if records else None) as file:
            for name, dimensions, dtype, attributes in self._declared:
                shape = [self._lengths[dimension] for dimension in dimensions]
                array = hdf5.create_array(file, name, shape, dtype, self._compress)
                for axis, dimension in zip(array.dims, dimensions, strict=True):
                    axis.attach_scale(file[dimension])
                set_attributes(array, **attributes)
        hdf5.fill(draft, path, self.comm, [*self._rows, *more], self._image.getvalue(), records)

    def _require_free(self, name: str) -> None:
        if name in self._file.variables or any(name == declared[0] for declared in self._declared):
            raise NameTaken(name)

    def _add_rows(self, name: str, points: Points, rows: Array, *others: str, **attributes: Any) -> None:
        self.declare(name, [DIMENSION[points.location], *others], rows.dtype, **attributes)
        self._rows.append(self._window.part(name, rows, points))

    def _add_positions(self, points: Points, stem: str | None = None) -> str:
        stem = stem or DIMENSION[points.location]
        self.add_dimension(DIMENSION[points.location], self._window.points[points.location].total)
        for axis, attributes in axes(points.surface).items():
            bounds = f"{stem}_{axis}_bounds" if stem in ("face", "dual") else None
            self._add_rows(f"{stem}_{axis}", points, getattr(points, axis), **attributes, bounds=bounds)
        return f"{stem}_x {stem}_y"

    def _add_open_sea(self, domain: Domain) -> None:
        """Marks the vertices beyond which lies more sea, so that maps do not show land there."""
        mesh, is_open = domain.mesh, self._window.is_cut.astype(np.int8)
        for name in domain.open_to_the_sea:
            is_open[mesh.boundary_vertices(name)] = 1
        flags = {"flag_values": np.int8([0, 1]), "flag_meanings": "elsewhere on_a_boundary_with_the_sea"}
        self._add_rows("open_boundary", mesh.vertices, is_open, long_name="open boundary", **flags, **_NOT_FOR_CDO)

    def _add_extents(self, mesh: DistributedMesh) -> None:
        """The area and the corners of what each value stands for."""
        areas = (mesh.cells, mesh.shapes.area, "cell"), (mesh.vertices, mesh.dual_area, "control volume")
        for points, area, meaning in areas:
            kind = DIMENSION[points.location]
            attributes = {"units": "m2", "standard_name": "cell_area", "long_name": f"area of the {meaning}"}
            attributes |= {} if "cell_measures" in self.on_mesh(points) else _NOT_FOR_CDO
            self._add_rows(f"{kind}_area", points, area, **attributes, coordinates=f"{kind}_x {kind}_y")
        for axis, corners in zip("xy", outlines.of_cells(mesh), strict=True):
            self._add_rows(f"face_{axis}_bounds", mesh.cells, corners, "corner")
        # UGRID lets nodes have no bounds, so these belong to a copy of them. CDO remaps on the sphere only.
        if mesh.surface.is_sphere:
            self._add_positions(mesh.vertices, "dual")
            for axis, corners in zip("xy", outlines.of_duals(mesh), strict=True):
                self.add_dimension("dual_corner", corners.shape[1])
                self._add_rows(f"dual_{axis}_bounds", mesh.vertices, corners, "dual_corner")


def time_attributes(start: datetime | None) -> dict[str, str]:
    units = f"seconds since {_UNDATED if start is None else start.isoformat(' ', 'seconds')}"
    attributes = {"units": units, "calendar": "proleptic_gregorian", "standard_name": "time", "long_name": "time"}
    return (
        attributes
        | {"axis": "T", "units_metadata": "leap_seconds: none"}
        | ({"undated": "true"} if start is None else {})
    )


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


def mesh_size(mesh: DistributedMesh, window: Window | None = None) -> int:
    """About how many bytes `add_mesh` adds to a file."""
    cells, vertices = (window.points["cell"], window.points["vertex"]) if window else (mesh.cells, mesh.vertices)
    return (24 + 20 * mesh.width) * cells.total + (300 if mesh.surface.is_sphere else 25) * vertices.total
