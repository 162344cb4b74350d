"""The `[forcing]` table: what acts on the sea from above."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.traction import Shelter
from fvpetsc.forcing.atmosphere.weather import WeatherForcing
from fvpetsc.forcing.knots import BetweenKnots
from fvpetsc.forcing.ramp import InTime, ramp
from fvpetsc.forcing.rivers import PointSource
from fvpetsc.forcing.tides.potential import TidalPotential
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import WATER_FLUX
from fvpetsc.mesh.points import Points
from fvpetsc.timestepping.clock import Clock


class PressureForcing(WeatherForcing):
    """With the air pressure and the tidal potential, the pressure force is −g `attraction` ∇(η − equilibrium)."""

    tidal_potential: TidalPotential | None = None
    """The tide that the Moon and the Sun raise within the domain."""

    @property
    def attraction(self) -> float:
        """1 − β: what self-attraction leaves of gravity."""
        return 1.0 if self.tidal_potential is None else 1 - self.tidal_potential.self_attraction

    def equilibrium(self, points: Points, clock: Clock, gravity: float, density: float) -> "Equilibrium | None":
        """The elevation at `points` at which the sea would rest, unless that is level."""
        if not self.has_pressure and self.tidal_potential is None:
            return None
        return Equilibrium(self, points, clock, gravity * density)


class SurfaceForcing(PressureForcing):
    """The table of shallow water. The pressure force is −g `attraction` ∇(η − equilibrium)."""

    fresh_water_flux: Annotated[FieldOption | None, WATER_FLUX] = None
    """Rain less evaporation, in m/s into the sea. It carries no tracer."""
    point_sources: dict[str, PointSource] = {}
    """By names of your choice."""
    shelter: Shelter | None = None
    """Weakens the wind behind rough land and under forests."""

    @model_validator(mode="after")
    def _check_shelter(self) -> Self:
        if self.shelter is not None and self.wind is None and self.cyclone is None:
            raise InputError("this acts on a wind or a cyclone, and there is neither", "shelter")
        return self


class Equilibrium:
    """`values` is the inverse barometer plus η_eq / (1 − β), in metres; `update` rewrites it in place."""

    def __init__(self, forcing: PressureForcing, points: Points, clock: Clock, specific_weight: float) -> None:
        potential = forcing.tidal_potential
        self._tide = None if potential is None else BetweenKnots(_ramped(potential, forcing, points, clock), clock)
        self.values = np.zeros(len(points))
        self.weather = forcing.weather(points, clock)
        self._barometer = self.weather.inverse_barometer(specific_weight, self.values)
        self.update(0.0)

    def update(self, time: float) -> Array:
        if self._barometer is not None:
            self._barometer(time)
        if self._tide is not None:
            np.add(self._tide(time), 0.0 if self._barometer is None else self.values, out=self.values)
        return self.values


def _ramped(potential: TidalPotential, forcing: PressureForcing, points: Points, clock: Clock) -> InTime:
    tide, values = potential.equilibrium_tide(points, clock), np.zeros(len(points))
    ramp_time = forcing.ramp if potential.ramp is None else potential.ramp

    def at(time: float) -> Array:
        values.fill(0)
        tide.add_to(values, time, ramp(time, ramp_time) / forcing.attraction)
        return values

    return at
