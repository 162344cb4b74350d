"""The arguments that name a mesh file to read or a file to write, shared by the `mesh` commands."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from fvpetsc.errors import InputError

if TYPE_CHECKING:
    from fvpetsc.mesh.formats import MeshFile


def add_mesh_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("mesh", type=Path, metavar="PATH", help="a mesh file, or the folder of a format with several")
    parser.add_argument("--geometry", choices=["sphere", "plane"], help="whether the file is in degrees or in metres")
    parser.add_argument("--crs", help="the projection, such as EPSG:32631, or none; by default that of the file")
    for axis in "xy":
        parser.add_argument(f"--periodic-{axis}", type=float, metavar="PERIOD", help="in the file's units")


def mesh_file(arguments: Namespace) -> "MeshFile":
    from fvpetsc.mesh.formats import MeshFile

    keys = {name: getattr(arguments, name) for name in ("geometry", "crs", "periodic_x", "periodic_y")}
    return MeshFile(file=arguments.mesh, **keys)


def require_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; --overwrite replaces it")
