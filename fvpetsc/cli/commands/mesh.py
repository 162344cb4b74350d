"""Inspect, draw, convert, generate or smooth a mesh."""

from argparse import ArgumentParser, Namespace
from importlib import import_module
from pkgutil import iter_modules

from fvpetsc import cli


def add_arguments(parser: ArgumentParser) -> None:
    """Each module `cli/mesh_NAME.py` that has an `execute` is the command `fvpetsc mesh NAME`."""
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in iter_modules(cli.__path__):
        if found.name.startswith("mesh_") and hasattr(
            module := import_module(f"{cli.__name__}.{found.name}"), "execute"
        ):
            text = module.__doc__ or ""
            name = found.name.removeprefix("mesh_")
            command = choices.add_parser(name, help=text.splitlines()[0], description=text, allow_abbrev=False)
            command.set_defaults(mesh_command=module.execute)
            module.add_arguments(command)


def execute(arguments: Namespace) -> int | None:
    return arguments.mesh_command(arguments)
