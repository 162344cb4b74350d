"""The arguments that name a case, shared by `run` and `check`."""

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
