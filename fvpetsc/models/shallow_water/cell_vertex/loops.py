"""The loops of a step. Each gathers over owned points, with the coefficients of the assembled Mats."""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel, length
from fvpetsc.models.shallow_water.cell_vertex.flow import (
    Corners,
    Flow,
    acceleration,
    around_dual,
    between_wet,
    from_corners,
    mass_outflow,
)
from fvpetsc.models.shallow_water.cell_vertex.shore import Segments, force_on_shore
from fvpetsc.physics.drag import drag_rate
from fvpetsc.timestepping.ab3_am4 import ab3, am4_of_past


class TransportForm(NamedTuple):
    """What equation (5) needs beyond equation (8)."""

    cell_depth: Array
    newest: Array
    centred: Array
    tendency: Array
    """These three are η at the end of the step, η^AM4 and ∂η/∂t."""
    by_edges: Array
    """The cells whose flux of momentum has a balance of mass of its own, `mass_outflow`."""


class Momentum(NamedTuple):
    """The right-hand side of the momentum equation."""

    cell_count: int
    gravity: float
    corners: Corners
    terms: tuple[Any, ...]
    wind: tuple[Any, ...]
    drag: tuple[Any, ...]
    shore: Segments | None
    transport: TransportForm | None


class Coriolis(NamedTuple):
    """−f k × u."""

    parameter: Array

    def acceleration(self, c: int, flow: Flow) -> complex:
        return -1j * self.parameter[c] * flow.velocity[c]


class WindForce(NamedTuple):
    """τ / (ρ H), with H no less than `thinnest`."""

    stress: Array
    density: float
    thinnest: float

    def acceleration(self, c: int, flow: Flow) -> complex:
        return self.stress[c] * (1 / (self.density * max(flow.thickness[c], self.thinnest)))


@kernel
def extrapolate_elevation(now: Array, previous: Array, earlier: Array, ahead: Array, past: Array) -> None:
    """η^AB3 into `ahead`, and the known part of η^AM4 into `past`. Then `earlier` takes the present η."""
    for v in range(len(now)):
        ahead[v] = ab3(now[v], previous[v], earlier[v])
        past[v] = am4_of_past(now[v], previous[v], earlier[v])
        earlier[v] = now[v]


@kernel
def extrapolate_velocity(now: Array, previous: Array, earlier: Array, ahead: Array, count: int) -> None:
    """u^AB3 into `ahead`. Then `earlier` takes the present u."""
    for c in range(count):
        ahead[c] = ab3(now[c], previous[c], earlier[c])
        earlier[c] = now[c]


@kernel
def set_thickness(flow: Flow, corners: Corners, depth: Array, elevation: Array, count: int) -> None:
    """H_c, the cell mean of depth + η, from the cell mean `depth`."""
    for c in range(count):
        flow.thickness[c] = depth[c] + from_corners(flow, corners.vertex, corners.mean, elevation, c)


@kernel
def add_inflow(flow: Flow, divergence: Stencil, step: float, elevation: Array) -> None:
    """η −= Δt ∇·(H u): equation (4)."""
    for v in range(len(divergence.start) - 1):
        outflow = 0.0
        for j in range(np.uint64(divergence.start[v]), np.uint64(divergence.start[v + 1])):
            c = divergence.point[j]
            outflow += flow.thickness[c] * dot(divergence.weight[j], flow.velocity[c])
        elevation[v] -= step * outflow


@kernel
def on_duals(operator: Stencil, vectors: Array, result: Array) -> None:
    for v in range(len(result)):
        result[v] = around_dual(operator, vectors, v)


@kernel
def add_scaled(factor: float, values: Array, total: Array) -> None:
    for point in range(len(total)):
        total[point] += factor * values[point]


@inlined
def _acceleration(
    flow: Flow, momentum: Momentum, shore: Segments | None, elevation: Array, u: complex, c: int
) -> complex:
    """∂u/∂t without drag, in a cell whose velocity is u."""
    explicit, wind = acceleration(momentum.terms, c, flow), acceleration(momentum.wind, c, flow)
    if shore is not None:  # noqa: SIM102 (Numba drops this branch only if it stands alone)
        if shore.wetness[c] < 1:
            return explicit + force_on_shore(flow, shore, momentum.gravity, elevation, wind + 0j, c)
    pressure = -momentum.gravity * from_corners(flow, momentum.corners.vertex, momentum.corners.gradient, elevation, c)
    return _in_form(flow, momentum, momentum.transport, explicit + wind, pressure, u, c)


@inlined
def _in_form(
    flow: Flow, momentum: Momentum, form: TransportForm | None, explicit: complex, pressure: complex, u: complex, c: int
) -> complex:
    """Equation (8), or equation (5) solved for the change of u."""
    if form is None:
        return explicit + pressure
    vertex, mean, depth = momentum.corners.vertex, momentum.corners.mean, form.cell_depth[c]
    thickening = from_corners(flow, vertex, mean, form.tendency, c)
    outflow = mass_outflow(momentum.terms, c, flow) if form.by_edges[c] else -thickening
    force = flow.thickness[c] * explicit + (depth + from_corners(flow, vertex, mean, form.centred, c)) * pressure
    newest = max(depth + from_corners(flow, vertex, mean, form.newest, c), 0.5 * flow.thickness[c])
    return (force - outflow * flow.velocity[c] - thickening * u) * (1 / newest)


@inlined
def _speed_for_drag(
    flow: Flow, momentum: Momentum, shore: Segments | None, step: float, u: complex, kick: complex, c: int
) -> float:
    """That of the old step. Water that can dry reaches its balance with the drag within a step, so there it is
    the s of s + Δt r(s) s = |u + kick|, for an r in proportion to s."""
    if shore is None:
        return length(u)
    free = length(u + kick)
    return 2 * free / (1 + np.sqrt(1 + 4 * step * drag_rate(momentum.drag, c, (free, flow.thickness[c]))))


@kernel
def advance_velocity(flow: Flow, momentum: Momentum, elevation: Array, step: float, velocity: Array) -> None:
    """Equation (5) or (8).

    The paper's implicit drag is first order in time. Here u decays by 1 / (1 + x + x²/2), x = r Δt, which is
    second order for a given rate, as stable for any x, and keeps the same steady state.
    """
    for c in range(momentum.cell_count):
        u = velocity[c]
        kick = step * _acceleration(flow, momentum, momentum.shore, elevation, u, c)
        speed = _speed_for_drag(flow, momentum, momentum.shore, step, u, kick, c)
        x = step * drag_rate(momentum.drag, c, (speed, flow.thickness[c]))
        push = (1 + 0.5 * x) * kick
        velocity[c] = between_wet(flow.wetness, c, c, (u + push) * (1 / (1 + x + 0.5 * x * x)))


@kernel
def velocity_rate(flow: Flow, momentum: Momentum, elevation: Array, rate: Array) -> None:
    """∂u/∂t, with explicit drag."""
    for c in range(momentum.cell_count):
        u = flow.velocity[c]
        drag = drag_rate(momentum.drag, c, (length(u), flow.thickness[c]))
        rate[c] = _acceleration(flow, momentum, momentum.shore, elevation, u, c) - drag * u
