"""Parses the command line, runs a command, and turns its errors into a message and an exit code."""

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from fvpetsc import __version__
from fvpetsc.cli import commands
from fvpetsc.cli.subcommands import add_commands
from fvpetsc.errors import Error, InputError
from fvpetsc.messages import is_launched


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fvpetsc", description="Ocean models on unstructured meshes, built on PETSc.")
    parser.add_argument("--version", action="version", version=f"fvpetsc {__version__}")
    add_commands(parser, commands, "command")
    return parser


def _split_off_petsc_options(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """PETSc's options start with one dash and a word, and may be followed by a value."""
    ours: list[str] = []
    petsc: list[str] = []
    may_be_value = False
    for word in words:
        is_option = re.fullmatch(r"-[a-zA-Z]\w+", word) is not None
        is_value = may_be_value and not word.startswith("--") and not word.endswith(".toml") and word != "-h"
        (petsc if is_option or is_value else ours).append(word)
        may_be_value = is_option
    return ours, petsc


def _execute(arguments: argparse.Namespace) -> int:
    try:
        return arguments.command.execute(arguments) or 0
    except Error:
        raise
    except Exception as error:
        from fvpetsc.cli.installation import explain_failed_import

        explain_failed_import(error)
        raise


def main(words: Sequence[str] | None = None) -> int:
    # Each rank has one core.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A batch job's locale may know ASCII only.
        sys.stdout.reconfigure(errors="replace")
    try:
        ours, petsc = _split_off_petsc_options(sys.argv[1:] if words is None else words)
        arguments = _parser().parse_args(ours)
        if petsc and not getattr(arguments.command, "TAKES_PETSC_OPTIONS", False):
            raise InputError(f"this command does not take '{petsc[0]}'")
        # PETSc reads these when it starts, and at the end names any that nothing used.
        sys.argv[1:] = [*petsc, "-options_left"] if petsc else []
        return _execute(arguments)
    except KeyboardInterrupt:
        return 130
    except Error as error:
        if "fvpetsc.parallel" not in sys.modules and not is_launched():
            print(f"error: {error}", file=sys.stderr)
            return error.exit_code
        from fvpetsc.parallel import report_failure

        return report_failure(error)
