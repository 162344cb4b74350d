"""Passive tracers: ∂(H T)/∂t + ∇·(H u T) = 0 on the duals, with the very fluxes that moved the water.

A segment carries the value that the dual upstream has, by its gradient, half a step's way before the segment's
middle. That is second order in space and time. The value is kept within those of the dual's neighbours, and so is
what stays behind in the dual (Thuburn 1996). So no new extremum arises, even where a step empties the dual.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import side_places
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.models.shallow_water.cell_vertex.shore import Shore
from fvpetsc.models.shallow_water.cell_vertex.sources import new_share
from fvpetsc.operators import cell_vertex
from fvpetsc.timestepping.clock import Clock


class Passages(NamedTuple):
    """The segments of all local sides, and what passes them in a step."""

    cell: Array
    ends: Array
    """The first and the second vertex. The next two have a column for each."""
    turn: Array
    """From the cell's axes to the vertex's."""
    reach: Array
    """From the vertex to the middle of the segment, in the cell's axes."""
    volume: Array
    """m³ towards the second vertex."""


class TracerDuals(NamedTuple):
    divergence: Stencil
    gradient: Stencil
    depth: Array
    elevation: Array
    rise: Array
    """These three add up to the water in a dual before the flow moves it."""
    minimum_depth: float


class Profile(NamedTuple):
    """A tracer within the duals: its mean and gradient, and the least and most (as real and imaginary part) by which
    the water that leaves may differ from that mean."""

    mean: Array
    gradient: Array
    bounds: Array


@kernel
def _free_volumes(passages: Passages, normal: Array, velocity: Array, thickness: Array, step: float) -> None:
    for s in range(len(passages.volume)):
        c = passages.cell[s]
        passages.volume[s] = step * thickness[c] * dot(normal[s], velocity[c])


@kernel
def _rationed_volumes(passages: Passages, place: Array, flux: Array, limiter: Array, step: float) -> None:
    for s in range(len(passages.volume)):
        wanted = flux[place[s]]
        passages.volume[s] = step * wanted * limiter[passages.ends[s, 0 if wanted > 0 else 1]]


@kernel
def _reconstruct(duals: TracerDuals, passages: Passages, profile: Profile, tracer: Array) -> None:
    """Beside dry ground, whose values are stale, the profile is flat."""
    around, divergence = duals.gradient, duals.divergence
    for v in range(len(around.start) - 1):
        gradient, below, above, is_wet = 0j, 0.0, 0.0, True
        for j in range(around.start[v], around.start[v + 1]):
            w = around.point[j]
            difference = tracer[w] - tracer[v]
            gradient += around.weight[j] * difference
            below, above = min(below, difference), max(above, difference)
            is_wet &= duals.depth[w] + duals.elevation[w] > duals.minimum_depth
        leaving = 0.0
        for j in range(divergence.start[v], divergence.start[v + 1]):
            leaving += max(divergence.weight[j] * passages.volume[divergence.point[j]], 0.0)
        staying = duals.depth[v] + duals.elevation[v] + duals.rise[v] - leaving
        room = staying / leaving if is_wet and staying > 0 and leaving > 0 else 0.0
        profile.mean[v], profile.gradient[v] = tracer[v], gradient
        profile.bounds[v] = complex(max(below, -room * above), min(above, -room * below))


@inlined
def _carried(passages: Passages, profile: Profile, velocity: Array, step: float, s: int) -> float:
    end = 0 if passages.volume[s] > 0 else 1
    v, way = passages.ends[s, end], passages.reach[s, end] - 0.5 * step * velocity[passages.cell[s]]
    excess = dot(profile.gradient[v], passages.turn[s, end] * way)
    return profile.mean[v] + min(max(excess, profile.bounds[v].real), profile.bounds[v].imag)


@kernel
def _transport(
    duals: TracerDuals, passages: Passages, profile: Profile, velocity: Array, step: float, tracer: Array, column: Array
) -> None:
    """`column` takes the depth of water that the fluxes leave."""
    divergence = duals.divergence
    for v in range(len(divergence.start) - 1):
        staying, entering, gain = duals.depth[v] + duals.elevation[v] + duals.rise[v], 0.0, 0.0
        for j in range(divergence.start[v], divergence.start[v + 1]):
            s = divergence.point[j]
            leaving = divergence.weight[j] * passages.volume[s]
            gain -= leaving * (_carried(passages, profile, velocity, step, s) - profile.mean[v])
            staying, entering = staying - max(leaving, 0.0), entering - min(leaving, 0.0)
        column[v] = max(staying, 0.0) + entering
        if column[v] > 0:
            tracer[v] = profile.mean[v] + gain / column[v]


