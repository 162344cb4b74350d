"""Check a case and all its inputs, and print its time step, memory and output size."""

import resource
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from fvpetsc.cli.arguments import add_case_arguments, settings
from fvpetsc.messages import log

if TYPE_CHECKING:
    from fvpetsc.models.model import Model

TAKES_PETSC_OPTIONS = True

add_arguments = add_case_arguments


def _floor_of(model: "Model") -> str | None:
    from fvpetsc.mesh.quality import floor_remark

    mesh = model.mesh
    if mesh.depth is None or getattr(model.options, "depth", None) is not None:
        return None
    return floor_remark(mesh.vertices.gather(mesh.depth), getattr(mesh.source, "minimum_depth", None))


def execute(arguments: Namespace) -> None:
    from rich.filesize import decimal

    from fvpetsc.case.load import load_case

    simulation = load_case(arguments.case, settings(arguments))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    peaks = simulation.model.mesh.comm.allgather(peak)
    log.info(simulation.describe())
    if remark := _floor_of(simulation.model):
        log.info(remark)
    log.info(f"Memory: {decimal(sum(peaks))} at the peak of this set-up, {decimal(max(peaks))} on one rank")
    log.info(f"Output: about {decimal(simulation.output_size())}")
    log.info(f"{arguments.case} is ready to run")
