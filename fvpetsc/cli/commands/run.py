"""Run a case.

SIGTERM, SIGINT, SIGUSR1 and time.wall_time stop a run at a checkpoint, with the exit code 75.
Options with one dash, such as -log_view or -ts_type rk, go to PETSc.
"""

from argparse import ArgumentParser, Namespace

from fvpetsc.cli.arguments import add_case_arguments, settings
from fvpetsc.simulation.stopping import holding_signals

TAKES_PETSC_OPTIONS = True


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace the output of an earlier run")
    parser.add_argument("--resume", action="store_true", help="go on from the newest checkpoint, if there is one")


def execute(arguments: Namespace) -> None:
    with holding_signals():
        from fvpetsc.case.load import load_case

        load_case(arguments.case, settings(arguments), overwrite=arguments.overwrite, resume=arguments.resume).run()
