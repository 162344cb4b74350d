"""Mesh files. The format is found from the content, not from the name."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.mesh.checks import usable
from fvpetsc.mesh.formats import gr3, ugrid
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.surface import Geometry
from fvpetsc.options import InputPath, Positive


class MeshFile(MeshSource):
    """A mesh that is read from a file."""

    type: Literal["file"] = "file"
    file: InputPath
    geometry: Geometry | None = None
    """May be left out where the file says which."""
    periodic_x: Positive | None = None
    """The period along x, in the file's units."""
    periodic_y: Positive | None = None

    def build(self) -> Mesh:
        mesh, stated = ugrid.read(self.file) if ugrid.recognises(self.file) else (gr3.read(self.file), None)
        geometry = self.geometry or stated or _evident_geometry(mesh, self.file)
        mesh = replace(
            mesh,
            geometry=geometry,
            periodic_x=self.periodic_x or mesh.periodic_x,
            periodic_y=self.periodic_y or mesh.periodic_y,
        )
        try:
            return usable(mesh)
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None


def _evident_geometry(mesh: Mesh, path: Path) -> Geometry:
    if np.abs(mesh.x).max() > 720 or np.abs(mesh.y).max() > 90.001:
        return "plane"
    raise InputError(f'{path} may be in degrees or in metres; set this to "sphere" or "plane"', "geometry")


def read_mesh(
    file: str | PathLike[str],
    *,
    geometry: Geometry | None = None,
    periodic_x: float | None = None,
    periodic_y: float | None = None,
) -> Mesh:
    """Read a whole mesh on the calling rank. For a large job, give the model a `MeshFile` instead."""
    return MeshFile(file=Path(file), geometry=geometry, periodic_x=periodic_x, periodic_y=periodic_y).build()
