"""Inspect, draw, convert, generate or smooth a mesh."""

from argparse import ArgumentParser, Namespace

from fvpetsc.cli import mesh
from fvpetsc.cli.subcommands import add_commands


def add_arguments(parser: ArgumentParser) -> None:
    add_commands(parser, mesh, "mesh_command")


def execute(arguments: Namespace) -> int | None:
    return arguments.mesh_command.execute(arguments)
