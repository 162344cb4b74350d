"""The scheme "upwind-limited", which captures bores and is of second order where the flow is smooth.

It is variant A with three changes.

1. The reconstructions of the velocity are limited, as by van Leer's monotonised central limiter.
2. The water on a segment has the level from upstream, reconstructed likewise. The centred level is unstable in
   supercritical flow on triangles.
3. Momentum moves with the very water that the duals exchange. The flow through a cell's edges does not quite match
   the rise of its water, and at a front the mismatch drives thin cells to any speed. So the cells around a vertex
   settle it there: those with too much water give it to a pool with their velocity, and the others draw on the pool.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.batches import BatchedStencil, SideField, entries, in_batches, side_places, turns
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.passing import PassingField
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import dot, inlined
from fvpetsc.kernels.lanes import Batch, Lanes, where
from fvpetsc.models.shallow_water.cell_vertex.advection import LARGEST_RENEWAL, twice_the_flux
from fvpetsc.models.shallow_water.cell_vertex.flow import (
    Corners,
    Flow,
    Stage,
    Term,
    VectorGradient,
    jumps,
    on_both_sides,
    passed,
    side,
    turned,
    vector_gradient,
)
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.shore import Segments, Shore
from fvpetsc.models.shallow_water.cell_vertex.substep import cell_step, put_in_cells
from fvpetsc.operators import cell_neighbours, cell_vertex


@inlined
def _limited(change: Lanes, jump: Lanes) -> Lanes:
    """The `change` from a centre to a face. Along itself it exceeds neither the `jump` to the next centre, nor the
    jump 4 × change − jump that it implies on the far side."""
    square, across = dot(change, change), dot(change, jump)
    return max(min(square, min(across, 4 * square - across)), 0.0) / max(square, 1e-300) * change


@inlined
def _edge_flux(flow: Flow, corners: Corners, c: Batch, s: Batch) -> Lanes:
    """(H u·n l)_e / S_c."""
    outer = turned(flow.turn, s, flow.velocity[flow.neighbour[s]])
    return 0.5 * twice_the_flux(flow, corners.normal, c, s, flow.velocity[c], outer)


class SurfaceSlope(NamedTuple):
    gradient: BatchedStencil
    elevation: Array
    slope: Array

    def run(self, v: Batch, flow: Flow) -> float:
        total = 0j
        for turn in turns(self.gradient, v):
            j = entries(v, turn)
            total += self.gradient.weight[j] * (self.elevation[self.gradient.point[j]] - self.elevation[v])
        self.slope[v] = total
        return 0.0


class UpstreamLevel(NamedTuple):
    """The `flux` through each segment, and the `outflow` of each corner through its segments and half edges."""

    segments: Segments
    corners: Corners
    surface: SurfaceSlope
    from_first: Array
    from_second: Array
    """Half of each side, in the axes of its first and its second vertex."""
    flux: Array
    outflow: Array

    def run(self, c: Batch, flow: Flow) -> float:
        segments, elevation, slope = self.segments, self.surface.elevation, self.surface.slope
        thickness, at_first, passed_on = flow.thickness[c], 0.0, 0.0
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            a, b, centred = segments.first[s], segments.second[s], segments.flux[s]
            jump = elevation[b] - elevation[a]
            left = _limited(dot(slope[a], self.from_first[s]), jump)
            right = _limited(dot(slope[b], self.from_second[s]), jump)
            lowering = where(centred > 0, 0.5, -0.5) * (jump - left - right) / thickness
            upstream = centred * where(segments.wetness[c] < 1, 1.0, 1 - max(min(lowering, 1.0), -1.0))
            put_in_cells(flow.substep, c, self.flux, s, upstream)
            flux = self.flux[s]
            half_edge = 0.5 * segments.cell_area[c] * _edge_flux(flow, self.corners, c, s)
            exists = dot(segments.along[s], segments.along[s]) > 0
            if k == 0:
                at_first = flux + half_edge
            else:
                self.outflow[s] = where(exists, flux + half_edge + passed_on, 0.0)
            passed_on = where(exists, half_edge - flux, passed_on)
        self.outflow[side(flow, c, 0)] = at_first + passed_on
        return 0.0


class Pooling(NamedTuple):
    """The `rise` of each dual's water in m/s, and the `velocity` of its pool."""

    corners: BatchedStencil
    """Those around each vertex, with their areas."""
    cell: Array
    to_vertex_axes: Array
    outflow: Array
    rise: Array
    velocity: Array

    def run(self, v: Batch, flow: Flow) -> float:
        outflow = area = 0.0
        for turn in turns(self.corners, v):
            j = entries(v, turn)
            outflow += where(self.corners.weight[j] > 0, self.outflow[self.corners.point[j]], 0.0)
            area += self.corners.weight[j]
        self.rise[v] = rise = -outflow / area
        momentum, water = 0j, 0.0
        for turn in turns(self.corners, v):
            j = entries(v, turn)
            lack = self.outflow[self.corners.point[j]] + self.corners.weight[j] * rise
            given = where(self.corners.weight[j] > 0, max(-lack, 0.0), 0.0)
            momentum += given * (self.to_vertex_axes[j] * flow.velocity[self.cell[j]])
            water += given
        self.velocity[v] = momentum / max(water, 1e-300)
        return 0.0


