"""The response of the sea to air pressure."""

from collections.abc import Callable
from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.forcing.source import Source
from fvpetsc.mesh.points import Points
from fvpetsc.timestepping.clock import Clock

STANDARD_PRESSURE = 101325.0
"""Pa. Only an open boundary feels this value; inside, gradients alone act."""


class Barometer(NamedTuple):
    pressure: Source
    specific_weight: float
    ramp_time: float

    def at(self, points: Points, rows: Array | slice, clock: Clock) -> Callable[[float], Array]:
        """The inverse barometer (p_standard − p) / (ρ g) as a function of time. Collective."""
        pressure = Sampled(self.pressure, points, "forcing.pressure", clock, units="Pa", rows=rows)
        pressure.require(lambda values: (values < 500) | (values > 1200), "seems to be in hPa, not in Pa,")

        def elevation(time: float) -> Array:
            return (STANDARD_PRESSURE - pressure.update(time)) * (ramp(time, self.ramp_time) / self.specific_weight)

        return elevation


def boundary_rise(
    wanted: bool, barometer: Barometer | None, points: Points, rows: Array, clock: Clock
) -> Callable[[float], Array | float]:
    """The inverse barometer at an open boundary, if that asks for it."""
    if not wanted:
        return lambda time: 0.0
    if barometer is None:
        raise InputError("this needs forcing.pressure", "inverse_barometer")
    return barometer.at(points, rows, clock)
