"""Wetting and drying, after Stelling & Duinmeijer (2003).

Water passes between two duals over a sill: the higher of their beds. Its depth there is the higher of their
levels less the sill. A segment has the cell's thickness, but at most four times that depth, both in its flux
and in its share of the pressure force. So a dry bank neither gives water nor pushes it, the two terms still
exchange energy exactly, and offshore both terms are those without drying.

No dual gives more water in a step than it holds: its outflows are scaled down together.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.models.shallow_water.cell_vertex.flow import SHORE, Corners, Flow, side
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.operators import cell_vertex
from fvpetsc.physics.wetting_drying import WettingDrying

_THICKNESS_OVER_SILL_DEPTH = 4.0


class Segments(NamedTuple):
    """One for each side: from its midpoint to the centroid, between the duals of its `ends`."""

    ends: Array
    normal: Array
    along: Array
    """The vector from the first end to the second."""
    passage: Array
    """The segment's thickness over the cell's."""
    flux: Array
    cell_area: Array
    depth: Array
    minimum_depth: float
    wetness: Array


@kernel
def open_segments(flow: Flow, corners: Corners, segments: Segments, elevation: Array, count: int) -> None:
    """The thickness and wetness of each cell and the fluxes through its segments. A dry cell is stopped."""
    depth = segments.depth
    for c in range(count):
        thickness = 0.0
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            v = corners.vertex[s]
            thickness += corners.mean[s] * max(depth[v] + elevation[v], 0.0)
        flow.thickness[c] = max(thickness, segments.minimum_depth)
        least, most = thickness, 0.0
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            a, b = segments.ends[s, 0], segments.ends[s, 1]
            over_sill = max(max(elevation[a], elevation[b]) + min(depth[a], depth[b]), 0.0)
            on_segment = min(thickness, _THICKNESS_OVER_SILL_DEPTH * over_sill)
            segments.passage[s] = on_segment / flow.thickness[c]
            if a != b:
                least, most = min(least, on_segment), max(most, on_segment)
        if most < segments.minimum_depth:
            segments.wetness[c], flow.velocity[c] = 0.0, 0j
        else:
            segments.wetness[c] = 1.0 if least == thickness else SHORE
        transport = flow.thickness[c] * flow.velocity[c]
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            segments.flux[s] = segments.passage[s] * dot(segments.normal[s], transport)


@kernel
def ration_outflow(divergence: Stencil, segments: Segments, step: float, elevation: Array, ration: Array) -> None:
    """The part of its outflows that each dual can supply."""
    for v in range(len(divergence.start) - 1):
        wanted = 0.0
        for j in range(np.uint64(divergence.start[v]), np.uint64(divergence.start[v + 1])):
            wanted += max(divergence.weight[j] * segments.flux[divergence.point[j]], 0.0)
        held = max(segments.depth[v] + elevation[v], 0.0)
        ration[v] = held / (step * wanted) if step * wanted > held else 1.0


@kernel
def add_rationed_inflow(divergence: Stencil, segments: Segments, step: float, ration: Array, elevation: Array) -> None:
    """Equation (4). The bed bounds the result against round-off alone."""
    for v in range(len(divergence.start) - 1):
        outflow = 0.0
        for j in range(np.uint64(divergence.start[v]), np.uint64(divergence.start[v + 1])):
            s = divergence.point[j]
            flux = segments.flux[s]
            outflow += divergence.weight[j] * flux * ration[segments.ends[s, 0 if flux > 0 else 1]]
        elevation[v] = max(elevation[v] - step * outflow, -segments.depth[v])


@inlined
def force_on_shore(flow: Flow, segments: Segments, gravity: float, elevation: Array, wind: complex, c: int) -> complex:
    """The wind's acceleration less g ∇η, each segment's share of both weighed by its passage."""
    total = 0j
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        rise = elevation[segments.ends[s, 1]] - elevation[segments.ends[s, 0]]
        total += segments.passage[s] * (dot(segments.along[s], wind) - gravity * rise) * segments.normal[s]
    return total * (1 / segments.cell_area[c])


class Shore:
    """The continuity equation with a moving shoreline. `fields` need their ghosts between its two parts."""

    def __init__(self, near: Neighbourhood, depth: Array, options: WettingDrying) -> None:
        mesh = near.mesh
        self.wetness, flux = self.fields = Field(Space(mesh, "cell")), Field(Space(mesh, "side"))
        self._corners, self._cell_count = near.corners, mesh.cells.owned
        self._divergence = near.stencil(cell_vertex.segment_divergence(mesh), "vertex", "side")
        self._ration = Field(Space(mesh, "vertex"))
        self._halo = Halo(self._ration)
        self.segments = Segments(
            ends=cell_vertex.side_vertices(mesh).astype(np.uint32),
            normal=near.stencil(cell_vertex.segment_flux(mesh), "side", "cell").weight,
            along=mesh.shapes.side.ravel(),
            passage=np.zeros(len(flux.values)),
            flux=flux.values,
            cell_area=mesh.shapes.area,
            depth=depth,
            minimum_depth=options.minimum_depth,
            wetness=self.wetness.values,
        )

    def open(self, flow: Flow, elevation: Array) -> None:
        open_segments(flow, self._corners, self.segments, elevation, self._cell_count)

    def add_inflow(self, step: float, elevation: Array) -> None:
        ration_outflow(self._divergence, self.segments, step, elevation, self._ration.values)
        self._halo.update()
        add_rationed_inflow(self._divergence, self.segments, step, self._ration.values, elevation)
