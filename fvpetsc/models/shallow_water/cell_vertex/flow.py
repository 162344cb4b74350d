"""What a term of the momentum equation sees, and what it must offer.

A term is a named tuple with the method `acceleration(self, c, flow)`, which returns its part of ∂u/∂t in
cell c. If it needs results from the neighbouring cells, it writes those in `prepare(self, c, flow)`, into
fields whose ghosts are then updated.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import inlined, summed_method
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.operators import cell_neighbours

prepare = summed_method("prepare")
acceleration = summed_method("acceleration")


class Flow(NamedTuple):
    """The flow at which the terms are evaluated, and the way from a cell to its neighbours."""

    velocity: Array
    thickness: Array
    neighbour: Array
    """For each side the cell beyond it, or else the side's own cell."""
    turn: Array | None
    """For each side the factor that takes the neighbour's vectors to this cell; None if all are 1."""
    slots: tuple[int, ...]
    """As long as a cell has sides. The length of a tuple is known at compile time, so loops over it unroll."""


class Term(NamedTuple):
    """A term as the model holds it."""

    compiled: Any
    exchanged: tuple[Field, ...] = ()
    damping_rate: float = 0.0
    """A bound on its eigenvalues in 1/s, for a term that limits the time step by damping."""


@inlined
def side(flow: Flow, c: int, k: int) -> int:
    return np.uint64(c * len(flow.slots) + k)  # type: ignore[return-value]


@inlined
def turned(turn: Array | None, s: int, vector: complex) -> complex:
    return vector if turn is None else turn[s] * vector


@inlined
def jump(flow: Flow, vectors: Array, c: int, s: int) -> complex:
    """The value beyond side s less the value in its cell c."""
    return turned(flow.turn, s, vectors[flow.neighbour[s]]) - vectors[c]


@dataclass(frozen=True)
class Neighbourhood:
    """The stencils between neighbouring cells that several terms share, each made on first use."""

    mesh: DistributedMesh
    walls: Array
    condition: cell_neighbours.WallCondition

    def flow(self, velocity: Field, thickness: Field) -> Flow:
        no_slip = self.condition == "no-slip"
        across = self._to_sides(cell_neighbours.across(self.mesh, self.walls if no_slip else None))
        turns = no_slip or self.mesh.surface.is_sphere
        turn = as_complex(np.ascontiguousarray(across.weight[:, :, 0])) if turns else None
        return Flow(velocity.vectors, thickness.values, across.point, turn, tuple(range(self.mesh.width)))

    @cached_property
    def velocity_gradient(self) -> "VelocityGradient":
        mesh = self.mesh
        fit = Stencil.of(cell_neighbours.least_squares(mesh), Space(mesh, "cell", 2), Space(mesh, "side"))
        free_slip_walls = self.walls & (self.condition == "free-slip")
        return VelocityGradient(
            as_complex(fit.weight), self._to_sides(cell_neighbours.reflection(mesh, free_slip_walls))
        )

    def _to_sides(self, mat: Any) -> Stencil:
        return Stencil.of(mat, Space(self.mesh, "side", 2), Space(self.mesh, "cell", 2))


class VelocityGradient(NamedTuple):
    least_squares: Array
    reflection: Stencil


@inlined
def velocity_gradient(stencils: VelocityGradient, c: int, flow: Flow) -> tuple[complex, complex]:
    """∂u/∂x and ∂u/∂y of the vector u in cell c, by least squares: section 2.2."""
    d_dx = d_dy = 0j
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        difference = jump(flow, flow.velocity, c, s)
        if flow.neighbour[s] == c:
            u, mirror = flow.velocity[c], stencils.reflection
            for j in range(mirror.start[s], mirror.start[s + np.uint64(1)]):
                m = mirror.weight[j]
                difference += complex(m[0, 0] * u.real + m[0, 1] * u.imag, m[1, 0] * u.real + m[1, 1] * u.imag)
        d_dx += stencils.least_squares[s].real * difference
        d_dy += stencils.least_squares[s].imag * difference
    return d_dx, d_dy
