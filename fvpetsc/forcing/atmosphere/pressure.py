"""The response of the sea to air pressure."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.cyclone import Cyclone, Storm
from fvpetsc.forcing.ramp import ramp
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Source
from fvpetsc.kernels import kernel
from fvpetsc.mesh.points import Points
from fvpetsc.timestepping.clock import Clock

STANDARD_PRESSURE = 101325.0
"""Pa. Only an open boundary feels this value; inside, gradients alone act."""


class Barometer(NamedTuple):
    pressure: Source | None
    specific_weight: float
    ramp_time: float
    cyclone: Cyclone | None = None

    def at(self, points: Points, rows: Array | slice, clock: Clock) -> Callable[[float], Array]:
        """The inverse barometer (p_standard − p) / (ρ g) as a function of time. Collective."""
        if self.cyclone is not None:
            pressure = self.air_pressure(points, rows, clock)
            return lambda time: (STANDARD_PRESSURE - pressure(time)) * self._metres_per_pascal(time)
        given = self._given(points, rows, clock)

        def elevation(time: float) -> Array:
            rise = np.empty(len(given.values))
            _inverse_barometer(*given.span(time), self._metres_per_pascal(time), rise)
            return rise

        return elevation

    def _metres_per_pascal(self, time: float) -> float:
        return ramp(time, self.ramp_time) / self.specific_weight

    def _given(self, points: Points, rows: Array | slice, clock: Clock) -> Sampled:
        assert self.pressure is not None
        given = Sampled(self.pressure, points, "forcing.pressure", clock, units="Pa", rows=rows)
        given.require(lambda values: (values < 500) | (values > 1200), "seems to be in hPa, not in Pa,")
        return given

    def air_pressure(self, points: Points, rows: Array | slice, clock: Clock) -> Callable[[float], Array]:
        storm = None if self.cyclone is None else Storm(self.cyclone, points, clock, rows)
        if self.pressure is None:
            assert storm is not None
            return storm.pressure
        given = self._given(points, rows, clock)
        if storm is None:
            return given.update

        def blended(time: float) -> Array:
            around = given.update(time)
            return around + storm.share(time) * (storm.pressure(time) - around)

        return blended


@kernel
def _inverse_barometer(start: Array, change: Array, weight: float, factor: float, rise: Array) -> None:
    for point in range(len(rise)):
        rise[point] = (STANDARD_PRESSURE - (start[point] + weight * change[point])) * factor


def boundary_rise(
    wanted: bool | None, barometer: Barometer | None, points: Points, rows: Array, clock: Clock
) -> Callable[[float], Array | float]:
    """The inverse barometer at an open boundary, if that asks for it."""
    if not wanted:
        return lambda time: 0.0
    if barometer is None:
        raise InputError("this needs forcing.pressure or forcing.cyclone", "inverse_barometer")
    return barometer.at(points, rows, clock)
