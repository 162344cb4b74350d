"""Momentum advection: Danilov & Androsov (2015), section 2.3 and the appendix.

Each scheme gives the acceleration of equation (8). For a flux form that is the flux's divergence less u times
the divergence of the mass, and `mass_outflow` gives the latter back to equation (5).
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, entries, in_batches, turns
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.passing import PassingField
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import dot, inlined
from fvpetsc.kernels.lanes import Batch, Lanes, any_lane, where
from fvpetsc.models.shallow_water.cell_vertex.flow import (
    Corners,
    Flow,
    Jumps,
    Stage,
    Term,
    VectorGradient,
    acceleration,
    around_dual,
    from_corners,
    jumps,
    mass_outflow,
    on_both_sides,
    passed,
    side,
    slope,
    turned,
    vector_gradient,
)
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood, turning_weights
from fvpetsc.models.shallow_water.cell_vertex.substep import cell_step
from fvpetsc.operators import cell_neighbours, cell_vertex

Advection = Literal[
    "gradient", "upwind", "upwind-limited", "upwind-first-order", "scalar-volumes", "vector-invariant", "none"
]

LARGEST_RENEWAL = 0.5


class GradientAdvection(NamedTuple):
    """−(u·∇)u, with the cell's own velocity and its least-squares gradient."""

    gradient: VectorGradient

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        d_dx, d_dy = vector_gradient(flow, self.gradient, flow.velocity, jumps(flow, flow.velocity, c), c)
        u = flow.velocity[c]
        return -(u.real * d_dx + u.imag * d_dy)


@inlined
def twice_the_flux(flow: Flow, normal: Array, c: Batch, s: Batch, inner: Lanes, outer: Lanes) -> Lanes:
    """2 (H u·n l)_e / S_c, from the transports on both sides. Nothing crosses the boundary."""
    n = flow.neighbour[s]
    return where(n == c, 0.0, dot(normal[s], flow.thickness[c] * inner + flow.thickness[n] * outer))


@inlined
def _renewed(flow: Flow, wetness: Array | None, inflow: Lanes, step: Array, c: Batch) -> Lanes:
    """The thickness over which an inflow spreads. Where ground can dry, a front may run onto a mere film, of which a
    step then renews at most half."""
    if wetness is None:
        return flow.thickness[c]
    return max(flow.thickness[c], inflow * cell_step(flow.substep, step, c) / LARGEST_RENEWAL)


class UpwindAdvection(NamedTuple):
    """Variant A: −Σ_e (H u·n l)_e (u_e − u_c) / (S_c H_c).

    Each cell's linear reconstruction gives a velocity at the edge. The mean of the two transports carries,
    and u_e is the velocity from upstream.
    """

    gradient: VectorGradient
    midpoint: Array
    half_area: Array
    """These two give the midpoint of the first side, and with the normals the way to each next one."""
    normal: Array
    on_sides: Array
    step: Array

    def run_on_jumps(self, c: Batch, given: tuple[Flow, Jumps]) -> float:
        flow, differences = given
        d_dx, d_dy = vector_gradient(flow, self.gradient, flow.velocity, differences, c)
        u, midpoint = flow.velocity[c], self.midpoint[c]
        for k in range(len(flow.slots)):
            if k > 0:
                way = self.half_area[c] * (self.normal[side(flow, c, k - 1)] + self.normal[side(flow, c, k)])
                midpoint += complex(-way.imag, way.real)
            self.on_sides[passed(flow, c, k)] = u + midpoint.real * d_dx + midpoint.imag * d_dy
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        total, outflow, inflow = 0j, 0.0, 0.0
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            inner, outer = on_both_sides(flow, self.on_sides, c, k)
            flux = twice_the_flux(flow, self.normal, c, s, inner, outer)
            total += max(flux, 0.0) * inner + min(flux, 0.0) * outer
            outflow, inflow = outflow + flux, inflow - 0.5 * min(flux, 0.0)
        return (total - outflow * flow.velocity[c]) * (-0.5 / _renewed(flow, flow.wetness, inflow, self.step, c))

    def mass_outflow(self, c: Batch, flow: Flow) -> Lanes:
        total = 0.0
        for k in range(len(flow.slots)):
            inner, outer = on_both_sides(flow, self.on_sides, c, k)
            total += twice_the_flux(flow, self.normal, c, side(flow, c, k), inner, outer)
        return 0.5 * total


class FirstOrderAdvection(NamedTuple):
    """Variant A with the cells' own velocities. A step renews at most half of a cell's water, however thin."""

    normal: Array
    step: Array

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        u = flow.velocity[c]
        total, inflow = 0j, 0.0
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            outer = turned(flow.turn, s, flow.velocity[flow.neighbour[s]])
            entering = -0.5 * min(twice_the_flux(flow, self.normal, c, s, u, outer), 0.0)
            total += entering * (outer - u)
            inflow += entering
        return total / max(flow.thickness[c], inflow * cell_step(flow.substep, self.step, c) / LARGEST_RENEWAL)

    def mass_outflow(self, c: Batch, flow: Flow) -> Lanes:
        total = 0.0
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            outer = turned(flow.turn, s, flow.velocity[flow.neighbour[s]])
            total += twice_the_flux(flow, self.normal, c, s, flow.velocity[c], outer)
        return 0.5 * total


