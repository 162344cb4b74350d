"""Gent-McWilliams transport as a skew flux (Griffies 1998), and isoneutral diffusion (Griffies et al. 1998).

A triad is an edge in one layer, with the interface above or below one of its ends. A neutral surface rises by
s = −δb / N² along it, where δ is the difference along the edge and b the buoyancy. With the triad's conductance W,
its taper f, and the coefficients K of the transport and A of the diffusion, it carries

    along the edge   −W (A (f + 1 − m) δT + (A − K) f s ∂T/∂z)
    upwards          −W f s ((A + K) δT + A s ∂T/∂z) / Δz

So each triad lowers the potential energy, and its diffusion moves no density. f is m times the taper for steep
slopes, and m grows from 0 at the surface to 1 at the base of the mixed layer, where diffusion turns horizontal.
The step is explicit, and its change is then diffused vertically with A s², implicitly (Lemarié et al. 2012).

These fluxes keep no bounds: the upward one is centred, and would cool the coldest water on the bed for ever. So those
of each tracer are limited. They are slow beside the flow, and one pass of theirs serves for several of its steps.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, aligned_zeros
from fvpetsc.assembly.columns import TINY, above, below, row
from fvpetsc.choices import Choice
from fvpetsc.errors import refuse
from fvpetsc.inputs.expressions import Constant
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import DIFFUSIVITY
from fvpetsc.inputs.sampling import coefficient
from fvpetsc.kernels import inlined, kernel
from fvpetsc.kernels.lanes import Block, Lanes, any_lane, blocks, where
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.ocean.diagnostics.mixed_layer import MixedLayer
from fvpetsc.models.ocean.equation_of_state import relative_density
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing
from fvpetsc.models.ocean.process import Process, ProcessOptions, Setting, require_dual_volumes
from fvpetsc.models.ocean.tracers.limiter import Limiter
from fvpetsc.models.ocean.tracers.network import Spokes
from fvpetsc.models.ocean.water import WaterOptions
from fvpetsc.models.variables import Counters, Variable
from fvpetsc.operators import median_dual
from fvpetsc.options import ByType, Duration, Positive
from fvpetsc.parallel import MPI
from fvpetsc.solvers.tridiagonal import ColumnSolver


class GentMcWilliams(ProcessOptions):
    """The transport of Gent & McWilliams (1990), which flattens surfaces of density, and diffusion along them."""

    type: Literal["gent-mcwilliams"] = "gent-mcwilliams"
    coefficient: Annotated[FieldOption, DIFFUSIVITY] = Constant(1000.0)
    """The coefficient of the transport, in m²/s. It may depend on z."""
    isoneutral: Annotated[FieldOption | None, DIFFUSIVITY] = None
    """The diffusivity of Redi (1982), in m²/s. By default the `coefficient`."""
    reference_size: Positive | None = None
    """In metres. In a cell whose √area is less, both coefficients fall in proportion."""
    maximum_slope: Positive = 0.005
    """Beyond it both fall with the square of the slope: Gerdes, Köberle & Willebrand (1991)."""
    follows_stratification: bool = False
    """Below the mixed layer both fall in proportion to N², down to a fifth: Ferreira, Marshall & Heimbach (2005)."""
    interval: Duration | None = None
    """The fluxes are found once for as many steps as fit into this time and are stable. By default 8 h."""

    def defaults(self) -> Iterator[Choice]:
        yield Choice("interval", "8 h", "eddies change the sea more slowly than the flow does")

    def process(self, setting: Setting) -> Process:
        return EddyFluxes(setting, self)

    def check(self, ocean: WaterOptions) -> None:
        require_dual_volumes(ocean)
        refuse(("", ocean.is_sigma, 'this needs "z", "z-star" or "hybrid" layers'))

    def strengths(self, mesh: DistributedMesh, z: Array) -> list[Array]:
        """The two coefficients in each local cell, at the heights `z`."""
        scale = np.minimum(np.sqrt(mesh.shapes.area) / (self.reference_size or TINY), 1)[:, None]
        sources = {"coefficient": self.coefficient, "isoneutral": self.isoneutral or self.coefficient}
        return [scale * coefficient(s, mesh.cells, f"eddies.{key}", z=z) for key, s in sources.items()]


Eddies = Annotated[GentMcWilliams, ByType(default="gent-mcwilliams")]


_NEUTRAL = 1e-14
"""In 1/s². Water with less N² has no slope."""
_WEAKEST_REFERENCE, _LEAST_PART = 1e-6, 0.2
"""For coefficients that follow the stratification, the least N² of reference and the least factor, as in FESOM2."""


class _Triads(NamedTuple):
    transport: Array
    diffusion: Array
    """W K and W A of each edge and layer. W is a quarter of the face's area over the edge's length."""
    highest: Array
    """The square of the rise of the maximum slope along each edge."""
    buoyancy: Array
    gentle: Array
    """f of a gentle slope on the tops of the layers: m times the factor of the stratification."""
    firmness: Array
    """That times N⁴."""
    lift: Array
    """1 / (N² Δz) there, and zero where there is no slope."""
    horizontal: Array
    """1 − m."""


class _End(NamedTuple):
    """Those fields at one end of an edge, with pairs for the top and the bottom of each layer."""

    buoyancy: Lanes
    gentle: tuple[Lanes, Lanes]
    firmness: tuple[Lanes, Lanes]
    lift: tuple[Lanes, Lanes]
    horizontal: tuple[Lanes, Lanes]


class _Link(NamedTuple):
    """For an edge in a block of layers, the factors of the differences of a tracer in its fluxes."""

    along: Lanes
    near_top: Lanes
    near_bottom: Lanes
    far_top: Lanes
    far_bottom: Lanes
    """f s / Δz of the four triads."""
    denser: Lanes
    """−δb."""


class _Profile(NamedTuple):
    """Two tracers as one complex number, and how much more of them there is above the top and above the bottom."""

    value: Lanes
    top: Lanes
    bottom: Lanes


class EddyFluxes(Process):
    """A pass moves the tracers at the start of a step, for the time of that step and of some to come."""

    term = "eddies"

    def __init__(self, setting: Setting, options: GentMcWilliams) -> None:
        self._water, self._network, self._options = water, network, _ = setting.water, setting.network, options
        columns, mesh, cells = water.columns, water.columns.mesh, water.geometry.cells
        levels, cell, is_there = columns.levels, mesh.edge_cells, (mesh.edge_sides >= 0)[:, :, None]
        thickness = np.diff(np.minimum(levels.interfaces, cells.extent[:, None]))
        segments = median_dual.segment_conductance(mesh).ravel()[mesh.edge_sides, None] * is_there
        # An edge between two obtuse angles would diffuse backwards.
        is_offshore = water.geometry.is_offshore[closed(mesh.cell_vertices)].all(axis=1)[cell, None]
        conductance = (segments * thickness[cell]).sum(axis=1).clip(min=0) / (4 * is_there.sum(axis=1))
        transport, diffusion = (
            network.edges.filled(conductance * (values[cell] * is_there * is_offshore).sum(axis=1)).values
            for values in options.strengths(mesh, -levels.centres)
        )
        highest = (options.maximum_slope * mesh.edge_length) ** 2
        self._triads = _Triads._make([transport, diffusion, highest, *(columns.field().values for _ in range(5))])
        self._density = water.options.equation_of_state.term(levels.stored(levels.centres), water.options.density)
        self._mixed_layer, self._solver = MixedLayer(water), ColumnSolver(columns)
        self._limiter, self._ends = Limiter(water, network), mesh.edge_vertices.astype(np.uint32)
        self._change, self._coupling = columns.field(2).values, columns.field().values
        self._work = aligned_zeros((3, 2, levels.width))

        spokes = network.spokes
        around = np.add.reduceat(np.maximum(transport, diffusion)[spokes.edge], spokes.start[:-1].astype(int))
        self._rate = 16 * (around / np.maximum(water.volume.owned, TINY)).max(axis=1)
        fastest = mesh.comm.allreduce(self._rate.max(initial=TINY), op=MPI.MAX)
        self._longest, self._ahead = min(options.interval or 0, 1 / fastest), np.zeros(())
        """The seconds for which a pass may serve, and those that are left of the last one."""
        self._flows = None
        if getattr(water.options, "transports", None) is not None:
            self._flows = network.edges.field().values, np.zeros((mesh.edges.owned, 2))
            setting.further_flows.append(self._flows)  # A pass counts evenly over the time for which it serves.

    def variables(self) -> list[Variable]:
        if self._flows is None or not self._options.interval:
            return []
        edges, (volume, carried) = self._network.edges, self._flows
        held = {"eddy_flow_previous": edges.layers(volume).view, "eddy_fluxes_previous": carried.view}
        return [
            Variable(name, edges.points, values, "1", "of the last pass", role="history")
            for name, values in held.items()
        ]

    def counters(self) -> Counters:
        return {"eddies_ahead": self._ahead} if self._options.interval else {}

    def damping_rate(self) -> Array:
        return self._rate

    def stir(self, step: float) -> None:
        if self._ahead < step * (1 - 1e-9):
            covered = step * max(math.floor(self._longest / step + 1e-9), 1)
            self._move(covered - float(self._ahead))
            self._ahead[...] = covered
        self._ahead -= step

    def _move(self, duration: float) -> None:
        water, columns, triads, limiter = self._water, self._water.columns, self._triads, self._limiter
        water.update_pressure()
        tracers, volume, edges = water.tracers.values, water.volume.values, self._network.edges
        state = self._density, water.options.gravity, tracers, water.stratification.values
        tops, least = columns.levels.stored(columns.levels.interfaces[:-1]), 1.0
        if self._options.follows_stratification:
            least = _LEAST_PART
        _weigh(columns.wet, triads, water.geometry.scalars.form, *state, tops, self._mixed_layer.find(), least)
        for first in range(0, len(water.names), 2):
            numbers = range(len(water.names))[first : first + 2]
            pair, implicit = (first, numbers[-1]), (self._change, self._coupling)
            _cross(edges.wet, self._ends, triads, tracers, pair, limiter.across)
            given = duration, volume, tracers, pair, limiter.across
            _converge(columns.owned_wet, self._network.spokes, triads, *given, limiter.upward, *implicit, self._work)
            self._solver.solve(volume, self._coupling, self._change)
            _add_implicit_flux(columns.owned_wet, duration, *implicit, limiter.upward)
            limiter.add(duration, numbers)
            if first == 0 and self._flows is not None:
                _find_flow(edges.owned_wet, self._ends, triads, self._work[0], self._flows[0])
                limiter.tally(self._flows[1])
        water.tracers.update_ghosts()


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
    least_part: float,
) -> None:
    """The coefficients are scaled by N² over that just below the mixed layer, but by no less than `least_part`."""
    for v in range(len(wet)):
        base = 0
        while base < wet[v] - 1 and tops[base] < mixed_layer[v]:
            base += 1
        per_reference = 1 / max(stratification[v, base], _WEAKEST_REFERENCE)
        for k in blocks(wet[v]):
            triads.buoyancy[v, k] = -gravity * relative_density(density, k, (tracers[v, 0, k], tracers[v, 1, k], 0.0))
            n2, emergence = max(stratification[v, k], 0.0), min(tops[k] * (1 / mixed_layer[v]), 1.0)
            triads.lift[v, k] = where(n2 > _NEUTRAL, inverse_spacing(layers, v, k) / max(n2, _NEUTRAL), 0.0)
            gentle = emergence * where(k < base, 1.0, min(max(n2 * per_reference, least_part), 1.0))
            triads.gentle[v, k], triads.firmness[v, k], triads.horizontal[v, k] = (
                gentle,
                gentle * n2 * n2,
                1 - emergence,
            )


@inlined
def _faces(values: Array, v: int, k: Block) -> tuple[Lanes, Lanes]:
    return values[v, k], values[v, k + 1]


@inlined
def _end(triads: _Triads, v: int, k: Block) -> _End:
    gentle, firmness = _faces(triads.gentle, v, k), _faces(triads.firmness, v, k)
    return _End(triads.buoyancy[v, k], gentle, firmness, _faces(triads.lift, v, k), _faces(triads.horizontal, v, k))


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
    taper = min(flatness * end.firmness[side], end.gentle[side])
    return taper + end.horizontal[side], taper * end.lift[side]


@inlined
def _link(triads: _Triads, e: int, near: _End, far: _End, k: Block, wet: int) -> _Link:
    """The edge has `wet` layers, and no triad reaches below them."""
    denser = near.buoyancy - far.buoyancy
    flatness, inside = triads.highest[e] / max(denser * denser, 1e-60), k + 1 < wet
    a, b, c, d = (
        _triad(near, 0, flatness),
        _triad(near, 1, flatness),
        _triad(far, 0, flatness),
        _triad(far, 1, flatness),
    )
    along = a[0] + c[0] + where(inside, b[0] + d[0], 0.0)
    near_bottom, far_bottom = where(inside, denser * b[1], 0.0), where(inside, denser * d[1], 0.0)
    return _Link(along, denser * a[1], near_bottom, denser * c[1], far_bottom, denser)


@kernel
def _cross(wet: Array, ends: Array, triads: _Triads, tracers: Array, pair: tuple[int, int], across: Array) -> None:
    """The fluxes of a `pair` of tracers along the edges."""
    for e in range(len(wet)):
        a, b = ends[e, 0], ends[e, 1]
        for k in blocks(wet[e]):
            link = _link(triads, e, _end(triads, a, k), _end(triads, b, k), k, wet[e])
            here, there = _profile(tracers, a, pair, k), _profile(tracers, b, pair, k)
            tilted = link.near_top * here.top + link.near_bottom * here.bottom
            tilted += link.far_top * there.top + link.far_bottom * there.bottom
            along = triads.diffusion[e, k] * link.along * (here.value - there.value)
            across[e, k] = along + (triads.transport[e, k] - triads.diffusion[e, k]) * tilted


@kernel
def _converge(
    wet: Array,
    spokes: Spokes,
    triads: _Triads,
    step: float,
    volume: Array,
    tracers: Array,
    pair: tuple[int, int],
    across: Array,
    upward: Array,
    change: Array,
    coupling: Array,
    work: Array,
) -> None:
    """The explicit `upward` fluxes, the `change` that all fluxes would make, and the `coupling` of its implicit step.

    `work` gathers what the triads of each layer carry up through its top and through its bottom, and the conductances
    of the part with s².
    """
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            near, here = _end(triads, v, k), _profile(tracers, v, pair, k).value
            top = bottom = leaving = steep = 0j
            for j in row(spokes.start, v):
                if any_lane(k < spokes.wet[j]):
                    e, far = spokes.edge[j], spokes.neighbour[j]
                    link = _link(triads, e, near, _end(triads, far, k), k, spokes.wet[j])
                    less = here - _profile(tracers, far, pair, k).value
                    less *= triads.transport[e, k] + triads.diffusion[e, k]
                    top, bottom = top + link.near_top * less, bottom + link.near_bottom * less
                    steep += triads.diffusion[e, k] * link.denser * complex(link.near_top, link.near_bottom)
                    leaving += spokes.sign[j] * across[e, k]
            work[0, k], work[1, k], work[2, k], change[v, k] = top, bottom, steep, leaving
        for k in blocks(wet[v]):
            conductance = where(k > 0, (work[2, 0, k] + work[2, 1, k - 1]) * triads.lift[v, k], 0.0)
            coupling[v, k] = step * conductance
            lifted = work[0, k] + work[1, k - 1] - conductance * _profile(tracers, v, pair, k).top
            upward[v, k] = where(k > 0, lifted, 0.0)
        for k in blocks(wet[v]):
            gain = below(upward, v, k, wet[v]) - upward[v, k] - change[v, k]
            change[v, k] = gain * where(k < wet[v], step / max(volume[v, k], TINY), 0.0)


@kernel
def _add_implicit_flux(wet: Array, step: float, change: Array, coupling: Array, upward: Array) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            upward[v, k] += coupling[v, k] * (1 / step) * (change[v, k] - above(change, v, k))


@kernel
def _find_flow(wet: Array, ends: Array, triads: _Triads, work: Array, flow: Array) -> None:
    """The eddies' stream function on an interface is Σ W K f s / Δz, and the flow in a layer is its difference."""
    for e in range(len(wet)):
        for k in blocks(wet[e]):
            link = _link(triads, e, _end(triads, ends[e, 0], k), _end(triads, ends[e, 1], k), k, wet[e])
            work[0, k] = triads.transport[e, k] * (link.near_top + link.far_top)
            work[1, k] = triads.transport[e, k] * (link.near_bottom + link.far_bottom)
        for k in blocks(wet[e]):
            flow[e, k] = work[1, k] + below(work, 0, k, wet[e]) - where(k > 0, work[0, k] + work[1, k - 1], 0.0)
