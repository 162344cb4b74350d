"""The explicit step of the tracers: Danilov (2012), section 3.4.

Every scheme is the first-order upwind step followed by the excess of its own fluxes over the upwind ones, which
flux-corrected transport limits (Zalesak 1979). The upwind step has the volume balance taken out of it. So it is
conservative, and yet a uniform tracer stays so exactly.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, above, below, row
from fvpetsc.assembly.lanes import Lanes, blocks, where
from fvpetsc.kernels import inlined, kernel
from fvpetsc.models.ocean._median_dual import tracer_fluxes
from fvpetsc.models.ocean._median_dual.duals import Spokes
from fvpetsc.models.ocean._median_dual.transport import Transport
from fvpetsc.models.ocean._median_dual.vertical import Profile, beyond_upwind
from fvpetsc.models.ocean.water import Water
from fvpetsc.physics.viscosity import Harmonic


class Scheme(NamedTuple):
    fluxes: Callable[[Transport], tracer_fluxes.Fluxes]
    time: Literal["first-order", "adams-bashforth", "swept"]
    """How the tracer at the middle of the step is found."""
    limited: bool = False


SCHEMES = {
    "upwind": Scheme(tracer_fluxes.UpwindFluxes, "first-order"),
    "lru": Scheme(tracer_fluxes.LinearFluxes, "adams-bashforth"),
    "miura": Scheme(tracer_fluxes.LinearFluxes, "swept"),
    "qru": Scheme(tracer_fluxes.QuadraticFluxes, "swept"),
    "muscl": Scheme(tracer_fluxes.MusclFluxes, "adams-bashforth"),
    "muscl-fct": Scheme(tracer_fluxes.MusclFluxes, "adams-bashforth", limited=True),
}


class _Volumes(NamedTuple):
    wet: Array
    spokes: Spokes
    volume: Array
    flux: Array
    upflow: Array
    excess: Array
    """Of the tracer's flux across each edge."""
    excess_up: Array
    """Likewise through the top of each layer."""


class TracerStep:
    """`previous` holds the tracers one step back, if the scheme needs them."""

    def __init__(self, transport: Transport, water: Water, scheme: Scheme, diffusion: Harmonic | None) -> None:
        self._water, self._scheme, duals = water, scheme, transport.duals
        vertices = duals.vertices
        self._fluxes, self._profile = scheme.fluxes(transport), Profile.of(duals.levels)
        self.diffusion = None
        if diffusion is not None:
            self.diffusion = tracer_fluxes.DiffusiveFluxes(duals, diffusion.strength(duals.mesh))
        self.previous = vertices.field(len(water.names)) if scheme.time == "adams-bashforth" else None
        self._excess, self._work = duals.edges.field(), vertices.field(2).values
        self._limits = vertices.field(2) if scheme.limited else None
        fields = water.volume, transport.flux, transport.upflow, self._excess, vertices.field()
        self._volumes = _Volumes(vertices.owned_wet, duals.spokes, *(field.values for field in fields))

    def advance(self, step: float) -> None:
        """The owned tracers, from ones whose ghosts are up to date, into the water's new volumes."""
        water, volumes, scheme = self._water, self._volumes, self._scheme
        limits = None if self._limits is None else self._limits.values
        sweep = step if scheme.time == "swept" else 0.0
        centred, upwind = self._work[:, 0], self._work[:, 1]
        for number in range(len(water.names)):
            advected = now = water.tracer(number)
            if self.previous is not None:
                _extrapolate(water.columns.wet, now, self.previous.values[:, number], advected := centred)
            self._fluxes.find(now, advected, sweep, volumes.excess)
            if self.diffusion is not None:
                self.diffusion.add(now, volumes.excess)
            self._excess.update_ghosts()
            if scheme.time != "first-order":
                _find_excess_up(volumes, self._profile, water.area.values, sweep, now, advected)
            _step_upwind(volumes, step, now, upwind, limits)
            if self._limits is not None:
                self._limits.update_ghosts()
            _add_excess(volumes, step, upwind, limits, now)