class ScalarVolumeAdvection(NamedTuple):
    """Variant B: ∇·(H u u) and ∇·(H u) on the duals, and their means on cells."""

    divergence: BatchedStencil
    to_vertex_axes: Array
    corners: Corners
    vector_mean: Array
    momentum: Array
    mass: Array

    def run(self, v: Batch, flow: Flow) -> float:
        momentum, mass = 0j, 0.0
        for turn in turns(self.divergence, v):
            j = entries(v, turn)
            c = self.divergence.point[j]
            flux = flow.thickness[c] * dot(self.divergence.weight[j], flow.velocity[c])
            momentum += flux * (self.to_vertex_axes[j] * flow.velocity[c])
            mass += flux
        self.momentum[v], self.mass[v] = momentum, mass
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        momentum = from_corners(flow, self.corners.vertex, self.vector_mean, self.momentum, c)
        mass = from_corners(flow, self.corners.vertex, self.corners.mean, self.mass, c)
        return (mass * flow.velocity[c] - momentum) / flow.thickness[c]


class VectorInvariantAdvection(NamedTuple):
    """−ω k × u − ∇(u²/2), with ω and u²/2 at vertices. It conserves energy and potential vorticity."""

    curl: BatchedStencil
    dual_mean: Array
    corners: Corners
    vorticity: Array
    energy: Array

    def run(self, v: Batch, flow: Flow) -> float:
        energy = 0.0
        for turn in turns(self.curl, v):
            j = entries(v, turn)
            u = flow.velocity[self.curl.point[j]]
            energy += self.dual_mean[j] * dot(u, u)
        self.vorticity[v], self.energy[v] = around_dual(self.curl, flow.velocity, v), 0.5 * energy
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        vorticity = from_corners(flow, self.corners.vertex, self.corners.mean, self.vorticity, c)
        return -1j * vorticity * flow.velocity[c] - slope(flow, self.corners, self.energy, c)


class AdvectionWithShore(NamedTuple):
    """First order where `is_smooth` is less than 1: along a shore, which leaves the flow no smooth variation."""

    offshore: Any
    first_order: FirstOrderAdvection
    is_smooth: Array

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        offshore = acceleration(self.offshore, c, flow)
        if any_lane(self.is_smooth[c] < 1):
            return where(self.is_smooth[c] < 1, acceleration(self.first_order, c, flow), offshore)
        return offshore

    def mass_outflow(self, c: Batch, flow: Flow) -> Lanes:
        return mass_outflow(self.offshore, c, flow)


def with_shore(term: Term, near: Neighbourhood, wetness: Field) -> Term:
    return term._replace(compiled=AdvectionWithShore(term.compiled, _first_order(near).compiled, wetness.values))


def _gradient(near: Neighbourhood) -> Term:
    """The centred scheme is unstable in the triangles of a real coast, so those count as shore."""
    offshore = np.where(cell_neighbours.corners_on_coast(near.mesh) > 0, 0.0, 1.0)
    return Term(AdvectionWithShore(GradientAdvection(near.vector_gradient), _first_order(near).compiled, offshore))


def _upwind(near: Neighbourhood) -> Term:
    """First order at a cliff, where the transport of the deep side would amplify a slope on the shallow one."""
    mesh, on_sides = near.mesh, PassingField(near.mesh)
    midpoint = near.stencil(cell_neighbours.to_midpoints(mesh), "side", "cell").weight[:: mesh.width]
    midpoint = np.where(near.is_at_cliff, 0, midpoint)
    half_area = np.where(midpoint == 0, 0, mesh.shapes.area[: mesh.cells.owned] / 2)
    geometry = in_batches(midpoint), in_batches(half_area), near.corners.normal
    scheme = UpwindAdvection(near.vector_gradient, *geometry, on_sides.vectors, near.step)
    return Term(scheme, (Stage(scheme, (on_sides,)),))


def _first_order(near: Neighbourhood) -> Term:
    return Term(FirstOrderAdvection(near.corners.normal, near.step))


def _scalar_volumes(near: Neighbourhood) -> Term:
    mesh = near.mesh
    around = near.stencil(cell_vertex.vectors_around_vertices(mesh), "vertex", "cell")
    to_vertex_axes = BatchedStencil.of(around._replace(weight=turning_weights(around))).weight
    to_cells = near.stencil(cell_vertex.vectors_to_cells(mesh), "cell", "vertex")
    mean = near.by_corner(to_cells._replace(weight=turning_weights(to_cells)))
    momentum, mass = Field(Space(mesh, "vertex", 2)), Field(Space(mesh, "vertex"))
    scheme = ScalarVolumeAdvection(near.divergence, to_vertex_axes, near.corners, mean, momentum.vectors, mass.values)
    return Term(scheme, (Stage(scheme, (momentum, mass)),))


def _vector_invariant(near: Neighbourhood) -> Term:
    mean = BatchedStencil.of(near.stencil(cell_vertex.cells_to_vertices(near.mesh), "vertex", "cell")).weight
    vorticity, energy = (Field(Space(near.mesh, "vertex")) for _ in range(2))
    scheme = VectorInvariantAdvection(near.curl, mean, near.corners, vorticity.values, energy.values)
    return Term(scheme, (Stage(scheme, (vorticity, energy)),))


SCHEMES: dict[str, Callable[[Neighbourhood], Term]] = {
    "gradient": _gradient,
    "upwind": _upwind,
    "upwind-first-order": _first_order,
    "scalar-volumes": _scalar_volumes,
    "vector-invariant": _vector_invariant,
}
