"""Given fluxes of heat and fresh water through the surface."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.kernels import kernel
from fvpetsc.models.ocean._processes.process import Process, Setting
from fvpetsc.models.ocean.water import HEAT_CAPACITY, Water
from fvpetsc.timestepping.clock import Clock


def processes(setting: Setting) -> list[Process]:
    forcing = setting.water.options.forcing
    return [] if forcing.heat_flux is None and forcing.fresh_water_flux is None else [SurfaceFluxes(setting.water)]


class SurfaceFluxes(Process):
    """Fresh water is advected with the top layer's tracers, so its salt and passive tracers are taken out again."""

    changes_tracers = True

    def __init__(self, water: Water) -> None:
        self._water = water
        self._flux = np.zeros((water.columns.points.owned, len(water.names)))

    def begin(self, clock: Clock) -> None:
        forcing, points = self._water.options.forcing, self._water.columns.points
        owned = slice(points.owned)
        self._heat, self._rain = (
            None if source is None else Sampled(source, points, f"forcing.{key}", clock, units=units, rows=owned)
            for key, source, units in [
                ("heat_flux", forcing.heat_flux, "W m-2"),
                ("fresh_water_flux", forcing.fresh_water_flux, "m s-1"),
            ]
        )

    def prepare(self, time: float, fresh_water: Array) -> None:
        water = self._water
        strength = ramp(time, water.options.forcing.ramp)
        if self._heat is not None:
            warming = strength / (water.options.density * HEAT_CAPACITY)
            np.multiply(self._heat.update(time), warming, out=self._flux[:, 0])
        if self._rain is not None:
            rain = self._rain.update(time) * strength
            fresh_water += rain
            np.multiply(water.tracers.owned[:, 1:, 0], -rain[:, None], out=self._flux[:, 1:])

    def react(self, step: float) -> None:
        water = self._water
        _add_to_top(self._flux, step, water.area.values, water.volume.values, water.tracers.values)


@kernel
def _add_to_top(flux: Array, step: float, area: Array, volume: Array, tracers: Array) -> None:
    for p in range(len(flux)):
        for number in range(flux.shape[1]):
            tracers[p, number, 0] += step * flux[p, number] * area[p, 0] / volume[p, 0]
