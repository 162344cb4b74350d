"""The `[forcing]` table: what acts on the sea from above."""

from typing import Self

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.cyclone import Cyclone, StormStress
from fvpetsc.forcing.atmosphere.pressure import Barometer
from fvpetsc.forcing.atmosphere.wind import SurfaceStress, Wind
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.rivers import PointSource
from fvpetsc.forcing.tides.potential import TidalPotential
from fvpetsc.inputs.fields import FieldOption, VectorField
from fvpetsc.mesh.points import Points
from fvpetsc.options import Duration, Options
from fvpetsc.timestepping.clock import Clock


class WindForcing(Options):
    """The table of a model that takes the wind alone."""

    wind_stress: VectorField | None = None
    """N/m²."""
    wind: Wind | None = None
    """The velocity at 10 m, in place of a stress."""
    ramp: Duration = 0.0
    """All of this table grows from zero over this time, along half a cosine."""

    @model_validator(mode="after")
    def _one_wind(self) -> Self:
        if self.wind is not None and self.wind_stress is not None:
            raise InputError("give either wind or wind_stress", "wind")
        if isinstance(self.wind_stress, Wind):
            raise InputError("this is a velocity; give it as wind", "wind_stress")
        return self

    @property
    def has_wind(self) -> bool:
        return self.wind is not None or self.wind_stress is not None

    def stress(self, points: Points, clock: Clock | None) -> SurfaceStress | None:
        """The stress at `points`, if there is any."""
        given = self.wind or self.wind_stress
        return None if given is None else SurfaceStress(given, points, clock, self.ramp)


class PressureForcing(WindForcing):
    """With the air pressure and the tidal potential, the pressure force is −g `attraction` ∇(η − equilibrium)."""

    pressure: FieldOption | None = None
    """The air pressure at sea level, in Pa."""
    tidal_potential: TidalPotential | None = None
    cyclone: Cyclone | None = None

    @model_validator(mode="after")
    def _one_law_of_drag(self) -> Self:
        if self.cyclone is not None and self.wind_stress is not None:
            raise InputError("a cyclone is blended with a wind, not with a stress; give wind", "wind_stress")
        if self.cyclone and self.wind and self.cyclone.law.model_dump() != Wind().model_dump():
            raise InputError("with a wind the law of drag is that of the wind; set it there", "cyclone.drag")
        return self

    def stress(self, points: Points, clock: Clock | None) -> SurfaceStress | None:
        if self.cyclone is None:
            return super().stress(points, clock)
        return StormStress(self.cyclone, self.wind, points, clock, self.ramp)

    @property
    def attraction(self) -> float:
        """1 − β: what self-attraction leaves of gravity."""
        return 1.0 if self.tidal_potential is None else 1 - self.tidal_potential.self_attraction

    @property
    def has_wind(self) -> bool:
        return super().has_wind or self.cyclone is not None

    @property
    def has_pressure(self) -> bool:
        return self.pressure is not None or self.cyclone is not None

    def barometer(self, gravity: float, density: float) -> Barometer | None:
        return Barometer(self.pressure, gravity * density, self.ramp, self.cyclone) if self.has_pressure else None

    def equilibrium(self, points: Points, clock: Clock, gravity: float, density: float) -> "Equilibrium | None":
        """The elevation at `points` at which the sea would rest, unless that is level."""
        if not self.has_pressure and self.tidal_potential is None:
            return None
        return Equilibrium(self, points, clock, self.barometer(gravity, density))


class SurfaceForcing(PressureForcing):
    """The table of shallow water. The pressure force is −g `attraction` ∇(η − equilibrium)."""

    fresh_water_flux: FieldOption | None = None
    """Rain less evaporation, in m/s into the sea. It carries no tracer."""
    point_sources: dict[str, PointSource] = {}
    """By names of your choice."""


class Equilibrium:
    """`values` is the inverse barometer plus η_eq / (1 − β), in metres; `update` rewrites it in place."""

    def __init__(self, forcing: PressureForcing, points: Points, clock: Clock, barometer: Barometer | None) -> None:
        self._forcing, potential = forcing, forcing.tidal_potential
        self._tide = None if potential is None else potential.equilibrium_tide(points, clock)
        self._barometer = None if barometer is None else barometer.at(points, slice(None), clock)
        self.values = np.zeros(len(points))
        self.update(0.0)

    def update(self, time: float) -> Array:
        self.values[:] = 0 if self._barometer is None else self._barometer(time)
        if self._tide is not None:
            self._tide.add_to(self.values, time, ramp(time, self._forcing.ramp) / self._forcing.attraction)
        return self.values