class LimitedAdvection(NamedTuple):
    """A step renews at most half of a cell's water, however thin."""

    gradient: VectorGradient
    corners: Corners
    midpoint: Array
    on_sides: Array
    pools: Pooling
    to_cell_axes: Array
    cell_area: Array
    step: Array

    def run(self, c: Batch, flow: Flow) -> float:
        d_dx, d_dy = vector_gradient(flow, self.gradient, flow.velocity, jumps(flow, flow.velocity, c), c)
        u, differences = flow.velocity[c], jumps(flow, flow.velocity, c)
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            change = self.midpoint[s].real * d_dx + self.midpoint[s].imag * d_dy
            self.on_sides[passed(flow, c, k)] = u + _limited(change, differences[k])
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        u, pools, total, inflow = flow.velocity[c], self.pools, 0j, 0.0
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            inner, outer = on_both_sides(flow, self.on_sides, c, k)
            flux, v = _edge_flux(flow, self.corners, c, s), self.corners.vertex[s]
            drawn = max(pools.outflow[s] / self.cell_area[c] + self.corners.mean[s] * pools.rise[v], 0.0)
            total -= max(flux, 0.0) * (inner - u) + min(flux, 0.0) * (outer - u)
            total += drawn * (self.to_cell_axes[s] * pools.velocity[v] - u)
            inflow += drawn - min(flux, 0.0)
        return total / max(flow.thickness[c], inflow * cell_step(flow.substep, self.step, c) / LARGEST_RENEWAL)


def limited_advection(near: Neighbourhood, shore: Shore, elevation: Field) -> Term:
    """For the `elevation` at which the terms are evaluated. From here on the `shore` takes its fluxes."""
    mesh, width = near.mesh, near.mesh.width
    vectors, sides, turn = Space(mesh, "vertex", 2), Space(mesh, "side"), cell_vertex.corner_turn(mesh)
    slope, pool, rise = Field(vectors), Field(vectors), Field(elevation.space)
    flux, outflow, on_sides = SideField(sides), SideField(sides), PassingField(mesh)
    shore.flux = flux.values

    surface = SurfaceSlope(BatchedStencil.of(near.gradient_at_vertices), elevation.values, slope.vectors)
    first, second = (in_batches(axes * mesh.shapes.side / 2, width) for axes in (turn, np.roll(turn, -1, axis=1)))
    level = UpstreamLevel(shore.segments, near.corners, surface, first, second, flux.values, outflow.values)

    areas, vertex = mesh.shapes.corner_area.reshape(-1, 1, 1), mesh.cell_vertices.reshape(-1, 1)
    around = near.stencil(assemble(elevation.space, sides, areas, over="side", row_points=vertex), "vertex", "side")
    pools = Pooling(
        BatchedStencil.of(around._replace(point=side_places(around.point, width))),
        BatchedStencil.of(around._replace(point=around.point // np.uint32(width))).point,
        BatchedStencil.of(around._replace(weight=turn.ravel()[around.point])).weight,
        outflow.values,
        rise.values,
        pool.vectors,
    )
    scheme = LimitedAdvection(
        gradient=near.vector_gradient,
        corners=near.corners,
        midpoint=near.weights(cell_neighbours.to_midpoints(mesh), "side", "cell"),
        on_sides=on_sides.vectors,
        pools=pools,
        to_cell_axes=in_batches(turn.conj(), width),
        cell_area=mesh.shapes.area,
        step=near.step,
    )
    stages = Stage(surface, (slope,), 3), Stage(level, (flux, outflow), 2), Stage(pools, (rise, pool))
    return Term(scheme, (*stages, Stage(scheme, (on_sides,))))
