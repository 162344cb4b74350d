"""Turns each module of a package into the command of its name."""

from argparse import ArgumentParser
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


def add_commands(parser: ArgumentParser, package: ModuleType, key: str) -> None:
    """A module's docstring is its help. The parsed arguments hold the module that was chosen under `key`."""
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in iter_modules(package.__path__):
        module = import_module(f"{package.__name__}.{found.name}")
        text = module.__doc__ or ""
        command = choices.add_parser(found.name, help=text.splitlines()[0], description=text, allow_abbrev=False)
        command.set_defaults(**{key: module})
        module.add_arguments(command)
