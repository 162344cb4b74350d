"""Gent-McWilliams transport as a skew flux (Griffies 1998), and isoneutral diffusion (Griffies et al. 1998).

A triad is an edge in one layer, with the interface above or below one of its ends. A neutral surface rises by
s = −δb / N² along it, where δ is the difference along the edge and b the buoyancy. With the triad's conductance W,
its taper f, and the coefficients K of the transport and A of the diffusion, it carries

    along the edge   −W (A (f + 1 − m) δT + (A − K) f s ∂T/∂z)
    upwards          −W f s ((A + K) δT + A s ∂T/∂z) / Δz

So each triad lowers the potential energy, and its diffusion moves no density. f is m times the taper for steep
slopes, and m grows from 0 at the surface to 1 at the base of the mixed layer, where diffusion turns horizontal.
The step is explicit, and its change is then diffused vertically with A s², implicitly (Lemarié et al. 2012).
"""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, aligned_zeros
from fvpetsc.assembly.columns import TINY, below, row
from fvpetsc.kernels import inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, blocks, lane_sum, where
from fvpetsc.models.ocean._layers.columns import Form, inverse_spacing
from fvpetsc.models.ocean._processes.mixed_layer import MixedLayer
from fvpetsc.models.ocean._processes.process import Process, Setting
from fvpetsc.models.ocean._tracers.step import Spokes
from fvpetsc.operators import median_dual
from fvpetsc.physics.eddies import GentMcWilliams
from fvpetsc.physics.equation_of_state import relative_density
from fvpetsc.solvers.tridiagonal import ColumnSolver

_NEUTRAL = 1e-14
"""In 1/s². Water with less N² has no slope."""


def processes(setting: Setting) -> list[Process]:
    options = setting.water.options.eddies
    return [] if options is None else [EddyFluxes(setting, options)]


class _Triads(NamedTuple):
    conductance: Array
    """W of each edge and layer: a quarter of the face's area over the edge's length."""
    transport: Array
    diffusion: Array
    highest: Array
    """The rise of the maximum slope along each edge."""
    layers: Form
    buoyancy: Array
    stratification: Array
    per_stratification: Array
    """1 / N² on the tops of the layers, and zero where there is no slope."""
    emergence: Array
    """m."""


class _Link(NamedTuple):
    """For an edge in a block of layers, the factors of the differences of a tracer in its fluxes."""

    along: Lanes
    near_top: Lanes
    near_bottom: Lanes
    far_top: Lanes
    far_bottom: Lanes
    """W f s / Δz of the four triads."""
    top_rise: Lanes
    bottom_rise: Lanes
    """s / Δz of the near ones."""


class EddyFluxes(Process):
    """The fluxes are found from the tracers at the start of a step, and added after the advection."""

    def __init__(self, setting: Setting, options: GentMcWilliams) -> None:
        self._water, self._network = water, network = setting.water, setting.network
        columns, mesh, cells = water.columns, water.columns.mesh, water.geometry.cells
        levels, cell, is_there = columns.levels, mesh.edge_cells, mesh.edge_sides >= 0
        thickness = np.diff(np.minimum(levels.interfaces, cells.extent[:, None]))
        segments = median_dual.segment_conductance(mesh).ravel()[mesh.edge_sides] * is_there
        # An edge between two obtuse angles would diffuse backwards.
        conductance = network.edges.filled((segments[:, :, None] * thickness[cell]).sum(axis=1).clip(min=0) / 4)
        on_edges = ((values[cell] * is_there).sum(axis=1) / is_there.sum(axis=1) for values in options.strengths(mesh))
        buoyancy, inverse, emergence = (columns.field().values for _ in range(3))
        fields = water.geometry.scalars.form, buoyancy, water.stratification.values, inverse, emergence
        self._triads = _Triads(conductance.values, *on_edges, options.maximum_slope * mesh.edge_length, *fields)  # type: ignore[call-arg]
        self._density = water.options.equation_of_state.term(levels.stored(levels.centres), water.options.density)
        self._mixed_layer, self._solver = MixedLayer(water), ColumnSolver(columns)
        self._change, self._coupling = columns.field(len(water.names)).values, columns.field().values
        self._work = aligned_zeros((2, len(water.names) + 1, levels.width))
        setting.further_flows.append(self._add_flows)

    def damping_rate(self) -> Array:
        triads, spokes, volume = self._triads, self._network.spokes, self._water.volume.owned
        flows = triads.conductance * np.maximum(triads.transport, triads.diffusion)[:, None]
        around = np.add.reduceat(flows[spokes.edge], spokes.start[:-1].astype(int))
        return 16 * (around / np.maximum(volume, TINY)).max(axis=1)

    def mix(self, step: float, velocity: Any) -> None:
        water, columns = self._water, self._water.columns
        tops = columns.levels.stored(columns.levels.interfaces[:-1])
        state = self._density, water.options.gravity, water.tracer(0), water.tracer(1)
        _weigh(columns.wet, self._triads, *state, tops, self._mixed_layer.find())
        results = self._change, self._coupling, *self._work
        _converge(columns.owned_wet, self._network.spokes, self._triads, step, water.tracers.values, *results)

    def _add_flows(self, volume: Array, heat: Array) -> None:
        edges, ends = self._network.edges, self._water.columns.mesh.edge_vertices
        _cross(edges.owned_wet, ends, self._triads, self._water.tracer(0), self._work[0], volume, heat)

    def react(self, step: float) -> None:
        wet, volume = self._water.columns.owned_wet, self._water.volume.values
        _per_volume(wet, volume, self._change)
        self._solver.solve(volume, self._coupling, self._change)
        self._water.tracers.owned[...] += self._change[: len(wet)]


