"""Write one HTML page on a run, with its status, speed, warnings, budgets, scores and main pictures.

The page needs no other file, and can be written while the run goes on.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the output directory of a run")
    parser.add_argument("--output", type=Path, metavar="FILE", help="the page to write (default: DIR/report.html)")


def execute(arguments: Namespace) -> None:
    from fvpetsc.results.report import write_report

    write_report(arguments.directory, path := arguments.output or arguments.directory / "report.html")
    print(path)
