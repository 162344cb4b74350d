"""The arguments with which commands choose a part of a run's output."""

from argparse import ArgumentParser
from pathlib import Path


def add_result_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the output directory of a run")
    parser.add_argument(
        "--variable", action="append", default=[], metavar="NAME", help="only this field; may be repeated"
    )
    parser.add_argument("--time", help="only the record nearest to a date, or to a time since the start such as '36 h'")
    parser.add_argument(
        "--region",
        type=float,
        nargs=4,
        metavar=("WEST", "EAST", "SOUTH", "NORTH"),
        help="only this part of the mesh, in its own coordinates",
    )
    parser.add_argument("--means", action="store_true", help="take the time means in place of the fields")
