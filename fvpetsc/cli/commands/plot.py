"""Draw the output of a run as PNG files: maps, sections, time series and tidal charts."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the output directory of a run")
    parser.add_argument("--output", type=Path, metavar="DIR", help="where the pictures go (default: DIR/plots)")
    parser.add_argument(
        "--depth",
        type=float,
        action="append",
        default=[],
        metavar="METRES",
        help="draw only maps of an ocean run at this depth; may be repeated",
    )
    parser.add_argument(
        "--section",
        type=float,
        nargs=4,
        action="append",
        default=[],
        metavar=("X0", "Y0", "X1", "Y1"),
        help="draw only sections of an ocean run along this line, with the transport across it; may be repeated",
    )


def execute(arguments: Namespace) -> None:
    from fvpetsc.output.plots import plot_directory

    destination = arguments.output or arguments.directory / "plots"
    sections = [((x0, y0), (x1, y1)) for x0, y0, x1, y1 in arguments.section]
    for path in plot_directory(arguments.directory, destination, arguments.depth, sections):
        print(path)
