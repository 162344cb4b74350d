"""Inspect, draw, convert, generate or smooth a mesh."""

from argparse import ArgumentParser, Namespace
from importlib import import_module
from pkgutil import iter_modules

from fvpetsc.cli import mesh


def add_arguments(parser: ArgumentParser) -> None:
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in iter_modules(mesh.__path__):
        module = import_module(f"{mesh.__name__}.{found.name}")
        text = module.__doc__ or ""
        command = choices.add_parser(found.name, help=text.splitlines()[0], description=text, allow_abbrev=False)
        command.set_defaults(mesh_command=module.execute)
        module.add_arguments(command)


def execute(arguments: Namespace) -> int | None:
    return arguments.mesh_command(arguments)
