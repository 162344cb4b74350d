"""Reads one rank's slab of the nodes and of the faces of a UGRID file, by the rules of the whole reader."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute, is_netcdf, opened
from fvpetsc.mesh.formats import mpas, ugrid
from fvpetsc.mesh.formats.content import without_repeats
from fvpetsc.mesh.formats.placing import crs_beside
from fvpetsc.mesh.surface import Geometry


class Slab(NamedTuple):
    node_count: int
    face_count: int
    nodes: Array
    """Rows of x, y and, if the file has it, the depth."""
    faces: Array
    """Rows of four node numbers, less `first`, with -1 for padding."""
    first: int
    """The number that the file counts from. If it does not say so, only a slab with the last node can tell."""
    sources: tuple[str, ...]
    """The variables that were chosen. Those that are empty in one slab may not be in another."""
    geometry: Geometry | None
    crs: str | None
    details: dict[str, Any]
    """Keywords of `Mesh`. The boundaries and the weirs are read for the first slab only."""
    warnings: list[str]


class _Window:
    """A netCDF variable cut to a range of one dimension."""

    def __init__(self, variable: Any, dimension: str, rows: slice) -> None:
        self._variable, self.was_read = variable, False
        self._index = tuple(rows if name == dimension else slice(None) for name in variable.dimensions)
        self.shape = tuple(len(range(size)[part]) for size, part in zip(variable.shape, self._index, strict=True))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, everything: Any) -> Any:
        self.was_read = True
        return self._variable[self._index]


class _Windows:
    """A netCDF file whose variables are cut likewise."""

    def __init__(self, file: Any, dimension: str, rows: slice) -> None:
        self.variables = {name: _Window(variable, dimension, rows) for name, variable in file.variables.items()}


def slab_start(count: int, number: Any, slabs: int) -> Any:
    return count * number // slabs


def read_slab(path: Path, number: int, slabs: int) -> Slab:
    """Raises `InputError` for a file that is faulty, or that only the whole reader can take."""
    if not is_netcdf(path):
        raise InputError("it is not in the UGRID format")
    with opened(path) as file:
        if mpas.recognises(file):
            raise InputError("it is not in the UGRID format")
        topology, faces, coordinates, warnings = ugrid.find_topology(file)
        along_nodes, along_faces = coordinates[0].dimensions[0], ugrid.face_dimension_of(topology, faces)
        counts = [len(file.dimensions[name]) for name in (along_nodes, along_faces)]
        if min(counts) < 4 * slabs:
            raise InputError("it is too small to share")
        own_nodes, own_faces = (slice(*(slab_start(n, k, slabs) for k in (number, number + 1))) for n in counts)

        windows = _Windows(file, along_nodes, own_nodes)
        x, y, geometry, _ = ugrid.positions([windows.variables[variable.name] for variable in coordinates])
        bed = ugrid.find_bed(windows, along_nodes)
        if bed is None and ugrid.find_bed(_Windows(file, along_faces, own_faces), along_faces):
            raise InputError("its depths are on the faces")
        corners, first = ugrid.indices(_Window(faces, along_faces, own_faces), counts[0])
        corners = without_repeats(corners if along_faces == faces.dimensions[0] else corners.T)
        if corners.shape[1] < 3 or (corners[:, 4:] >= 0).any():
            raise InputError("it has faces that are neither triangles nor quads")
        details = dict(zip(("periodic_x", "periodic_y"), ugrid.periods_of(topology), strict=True))
        boundaries, open_ones = ugrid.find_boundaries(file, topology, counts[0]) if number == 0 else ({}, ())
        return Slab(
            counts[0],
            counts[1],
            np.column_stack([x, y, *(bed[1:] if bed else ())]),
            np.pad(corners[:, :4], ((0, 0), (0, max(4 - corners.shape[1], 0))), constant_values=-1).astype(np.int32),
            first,
            tuple(name for name, window in windows.variables.items() if window.was_read),
            geometry,
            ugrid.stated_crs(file, topology, coordinates, geometry) or crs_beside(path),
            {
                **details,
                "levels": ugrid.find_levels(file),
                "crs": attribute(topology, "fvpetsc_crs") or None,
                "boundaries": boundaries,
                "open_boundaries": open_ones,
                "weirs": ugrid.find_weirs(file, counts[0]) if number == 0 else (),
            },
            warnings,
        )
