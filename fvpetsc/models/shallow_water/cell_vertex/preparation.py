"""Runs the stages of the terms."""

from collections.abc import Sequence
from typing import Any

from fvpetsc.assembly.halo import Halo
from fvpetsc.kernels import kernel
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow, Term, prepare


@kernel
def prepare_points(flow: Flow, stages: tuple[Any, ...], count: int) -> None:
    for point in range(count):
        prepare(stages, point, flow)


class Preparation:
    """Stages of one lead and location share a loop, and all of one lead share a halo exchange.

    The ghosts of `last_fields` are left to the caller, who may have more to send with them.
    """

    def __init__(self, flow: Flow, terms: Sequence[Term]) -> None:
        self._flow = flow
        stages = [stage for term in terms for stage in term.stages]
        self.last_fields = [field for stage in stages if stage.lead == 0 for field in stage.fields]
        self._rounds = []
        for lead in sorted({stage.lead for stage in stages}, reverse=True):
            together = [stage for stage in stages if stage.lead == lead]
            loops = [
                (tuple(stage.compiled for stage in together if stage.fields[0].space.location in locations), count)
                for locations, count in _loops(together[0].fields[0].space.mesh)
            ]
            halo = Halo(*(field for stage in together for field in stage.fields)) if lead else None
            self._rounds.append(([loop for loop in loops if loop[0]], halo))

    def run(self) -> None:
        for loops, halo in self._rounds:
            for stages, count in loops:
                prepare_points(self._flow, stages, count)
            if halo is not None:
                halo.update()


def _loops(mesh: DistributedMesh) -> list[tuple[tuple[str, ...], int]]:
    """A cell writes its sides."""
    return [(("vertex",), mesh.vertices.owned), (("cell", "side"), mesh.cells.owned)]