def _passages(mesh: DistributedMesh) -> Passages:
    def at_both_ends(at_corners: Array) -> Array:
        return np.column_stack([at_corners.ravel(), np.roll(at_corners, -1, axis=1).ravel()])

    ends = cell_vertex.side_vertices(mesh).astype(np.uint32)
    reach = mesh.shapes.midpoint.reshape(-1, 1) / 2 - at_both_ends(mesh.shapes.corner)
    cell = np.arange(len(ends), dtype=np.uint32) // np.uint32(mesh.width)
    return Passages(cell, ends, at_both_ends(cell_vertex.corner_turn(mesh)), reach, np.zeros(len(ends)))


class TracerStep:
    """It follows the step of the flow, and has two halo exchanges of its own."""

    def __init__(self, parts: Parts, clock: Clock, flow: Flow, shore: Shore | None) -> None:
        mesh, near, options = parts.mesh, parts.neighbourhood, parts.options
        self._parts, self._flow, self._shore, self._passages = parts, flow, shore, _passages(mesh)
        self._normal = np.where(mesh.cell_edges >= 0, 1j * mesh.shapes.midpoint, 0).ravel()
        self._places = side_places(np.arange(len(mesh.sides)), mesh.width)
        self._stencils = (
            near.stencil(cell_vertex.segment_divergence(mesh), "vertex", "side"),
            near.gradient_at_vertices,
        )
        self._column, vectors = np.zeros(mesh.vertices.owned), Space(mesh, "vertex", 2)
        work = [(Field(parts.elevation.space), Field(vectors), Field(vectors)) for _ in parts.tracers]
        self._profiles = [Profile(mean.values, gradient.vectors, bounds.vectors) for mean, gradient, bounds in work]
        self._halos = Halo(*parts.tracers.values()), Halo(*(field for fields in work for field in fields))
        self._outside = []
        for boundary in options.boundaries:
            rows, inflow = mesh.boundary_vertices(boundary), options.inflow.get(boundary)
            for name, tracer in parts.tracers.items():
                if inflow is not None and name in inflow.tracers:
                    key = f"inflow.{boundary}.tracers.{name}"
                    given = Sampled(inflow.tracers[name], mesh.vertices, key, clock, rows=rows)
                else:
                    key = f"initial.tracers.{name}"
                    given = Sampled(options.initial.tracers[name], mesh.vertices, key, None, rows=rows)
                    given.steady = True
                self._outside.append((rows, tracer.values, given))

    def advance(self, time: float, step: float, elevation: Array, rise: Array) -> None:
        """`elevation` is that before the step, and `rise` what the sources have added to it."""
        parts, passages, flow = self._parts, self._passages, self._flow
        if self._shore is None:
            _free_volumes(passages, self._normal, flow.velocity, flow.thickness, step)
        else:
            _rationed_volumes(passages, self._places, self._shore.flux, self._shore.limiter.values, step)
        thinnest = parts.drying.minimum_depth if parts.drying else 0.0
        duals = TracerDuals(*self._stencils, parts.depth, elevation, rise, thinnest)
        tracers = list(zip(self._profiles, parts.tracers.values(), strict=True))
        self._halos[0].update()
        for profile, tracer in tracers:
            _reconstruct(duals, passages, profile, tracer.values)
        self._halos[1].update()
        for profile, tracer in tracers:
            _transport(duals, passages, profile, flow.velocity, step, tracer.values, self._column)
        # All water that the fluxes do not account for has crossed an open boundary.
        mixed = []
        for rows, values, given in self._outside:
            column = parts.depth[rows] + parts.elevation.values[rows]
            share = new_share((column - self._column[rows]).clip(0), column)
            mixed.append(values[rows] + share * (given.update(time + step / 2) - values[rows]))
        for (rows, values, _), new in zip(self._outside, mixed, strict=True):
            values[rows] = new
