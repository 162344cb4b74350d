"""Momentum advection: Danilov & Androsov (2015), section 2.3."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot
from fvpetsc.models.shallow_water.cell_vertex.flow import (
    Flow,
    Neighbourhood,
    Term,
    VelocityGradient,
    side,
    turned,
    velocity_gradient,
)
from fvpetsc.operators import cell_neighbours


class GradientAdvection(NamedTuple):
    """−(u·∇)u, with the cell's own velocity and its least-squares gradient."""

    gradient: VelocityGradient

    def acceleration(self, c: int, flow: Flow) -> complex:
        d_dx, d_dy = velocity_gradient(self.gradient, c, flow)
        u = flow.velocity[c]
        return -(u.real * d_dx + u.imag * d_dy)


class UpwindAdvection(NamedTuple):
    """Variant A, less u times the mass balance so that it fits equation (8):

        −Σ_e (u·n l H)_e (u_e − u_c) / (S_c H_c).

    Each cell's linear reconstruction gives a velocity at the edge. Their mean carries, and u_e is the one
    from upstream. H_e is the mean of the two cells.
    """

    gradient: VelocityGradient
    midpoint: Array
    outflow: Array
    opposite: Array
    on_sides: Array

    def prepare(self, c: int, flow: Flow) -> float:
        d_dx, d_dy = velocity_gradient(self.gradient, c, flow)
        u = flow.velocity[c]
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            self.on_sides[s] = u + self.midpoint[s].real * d_dx + self.midpoint[s].imag * d_dy
        return 0.0

    def acceleration(self, c: int, flow: Flow) -> complex:
        u, thickness = flow.velocity[c], flow.thickness[c]
        total = 0j
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            inner, outer = self.on_sides[s], turned(flow.turn, s, self.on_sides[self.opposite[s]])
            flux = dot(self.outflow[s], inner + outer) * (thickness + flow.thickness[flow.neighbour[s]])
            total += max(flux, 0.0) * (inner - u) + min(flux, 0.0) * (outer - u)
        return total * (-0.25 / thickness)


def _gradient(near: Neighbourhood) -> Term:
    return Term(GradientAdvection(near.velocity_gradient))


def _upwind(near: Neighbourhood) -> Term:
    mesh = near.mesh
    side_vectors = Space(mesh, "side", 2)
    midpoint = Stencil.of(cell_neighbours.to_midpoints(mesh), Space(mesh, "side"), Space(mesh, "cell", 2))
    outflow = Stencil.of(cell_neighbours.outflow(mesh), Space(mesh, "cell"), side_vectors)
    opposite = mesh.opposite_side.ravel()
    opposite = np.where(opposite < 0, np.arange(len(opposite)), opposite).astype(np.uint32)
    on_sides = Field(side_vectors)
    weights = as_complex(midpoint.weight), as_complex(outflow.weight)
    return Term(UpwindAdvection(near.velocity_gradient, *weights, opposite, on_sides.vectors), (on_sides,))


SCHEMES: dict[str, Callable[[Neighbourhood], Term]] = {"gradient": _gradient, "upwind": _upwind}
