"""The wind, given as a stress or as a velocity."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from fvpetsc.arrays import Array, as_complex
from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.ramp import ramp
from fvpetsc.inputs.fields import VectorField
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.kernels import kernel
from fvpetsc.mesh.points import Points
from fvpetsc.options import Positive
from fvpetsc.timestepping.clock import Clock

_LAWS = ("garratt", "large-pond")


def _law_or_number(given: Any) -> Any:
    if isinstance(given, str) and given not in _LAWS:
        raise InputError(f"{given!r} is not known; {suggest(given, _LAWS)}")
    if not isinstance(given, str) and not (isinstance(given, float) and 0 < given < 0.1):
        raise InputError(f"should be {', '.join(_LAWS)} or a coefficient such as 0.0013, not {given!r}")
    return given


WindDrag = Annotated[Literal["garratt", "large-pond"] | float, BeforeValidator(_law_or_number)]


class Wind(VectorField):
    """The velocity U of the air at 10 m, in m/s. Its stress is ρ_air C_d |U| U."""

    drag: WindDrag = "garratt"
    """C_d, or its law. 1000 C_d is 0.75 + 0.067 |U| after Garratt (1977), up to 3.5. After Large & Pond (1981)
    it is 0.49 + 0.065 |U|, from 1.2 up to its value at 25 m/s."""
    air_density: Positive = 1.225
    """kg/m³."""
    largest_drag: Annotated[float, Field(gt=0, lt=0.1)] | None = None
    """A bound on C_d, in place of that of Garratt's law."""

    @property
    def law(self) -> "DragLaw":
        largest = self.largest_drag or 1.0
        if self.drag == "garratt":
            return DragLaw(0.75e-3, 0.067e-3, 0.0, self.largest_drag or 3.5e-3)
        if self.drag == "large-pond":
            return DragLaw(0.49e-3, 0.065e-3, 1.2e-3, min(0.49e-3 + 0.065e-3 * 25, largest))
        return DragLaw(self.drag, 0.0, 0.0, largest)

    def stress(self, velocity: Array) -> Array:
        speed, law = np.sqrt(velocity.real**2 + velocity.imag**2), self.law
        coefficient = np.minimum(np.maximum(law.calm + law.slope * speed, law.least), law.largest)
        return self.air_density * coefficient * speed * velocity


class DragLaw(NamedTuple):
    """C_d = calm + slope |U|, within bounds."""

    calm: float
    slope: float
    least: float
    largest: float


@kernel
def _stress_between_records(
    u: Array,
    du: Array,
    u_weight: float,
    v: Array,
    dv: Array,
    v_weight: float,
    law: tuple[float, ...],
    density: float,
    stress: Array,
) -> None:
    """`Wind.stress` in one pass with the interpolation in time, as pairs of components."""
    calm, slope, least, largest = law
    for point in range(len(u)):
        x, y = u[point] + u_weight * du[point], v[point] + v_weight * dv[point]
        speed = math.sqrt(x * x + y * y)
        factor = density * min(max(calm + slope * speed, least), largest) * speed
        stress[2 * point], stress[2 * point + 1] = factor * x, factor * y


class SurfaceStress:
    """`values` is the stress in N/m², east + i north; `update` rewrites it in place."""

    def __init__(self, given: VectorField, points: Points, clock: Clock | None, ramp_time: float = 0.0) -> None:
        self._wind = given if isinstance(given, Wind) else None
        key, units = ("wind", "m s-1") if self._wind else ("wind_stress", "N m-2")
        pairs = np.zeros((len(points), 2))
        self._components = [
            Sampled(source, points, f"forcing.{key}.{name}", clock, units=units, out=pairs[:, axis])
            for axis, (name, source) in enumerate([("x", given.x), ("y", given.y)])
        ]
        self._given, self._ramp_time = as_complex(pairs), ramp_time
        self.steady = all(component.steady for component in self._components)
        self._ramp: float | None = None
        self.values = np.zeros(len(points), dtype=complex)
        self.update(0.0)

    def update(self, time: float) -> Array:
        factor = ramp(time, self._ramp_time)
        if self._wind and not self.steady:
            u, v = self._components
            law, density = tuple(self._wind.law), factor * self._wind.air_density
            _stress_between_records(*u.span(time), *v.span(time), law, density, self.values.view(float))
        elif not self.steady or factor != self._ramp:
            given = self.given(time)
            np.multiply(self._wind.stress(given) if self._wind else given, factor, out=self.values)
            self._ramp = factor
        return self.values

    def given(self, time: float) -> Array:
        """The wind or the stress as it is given."""
        for component in self._components:
            component.update(time)
        return self._given