@kernel
def _weigh(
    wet: Array,
    triads: _Triads,
    density: Any,
    gravity: float,
    temperature: Array,
    salinity: Array,
    tops: Array,
    mixed_layer: Array,
) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            triads.buoyancy[v, k] = -gravity * relative_density(density, k, (temperature[v, k], salinity[v, k], 0.0))
            n2 = triads.stratification[v, k]
            triads.per_stratification[v, k] = where(n2 > _NEUTRAL, 1 / max(n2, _NEUTRAL), 0.0)
            triads.emergence[v, k] = min(tops[k] * (1 / mixed_layer[v]), 1.0)


@inlined
def _triad(triads: _Triads, v: int, k: Block, lighter: Lanes, flatness: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """f + 1 − m, f s / Δz and s / Δz on the tops of the layers. `flatness` N² is the maximum slope over the slope."""
    room, emergence = flatness * max(triads.stratification[v, k], 0.0), triads.emergence[v, k]
    taper = emergence * min(room * room, 1.0)
    rise = -lighter * triads.per_stratification[v, k] * inverse_spacing(triads.layers, v, k)
    return taper + 1 - emergence, taper * rise, rise


@inlined
def _link(triads: _Triads, e: int, near: int, far: int, k: Block, wet: int) -> _Link:
    """The edge has `wet` layers, and no triad reaches below them."""
    lighter, weight = triads.buoyancy[far, k] - triads.buoyancy[near, k], triads.conductance[e, k]
    flatness, inside = triads.highest[e] / max(abs(lighter), 1e-30), k + 1 < wet
    a, b = _triad(triads, near, k, lighter, flatness), _triad(triads, near, k + 1, lighter, flatness)
    c, d = _triad(triads, far, k, lighter, flatness), _triad(triads, far, k + 1, lighter, flatness)
    along = weight * (a[0] + c[0] + where(inside, b[0] + d[0], 0.0))
    near_bottom, far_bottom = where(inside, weight * b[1], 0.0), where(inside, weight * d[1], 0.0)
    return _Link(along, weight * a[1], near_bottom, weight * c[1], far_bottom, a[2], where(inside, b[2], 0.0))


@inlined
def _outflow(triads: _Triads, link: _Link, e: int, near: int, far: int, k: Block, tracer: Array) -> Lanes:
    here, there = tracer[near, k], tracer[far, k]
    tilted = link.near_top * (tracer[near, k - 1] - here) + link.near_bottom * (here - tracer[near, k + 1])
    tilted += link.far_top * (tracer[far, k - 1] - there) + link.far_bottom * (there - tracer[far, k + 1])
    return triads.diffusion[e] * link.along * (here - there) + (triads.transport[e] - triads.diffusion[e]) * tilted


@kernel
def _converge(
    wet: Array,
    spokes: Spokes,
    triads: _Triads,
    step: float,
    tracers: Array,
    gain: Array,
    coupling: Array,
    top: Array,
    bottom: Array,
) -> None:
    """`top` and `bottom` gather what the triads of each layer carry up through its two interfaces, but for the part
    with s². Their last row has the conductance of that part."""
    count = tracers.shape[1]
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            top[count, k] = bottom[count, k] = 0.0
            for n in range(count):
                gain[v, n, k] = top[n, k] = bottom[n, k] = 0.0
        for j in row(spokes.start, v):
            e, far = spokes.edge[j], spokes.neighbour[j]
            both = triads.transport[e] + triads.diffusion[e]
            for k in blocks(spokes.wet[j]):
                link = _link(triads, e, v, far, k, spokes.wet[j])
                top[count, k] += triads.diffusion[e] * link.near_top * link.top_rise
                bottom[count, k] += triads.diffusion[e] * link.near_bottom * link.bottom_rise
                for n in range(count):
                    gain[v, n, k] -= _outflow(triads, link, e, v, far, k, tracers[:, n])
                    less = both * (tracers[v, n, k] - tracers[far, n, k])
                    top[n, k] += link.near_top * less
                    bottom[n, k] += link.near_bottom * less
        for k in blocks(wet[v]):
            steep = where(k > 0, top[count, k] + bottom[count, k - 1], 0.0)
            coupling[v, k] = step * steep
            for n in range(count):
                lifted = top[n, k] + bottom[n, k - 1] + steep * (tracers[v, n, k] - tracers[v, n, k - 1])
                top[n, k] = where(k > 0, lifted, 0.0)
        for k in blocks(wet[v]):
            for n in range(count):
                gain[v, n, k] = step * (gain[v, n, k] - top[n, k] + below(top, n, k, wet[v]))


@kernel
def _per_volume(wet: Array, volume: Array, change: Array) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            per_volume = where(k < wet[v], 1 / max(volume[v, k], TINY), 0.0)
            for n in range(change.shape[1]):
                change[v, n, k] = change[v, n, k] * per_volume


@kernel
def _cross(
    wet: Array, ends: Array, triads: _Triads, temperature: Array, work: Array, volume: Array, heat: Array
) -> None:
    """The eddies' stream function on an interface is K Σ W f s / Δz, and the flow in a layer is its difference."""
    for e in range(len(wet)):
        a, b, carried = ends[e, 0], ends[e, 1], 0j
        for k in blocks(wet[e]):
            link = _link(triads, e, a, b, k, wet[e])
            work[0, k], work[1, k] = link.near_top + link.far_top, link.near_bottom + link.far_bottom
            carried += _outflow(triads, link, e, a, b, k, temperature)
        heat[e] += lane_sum(carried).real
        for k in blocks(wet[e]):
            on_top = where(k > 0, work[0, k] + work[1, k - 1], 0.0)
            volume[e, k] += triads.transport[e] * (work[1, k] + below(work, 0, k, wet[e]) - on_top)
