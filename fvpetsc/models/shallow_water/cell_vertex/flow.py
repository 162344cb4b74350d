"""What a term of the momentum equation sees, and what it must offer.

A term is a named tuple with the method `acceleration(self, c, flow)`, which returns its part of ∂u/∂t in the
batch of cells c. What it needs from the points around is written beforehand by its stages: named tuples with the
method `run(self, batch, flow)`, which write into fields whose ghosts are then updated. A stage in the cells that
needs the `jumps` of the velocity has `run_on_jumps(self, c, (flow, jumps))` instead, so that all share one gather.
"""

from typing import Any, NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, entries, sides, turns
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.passing import PassingSides, own_sides
from fvpetsc.kernels import dot, inlined, summed_method
from fvpetsc.kernels.lanes import Batch, Lanes, any_lane, where
from fvpetsc.models.shallow_water.cell_vertex.substep import Substep

acceleration = summed_method("acceleration")
mass_outflow = summed_method("mass_outflow")
run_on_jumps = summed_method("run_on_jumps")

Jumps = tuple[Lanes, ...]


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
    passing: PassingSides | None = None
    """Where a stage leaves values on sides for the cells around. The sweep sets it."""
    substep: Substep | None = None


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
    """The stencils from a cell's vertices. Side k runs from corner k to the next."""

    vertex: Array
    normal: Array
    """(n l)_e / S_c of each side."""
    mean: Array


class Mirrors(NamedTuple):
    """What a free-slip wall adds to the velocity beyond it, for u = 1 and for v = 1. Other sides have entry 0."""

    entry: Array
    of_u: Array
    of_v: Array


class VectorGradient(NamedTuple):
    least_squares: Array
    mirrors: Mirrors


@inlined
def side(flow: Flow, c: Batch, k: int) -> Batch:
    return sides(c, len(flow.slots), k)


@inlined
def turned(turn: Array | None, s: Batch, vector: Lanes) -> Lanes:
    return vector if turn is None else turn[s] * vector


@inlined
def passed(flow: Flow, c: Batch, k: int) -> Batch:
    """Where `on_both_sides` finds the value of side k."""
    return own_sides(flow.passing, c, k)  # type: ignore[arg-type]


@inlined
def on_both_sides(flow: Flow, vectors: Array, c: Batch, k: int) -> tuple[Lanes, Lanes]:
    """What a stage has left on side k, and on the neighbour's side of that edge."""
    s = side(flow, c, k)
    return vectors[passed(flow, c, k)], turned(flow.turn, s, vectors[flow.passing.opposite[s]])  # type: ignore[union-attr]


@inlined
def between_wet(wetness: Array | None, c: Batch, n: Batch, vector: Lanes) -> Lanes:
    """`vector`, or zero if one of two cells is dry: water slips along the shore."""
    if wetness is None:
        return vector
    return where(wetness[c] * wetness[n] > 0, vector, 0.0)


@inlined
def jump(flow: Flow, vectors: Array, c: Batch, s: Batch) -> Lanes:
    """The value beyond side s less the value in its cell c."""
    n = flow.neighbour[s]
    return between_wet(flow.wetness, c, n, turned(flow.turn, s, vectors[n]) - vectors[c])


@inlined
def jumps(flow: Flow, vectors: Array, c: Batch) -> Jumps:
    """`jump` for each side."""
    return (
        jump(flow, vectors, c, side(flow, c, 0)),
        jump(flow, vectors, c, side(flow, c, 1)),
        jump(flow, vectors, c, side(flow, c, 2)),
        jump(flow, vectors, c, side(flow, c, len(flow.slots) - 1)),
    )


@inlined
def mirrored(mirrors: Mirrors, vectors: Array, c: Batch, s: Batch) -> Lanes:
    """What the ghost cell of a free-slip wall adds to `jump`."""
    u, entry = vectors[c], mirrors.entry[s]
    return u.real * mirrors.of_u[entry] + u.imag * mirrors.of_v[entry]


@inlined
def vector_gradient(
    flow: Flow, stencils: VectorGradient, vectors: Array, differences: Jumps, c: Batch
) -> tuple[Lanes, Lanes]:
    """∂/∂x and ∂/∂y of a vector in cell c, by least squares from its `jumps`: section 2.2."""
    d_dx = d_dy = 0j
    for k in range(len(flow.slots)):
        weight = stencils.least_squares[side(flow, c, k)]
        d_dx += weight.real * differences[k]
        d_dy += weight.imag * differences[k]
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        if any_lane(flow.neighbour[s] == c):
            weight, difference = stencils.least_squares[s], mirrored(stencils.mirrors, vectors, c, s)
            d_dx += weight.real * difference
            d_dy += weight.imag * difference
    return d_dx, d_dy


@inlined
def at_corners(flow: Flow, corners: Corners, values: Array, c: Batch) -> tuple[Lanes, ...]:
    return (
        values[corners.vertex[side(flow, c, 0)]],
        values[corners.vertex[side(flow, c, 1)]],
        values[corners.vertex[side(flow, c, 2)]],
        values[corners.vertex[side(flow, c, len(flow.slots) - 1)]],
    )


@inlined
def from_corners(flow: Flow, vertex: Array, weight: Array, values: Array, c: Batch) -> Lanes:
    """The sum over a cell's corners of a weight times the value there."""
    total = 0.0
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        total += weight[s] * values[vertex[s]]
    return total


@inlined
def slope(flow: Flow, corners: Corners, values: Array, c: Batch) -> Lanes:
    """The gradient Σ_e (n l a)_e / S_c, with a on a side the mean of its two vertices."""
    total, width = 0j, len(flow.slots)
    for k in range(width):
        s, before = side(flow, c, k), side(flow, c, (k + width - 1) % width)
        total += (corners.normal[before] + corners.normal[s]) * values[corners.vertex[s]]
    return 0.5 * total


@inlined
def around_dual(stencil: BatchedStencil, vectors: Array, v: Batch) -> Lanes:
    """The divergence or the curl at vertex v."""
    total = 0.0
    for turn in turns(stencil, v):
        j = entries(v, turn)
        total += dot(stencil.weight[j], vectors[stencil.point[j]])
    return total
