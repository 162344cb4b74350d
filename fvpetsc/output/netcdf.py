"""netCDF-4 files with UGRID and CF metadata. The first rank writes; every function is collective."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from fvpetsc import __version__
from fvpetsc.arrays import Array
from fvpetsc.errors import RunError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.surface import Surface
from fvpetsc.models.variables import Variable
from fvpetsc.parallel import MPI, collective
from fvpetsc.timestepping.clock import Clock

DIMENSION = {"vertex": "node", "edge": "edge", "cell": "face"}


@contextmanager
def writing(path: Path, comm: MPI.Comm) -> Iterator[None]:
    """A block that does not communicate, in which a failure to write `path` ends the run on all ranks."""
    with collective(comm):
        try:
            yield
        except OSError as error:
            raise RunError(f"{path} cannot be written: {error.strerror or error}") from None


def create(path: Path, conventions: str = "CF-1.10 UGRID-1.0") -> Any:
    file = h5netcdf.File(path, "w")
    set_attributes(file, Conventions=conventions, source=f"fvpetsc {__version__}")
    return file


def set_attributes(owner: Any, **attributes: Any) -> None:
    """Text is stored as characters, which every netCDF reader knows."""
    for name, value in attributes.items():
        if value is not None:
            owner.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


def add(file: Any, name: str, dimensions: tuple[str, ...], values: Array, **attributes: Any) -> None:
    set_attributes(file.create_variable(name, dimensions, data=values), **attributes)


def add_time(file: Any, clock: Clock) -> None:
    file.dimensions["time"] = None
    units = "seconds" if clock.start is None else f"seconds since {clock.start:%Y-%m-%d %H:%M:%S}"
    set_attributes(file.create_variable("time", ("time",), float), units=units, long_name="time", axis="T")


def add_levels(file: Any, levels: Array | None) -> None:
    if levels is not None:
        for name, depths in (("layer", (levels[:-1] + levels[1:]) / 2), ("interface", levels)):
            file.dimensions[name] = len(depths)
            add(file, name, (name,), depths, units="m", standard_name="depth", positive="down", axis="Z")


def add_positions(file: Any, surface: Surface, dimension: str, x: Array, y: Array) -> None:
    for axis, values, name, degrees in (("x", x, "longitude", "east"), ("y", y, "latitude", "north")):
        units = f"degrees_{degrees}" if surface.is_sphere else "m"
        standard_name = name if surface.is_sphere else f"projection_{axis}_coordinate"
        add(file, f"{dimension}_{axis}", (dimension,), values, units=units, standard_name=standard_name)


def append_time(file: Any, time: float) -> int:
    record = file.dimensions["time"].size
    file.resize_dimension("time", record + 1)
    file["time"][record] = time
    return record


def description(variable: Variable) -> dict[str, Any]:
    return {"units": variable.units, "long_name": variable.long_name, "standard_name": variable.standard_name}


def on_mesh(location: str) -> dict[str, str]:
    dimension = DIMENSION[location]
    return {"mesh": "mesh", "location": dimension, "coordinates": f"{dimension}_x {dimension}_y"}


def wet_values(variable: Variable) -> Array:
    """The owned rows, with NaN below the bed."""
    values = variable.owned
    if variable.wet is None:
        return values
    return np.where(np.arange(values.shape[1]) < variable.wet[: len(values), None], values, np.nan)


def create_with_mesh(path: Path, mesh: DistributedMesh) -> None:
    """A new file that holds the mesh in the order of its own file."""
    vertices, cells = mesh.vertices, mesh.cells
    corners = np.where(mesh.cell_vertices < 0, -1, vertices.index[mesh.cell_vertices]).astype(np.int32)
    corners = cells.gather(corners)
    positions = {DIMENSION[p.location]: (p.gather(p.x), p.gather(p.y)) for p in (vertices, cells)}
    with writing(path, mesh.comm):
        if mesh.comm.rank != 0:
            return
        with create(path) as file:
            file.dimensions = {"node": vertices.total, "face": cells.total, "corner": mesh.width}
            set_attributes(
                file.create_variable("mesh", (), np.int32),
                cf_role="mesh_topology",
                long_name="topology of the mesh",
                topology_dimension=np.int32(2),
                node_coordinates="node_x node_y",
                face_coordinates="face_x face_y",
                face_node_connectivity="face_nodes",
                face_dimension="face",
                periodic_x=mesh.surface.periodic_x,
                periodic_y=mesh.surface.periodic_y,
            )
            for dimension, (x, y) in positions.items():
                add_positions(file, mesh.surface, dimension, x, y)
            faces = file.create_variable("face_nodes", ("face", "corner"), data=corners, fillvalue=np.int32(-1))
            set_attributes(faces, cf_role="face_node_connectivity", start_index=np.int32(0))
