"""The drag of a bed whose logarithmic layer the lowest layer of the ocean lies in."""

from typing import Annotated, Any, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.fields import Constant, FieldOption
from fvpetsc.forcing.sampling import coefficient
from fvpetsc.mesh.points import Points
from fvpetsc.options import ByType, Options
from fvpetsc.physics.drag import LinearDrag, ManningDrag, NoDrag, QuadraticDrag, QuadraticLaw

VON_KARMAN = 0.4


class LogarithmicDrag(Options):
    """A quadratic drag with C_d = (0.4 / ln(1 + h / 2 z₀))², where h is the lowest layer's thickness. The logarithm
    counts as no less than one."""

    type: Literal["logarithmic"] = "logarithmic"
    roughness: FieldOption = Constant(0.002)
    """z₀, in metres."""

    def lengths(self, points: Points) -> Array:
        roughness = coefficient(self.roughness, points, "drag.roughness", units="m")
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
