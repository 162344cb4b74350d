"""The arguments that commands share: those that name a case, and those that choose a part of its output."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from fvpetsc.case.document import parse_setting


def add_case_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument("--output", type=Path, metavar="DIR", help="write here, not to the case's directory")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="replace a value of the case file, such as time.duration='2 d'; may be repeated",
    )


def settings(arguments: Namespace) -> dict[str, Any]:
    changed = dict(parse_setting(text) for text in arguments.set)
    if arguments.output is not None:
        changed["output.directory"] = arguments.output.resolve()
    return changed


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
