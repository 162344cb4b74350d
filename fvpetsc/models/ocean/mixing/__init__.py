"""The closures that give the vertical viscosity and diffusivity. A new one is a file here, and its name below."""

from typing import TYPE_CHECKING

from fvpetsc.models.ocean.mixing import algebraic, k_epsilon, tke  # noqa: F401
from fvpetsc.models.ocean.mixing.closure import VerticalClosure
from fvpetsc.options import kinds_of

if TYPE_CHECKING:
    VerticalMixing = VerticalClosure
else:
    VerticalMixing = kinds_of(VerticalClosure)
