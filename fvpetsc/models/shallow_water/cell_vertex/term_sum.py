"""Terms of the momentum equation on their own, for a grid that reconstructs its velocity on cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.kernels.lanes import Batch
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow, Term, acceleration
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.sequence import Sequencer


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
