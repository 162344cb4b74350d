"""Open boundaries and the water outside them. A new condition is a file here, and its name below."""

from typing import TYPE_CHECKING

from fvpetsc.forcing.boundaries import conditions  # noqa: F401
from fvpetsc.forcing.boundaries.boundary import Condition
from fvpetsc.options import kinds_of

if TYPE_CHECKING:
    Boundary = Condition
else:
    Boundary = kinds_of(Condition)