@kernel
def _extrapolate(wet: Array, now: Array, previous: Array, centred: Array) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            centred[v, k] = now[v, k] + 0.5 * (now[v, k] - previous[v, k])
            previous[v, k] = now[v, k]


@kernel
def _find_excess_up(
    volumes: _Volumes, profile: Profile, area: Array, sweep: float, now: Array, advected: Array
) -> None:
    wet = volumes.wet
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            upflow = where(k > 0, volumes.upflow[v, k], 0.0)
            swept = sweep * max(upflow, 0 - upflow) / max(area[v, k], TINY)
            later = where(upflow > 0, advected[v, k] - now[v, k], advected[v, k - 1] - now[v, k - 1])
            volumes.excess_up[v, k] = upflow * (later + beyond_upwind(profile, advected, v, k, wet[v], upflow, swept))


@kernel
def _step_upwind(volumes: _Volumes, step: float, now: Array, upwind: Array, limits: Array | None) -> None:
    """`limits` gets R⁺ + i R⁻: the parts of the excess inflow and outflow that keep a value within its neighbours'."""
    wet, spokes = volumes.wet, volumes.spokes
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            here, upper = now[v, k], above(now, v, k)
            lower = where(k + 1 < wet[v], now[v, k + 1], here)
            rate = min(volumes.upflow[v, k], 0.0) * (here - upper)
            rate += max(below(volumes.upflow, v, k, wet[v]), 0.0) * (lower - here)
            top, bottom = volumes.excess_up[v, k], below(volumes.excess_up, v, k, wet[v])
            gain, loss = max(bottom, 0.0) - min(top, 0.0), max(top, 0.0) - min(bottom, 0.0)
            most, least = max(max(upper, lower), here), min(min(upper, lower), here)
            for j in row(spokes.start, v):
                there = where(k < spokes.wet[j], now[spokes.neighbour[j], k], here)
                rate += min(spokes.sign[j] * volumes.flux[spokes.edge[j], k], 0.0) * (here - there)
                leaving = spokes.sign[j] * volumes.excess[spokes.edge[j], k]
                gain, loss = gain - min(leaving, 0.0), loss + max(leaving, 0.0)
                most, least = max(most, there), min(least, there)
            capacity = max(volumes.volume[v, k] * (1 / step), TINY)
            upwind[v, k] = low = here + rate / capacity
            if limits is not None:
                limits[v, k] = complex(_part(most - low, capacity, gain), _part(low - least, capacity, loss))


@inlined
def _part(room: Lanes, capacity: Lanes, wanted: Lanes) -> Lanes:
    return min(max(room, 0.0) * capacity / max(wanted, TINY), 1.0)


@inlined
def _limited(leaving: Lanes, here: Lanes, there: Lanes) -> Lanes:
    return leaving * where(leaving > 0, min(here.imag, there.real), min(here.real, there.imag))


@kernel
def _add_excess(volumes: _Volumes, step: float, upwind: Array, limits: Array | None, tracer: Array) -> None:
    wet, spokes = volumes.wet, volumes.spokes
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            up, down = volumes.excess_up[v, k], 0 - below(volumes.excess_up, v, k, wet[v])
            if limits is not None:
                up, down = _limited(up, limits[v, k], limits[v, k - 1]), _limited(down, limits[v, k], limits[v, k + 1])
            total = up + down
            for j in row(spokes.start, v):
                leaving = spokes.sign[j] * volumes.excess[spokes.edge[j], k]
                if limits is not None:
                    leaving = _limited(leaving, limits[v, k], limits[spokes.neighbour[j], k])
                total += leaving
            tracer[v, k] = upwind[v, k] - step * total / max(volumes.volume[v, k], TINY)
