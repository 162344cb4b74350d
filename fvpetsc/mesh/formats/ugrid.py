"""Two-dimensional meshes in netCDF files that follow the UGRID conventions."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.surface import Geometry


def recognises(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4).startswith((b"CDF", b"\x89HDF"))


def read(path: Path) -> tuple[Mesh, Geometry | None]:
    """The mesh, and its geometry where the file states it."""
    try:
        with netCDF4.Dataset(path) as file:
            return _mesh(file)
    except (OSError, KeyError, IndexError, AttributeError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a UGRID mesh: {error}") from None


def _mesh(file: Any) -> tuple[Mesh, Geometry | None]:
    topologies = file.get_variables_by_attributes(cf_role="mesh_topology", topology_dimension=2)
    if not topologies:
        raise InputError("it has no two-dimensional mesh topology")
    topology = topologies[0]
    x, y = (file[name] for name in topology.node_coordinates.split()[:2])
    faces = file[topology.face_node_connectivity]
    cells = _connectivity(faces)
    if faces.dimensions[0] != getattr(topology, "face_dimension", faces.dimensions[0]):
        cells = cells.T
    if (large := (cells[:, 4:] >= 0).any(axis=1)).any():
        raise InputError(f"{large.sum()} faces have more than four corners; the first is face {large.argmax() + 1}")
    units = getattr(x, "units", "").lower()
    geometry: Geometry | None = "sphere" if units.startswith("degree") else "plane" if units == "m" else None
    depths = file.get_variables_by_attributes(standard_name="sea_floor_depth_below_geoid", location="node")
    mesh = Mesh(
        np.ma.filled(x[:], np.nan),
        np.ma.filled(y[:], np.nan),
        cells[:, :4],
        depth=np.ma.filled(depths[0][:], np.nan) if depths else None,
        periodic_x=getattr(topology, "periodic_x", None),
        periodic_y=getattr(topology, "periodic_y", None),
    )
    return mesh, geometry


def _connectivity(variable: Any) -> Array:
    indices = np.ma.masked_invalid(variable[:]) - int(getattr(variable, "start_index", 0))
    return np.ma.filled(indices.astype(float), -1).astype(int).clip(min=-1)
