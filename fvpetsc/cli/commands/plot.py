"""Draw the output of a run as PNG files: maps, time series and tidal charts."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the output directory of a run")
    parser.add_argument("--output", type=Path, metavar="DIR", help="where the pictures go (default: DIR/plots)")


def execute(arguments: Namespace) -> None:
    from fvpetsc.output.plots import plot_directory

    for path in plot_directory(arguments.directory, arguments.output or arguments.directory / "plots"):
        print(path)
