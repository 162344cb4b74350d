"""The wind at 10 m, and the laws of its drag on the sea."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.inputs.fields import VectorField
from fvpetsc.options import Positive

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
