"""The horizontal fluxes of a tracer: Danilov (2012), sections 3.4.1 and 3.4.2.

Each scheme gives its flux across the owned edges less the first-order upwind flux. A neighbour below its bed
counts as having a vertex's own value.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import above, row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where
from fvpetsc.models.ocean.grids.median_dual.duals import Duals, Segments, off_centre
from fvpetsc.models.ocean.grids.median_dual.transport import Transport
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing, scale, stretching
from fvpetsc.models.ocean.layers.geometry import MovingGeometry
from fvpetsc.models.ocean.tracers.network import Diffusion, FittedFluxes, Network, Scheme
from fvpetsc.models.ocean.tracers.step import TracerStep
from fvpetsc.models.ocean.water import Water
from fvpetsc.operators import cell_vertex, median_dual, reconstruction
from fvpetsc.options import about
from fvpetsc.parallel import PETSc
from fvpetsc.physics.viscosity import Harmonic


def tracer_step(transport: Transport, water: Water, scheme: Scheme, diffusion: Harmonic | None) -> TracerStep:
    duals = transport.duals
    muscl = partial(MusclFluxes, downwind=scheme.downwind, straightened=water.hydrostatics.is_weighted)
    kinds: dict[str, Any] = {"linear": LinearFluxes, "quadratic": QuadraticFluxes, "muscl": muscl}
    kind = kinds.get(scheme.reconstruction)
    diffusing = None
    if diffusion is not None:
        with about("diffusion"):
            conductance = diffusion.strength(duals.mesh)[:, None] * median_dual.segment_conductance(duals.mesh)
        _, segments, ends = duals.spoke_edges
        diffusing = Diffusion(ends, segments.wet, duals.mesh.edges.with_ghosts(duals.on_segments(conductance)))
    network = Network(duals.edges, duals.spokes, transport.flux, transport.upflow)
    return TracerStep(water, network, scheme, kind(transport) if kind else None, diffusing)


class MusclFluxes:
    """T_s = T_i + ((1 − β) (T_j − T_i) + β ∇T^u·L) / 2 from the upwind vertex i, with β = 1/3.

    That is the mean of the two ends, less a sixth of a second difference. Where a layer bends, a level stratification
    has such a difference too. The flow would carry it across a segment at another height than the pressure reckons
    with, and so release energy from a sea at rest. If `straightened`, that share is taken out.
    """

    def __init__(self, transport: Transport, downwind: float | None, straightened: bool) -> None:
        self._transport, duals, self._downwind = transport, transport.duals, downwind
        geometry, self._heights = duals.geometry, None
        if straightened and isinstance(geometry, MovingGeometry):
            centres = duals.levels.stored(duals.levels.centres)
            self._heights = _Heights(duals.vertices.wet, geometry.scalars.form, geometry.surface, centres)
        beyond = [
            off_centre(duals.stencil(reconstruction.beyond_edge(duals.mesh, end), "edge", "vertex"), duals.ends[:, end])
            for end in range(2)
        ]
        point = np.stack([stencil.point.reshape(-1, 2) for stencil in beyond], axis=1)
        weight = np.stack([stencil.weight.reshape(-1, 2) for stencil in beyond], axis=1)
        self._beyond = _Beyond(point, weight, duals.vertices.wet[point])

    def find(self, now: Array, advected: Array, sweep: float, excess: Array) -> None:
        duals, flux = self._transport.duals, self._transport.flux.values
        scheme = self._beyond, self._heights, self._downwind
        _muscl(duals.edges.owned_wet, duals.ends, *scheme, flux, now, advected, excess)


class _Beyond(NamedTuple):
    """`reconstruction.beyond_edge` for each edge, end and one of two further vertices."""

    point: Array
    weight: Array
    wet: Array


class _Heights(NamedTuple):
    """Of the layers at the vertices."""

    wet: Array
    layers: Form
    surface: Array
    centres: Array


@inlined
def _height(heights: _Heights, v: int, k: Block) -> Lanes:
    return heights.surface[v] - stretching(heights.layers, v, k) * heights.centres[k]


@inlined
def _upward_slope(heights: _Heights, values: Array, v: int, k: Block) -> Lanes:
    upper = (above(values, v, k) - values[v, k]) * inverse_spacing(heights.layers, v, k)
    lower = (values[v, k] - values[v, k + 1]) * inverse_spacing(heights.layers, v, k + 1)
    return where(k + 1 < heights.wet[v], where(k > 0, 0.5 * (upper + lower), lower), upper)


@inlined
def _muscl_value(
    ends: Array, beyond: _Beyond, heights: _Heights | None, values: Array, e: int, end: int, k: Block
) -> Lanes:
    v, other = ends[e, end], ends[e, 1 - end]
    own = values[v, k]
    second = ahead = values[other, k] - own
    for n in range(2):
        difference = where(k < beyond.wet[e, end, n], values[beyond.point[e, end, n], k] - own, 0.0)
        second += beyond.weight[e, end, n] * difference
    if heights is not None:
        z = _height(heights, v, k)
        bend = _height(heights, other, k) - z
        for n in range(2):
            rise = where(k < beyond.wet[e, end, n], _height(heights, beyond.point[e, end, n], k) - z, 0.0)
            bend += beyond.weight[e, end, n] * rise
        # A tracer that follows the layers, as over flats, must not gain a difference that it lacks.
        second = min(max(second - bend * _upward_slope(heights, values, v, k), min(second, 0.0)), max(second, 0.0))
    return own + 0.5 * ahead - second * (1 / 6)


@kernel
def _muscl(
    wet: Array,
    ends: Array,
    beyond: _Beyond,
    heights: _Heights | None,
    downwind: float | None,
    flux: Array,
    now: Array,
    advected: Array,
    excess: Array,
) -> None:
    for e in range(len(wet)):
        for k in blocks(wet[e]):
            forward = _muscl_value(ends, beyond, heights, advected, e, 0, k) - now[ends[e, 0], k]
            backward = _muscl_value(ends, beyond, heights, advected, e, 1, k) - now[ends[e, 1], k]
            excess[e, k] = flux[e, k] * where(flux[e, k] > 0, forward, backward)
            if downwind is not None:
                across = (backward - forward) + (now[ends[e, 1], k] - now[ends[e, 0], k])
                excess[e, k] += downwind * abs(flux[e, k]) * across


class LinearFluxes(FittedFluxes):
    """The upwind vertex's reconstruction, averaged over the water that crosses each segment."""

    def __init__(self, transport: Transport) -> None:
        self._transport, duals = transport, transport.duals
        self._fits = [off_centre(duals.stencil(mat, "vertex", "vertex")) for mat in self._mats(duals)]
        self.wet = duals.spoke_edges.wet
        mesh, cell = duals.mesh, duals.segments.cell
        corner = (mesh.cell_vertices[cell][:, :, None, :] == duals.ends[:, None, :, None]).argmax(axis=-1)
        turn = cell_vertex.corner_turn(mesh)[cell[..., None], corner]
        middle = duals.on_segments(mesh.shapes.midpoint)[..., None] / 2 - mesh.shapes.corner[cell[..., None], corner]
        turn, middle = map(mesh.edges.with_ghosts, (turn, turn * middle))
        self._views = _Views(duals.spoke_edges.ends, turn, middle, duals.geometry.cells.form)

    @staticmethod
    def _mats(duals: Duals) -> list[PETSc.Mat]:
        return [median_dual.vertex_gradient(duals.mesh)]

    def new_terms(self) -> list[Field]:
        return [self._transport.duals.vertices.field(2) for _ in self._fits]

    def fit(self, advected: Array, terms: list[Field]) -> None:
        for fit, term in zip(self._fits, terms, strict=True):
            _fit(self._transport.duals.vertices.wet, fit, advected, term.values)

    def find(self, terms: list[Field], now: Array, advected: Array, sweep: float, excess: Array) -> None:
        slope, *higher = (term.values for term in terms)
        flow = self.wet, self._transport.duals.spoke_edges.segments, self._views, self._transport.carrier.values, sweep
        _reconstruct(*flow, now, advected, slope, tuple(higher) or None, excess)


