"""Wetting and drying, after Stelling & Duinmeijer (2003).

Water passes between two duals over a sill: the higher of their beds. Its depth there is the higher of their
levels less the sill. A segment has the cell's thickness, but at most four times that depth, both in its flux
and in its share of the pressure force. So a dry bank neither gives water nor pushes it, the two terms still
exchange energy exactly, and offshore both terms are those without drying.

No dual gives more water in a step than it holds: its outflows are scaled down together.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, SideField, entries, in_batches, side_places, turns
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined
from fvpetsc.kernels.lanes import Batch, Lanes, any_lane, where
from fvpetsc.models.shallow_water.cell_vertex.flow import SHORE, Corners, Flow, Stage, at_corners, side, turned
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.substep import drained, put_at_vertices, put_in_cells, vertex_step
from fvpetsc.operators import cell_vertex
from fvpetsc.physics.wetting_drying import WettingDrying

_THICKNESS_OVER_SILL_DEPTH = 4.0
_ABOUT_TO_FLOOD = 0.1


class Segments(NamedTuple):
    """One for each side: from its midpoint to the centroid, between the duals of its `first` and `second` vertex."""

    first: Array
    second: Array
    normal: Array
    along: Array
    """The vector from the first vertex to the second."""
    passage: Array
    """The segment's thickness over the cell's. It is not kept offshore."""
    flux: Array
    cell_area: Array
    depth: Array
    minimum_depth: float
    wetness: Array
    deficit: Array | None
    """By how much each cell is less deep than the mean of its corners."""


@inlined
def _less(water: Lanes, deficit: Array | None, c: Batch) -> Lanes:
    return water if deficit is None else max(water - deficit[c], 0.0)


@inlined
def _on_segment(water: Lanes, depth: tuple[Lanes, ...], level: tuple[Lanes, ...], k: int, width: int) -> Lanes:
    """The thickness between the corner k and the next."""
    n = (k + 1) % width
    return min(water, _THICKNESS_OVER_SILL_DEPTH * max(max(level[k], level[n]) + min(depth[k], depth[n]), 0.0))


class OpenSegments(NamedTuple):
    """The thickness and wetness of each cell and the fluxes through its segments. A dry cell is stopped."""

    corners: Corners
    segments: Segments
    elevation: Array

    def run(self, c: Batch, flow: Flow) -> float:
        segments, substep, width = self.segments, flow.substep, len(flow.slots)
        depth = at_corners(flow, self.corners, segments.depth, c)
        level = at_corners(flow, self.corners, self.elevation, c)
        water = 0.0
        for k in range(width):
            water += self.corners.mean[side(flow, c, k)] * max(depth[k] + level[k], 0.0)
        water = _less(water, segments.deficit, c)
        thickness = max(water, segments.minimum_depth)
        least, most = water, 0.0
        for k in range(width):
            normal, on_segment = segments.normal[side(flow, c, k)], _on_segment(water, depth, level, k, width)
            exists = dot(normal, normal) > 0
            least, most = min(least, where(exists, on_segment, water)), max(most, where(exists, on_segment, 0.0))
        wetness = where(most < segments.minimum_depth, 0.0, where(least == water, 1.0, SHORE))
        velocity = where(wetness > 0, flow.velocity[c], 0.0)
        put_in_cells(substep, c, flow.thickness, c, thickness)
        put_in_cells(substep, c, segments.wetness, c, wetness)
        for k in range(width):
            s = side(flow, c, k)
            flux = _on_segment(water, depth, level, k, width) * dot(segments.normal[s], velocity)
            put_in_cells(substep, c, segments.flux, s, flux)
        if any_lane(wetness < 1):
            put_in_cells(substep, c, flow.velocity, c, velocity)
            for k in range(width):
                passage = _on_segment(water, depth, level, k, width) / thickness
                put_in_cells(substep, c, segments.passage, side(flow, c, k), passage)
        return 0.0


class Duals(NamedTuple):
    divergence: BatchedStencil
    beyond: Array
    """For each entry of the divergence, the vertex on the other side of the segment."""
    neighbours: BatchedStencil
    """Those vertices, each once."""
    flux: Array
    depth: Array
    step: Array
    elevation: Array
    limiter: Array
    unlimited: Array
    """∇·(H u)."""


class OutflowLimiter(NamedTuple):
    """The part of its outflows that each dual can supply."""

    duals: Duals

    def run(self, v: Batch, flow: Flow) -> float:
        duals, wanted, net = self.duals, 0.0, 0.0
        for turn in turns(duals.divergence, v):
            j = entries(v, turn)
            outflow = duals.divergence.weight[j] * duals.flux[duals.divergence.point[j]]
            wanted, net = wanted + max(outflow, 0.0), net + outflow
        put_at_vertices(flow.substep, v, duals.unlimited, net)
        held, wanted = max(duals.depth[v] + duals.elevation[v], 0.0), vertex_step(flow.substep, duals.step, v) * wanted
        put_at_vertices(flow.substep, v, duals.limiter, where(wanted > held, held / wanted, 1.0))
        return 0.0


class LimitedInflow(NamedTuple):
    """Equation (4). The bed bounds the result against round-off alone.

    A neighbour with shorter steps may change its limiter in the middle of this dual's step.
    """

    duals: Duals

    def run(self, v: Batch, flow: Flow) -> float:
        duals, outflow, least = self.duals, self.duals.unlimited[v], self.duals.limiter[v]
        for turn in turns(duals.neighbours, v):
            least = min(least, duals.limiter[duals.neighbours.point[entries(v, turn)]])
        if any_lane(least < 1):
            limited = 0.0
            for turn in turns(duals.divergence, v):
                j = entries(v, turn)
                wanted = duals.divergence.weight[j] * duals.flux[duals.divergence.point[j]]
                limited += wanted * where(wanted > 0, duals.limiter[v], duals.limiter[duals.beyond[j]])
            outflow = where(least < 1, limited, outflow)
        duals.elevation[v] = max(duals.elevation[v] - drained(flow.substep, duals.step, v, outflow), -duals.depth[v])
        return 0.0


@inlined
def force_on_shore(flow: Flow, segments: Segments, gravity: float, elevation: Array, wind: Lanes, c: Batch) -> Lanes:
    """The wind's acceleration less g ∇η, each segment's share of both weighed by its passage."""
    total = 0j
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        rise = elevation[segments.second[s]] - elevation[segments.first[s]]
        total += segments.passage[s] * (dot(segments.along[s], wind) - gravity * rise) * segments.normal[s]
    return total / segments.cell_area[c]


class Arrival(NamedTuple):
    """The velocity of a dry cell that is about to flood: that of the water which arrives.

    A front that started from rest in every cell would lose its thin tip, as if to friction.
    """

    segments: Segments
    normal: Array
    elevation: Array
    """At the end of the step."""

    def in_dry_cells(self, c: Batch, flow: Flow) -> Lanes:
        segments, depth, elevation = self.segments, self.segments.depth, self.elevation
        momentum, inflow, over_sills = 0j, 0.0, 0.0
        if any_lane(segments.wetness[c] == 0):
            for k in range(len(flow.slots)):
                s = side(flow, c, k)
                a, b, n = segments.first[s], segments.second[s], flow.neighbour[s]
                over_sill = max(elevation[a], elevation[b]) + min(depth[a], depth[b])
                over_sills = max(over_sills, where(dot(self.normal[s], self.normal[s]) > 0, over_sill, 0.0))
                outer = turned(flow.turn, s, flow.velocity[n])
                entering = max(-dot(self.normal[s], flow.thickness[n] * outer), 0.0)
                momentum, inflow = momentum + entering * outer, inflow + entering
            return where(over_sills > _ABOUT_TO_FLOOD * segments.minimum_depth, momentum / max(inflow, 1e-300), 0.0)
        return momentum


class Shore:
    """The continuity equation with a moving shoreline. Its opening writes `fields`."""

    def __init__(self, near: Neighbourhood, depth: Array, options: WettingDrying, deficit: Array | None = None) -> None:
        self._near, mesh = near, near.mesh
        self.wetness, flux = self.fields = Field(Space(mesh, "cell")), SideField(Space(mesh, "side"))
        self.limiter = Field(Space(mesh, "vertex"))
        self.flux = flux.values
        """What the duals exchange, before it is limited."""
        self._ends = cell_vertex.side_vertices(mesh).astype(np.uint32)
        self.segments = Segments(
            first=in_batches(self._ends[:, 0], mesh.width),
            second=in_batches(self._ends[:, 1], mesh.width),
            normal=near.weights(cell_vertex.segment_flux(mesh), "side", "cell"),
            along=in_batches(mesh.shapes.side, mesh.width),
            passage=np.zeros_like(flux.values),
            flux=flux.values,
            cell_area=mesh.shapes.area,
            depth=depth,
            minimum_depth=options.minimum_depth,
            wetness=self.wetness.values,
            deficit=deficit,
        )

    def opening(self, elevation: Field) -> OpenSegments:
        return OpenSegments(self._near.corners, self.segments, elevation.values)

    def arrival(self, elevation: Field) -> Arrival:
        return Arrival(self.segments, self._near.corners.normal, elevation.values)

    def inflow(self, elevation: Field) -> list[Stage]:
        near, segments, limiter = self._near, self.segments, self.limiter
        by_side = near.stencil(cell_vertex.segment_divergence(near.mesh), "vertex", "side")
        divergence = BatchedStencil.of(by_side._replace(point=side_places(by_side.point, near.mesh.width)))
        beyond = by_side._replace(point=self._ends[by_side.point, 1 * (by_side.weight > 0)])
        pattern = np.ones(len(beyond.point)), beyond.point.astype(int), beyond.start.astype(int)
        once = sparse.csr_matrix(pattern, shape=(near.mesh.vertices.owned, len(near.mesh.vertices)))
        once.sum_duplicates()
        neighbours = BatchedStencil.of(Stencil(once.indptr, once.indices.astype(np.uint32), once.data))
        stencils = divergence, BatchedStencil.of(beyond).point, neighbours
        fields = elevation.values, limiter.values, Field(limiter.space).values
        duals = Duals(*stencils, self.flux, segments.depth, near.step, *fields)
        return [Stage(OutflowLimiter(duals), (limiter,), lead=1), Stage(LimitedInflow(duals), (elevation,))]
