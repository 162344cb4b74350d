"""What a term of the momentum equation sees, and what it must offer.

A term is a named tuple with the method `acceleration(self, c, flow)`, which returns its part of ∂u/∂t in
cell c. What it needs from the points around is written beforehand by its stages: named tuples with the method
`prepare(self, point, flow)`, which write into fields whose ghosts are then updated.
"""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, summed_method

prepare = summed_method("prepare")
acceleration = summed_method("acceleration")
mass_outflow = summed_method("mass_outflow")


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
    wetness: Array | None = None
    """For each cell 0 if it is dry, 1 if it is offshore, and else SHORE; None without wetting and drying."""


SHORE = 0.5


class Stage(NamedTuple):
    """A pass over the owned points of `fields`, which it writes."""

    compiled: Any
    fields: tuple[Field, ...]
    lead: int = 0
    """How many passes of its term follow, one after another, before the acceleration is taken."""


class Term(NamedTuple):
    """A term as the model holds it."""

    compiled: Any
    stages: tuple[Stage, ...] = ()
    damping_rate: Array | float = 0.0
    """A bound on its eigenvalues at each cell in 1/s, for a term that limits the time step by damping."""
    damping_per_crossing: float = 0.0
    """A further such bound, in units of √(g H / S)."""


class Corners(NamedTuple):
    """The stencils from a cell's vertices, padded to one entry for each of its sides."""

    vertex: Array
    gradient: Array
    mean: Array


class VectorGradient(NamedTuple):
    least_squares: Array
    reflection: Stencil


@inlined
def side(flow: Flow, c: int, k: int) -> int:
    return np.uint64(c * len(flow.slots) + k)  # type: ignore[return-value]


@inlined
def turned(turn: Array | None, s: int, vector: complex) -> complex:
    return vector if turn is None else turn[s] * vector


@inlined
def between_wet(wetness: Array | None, c: int, n: int, vector: complex) -> complex:
    """`vector`, or zero if one of two cells is dry: water slips along the shore."""
    if wetness is None:
        return vector
    return vector if wetness[c] * wetness[n] > 0 else 0j


@inlined
def jump(flow: Flow, vectors: Array, c: int, s: int) -> complex:
    """The value beyond side s less the value in its cell c."""
    n = flow.neighbour[s]
    return between_wet(flow.wetness, c, n, turned(flow.turn, s, vectors[n]) - vectors[c])


@inlined
def mirrored_jump(flow: Flow, mirror: Stencil, vectors: Array, c: int, s: int) -> complex:
    """`jump`, with the ghost cell of a free-slip wall."""
    difference = jump(flow, vectors, c, s)
    if flow.neighbour[s] == c:
        u = vectors[c]
        for j in range(mirror.start[s], mirror.start[s + np.uint64(1)]):
            m = mirror.weight[j]
            difference += complex(m[0, 0] * u.real + m[0, 1] * u.imag, m[1, 0] * u.real + m[1, 1] * u.imag)
    return difference


@inlined
def vector_gradient(flow: Flow, stencils: VectorGradient, vectors: Array, c: int) -> tuple[complex, complex]:
    """∂/∂x and ∂/∂y of a vector in cell c, by least squares: section 2.2."""
    d_dx = d_dy = 0j
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        difference = mirrored_jump(flow, stencils.reflection, vectors, c, s)
        d_dx += stencils.least_squares[s].real * difference
        d_dy += stencils.least_squares[s].imag * difference
    return d_dx, d_dy


@inlined
def from_corners(flow: Flow, vertex: Array, weight: Array, values: Array, c: int) -> Any:
    """A row of one of the stencils of `Corners`, times values at vertices."""
    first = side(flow, c, 0)
    total = weight[first] * values[vertex[first]]
    for k in range(1, len(flow.slots)):
        s = side(flow, c, k)
        total += weight[s] * values[vertex[s]]
    return total


@inlined
def around_dual(stencil: Stencil, vectors: Array, v: int) -> float:
    """The divergence or the curl at vertex v."""
    total = 0.0
    for j in range(np.uint64(stencil.start[v]), np.uint64(stencil.start[v + 1])):
        total += dot(stencil.weight[j], vectors[stencil.point[j]])
    return total
