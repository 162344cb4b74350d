"""Smooth a mesh of triangles until it is Delaunay, close to centroidal, and has no obtuse angle."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from fvpetsc.cli.arguments import add_mesh_arguments, mesh_file, require_free
from fvpetsc.messages import log

if TYPE_CHECKING:
    from fvpetsc.mesh.mesh import Mesh


def add_arguments(parser: ArgumentParser) -> None:
    add_mesh_arguments(parser)
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="the file to write: .nc (UGRID), .msh or .gr3")
    parser.add_argument("--iterations", type=int, default=20, metavar="N", help="Lloyd's steps (default 20)")
    parser.add_argument(
        "--keep-coast", action="store_true", help="move no boundary vertex; cramped bays get smaller triangles"
    )
    parser.add_argument("--split-quads", action="store_true", help="halve any quads first")
    parser.add_argument("--overwrite", action="store_true", help="replace OUTPUT if it exists")


def execute(arguments: Namespace) -> None:
    import numpy as np

    from fvpetsc.mesh.formats import format_for, write_mesh
    from fvpetsc.mesh.generators.smoothing import smooth_mesh

    format_for(arguments.output)
    require_free(arguments.output, arguments.overwrite)
    before = mesh_file(arguments).build()
    after = smooth_mesh(
        before, iterations=arguments.iterations, keep_coast=arguments.keep_coast, split_quads=arguments.split_quads
    )
    write_mesh(after, arguments.output)
    print(f"{arguments.mesh}: {_summary(before)}\n{arguments.output}: {_summary(after)}")
    coast = np.unique(before.edges.vertices[before.edges.cell_count == 1])
    if moved := (~np.isin((before.x + 1j * before.y)[coast], after.x + 1j * after.y)).sum():
        change = after.shapes.area.sum() / before.shapes.area.sum() - 1
        print(f"{moved:,} of {len(coast):,} boundary vertices gave way, which changed the area by {change:+.3%}")
    if (ratio := before.shapes.size.min() / after.shapes.size.min()) > 2:
        log.warning(f"the smallest triangle is now {ratio:.1f} times narrower, which may shorten the time step")


def _summary(mesh: "Mesh") -> str:
    from fvpetsc.mesh.quality import shape_measures

    shape = "angles from {smallest_angle:.1f}° to {largest_angle:.1f}°, {obtuse_triangles:,} obtuse"
    return f"{len(mesh.x):,} vertices, {mesh.triangles:,} triangles, {shape.format(**shape_measures(mesh))}"
