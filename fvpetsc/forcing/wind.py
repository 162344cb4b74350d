"""The wind, given as a stress or as a velocity."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from fvpetsc.arrays import Array, as_complex
from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.fields import VectorField
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.sampling import Sampled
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

    def stress(self, velocity: Array) -> Array:
        speed = np.sqrt(velocity.real**2 + velocity.imag**2)
        return self.air_density * self._coefficient(speed) * speed * velocity

    def _coefficient(self, speed: Array) -> Array | float:
        if self.drag == "garratt":
            return 1e-3 * np.minimum(0.75 + 0.067 * speed, 1e3 * self.largest_drag if self.largest_drag else 3.5)
        law = 1e-3 * np.maximum(0.49 + 0.065 * np.minimum(speed, 25), 1.2) if self.drag == "large-pond" else self.drag
        return np.minimum(law, self.largest_drag) if self.largest_drag else law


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
        if not self.steady or factor != self._ramp:
            given = self.given(time)
            np.multiply(self._wind.stress(given) if self._wind else given, factor, out=self.values)
            self._ramp = factor
        return self.values

    def given(self, time: float) -> Array:
        """The wind or the stress as it is given."""
        for component in self._components:
            component.update(time)
        return self._given
