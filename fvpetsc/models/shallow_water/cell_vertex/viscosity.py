"""Viscosities and filters: Danilov & Androsov (2015), section 2.4."""

from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import inlined
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow, Neighbourhood, Term, jump, side
from fvpetsc.physics.viscosity import BiharmonicFilter


@inlined
def sum_of_jumps(flow: Flow, vectors: Array, c: int) -> complex:
    """L u = Σ (u_n − u_c). A no-slip wall adds −2 u_c; any other boundary adds nothing."""
    total = 0j
    for k in range(len(flow.slots)):
        total += jump(flow, vectors, c, side(flow, c, k))
    return total


class BiharmonicFiltering(NamedTuple):
    """−L(L u) / τ."""

    rate: float
    once: Array

    def prepare(self, c: int, flow: Flow) -> float:
        self.once[c] = sum_of_jumps(flow, flow.velocity, c)
        return 0.0

    def acceleration(self, c: int, flow: Flow) -> complex:
        return -self.rate * sum_of_jumps(flow, self.once, c)


def viscous_term(scheme: BiharmonicFilter, near: Neighbourhood) -> Term:
    once = Field(Space(near.mesh, "cell", 2))
    rate = 1 / scheme.timescale
    return Term(BiharmonicFiltering(rate, once.vectors), (once,), (2 * near.mesh.width) ** 2 * rate)