class QuadraticFluxes(LinearFluxes):
    @staticmethod
    def _mats(duals: Duals) -> list[PETSc.Mat]:
        return reconstruction.quadratic(duals.mesh)


class _Views(NamedTuple):
    """Each segment of an edge as each of the edge's vertices sees it."""

    ends: Array
    turn: Array
    middle: Array
    layers: Form


@kernel
def _fit(wet: Array, fit: Stencil, values: Array, term: Array) -> None:
    for v in range(len(fit.start) - 1):
        for k in blocks(wet[v]):
            total = 0j
            for j in row(fit.start, v):
                total += fit.weight[j] * where(k < wet[fit.point[j]], values[fit.point[j], k] - values[v, k], 0.0)
            term[v, k] = total


@kernel
def _reconstruct(
    wet: Array,
    segments: Segments,
    views: _Views,
    velocity: Array,
    sweep: float,
    now: Array,
    advected: Array,
    slope: Array,
    higher: tuple[Array, ...] | None,
    excess: Array,
) -> None:
    """What crosses is a parallelogram with the sides a and b around z, where z² has the mean z² + (a² + b²) / 12."""
    for e in range(len(wet)):
        i, j = views.ends[e, 0], views.ends[e, 1]
        for k in blocks(wet[e]):
            volume = carried = 0.0
            for s in range(2):
                u = velocity[segments.cell[e, s], k]
                flux = scale(views.layers, segments.cell[e, s], k) * dot(segments.normal[e, s], u)
                from_i = flux > 0
                turn = where(from_i, views.turn[e, s, 0], views.turn[e, s, 1])
                a = turn * (sweep * u)
                z = where(from_i, views.middle[e, s, 0], views.middle[e, s, 1]) - 0.5 * a
                value = where(from_i, advected[i, k], advected[j, k]) - now[i, k]
                value += dot(where(from_i, slope[i, k], slope[j, k]), z)
                if higher is not None:
                    b = turn * (1j * segments.normal[e, s])
                    q, rest = (
                        where(from_i, higher[0][i, k], higher[0][j, k]),
                        where(from_i, higher[1][i, k], higher[1][j, k]),
                    )
                    value += dot(q, z * z + (a * a + b * b) * (1 / 12)) + rest.real
                    value += rest.imag * (dot(z, z) + (dot(a, a) + dot(b, b)) * (1 / 12))
                volume += flux
                carried += flux * value
            excess[e, k] = views.layers.reference[k] * (carried - min(volume, 0.0) * (now[j, k] - now[i, k]))
