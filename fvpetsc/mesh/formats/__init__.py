"""Reads and writes mesh files. The format of a file is found from its content, not from its name."""

import os
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.checks import faults, repaired, usable
from fvpetsc.mesh.formats import gmsh, gr3, ugrid
from fvpetsc.mesh.formats.content import Content
from fvpetsc.mesh.formats.detection import read_content
from fvpetsc.mesh.formats.placing import crs_beside, geometry_by_crs, placed
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.periodic import joined
from fvpetsc.mesh.surface import EARTH_RADIUS, Geometry
from fvpetsc.messages import log
from fvpetsc.options import InputPath, Positive

_WRITERS = {"ugrid": ugrid.write, "gmsh": gmsh.write, "gr3": gr3.write}
_SUFFIXES = {".nc": "ugrid", ".ug": "ugrid", ".msh": "gmsh", ".gr3": "gr3", ".14": "gr3", ".ll": "gr3", ".grd": "gr3"}


class MeshFile(MeshSource):
    """A mesh that is read from a file."""

    type: Literal["file"] = "file"
    file: InputPath
    """A file, or the folder of a format with several files."""
    geometry: Geometry | None = None
    """May be left out where the file says which."""
    periodic_x: Positive | None = None
    """The period along x, in the file's units. Vertices that lie a period apart are joined."""
    periodic_y: Positive | None = None
    """The period along y, on the plane."""

    def build(self) -> Mesh:
        content = self.content()
        if content.geometry is None:
            raise InputError(f'{self.file} may be in degrees or in metres; set this to "sphere" or "plane"', "geometry")
        if found := faults(content.mesh):
            raise InputError(f"{self.file}: {found[0].text}")
        for note in content.notes:
            log.info(f"Mesh: {note}")
        for warning in content.warnings:
            log.warning(f"{self.file}: {warning}")
        return content.mesh

    def content(self) -> Content:
        """The repaired mesh, with any faults that it has. An unknown geometry stays None, and the mesh gets a guess."""
        content = read_content(self.file)
        mesh, stated = content.mesh, content.geometry
        mesh = replace(
            mesh, periodic_x=self.periodic_x or mesh.periodic_x, periodic_y=self.periodic_y or mesh.periodic_y
        )
        if (stated, self.geometry) == ("sphere", "plane"):
            if not content.is_always_in_degrees:
                raise InputError(f"{self.file} is in degrees of longitude and latitude, so on the sphere", "geometry")
            mesh = _scaled(mesh, np.radians(EARTH_RADIUS))
            content.notes.append("turned degrees into metres along the equator, as the format does on the plane")
        fits_degrees = not ((np.abs(mesh.x) > 720) | (np.abs(mesh.y) > 90.001))[mesh.cells[mesh.cells >= 0]].any()
        crs = None if mesh.crs else content.crs or crs_beside(self.file)
        content.geometry = self.geometry or stated or geometry_by_crs(self.crs, crs, fits_degrees)
        mesh = replace(mesh, geometry=content.geometry or "sphere")
        mesh, joins = joined(
            mesh, [axis for axis, period in (("x", self.periodic_x), ("y", self.periodic_y)) if period]
        )
        mesh, repairs = repaired(mesh)
        content.mesh, trimmed = _without_inner_lines(self.with_crs(placed(mesh, self.crs, crs)))
        content.notes += joins + repairs + trimmed
        return content


def _scaled(mesh: Mesh, factor: float) -> Mesh:
    periodic_x, periodic_y = (period and factor * period for period in (mesh.periodic_x, mesh.periodic_y))
    return replace(mesh, x=factor * mesh.x, y=factor * mesh.y, periodic_x=periodic_x, periodic_y=periodic_y)


def _without_inner_lines(mesh: Mesh) -> tuple[Mesh, list[str]]:
    """Files also name sections and break lines inside the mesh, which can take no condition."""
    if not mesh.boundaries:
        return mesh, []
    on_rim = mesh.on_rim(mesh.boundaries)
    inner = [name for name, on in on_rim.items() if not on.all() and name not in mesh.open_boundaries]
    kept = {name: pairs[on_rim[name]] if name in inner else pairs for name, pairs in mesh.boundaries.items()}
    kept = {name: pairs for name, pairs in kept.items() if len(pairs)}
    if not inner and len(kept) == len(mesh.boundaries):
        return mesh, []
    notes = [f"left out the edges of {', '.join(map(repr, inner[:8]))} that are not on the boundary"] if inner else []
    return replace(mesh, boundaries=kept, open_boundaries=tuple(n for n in mesh.open_boundaries if n in kept)), notes


def read_mesh(
    file: str | PathLike[str],
    *,
    geometry: Geometry | None = None,
    periodic_x: float | None = None,
    periodic_y: float | None = None,
    crs: str | None = None,
) -> Mesh:
    """Read a whole mesh on the calling rank. For a large job, give the model a `MeshFile` instead."""
    return MeshFile(file=Path(file), geometry=geometry, periodic_x=periodic_x, periodic_y=periodic_y, crs=crs).build()


def format_for(file: str | PathLike[str], format: str | None = None) -> str:
    """The format in which `write_mesh` would write this file."""
    if format is None and (format := _SUFFIXES.get(Path(file).suffix.lower())) is None:
        raise InputError(f"the name {file} shows no format to write; end it in .nc (UGRID), .msh (Gmsh) or .gr3")
    if format not in _WRITERS:
        raise InputError(f"{format!r} cannot be written; {suggest(format, _WRITERS)}", "format")
    return format


def write_mesh(mesh: Mesh, file: str | PathLike[str], *, format: Literal["ugrid", "gmsh", "gr3"] | None = None) -> None:
    """Write a whole mesh from the calling rank, by default in the format that the file's name shows.

    An existing file is replaced, once the new one is complete.
    """
    path, write = Path(file), _WRITERS[format_for(file, format)]
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lost = write(usable(mesh), unfinished)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be written: {getattr(error, 'strerror', None) or error}") from None
    for loss in lost:
        log.warning(f"{path}: the format {loss}")
