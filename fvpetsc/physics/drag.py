"""Bottom drag, as the rate r in ∂u/∂t = −r u.

Each law's `term` is the form for kernels, which call `drag_rate(term, point, (speed, thickness))`.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.inputs.expressions import Constant
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import NON_NEGATIVE, THICKNESS, non_negative
from fvpetsc.inputs.sampling import coefficient
from fvpetsc.kernels import summed_method
from fvpetsc.mesh.points import Points
from fvpetsc.options import ByType, Options, Positive

drag_rate = summed_method("drag_rate")


class QuadraticLaw(NamedTuple):
    coefficient: Array

    def drag_rate(self, point: int, flow: tuple[float, float]) -> float:
        speed, thickness = flow
        return self.coefficient[point] * speed / thickness


class QuadraticDrag(Options):
    """A bottom drag that slows the current at the rate r = C_d |u| / H, in water of the depth H."""

    type: Literal["quadratic"] = "quadratic"
    coefficient: Annotated[FieldOption, NON_NEGATIVE] = Constant(0.0025)
    """C_d."""

    def term(self, points: Points, gravity: float) -> QuadraticLaw:
        return QuadraticLaw(coefficient(self.coefficient, points, "drag.coefficient"))


class ManningLaw(NamedTuple):
    g_n_squared: Array

    def drag_rate(self, point: int, flow: tuple[float, float]) -> float:
        speed, thickness = flow
        return self.g_n_squared[point] * speed / (thickness * np.cbrt(thickness))


class BoundedManningLaw(NamedTuple):
    g_n_squared: Array
    minimum: Array
    shallowest: float

    def drag_rate(self, point: int, flow: tuple[float, float]) -> float:
        """The larger of two numbers is written out, since the C-grid calls this with arrays."""
        speed, thickness = flow
        depth = 0.5 * (thickness + self.shallowest + abs(thickness - self.shallowest))
        manning, least = self.g_n_squared[point] / np.cbrt(depth), self.minimum[point]
        return 0.5 * (manning + least + abs(manning - least)) * speed / thickness


class ManningDrag(Options):
    """Manning's law, which slows the current at the rate r = g n² |u| / H^(4/3), in water of the depth H."""

    type: Literal["manning"] = "manning"
    coefficient: Annotated[FieldOption, NON_NEGATIVE] = Constant(0.025)
    """Manning's n, in s/m^(1/3)."""
    minimum: Annotated[FieldOption | None, NON_NEGATIVE] = None
    """The least C_d = g n² / H^(1/3), which then holds in deep water."""
    shallowest: Positive | None = None
    """Metres. Shallower water has the C_d of this depth."""

    def term(self, points: Points, gravity: float) -> ManningLaw | BoundedManningLaw:
        g_n_squared = gravity * coefficient(self.coefficient, points, "drag.coefficient") ** 2
        if self.minimum is None and self.shallowest is None:
            return ManningLaw(g_n_squared)
        least = coefficient(self.minimum or Constant(0.0), points, "drag.minimum")
        return BoundedManningLaw(g_n_squared, least, self.shallowest or 0.0)


class LinearLaw(NamedTuple):
    rate: Array

    def drag_rate(self, point: int, flow: tuple[float, float]) -> float:
        return self.rate[point]


class LinearDrag(Options):
    """A bottom drag that slows the current at a given rate r, whatever its speed."""

    type: Literal["linear"] = "linear"
    rate: Annotated[FieldOption, non_negative("s-1")]
    """r, in 1/s."""

    def term(self, points: Points, gravity: float) -> LinearLaw:
        return LinearLaw(coefficient(self.rate, points, "drag.rate"))


class NoDrag(Options):
    """A bed without friction."""

    type: Literal["none"] = "none"

    def __bool__(self) -> bool:
        return False

    def term(self, points: Points, gravity: float) -> tuple[()]:
        return ()


Drag = Annotated[QuadraticDrag | ManningDrag | LinearDrag | NoDrag, ByType(default="quadratic")]


VON_KARMAN = 0.4


class LogarithmicDrag(Options):
    """A quadratic drag with C_d = (0.4 / ln(1 + h / 2 z₀))², where h is the lowest layer's thickness. The logarithm
    counts as no less than one."""

    type: Literal["logarithmic"] = "logarithmic"
    roughness: Annotated[FieldOption, THICKNESS] = Constant(0.002)
    """z₀, in metres."""

    def lengths(self, points: Points) -> Array:
        roughness = coefficient(self.roughness, points, "drag.roughness")
        least, place = points.largest(-roughness)
        if least == 0:
            raise InputError(f"must be above zero, and is not at {place}", "drag.roughness")
        return roughness


BedDrag = Annotated[QuadraticDrag | ManningDrag | LinearDrag | LogarithmicDrag | NoDrag, ByType(default="quadratic")]


class Bed:
    """`law` is the term of a drag at `points`, under a lowest layer of the thickness `lowest`."""

    def __init__(self, drag: BedDrag, points: Points, gravity: float, lowest: Array) -> None:
        self._roughness = None
        if isinstance(drag, LogarithmicDrag):
            self._roughness = drag.lengths(points)
            self.law: Any = QuadraticLaw(np.zeros(len(points)))
        else:
            self.law = drag.term(points, gravity)
        self.follow(lowest)

    def follow(self, lowest: Array) -> None:
        """Let the law be that for a new thickness."""
        if self._roughness is not None:
            logarithm = np.maximum(np.log1p(0.5 * lowest / self._roughness), 1)
            np.square(VON_KARMAN / logarithm, out=self.law.coefficient)
