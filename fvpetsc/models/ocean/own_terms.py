"""A script's own fresh water and force, as processes."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.models.ocean.process import Process
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.user_terms.terms import OwnTerms


class OwnWater(Process):
    """Like rain, it has the temperature of the sea surface and nothing else."""

    changes_tracers, term = True, "surface"

    def __init__(self, water: Water, own: OwnTerms) -> None:
        self._water, self._own = water, own

    def prepare(self, time: float, fresh_water: Array) -> None:
        assert self._own.source is not None
        flux = self._own.source[: len(fresh_water)]
        if (exposure := self._water.geometry.exposure) is not None:
            self._exposure, rain = exposure[: len(flux)].copy(), flux.clip(min=0)
            self._water.rain += rain
            fresh_water += rain
            flux = flux.clip(max=0) * self._exposure
        fresh_water += flux
        self._brought = self._water.tracers.owned[:, 1:, 0] * (flux * self._water.area.owned[:, 0])[:, None]

    def react(self, step: float) -> None:
        if self._water.geometry.exposure is not None:
            self._brought *= self._water.geometry.still_exposed(self._exposure)[:, None]
        volume = self._water.volume.owned[:, :1]
        self._water.tracers.owned[:, 1:, 0] -= step * self._brought / np.where(volume > 0, volume, np.inf)


class OwnForce(Process):
    def __init__(self, own: OwnTerms) -> None:
        self._own = own

    def accelerate(self, acceleration: Array) -> None:
        force = self._own.force
        assert force is not None
        acceleration[:, 0, : force.shape[1]] += force.real
        acceleration[:, 1, : force.shape[1]] += force.imag
