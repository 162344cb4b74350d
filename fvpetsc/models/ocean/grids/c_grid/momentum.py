"""The explicit terms of momentum: Wolfram & Fringer (2013), sections 2.2 and 5.1; Walters et al. (2009), 2.2.

Advection, viscosity and the Coriolis term act on the cells' velocity vectors, and go back to the edges by the
adjoint of the reconstruction. The Coriolis term therefore does no work in any layer.

A trajectory is followed back along its layer, as in shallow water, and then up or down the column. Both
interpolations are quadratic. Below a step of the bed the water counts as still.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.columns import above, applied, below
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.kernels.lanes import Lanes, blocks, where
from fvpetsc.models.ocean.grids.c_grid.layout import Ends, Layout, Sides
from fvpetsc.models.staggered.trajectories import EulerianLagrangian
from fvpetsc.operators import c_grid


class Advection(NamedTuple):
    """The weights of outflow and of inflow in the value on a face: ½ and ½ is central, 0 and 1 upwind."""

    leaving: float
    entering: float

    @classmethod
    def named(cls, name: str) -> "Advection":
        return cls(*{"scalar-volumes": (0.5, 0.5), "upwind": (0.0, 1.0)}.get(name, (0.0, 0.0)))


@inlined
def carried(scheme: Advection, outflow: Lanes) -> Lanes:
    """What multiplies the jump u_n − u_c across a face in ∂u/∂t."""
    return -scheme.leaving * max(outflow, 0.0) - scheme.entering * min(outflow, 0.0)


@kernel
def accelerate(
    sides: Sides, scheme: Advection, f: Array, thickness: Array, normal: Array, w: Array, u: Array, total: Array
) -> None:
    """Advection and the Coriolis term. Water that enters the mesh has no velocity along the boundary."""
    for c in range(len(sides.wet)):
        wet = sides.wet[c]
        for k in blocks(wet):
            here = u[c, k]
            through_top = carried(scheme, w[c, k]) * (above(u, c, k) - here)
            through_floor = carried(scheme, -below(w, c, k, wet)) * (below(u, c, k, wet) - here)
            rate = (through_top + through_floor) / thickness[k] - 1j * f[c] * here
            for s in range(sides.edge.shape[1]):
                across, n = normal[sides.edge[c, s], k], sides.neighbour[c, s]
                outflow = sides.divergence[c, s] * across
                if n != c:
                    rate += carried(scheme, outflow) * (sides.turn[c, s] * u[n, k] - here)
                else:
                    rate -= (
                        (scheme.leaving + scheme.entering) * min(outflow, 0.0) * (across * sides.normal[c, s] - here)
                    )
            total[c, k] = where(k < wet, rate, 0.0)


@kernel
def project(ends: Ends, acceleration: Array, pressure: Array, tendency: Array) -> None:
    """The normal component of the cells' acceleration, less the baroclinic pressure gradient."""
    for e in range(len(ends.wet)):
        left, right = ends.cell[e, 0], ends.cell[e, 1]
        for k in blocks(ends.wet[e]):
            rate = dot(ends.projection[e, 0], acceleration[left, k]) + dot(
                ends.projection[e, 1], acceleration[right, k]
            )
            rate -= ends.inverse_spacing[e] * (pressure[right, k] - pressure[left, k])
            tendency[e, k] = where(k < ends.wet[e], rate, 0.0)


def element_coriolis(layout: Layout, coriolis: Array) -> Stencil:
    """−f k × u on the edges by the RT0 element, with the lumped mass: Walters et al. (2009), section 3.2.

    On triangles and parallelograms that is the term of the velocity that is reconstructed at the centroid.
    """
    mesh, edges = layout.mesh, layout.grid.edges
    matrix = assemble(edges, edges, coriolis[:, None, None] * c_grid.raviart_thomas(mesh)[1])
    matrix.diagonalScale(L=Field(edges, -1 / (mesh.edge_length * layout.grid.spacing)).vec)
    return Stencil.of(matrix, edges, edges)


@kernel
def add_product(wet: Array, stencil: Stencil, normal: Array, tendency: Array) -> None:
    for e in range(len(wet)):
        for k in blocks(wet[e]):
            tendency[e, k] += where(k < wet[e], applied(stencil, normal, e, k), 0.0)


@kernel
def adams_bashforth(step: float, now: Array, previous: Array, earlier: Array, values: Array) -> None:
    """A third-order step of `values`. Then `earlier` takes the present tendency. All are flat."""
    for i in range(len(values)):
        values[i] += step / 12 * (23 * now[i] - 16 * previous[i] + 5 * earlier[i])
        earlier[i] = now[i]


class Trajectories:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._along_layer = layout, EulerianLagrangian(layout.grid)
        self._level, self._change = (layout.edges.field().values for _ in range(2))

    def change(self, step: float, normal: Array, w: Array) -> Array:
        """u* − u on the owned edges, by a `w` that has its ghosts. The result is overwritten by the next call."""
        ends, levels = self._layout.ends, self._layout.levels
        for k in range(levels.layers):
            self._level[: len(ends.wet), k] = self._along_layer.at_feet(normal[:, k], step)
        _follow_columns(ends, levels.centres, step, w, self._level, normal, self._change)
        return self._change[: len(ends.wet)]


@kernel
def _follow_columns(
    ends: Ends, centres: Array, step: float, w: Array, level: Array, normal: Array, change: Array
) -> None:
    """The foot stays between the centres of the top and the lowest layer. It takes the parabola through the nearest
    layer and its neighbours, which at the surface and the bed is a line."""
    for e in range(len(ends.wet)):
        wet, left, right = np.int64(ends.wet[e]), ends.cell[e, 0], ends.cell[e, 1]
        for k in range(wet):
            rise = w[left, k] + w[right, k]
            if k + 1 < len(centres):
                rise += w[left, k + 1] + w[right, k + 1]
            depth = min(max(centres[k] + 0.25 * step * rise, centres[0]), centres[wet - 1])
            nearest = k
            while nearest > 0 and 2 * depth < centres[nearest - 1] + centres[nearest]:
                nearest -= 1
            while nearest + 1 < wet and 2 * depth > centres[nearest] + centres[nearest + 1]:
                nearest += 1
            first, last = max(nearest - 1, 0), min(nearest + 1, wet - 1)
            value = 0.0
            for i in range(first, last + 1):
                weight = 1.0
                for j in range(first, last + 1):
                    if j != i:
                        weight *= (depth - centres[j]) / (centres[i] - centres[j])
                value += weight * level[e, i]
            change[e, k] = value - normal[e, k]
