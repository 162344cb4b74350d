"""Gent-McWilliams transport as a skew flux (Griffies 1998), and isoneutral diffusion (Griffies et al. 1998).

A triad is an edge in one layer, with the interface above or below one of its ends. A neutral surface rises by
s = −δb / N² along it, where δ is the difference along the edge and b the buoyancy. With the triad's conductance W,
its taper f, and the coefficients K of the transport and A of the diffusion, it carries

    along the edge   −W (A (f + 1 − m) δT + (A − K) f s ∂T/∂z)
    upwards          −W f s ((A + K) δT + A s ∂T/∂z) / Δz

So each triad lowers the potential energy, and its diffusion moves no density. f is m times the taper for steep
slopes, and m grows from 0 at the surface to 1 at the base of the mixed layer, where diffusion turns horizontal.
The step is explicit, and its change is then diffused vertically with A s², implicitly (Lemarié et al. 2012).

The upward flux is centred, and would drain the buoyancy of dense water at the bed for ever. So it is limited, alike for
all tracers, to what keeps the layers on both sides within the densities around them.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, aligned_zeros
from fvpetsc.assembly.columns import TINY, below, row
from fvpetsc.errors import refuse
from fvpetsc.inputs.fields import Constant, FieldOption
from fvpetsc.inputs.quantities import DIFFUSIVITY
from fvpetsc.inputs.sampling import coefficient
from fvpetsc.kernels import inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, any_lane, blocks, lane_sum, where
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.ocean.diagnostics.mixed_layer import MixedLayer
from fvpetsc.models.ocean.equation_of_state import relative_density
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing
from fvpetsc.models.ocean.process import Process, ProcessOptions, Setting, require_dual_volumes
from fvpetsc.models.ocean.tracers.step import Spokes
from fvpetsc.models.ocean.water import WaterOptions
from fvpetsc.operators import median_dual
from fvpetsc.options import ByType, Positive
from fvpetsc.solvers.tridiagonal import ColumnSolver


class GentMcWilliams(ProcessOptions):
    """The transport of Gent & McWilliams (1990), which flattens surfaces of density, and diffusion along them."""

    type: Literal["gent-mcwilliams"] = "gent-mcwilliams"
    coefficient: Annotated[FieldOption, DIFFUSIVITY] = Constant(1000.0)
    """Of the transport, in m²/s."""
    isoneutral: Annotated[FieldOption | None, DIFFUSIVITY] = None
    """The diffusivity of Redi (1982), in m²/s. By default the `coefficient`."""
    reference_size: Positive | None = None
    """In metres. In a cell whose √area is less, both coefficients fall in proportion."""
    maximum_slope: Positive = 0.005
    """Beyond it both fall with the square of the slope: Gerdes, Köberle & Willebrand (1991)."""

    def process(self, setting: Setting) -> Process:
        return EddyFluxes(setting, self)

    def check(self, ocean: WaterOptions) -> None:
        require_dual_volumes(ocean)
        refuse(("", ocean.follows_bed, 'this needs "z" or "z-star" layers'))

    def strengths(self, mesh: DistributedMesh) -> list[Array]:
        """The two coefficients in each local cell."""
        scale = 1.0 if self.reference_size is None else np.minimum(np.sqrt(mesh.shapes.area) / self.reference_size, 1)
        sources = {"coefficient": self.coefficient, "isoneutral": self.isoneutral or self.coefficient}
        return [scale * coefficient(s, mesh.cells, f"eddies.{key}") for key, s in sources.items()]


Eddies = Annotated[GentMcWilliams, ByType(default="gent-mcwilliams")]


_NEUTRAL = 1e-14
"""In 1/s². Water with less N² has no slope."""


class _Triads(NamedTuple):
    conductance: Array
    """W of each edge and layer: a quarter of the face's area over the edge's length."""
    transport: Array
    diffusion: Array
    highest: Array
    """The square of the rise of the maximum slope along each edge."""
    buoyancy: Array
    firmness: Array
    """m N⁴ on the tops of the layers."""
    lift: Array
    """1 / (N² Δz) there, and zero where there is no slope."""
    emergence: Array
    """m."""


class _End(NamedTuple):
    """Those fields at one end of an edge, with pairs for the top and the bottom of each layer."""

    buoyancy: Lanes
    firmness: tuple[Lanes, Lanes]
    lift: tuple[Lanes, Lanes]
    emergence: tuple[Lanes, Lanes]


class _Link(NamedTuple):
    """For an edge in a block of layers, the factors of the differences of a tracer in its fluxes."""

    along: Lanes
    near_top: Lanes
    near_bottom: Lanes
    far_top: Lanes
    far_bottom: Lanes
    """W f s / Δz of the four triads."""
    denser: Lanes
    """−δb."""


class _Profile(NamedTuple):
    """Two tracers as one complex number, and how much more of them there is above the top and above the bottom."""

    value: Lanes
    top: Lanes
    bottom: Lanes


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
        fields = (columns.field().values for _ in range(4))
        highest = (options.maximum_slope * mesh.edge_length) ** 2
        self._triads = _Triads._make([conductance.values, *on_edges, highest, *fields])
        self._density = water.options.equation_of_state.term(levels.stored(levels.centres), water.options.density)
        self._mixed_layer, self._solver = MixedLayer(water), ColumnSolver(columns)
        self._change, self._coupling = columns.field(len(water.names)).values, columns.field().values
        self._work = aligned_zeros((6, 2, levels.width))
        setting.further_flows.append(self._add_flows)

    def damping_rate(self) -> Array:
        triads, spokes, volume = self._triads, self._network.spokes, self._water.volume.owned
        flows = triads.conductance * np.maximum(triads.transport, triads.diffusion)[:, None]
        around = np.add.reduceat(flows[spokes.edge], spokes.start[:-1].astype(int))
        return 16 * (around / np.maximum(volume, TINY)).max(axis=1)

    def mix(self, step: float, velocity: Any) -> None:
        water, columns = self._water, self._water.columns
        tops = columns.levels.stored(columns.levels.interfaces[:-1])
        state = self._density, water.options.gravity, water.tracers.values, water.stratification.values
        _weigh(columns.wet, self._triads, water.geometry.scalars.form, *state, tops, self._mixed_layer.find())
        results = self._change, self._coupling, self._work
        given = step, water.volume.values, water.tracers.values
        _converge(columns.owned_wet, self._network.spokes, self._triads, *given, *results)

    def _add_flows(self, volume: Array, heat: Array) -> None:
        edges, ends = self._network.edges, self._water.columns.mesh.edge_vertices
        _cross(edges.owned_wet, ends, self._triads, self._water.tracers.values, self._work[0], volume, heat)

    def react(self, step: float) -> None:
        wet, volume = self._water.columns.owned_wet, self._water.volume.values
        _per_volume(wet, volume, self._change)
        self._solver.solve(volume, self._coupling, self._change)
        _add(wet, self._change, self._water.tracers.values)


@kernel
def _weigh(
    wet: Array,
    triads: _Triads,
    layers: Form,
    density: Any,
    gravity: float,
    tracers: Array,
    stratification: Array,
    tops: Array,
    mixed_layer: Array,
) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            triads.buoyancy[v, k] = -gravity * relative_density(density, k, (tracers[v, 0, k], tracers[v, 1, k], 0.0))
            n2 = max(stratification[v, k], 0.0)
            triads.lift[v, k] = where(n2 > _NEUTRAL, inverse_spacing(layers, v, k) / max(n2, _NEUTRAL), 0.0)
            triads.emergence[v, k] = emergence = min(tops[k] * (1 / mixed_layer[v]), 1.0)
            triads.firmness[v, k] = emergence * n2 * n2


@inlined
def _end(triads: _Triads, v: int, k: Block) -> _End:
    firmness, lift = (triads.firmness[v, k], triads.firmness[v, k + 1]), (triads.lift[v, k], triads.lift[v, k + 1])
    return _End(triads.buoyancy[v, k], firmness, lift, (triads.emergence[v, k], triads.emergence[v, k + 1]))


@inlined
def _profile(tracers: Array, v: int, pair: tuple[int, int], k: Block) -> _Profile:
    a, b = pair
    value = complex(tracers[v, a, k], tracers[v, b, k])
    upper, lower = (
        complex(tracers[v, a, k - 1], tracers[v, b, k - 1]),
        complex(tracers[v, a, k + 1], tracers[v, b, k + 1]),
    )
    return _Profile(value, upper - value, value - lower)


@inlined
def _triad(end: _End, side: int, flatness: Lanes) -> tuple[Lanes, Lanes]:
    """f + 1 − m and f / (N² Δz). `flatness` N⁴ is the square of the maximum slope over the slope."""
    taper = min(flatness * end.firmness[side], end.emergence[side])
    return taper + 1 - end.emergence[side], taper * end.lift[side]


@inlined
def _link(triads: _Triads, e: int, near: _End, far: _End, k: Block, wet: int) -> _Link:
    """The edge has `wet` layers, and no triad reaches below them."""
    denser, weight = near.buoyancy - far.buoyancy, triads.conductance[e, k]
    flatness, inside = triads.highest[e] / max(denser * denser, 1e-60), k + 1 < wet
    a, b, c, d = (
        _triad(near, 0, flatness),
        _triad(near, 1, flatness),
        _triad(far, 0, flatness),
        _triad(far, 1, flatness),
    )
    along, tilt = weight * (a[0] + c[0] + where(inside, b[0] + d[0], 0.0)), weight * denser
    near_bottom, far_bottom = where(inside, tilt * b[1], 0.0), where(inside, tilt * d[1], 0.0)
    return _Link(along, tilt * a[1], near_bottom, tilt * c[1], far_bottom, denser)


@inlined
def _outflow(triads: _Triads, link: _Link, e: int, here: _Profile, there: _Profile) -> Lanes:
    tilted = link.near_top * here.top + link.near_bottom * here.bottom
    tilted += link.far_top * there.top + link.far_bottom * there.bottom
    along = triads.diffusion[e] * link.along * (here.value - there.value)
    return along + (triads.transport[e] - triads.diffusion[e]) * tilted


@inlined
def _jump(lift: Lanes) -> Lanes:
    """N² Δz."""
    return where(lift > 0, 1 / max(lift, TINY), 0.0)


@kernel
def _converge(
    wet: Array,
    spokes: Spokes,
    triads: _Triads,
    step: float,
    volume: Array,
    tracers: Array,
    gain: Array,
    coupling: Array,
    work: Array,
) -> None:
    """For two tracers at a time. `work` gathers what the triads of each layer carry up through its top and through its
    bottom, what leaves it sideways, the conductances of the part with s², the upward fluxes of buoyancy, and how much
    of that it may lose and gain."""
    count = tracers.shape[1]
    for first in range(0, count, 2):
        pair = first, min(first + 1, count - 1)
        for v in range(len(wet)):
            for k in blocks(wet[v]):
                near, here = _end(triads, v, k), _profile(tracers, v, pair, k)
                top = bottom = leaving = steep = buoyant = 0j
                may_lose, may_gain = _jump(near.lift[1]), _jump(near.lift[0])
                for j in row(spokes.start, v):
                    if any_lane(k < spokes.wet[j]):
                        e, far = spokes.edge[j], spokes.neighbour[j]
                        link = _link(triads, e, near, _end(triads, far, k), k, spokes.wet[j])
                        there = _profile(tracers, far, pair, k)
                        leaving += _outflow(triads, link, e, here, there)
                        less = (triads.transport[e] + triads.diffusion[e]) * (here.value - there.value)
                        top, bottom = top + link.near_top * less, bottom + link.near_bottom * less
                        squared = link.denser * complex(link.near_top, link.near_bottom)
                        steep, buoyant = steep + triads.diffusion[e] * squared, buoyant + triads.transport[e] * squared
                        denser = where(k < spokes.wet[j], link.denser, 0.0)
                        may_lose, may_gain = max(may_lose, denser), max(may_gain, -denser)
                work[0, k], work[1, k], work[2, k], work[3, k] = top, bottom, leaving, steep
                work[4, k], work[5, k] = buoyant, volume[v, k] * complex(may_lose, may_gain)
            for k in blocks(wet[v]):
                wanted, room = step * (work[4, 0, k] + work[4, 1, k - 1]), min(work[5, 0, k], work[5, 1, k - 1])
                part = where(wanted > room, room / max(wanted, TINY), 1.0)
                conductance = where(k > 0, part * (work[3, 0, k] + work[3, 1, k - 1]) * triads.lift[v, k], 0.0)
                coupling[v, k] = step * conductance
                lifted = part * (work[0, k] + work[1, k - 1]) - conductance * _profile(tracers, v, pair, k).top
                work[0, k] = where(k > 0, lifted, 0.0)
            for k in blocks(wet[v]):
                gained = step * (below(work, 0, k, wet[v]) - work[0, k] - work[2, k])
                gain[v, pair[1], k], gain[v, pair[0], k] = gained.imag, gained.real


@kernel
def _add(wet: Array, change: Array, tracers: Array) -> None:
    for v in range(len(wet)):
        for n in range(change.shape[1]):
            for k in blocks(wet[v]):
                tracers[v, n, k] += change[v, n, k]


@kernel
def _per_volume(wet: Array, volume: Array, change: Array) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            per_volume = where(k < wet[v], 1 / max(volume[v, k], TINY), 0.0)
            for n in range(change.shape[1]):
                change[v, n, k] = change[v, n, k] * per_volume


@kernel
def _cross(wet: Array, ends: Array, triads: _Triads, tracers: Array, work: Array, volume: Array, heat: Array) -> None:
    """The eddies' stream function on an interface is K Σ W f s / Δz, and the flow in a layer is its difference."""
    for e in range(len(wet)):
        a, b, carried = ends[e, 0], ends[e, 1], 0j
        for k in blocks(wet[e]):
            link = _link(triads, e, _end(triads, a, k), _end(triads, b, k), k, wet[e])
            work[0, k], work[1, k] = link.near_top + link.far_top, link.near_bottom + link.far_bottom
            carried += _outflow(triads, link, e, _profile(tracers, a, (0, 0), k), _profile(tracers, b, (0, 0), k))
        heat[e] += lane_sum(carried).real
        for k in blocks(wet[e]):
            on_top = where(k > 0, work[0, k] + work[1, k - 1], 0.0)
            volume[e, k] += triads.transport[e] * (work[1, k] + below(work, 0, k, wet[e]) - on_top)
