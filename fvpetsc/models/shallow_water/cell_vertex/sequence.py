"""Puts the stages of the terms in order, with the halo exchanges between them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly import sweep
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.passing import PassingSides
from fvpetsc.kernels.lanes import Batch
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Location
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow, Stage, Term, acceleration
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.parallel import PETSc

_INTERIOR, _RIM = PETSc.Log.Event("Interior"), PETSc.Log.Event("Rim")
_AT_VERTICES, _IN_CELLS = sweep.Pass("vertex", pointwise=True), sweep.Pass("cell")


class Sequencer:
    """An opening, the stages and a closing, as one sweep.

    Opening and closing are each a pair of passes: a pointwise one at the vertices, then one in the cells. The
    opening writes the fields `opened`. Stages of one lead and location share a loop, and all of one lead share a halo
    exchange. Between `start` and `finish` the caller may change the fields at the `held` vertices.
    """

    def __init__(
        self,
        mesh: DistributedMesh,
        flow: Flow,
        opened: Sequence[Field],
        stages: Sequence[Stage],
        held: Array | None = None,
    ) -> None:
        self._stages = []
        groups, exchanged = [[_AT_VERTICES, _IN_CELLS]], [list(opened)]
        for lead in sorted({stage.lead for stage in stages}, reverse=True):
            together = [stage for stage in stages if stage.lead == lead]
            locations = sorted({_location(stage) for stage in together}, reverse=True)
            self._stages += [tuple(one.compiled for one in together if _location(one) == at) for at in locations]
            groups.append([sweep.Pass(location) for location in locations])
            exchanged.append([field for stage in together for field in stage.fields])
        self._phases = sweep.plan(mesh, [*groups, [_AT_VERTICES, _IN_CELLS]], held)
        self._flow = flow._replace(passing=PassingSides.of(mesh, self._phases[0], first_pass=1))
        self._halos = [Halo(*fields) if fields else None for fields in exchanged]

    def start(self, opening: tuple[Any, Any], closing: tuple[Any, Any]) -> None:
        """Complete all stages, and close wherever that needs no ghost or held vertex."""
        self._passes = (*opening, *self._stages, *closing)
        with _INTERIOR:
            sweep.sweep(self._phases[0], self._passes, self._flow)
        for number in range(1, len(self._halos)):
            self._on_rim(number)

    def finish(self) -> None:
        self._on_rim(len(self._halos))

    def _on_rim(self, number: int) -> None:
        if (halo := self._halos[number - 1]) is not None:
            halo.update()
        if len(self._phases[number].first):
            with _RIM:
                sweep.sweep(self._phases[number], self._passes, self._flow)


def _location(stage: Stage) -> Location:
    """A cell writes its sides."""
    return "vertex" if stage.fields[0].space.location == "vertex" else "cell"


class Summing(NamedTuple):
    terms: tuple[Any, ...]
    total: Array

    def run(self, c: Batch, flow: Flow) -> float:
        self.total[c] = acceleration(self.terms, c, flow)
        return 0.0


class TermSum:
    def __init__(self, terms: Sequence[Term], near: Neighbourhood, velocity: Field, thickness: Field) -> None:
        self._velocity, self._step = velocity, near.step
        stages = [stage for term in terms for stage in term.stages]
        self._sequencer = Sequencer(near.mesh, near.flow(velocity, thickness), [velocity], stages)
        self._summing = Summing(tuple(term.compiled for term in terms), np.zeros(near.mesh.cells.owned, dtype=complex))

    def __call__(self, step: float, velocity: Array) -> Array:
        """∂u/∂t in the owned cells, from their (u, v). The ghosts of the thickness must be current."""
        self._step[0], self._velocity.owned[:] = step, velocity
        self._sequencer.start(((), ()), ((), self._summing))
        self._sequencer.finish()
        return self._summing.total
