"""The closures that give the vertical viscosity and diffusivity. A new one is a file here and a line below."""

from typing import Annotated

from fvpetsc.models.ocean.mixing.algebraic import ConstantMixing, PacanowskiPhilander
from fvpetsc.models.ocean.mixing.k_epsilon import KEpsilon
from fvpetsc.models.ocean.mixing.tke import Tke
from fvpetsc.options import ByType

VerticalMixing = Annotated[PacanowskiPhilander | ConstantMixing | KEpsilon | Tke, ByType()]
