"""All that crosses the surface: the wind's stress, given fluxes, runoff, sunlight, an atmosphere and sea ice."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY
from fvpetsc.assembly.space import Space
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.runoff import runoff_at
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.kernels import kernel
from fvpetsc.models.ocean.process import Process, Setting
from fvpetsc.models.ocean.sea_ice.model import Ice
from fvpetsc.models.ocean.sea_ice.options import SeaIce
from fvpetsc.models.ocean.surface.cover import Cover, Exchange
from fvpetsc.models.ocean.surface.freezing import TopLayer, can_freeze
from fvpetsc.models.ocean.surface.options import AirSeaForcing
from fvpetsc.models.ocean.surface.sunlight import Light
from fvpetsc.models.ocean.water import HEAT_CAPACITY
from fvpetsc.models.variables import Counters, Variable
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock

_MOST_EVAPORATED = 0.4
"""Of the top layer in a step. Half may freeze beside that."""


class GivenWind(Process):
    gives_stress = True

    def __init__(self, setting: Setting, forcing: AirSeaForcing) -> None:
        self._setting, self._forcing = setting, forcing

    def begin(self, clock: Clock) -> None:
        setting, forcing = self._setting, self._forcing
        self._stress = forcing.weather(setting.flow.points, clock).stress()
        self._at_scalars = (
            forcing.weather(setting.water.columns.points, clock).stress() if setting.needs_friction else None
        )

    def prepare(self, time: float, fresh_water: Array) -> None:
        setting = self._setting
        if self._stress is not None:
            setting.stress[:] = self._stress.update(time)
        if self._at_scalars is not None:
            setting.friction[:] = np.abs(self._at_scalars.update(time)[: len(fresh_water)])
            setting.friction[:] /= setting.water.options.density


def surface_processes(setting: Setting, forcing: AirSeaForcing, ice: SeaIce | None) -> list[Process]:
    is_covered = forcing.atmosphere is not None or ice is not None
    found: list[Process] = [GivenWind(setting, forcing)] if forcing.has_wind and not is_covered else []
    if is_covered or any([forcing.heat_flux, forcing.fresh_water_flux, forcing.shortwave, forcing.runoff]):
        found.append(SurfaceFluxes(setting, forcing, ice))
    return found


class SurfaceFluxes(Process):
    """Fresh water is advected with the top layer's tracers, so its salt and passive tracers are taken out again.

    Where ground can dry, `Water.dilute` does that before the flow instead.
    """

    changes_tracers, term = True, "surface"

    def __init__(self, setting: Setting, forcing: AirSeaForcing, ice: SeaIce | None) -> None:
        self._setting, self._forcing, self._water = setting, forcing, (water := setting.water)
        columns, self._area = water.columns, water.area.owned[:, 0]
        self.gives_stress = self._is_covered = forcing.atmosphere is not None or ice is not None
        self._flux = np.zeros((columns.points.owned, len(water.names)))
        self._parts = np.zeros((len(Exchange._fields), columns.points.owned))
        self._exchange = Exchange(*self._parts)
        self._latest = np.zeros((columns.points.owned, 2))
        """The last step's fluxes of heat and water into the sea."""
        self._ledger = np.zeros(2)
        """All the heat and water that have come to the sea and its ice."""
        self._ice = None
        if ice is not None:
            where = Space(columns.mesh, columns.location), self._area, setting.network.spokes
            self._ice = Ice(*where, water.tracer(1)[:, 0], water.options, ice)

    def variables(self) -> list[Variable]:
        points, latest = self._water.columns.points, self._latest
        heat = "W m-2", "heat flux into the sea", "surface_downward_heat_flux_in_sea_water"
        water = "m s-1", "flux of fresh water into the sea"
        found = [
            Variable("surface_heat_flux", points, latest[:, 0].view, *heat, role="diagnostic"),
            Variable("surface_water_flux", points, latest[:, 1].view, *water, role="diagnostic"),
        ]
        if self._is_covered:
            found.append(
                Variable("surface_fluxes_previous", points, latest.view, "1", "of the last step", role="history")
            )
        return found + ([] if self._ice is None else self._ice.variables())

    def counters(self) -> Counters:
        own = {"heat_input": self._ledger[0, ...], "water_input": self._ledger[1, ...]}
        return own | ({} if self._ice is None else self._ice.counters())

    def diagnostics(self) -> dict[str, float]:
        totals = {name: float(total) for name, total in self.counters().items()}
        return totals | ({} if self._ice is None else self._ice.diagnostics())

    def refresh(self) -> None:
        if self._ice is not None:
            self._ice.refresh()

    def begin(self, clock: Clock) -> None:
        water, forcing, points = self._water, self._forcing, self._water.columns.points
        exchange, owned = self._exchange, slice(points.owned)
        self._given = [
            (Sampled(source, points, f"forcing.{key}", clock, rows=owned), part)
            for key, part in [
                ("heat_flux", exchange.heat),
                ("shortwave", exchange.light),
                ("fresh_water_flux", exchange.water),
            ]
            if (source := getattr(forcing, key)) is not None
        ]
        if forcing.runoff is not None:
            area, opened = water.area.values[:, 0], getattr(water.options, "boundaries", {})
            runoff = runoff_at(forcing.runoff, forcing.runoff_distance, points, area, opened, clock)
            runoff.require(lambda values: np.abs(values) < 1, "is too large for m/s of water")
            self._given.append((runoff, exchange.water))
        self._light = Light(water, forcing, clock) if forcing.atmosphere or forcing.shortwave else None
        self._cover = Cover(self._setting, forcing, self._ice, clock) if self._is_covered else None
        self._clock, self._meets_freezing = clock, self._is_covered or bool(forcing.heat_flux and can_freeze(water))
        if self._ice is not None:
            self._ice.begin(clock)

    def prepare(self, time: float, fresh_water: Array) -> None:
        water, exchange, forcing, step = self._water, self._exchange, self._forcing, self._clock.present_step
        strength, top = ramp(time, forcing.ramp), water.tracers.owned[:, :, 0]
        self._parts.fill(0.0)
        for sampled, part in self._given:
            part += sampled.update(time) * strength
        if (exposure := water.geometry.exposure) is not None:
            self._exposure = exposure[: len(fresh_water)].copy()
            exchange.heat[:] *= self._exposure
            exchange.light[:] *= self._exposure
        if self._light is not None:
            self._light.update(time)
        if self._meets_freezing:
            self._exchange_heat(time, strength, TopLayer(water, step))
        if exposure is not None:
            least = -_MOST_EVAPORATED / step * water.volume.owned[:, 0] / self._area
            least = np.maximum(self._exposure * exchange.water.clip(max=0), least)
            np.maximum(exchange.water, least, out=exchange.water)
        if forcing.balance_fresh_water:
            self._balance(np.ones(len(top)) if exposure is None else self._exposure)
        fresh_water += (entering := exchange.water + exchange.melt)
        self._flux[:, 0] = exchange.heat / (water.options.density * HEAT_CAPACITY) - exchange.melt * top[:, 0]
        self._carried = entering * top[:, 0]
        if exposure is None:
            np.multiply(top[:, 1:], -entering[:, None], out=self._flux[:, 1:])
            self._flux[:, 1] += exchange.salt / water.options.density
        else:
            water.rain += entering
            water.salt[:] = exchange.salt / water.options.density

    def _exchange_heat(self, time: float, strength: float, top: TopLayer) -> None:
        """Without ice, the surface loses no more than brings the top layer to its freezing point."""
        exchange, kept = self._exchange, 0.0 if self._light is None else self._light.kept_at_top()
        if self._cover is not None:
            self._cover.add_to(exchange, time, strength, top, kept)
        if self._ice is None:
            least = np.minimum(-(top.warmth + kept * exchange.light), 0)
            np.maximum(exchange.heat, least, out=exchange.heat)

    def _balance(self, weight: Array) -> None:
        exchange = self._exchange
        sums = np.array([self._area @ (exchange.water + exchange.melt + exchange.water_to_ice), self._area @ weight])
        self._water.columns.points.comm.Allreduce(MPI.IN_PLACE, sums)
        exchange.water[:] -= weight * (sums[0] / max(sums[1], TINY))

    def react(self, step: float) -> None:
        water, exchange, latest = self._water, self._exchange, self._latest
        if water.geometry.exposure is not None:
            part = water.geometry.still_exposed(self._exposure)
            for values in (self._flux.T, exchange.heat, exchange.light):
                values *= part
        _add_to_top(self._flux, step, water.area.values, water.volume.values, water.tracers.values)
        if self._light is not None:
            self._light.absorb(exchange.light * (step / (water.options.density * HEAT_CAPACITY)))
        latest[:, 0], latest[:, 1] = exchange.heat + exchange.light, exchange.water + exchange.melt
        heat = water.options.density * HEAT_CAPACITY * (self._flux[:, 0] + self._carried) + exchange.light
        gains = heat + exchange.heat_to_ice, latest[:, 1] + exchange.water_to_ice
        rates = np.array([(self._area * gain).sum() for gain in gains])
        water.columns.points.comm.Allreduce(MPI.IN_PLACE, rates)
        self._ledger += step * rates


@kernel
def _add_to_top(flux: Array, step: float, area: Array, volume: Array, tracers: Array) -> None:
    for p in range(len(flux)):
        for number in range(flux.shape[1]):
            tracers[p, number, 0] += step * flux[p, number] * area[p, 0] / max(volume[p, 0], TINY)
