"""Wind, air pressure and a cyclone as one weather, and what it does to the sea: a stress and the inverse barometer."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple, Self, cast

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array, as_complex
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.cyclone import Cyclone, Storm
from fvpetsc.forcing.atmosphere.traction import Shelter, Traction
from fvpetsc.forcing.atmosphere.wind import Wind
from fvpetsc.forcing.knots import BetweenKnots
from fvpetsc.forcing.ramp import InTime, RampOption, ramp
from fvpetsc.inputs.fields import FieldOption, VectorField
from fvpetsc.inputs.quantities import STRESS, VELOCITY, Quantity
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Source
from fvpetsc.kernels import kernel
from fvpetsc.mesh.points import Points
from fvpetsc.options import Options, about
from fvpetsc.timestepping.clock import Clock

STANDARD_PRESSURE = 101325.0
"""Pa. Only an open boundary feels this value; inside, gradients alone act."""


class WindForcing(Options):
    """The table of a model that takes the wind alone."""

    wind_stress: Annotated[VectorField | None, STRESS] = None
    """N/m²."""
    wind: Annotated[Wind | None, VELOCITY] = None
    """The velocity at 10 m, in place of a stress."""
    ramp: RampOption = 0.0
    """All of this table grows from zero over this time."""

    @model_validator(mode="after")
    def _one_wind(self) -> Self:
        if self.wind is not None and self.wind_stress is not None:
            raise InputError("give either wind or wind_stress", "wind")
        if self.wind is not None and self.wind.ramp and self.ramp:
            raise InputError("give either this or forcing.ramp", "wind.ramp")
        if isinstance(self.wind_stress, Wind):
            raise InputError("this is a velocity; give it as wind", "wind_stress")
        if self.wind is not None and self.wind.eye is not None and self.wind.drag != "powell":
            raise InputError('this goes with drag = "powell"', "wind.eye")
        return self

    @property
    def has_wind(self) -> bool:
        return self.wind is not None or self.wind_stress is not None

    def weather(self, points: Points, clock: Clock | None) -> "Weather":
        return Weather(self, points, clock)


class WeatherForcing(WindForcing):
    pressure: Annotated[FieldOption | None, Quantity("Pa")] = None
    """The air pressure at sea level, in Pa."""
    cyclone: Cyclone | None = None
    """The wind and the air pressure of a storm, from its track."""

    @model_validator(mode="after")
    def _one_law_of_drag(self) -> Self:
        if self.cyclone is not None and self.wind_stress is not None:
            raise InputError("a cyclone is blended with a wind, not with a stress; give wind", "wind_stress")
        if self.cyclone and self.wind and self.cyclone.law.model_dump() != Wind().model_dump():
            raise InputError("with a wind the law of drag is that of the wind; set it there", "cyclone.drag")
        return self

    @property
    def has_wind(self) -> bool:
        return super().has_wind or self.cyclone is not None

    @property
    def has_pressure(self) -> bool:
        return self.pressure is not None or self.cyclone is not None

    def weather(self, points: Points, clock: Clock | None, rows: Array | slice = slice(None)) -> "Weather":
        return Weather(self, points, clock, self.pressure, self.cyclone, rows)

    def barometer(self, gravity: float, density: float) -> "Barometer | None":
        return Barometer(self, gravity * density) if self.has_pressure else None


class Weather:
    """At the `rows` of `points`, through the times of `clock`. A cyclone gives way to the given fields around it.

    Each input is sampled once, when the first function of time that needs it is asked for. Asking is collective, and
    calling those functions is not. Vectors are complex, in the model's axes.
    """

    def __init__(
        self,
        forcing: WindForcing,
        points: Points,
        clock: Clock | None,
        pressure: Source | None = None,
        cyclone: Cyclone | None = None,
        rows: Array | slice = slice(None),
    ) -> None:
        self._forcing, self._pressure, self._cyclone = forcing, pressure, cyclone
        self._points, self._clock, self._rows = points, clock, rows

    def twin(self) -> "Weather":
        """For a reader that asks at other times. It samples the files anew, and shares the cyclone."""
        twin = Weather(self._forcing, self._points, self._clock, self._pressure, self._cyclone, self._rows)
        twin._storm = self._storm
        return twin

    def wind(self) -> InTime | None:
        """At 10 m, unless a stress or nothing is given."""
        if self._storm is None:
            return self._vector if self._forcing.wind and self._components else None
        return self._blended(self._storm.wind, self._vector if self._components else None)

    def pressure(self) -> InTime | None:
        given = None if self._given_pressure is None else self._given_pressure.update
        return given if self._storm is None else BetweenKnots(self._blended(self._storm.pressure, given), self._clock)

    def stress(self, is_ramped: bool = True, column: Callable[[], Array] | None = None) -> "Stress | None":
        """`column` gives the present depth of the water, which drowns the roughness of land."""
        forcing, count = self._forcing, len(self._points.x[self._rows])
        ramp_time = (forcing.wind and forcing.wind.ramp) or (forcing.ramp if is_ramped else 0.0)
        if self._storm is not None:
            self._storm.remark()
            if self._cyclone and self._cyclone.blend_radii and self._components:
                return Stress(count, self._blended_stress(self._storm, column), ramp_time, False)
        if traction := self._traction(self.wind(), column):
            return Stress(count, traction, ramp_time, False)
        if self._cyclone is not None:
            law, wind = forcing.wind or self._cyclone.law, cast(InTime, self.wind())
            stress = BetweenKnots(lambda time: law.stress(wind(time)), self._clock)
            return Stress(count, partial(_by_law, None, stress), ramp_time, False)
        if not self._components:
            return None
        is_steady = all(component.steady for component in self._components)
        if forcing.wind is not None and forcing.wind.law and not is_steady:
            return Stress(count, _from_records(forcing.wind, *self._components), ramp_time, False)
        return Stress(count, partial(_by_law, forcing.wind, self._vector), ramp_time, is_steady)

    def inverse_barometer(self, specific_weight: float, out: Array | None = None) -> InTime | None:
        """(p_standard − p) / (ρ g), ramped. It is written into `out`, or else into a new array."""
        pressure, given, ramp_time = self.pressure(), self._given_pressure, self._forcing.ramp
        if pressure is None:
            return None

        def rise(time: float) -> Array:
            factor = ramp(time, ramp_time) / specific_weight
            if self._storm is not None or given is None:
                return np.multiply(STANDARD_PRESSURE - pressure(time), factor, out=out)
            result = np.empty(len(given.values)) if out is None else out
            _inverse_barometer(*given.span(time), factor, result)
            return result

        return rise

    def _blended_stress(
        self, storm: Storm, column: Callable[[], Array] | None
    ) -> Callable[[float, float, Array], None]:
        """As in ADCIRC the stresses are blended, and not the winds."""
        winds, own = (storm.wind, self._vector), np.zeros(len(self._pairs), dtype=complex)
        inner, outer = (self._traction(wind, column) or partial(_by_law, self._forcing.wind, wind) for wind in winds)

        def fill(time: float, factor: float, stress: Array) -> None:
            inner(time, factor, own)
            outer(time, factor, stress)
            stress += storm.share(time) * (own - stress)

        return fill

    def _traction(self, wind: InTime | None, column: Callable[[], Array] | None) -> Traction | None:
        """None where the drag is the same function of the wind everywhere."""
        law, course = self._forcing.wind or (self._cyclone and self._cyclone.law), None
        shelter: Shelter | None = getattr(self._forcing, "shelter", None)
        if not law or not (shelter or law.drag == "powell") or wind is None:
            return None
        if law.eye is not None:
            with about("forcing.wind.eye"):
                course = Cyclone(track=law.eye).course(self._points, self._clock)
        elif law.drag == "powell":
            if self._storm is None:
                raise InputError("Powell's drag needs a storm's track, here or as forcing.cyclone", "forcing.wind.eye")
            course = self._storm.course
        return Traction(law, wind, course, shelter, self._points, column)

    def _blended(self, own: InTime, around: InTime | None) -> InTime:
        if around is None or (storm := self._storm) is None:
            return own

        def at(time: float) -> Array:
            outside = around(time)
            return outside + storm.share(time) * (own(time) - outside)

        return at

    def _vector(self, time: float) -> Array:
        """The wind or the stress as it is given."""
        for component in self._components:
            component.update(time)
        return as_complex(self._pairs)

    @cached_property
    def _storm(self) -> Storm | None:
        return None if self._cyclone is None else Storm(self._cyclone, self._points, self._clock, self._rows)

    @cached_property
    def _components(self) -> list[Sampled]:
        forcing, points, clock, rows = self._forcing, self._points, self._clock, self._rows
        if (given := forcing.wind or forcing.wind_stress) is None:
            return []
        key = "wind" if forcing.wind else "wind_stress"
        self._pairs = np.zeros((len(points.x[rows]), 2))
        return [
            Sampled(source, points, f"forcing.{key}.{name}", clock, rows=rows, out=self._pairs[:, axis])
            for axis, (name, source) in enumerate([("x", given.x), ("y", given.y)])
        ]

    @cached_property
    def _given_pressure(self) -> Sampled | None:
        if self._pressure is None:
            return None
        given = Sampled(self._pressure, self._points, "forcing.pressure", self._clock, rows=self._rows)
        given.require(lambda values: (values < 500) | (values > 1200), "seems to be in hPa, not in Pa,")
        return given


class Stress:
    """`values` is the stress in N/m². `update` has `fill(time, ramp, values)` rewrite it in place."""

    def __init__(self, count: int, fill: Callable[[float, float, Array], None], ramp_time: float, steady: bool) -> None:
        self._fill, self._ramp_time, self.steady = fill, ramp_time, steady
        self.values, self._ramp = np.zeros(count, dtype=complex), -1.0
        self.update(0.0)

    def update(self, time: float) -> Array:
        if (factor := ramp(time, self._ramp_time)) != self._ramp or not self.steady:
            self._fill(time, factor, self.values)
            self._ramp = factor
        return self.values


class Barometer(NamedTuple):
    """What an open boundary needs to follow the air pressure."""

    forcing: WeatherForcing
    specific_weight: float


def boundary_rise(
    wanted: bool | None, barometer: Barometer | None, points: Points, rows: Array, clock: Clock
) -> Callable[[float], Array | float]:
    """The inverse barometer at an open boundary, if that asks for it."""
    if not wanted:
        return lambda time: 0.0
    rise = barometer and barometer.forcing.weather(points, clock, rows).inverse_barometer(barometer.specific_weight)
    if not rise:
        raise InputError("this needs forcing.pressure or forcing.cyclone", "inverse_barometer")
    return rise


def _by_law(law: Wind | None, given: Any, time: float, factor: float, stress: Array) -> None:
    """Without a law, the stress itself is `given`."""
    np.multiply(given(time) if law is None else law.stress(given(time)), factor, out=stress)


def _from_records(wind: Wind, u: Sampled, v: Sampled) -> Callable[[float, float, Array], None]:
    law, density = np.array(wind.law), wind.air_density
    return lambda time, factor, stress: _stress_between_records(
        *u.span(time), *v.span(time), law, factor * density, stress
    )


@kernel
def _stress_between_records(
    u: Array,
    du: Array,
    u_weight: float,
    v: Array,
    dv: Array,
    v_weight: float,
    law: Array,
    density: float,
    stress: Array,
) -> None:
    """`Wind.stress` in one pass with the interpolation in time."""
    calm, slope, least, largest = law[0], law[1], law[2], law[3]
    for point in range(len(u)):
        x, y = u[point] + u_weight * du[point], v[point] + v_weight * dv[point]
        speed = math.sqrt(x * x + y * y)
        factor = density * min(max(calm + slope * speed, least), largest) * speed
        stress[point] = complex(factor * x, factor * y)


@kernel
def _inverse_barometer(start: Array, change: Array, weight: float, factor: float, rise: Array) -> None:
    for point in range(len(rise)):
        rise[point] = (STANDARD_PRESSURE - (start[point] + weight * change[point])) * factor
