"""The wind and the air pressure under a cyclone as fields of the output, since no input file shows them."""

from collections.abc import Callable

from fvpetsc.forcing.atmosphere.cyclone import StormStress
from fvpetsc.forcing.surface import PressureForcing
from fvpetsc.mesh.points import Points
from fvpetsc.messages import silenced
from fvpetsc.models.variables import Variable
from fvpetsc.timestepping.clock import Clock


class Weather:
    """It has no variables without a cyclone. They are not ramped."""

    def __init__(self, forcing: PressureForcing, points: Points) -> None:
        self._forcing, self._points = forcing, points

    def begin(self, clock: Clock, now: Callable[[], float]) -> None:
        forcing, barometer = self._forcing, self._forcing.barometer(1.0, 1.0)
        if forcing.cyclone is not None and barometer is not None:
            with silenced():
                stress = StormStress(forcing.cyclone, forcing.wind, self._points, clock, 0.0)
                pressure = barometer.air_pressure(self._points, slice(None), clock)
            self._wind, self._pressure = lambda: stress.wind(now()), lambda: pressure(now())

    def variables(self) -> list[Variable]:
        fields = [
            ("wind_u", lambda: self._wind().real, "m s-1", "eastward wind at 10 m", "eastward_wind"),
            ("wind_v", lambda: self._wind().imag, "m s-1", "northward wind at 10 m", "northward_wind"),
            ("air_pressure", lambda: self._pressure(), "Pa", "air pressure", "air_pressure_at_mean_sea_level"),
        ]
        if self._forcing.cyclone is None:
            return []
        return [Variable(name, self._points, *rest, role="diagnostic") for name, *rest in fields]  # type: ignore[arg-type,misc]
