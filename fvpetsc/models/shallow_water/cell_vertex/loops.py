"""The loops of a step. Each gathers over owned points, with the coefficients of the assembled Mats."""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel, length
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow, acceleration, prepare, side
from fvpetsc.physics.drag import drag_rate
from fvpetsc.timestepping.ab3_am4 import ab3, am4_of_past


class Corners(NamedTuple):
    """The stencils from a cell's vertices, padded to one entry for each of its sides."""

    vertex: Array
    gradient: Array
    mean: Array


class Momentum(NamedTuple):
    """The right-hand side of the momentum equation."""

    cell_count: int
    gravity: float
    corners: Corners
    terms: tuple[Any, ...]
    drag: tuple[Any, ...]


class Coriolis(NamedTuple):
    """−f k × u."""

    parameter: Array

    def acceleration(self, c: int, flow: Flow) -> complex:
        return -1j * self.parameter[c] * flow.velocity[c]


class WindForce(NamedTuple):
    """τ / (ρ H)."""

    stress: Array
    density: float

    def acceleration(self, c: int, flow: Flow) -> complex:
        return self.stress[c] * (1 / (self.density * flow.thickness[c]))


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
        total = depth[c]
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            total += corners.mean[s] * elevation[corners.vertex[s]]
        flow.thickness[c] = total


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
def prepare_terms(flow: Flow, terms: tuple[Any, ...], count: int) -> None:
    for c in range(count):
        prepare(terms, c, flow)


@kernel
def add_scaled(factor: float, values: Array, total: Array) -> None:
    for point in range(len(total)):
        total[point] += factor * values[point]


@inlined
def _acceleration(flow: Flow, momentum: Momentum, elevation: Array, c: int) -> complex:
    """∂u/∂t without drag."""
    slope = 0j
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        slope += momentum.corners.gradient[s] * elevation[momentum.corners.vertex[s]]
    return acceleration(momentum.terms, c, flow) - momentum.gravity * slope


@kernel
def advance_velocity(flow: Flow, momentum: Momentum, elevation: Array, step: float, velocity: Array) -> None:
    """Equation (8), with the drag rate at the speed of the old step.

    The paper's implicit drag is first order in time. Here u decays by 1 / (1 + x + x²/2), x = r Δt, which is
    second order for a given rate, as stable for any x, and keeps the same steady state.
    """
    for c in range(momentum.cell_count):
        u = velocity[c]
        x = step * drag_rate(momentum.drag, c, (length(u), flow.thickness[c]))
        push = step * (1 + 0.5 * x) * _acceleration(flow, momentum, elevation, c)
        velocity[c] = (u + push) * (1 / (1 + x + 0.5 * x * x))


@kernel
def velocity_rate(flow: Flow, momentum: Momentum, elevation: Array, rate: Array) -> None:
    """∂u/∂t, with explicit drag."""
    for c in range(momentum.cell_count):
        u = flow.velocity[c]
        drag = drag_rate(momentum.drag, c, (length(u), flow.thickness[c]))
        rate[c] = _acceleration(flow, momentum, elevation, c) - drag * u
