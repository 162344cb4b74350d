"""Draw a mesh with its depths, boundaries and faults."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from fvpetsc.cli.arguments import add_mesh_arguments, mesh_file
from fvpetsc.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    add_mesh_arguments(parser)
    parser.add_argument("--output", type=Path, metavar="FILE", help="a .png, .pdf or .svg file (default: NAME.png)")


def execute(arguments: Namespace) -> None:
    from fvpetsc.mesh.checks import faults, has_position
    from fvpetsc.results.plots.mesh import mesh_figure

    source = mesh_file(arguments)
    path = arguments.output or Path(f"{source.file.stem}.png")
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"the picture's name should end in .png, .pdf or .svg, and {path} does not")
    content = source.content()
    if not has_position(content.mesh).all():
        raise InputError(f"{source.file}: {faults(content.mesh)[0].text}")
    if content.geometry is None:
        print("The file may be in degrees or in metres. It is drawn as degrees; --geometry plane changes that.")
    try:
        mesh_figure(content.mesh, source.file.name).savefig(path, dpi=170)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    print(path)
