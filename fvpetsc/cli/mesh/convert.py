"""Write a mesh as UGRID (.nc), Gmsh (.msh) or SCHISM and ADCIRC (.gr3, .14)."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from fvpetsc.cli.arguments import add_mesh_arguments, mesh_file, require_free


def add_arguments(parser: ArgumentParser) -> None:
    add_mesh_arguments(parser)
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="the file to write")
    parser.add_argument("--format", choices=["ugrid", "gmsh", "gr3"], help="by default, what the name of OUTPUT shows")
    parser.add_argument("--overwrite", action="store_true", help="replace OUTPUT if it exists")


def execute(arguments: Namespace) -> None:
    from fvpetsc.mesh.formats import format_for, write_mesh

    format_for(arguments.output, arguments.format)
    require_free(arguments.output, arguments.overwrite)
    mesh = mesh_file(arguments).build()
    write_mesh(mesh, arguments.output, format=arguments.format)
    print(f"{arguments.output}: {len(mesh.x):,} vertices, {mesh.triangles:,} triangles, {mesh.quads:,} quads")
