"""The closures that a case can name."""

from typing import Annotated

from fvpetsc.options import ByType
from fvpetsc.physics.mixing.algebraic import ConstantMixing, PacanowskiPhilander
from fvpetsc.physics.mixing.k_epsilon import KEpsilon
from fvpetsc.physics.mixing.tke import Tke

VerticalMixing = Annotated[PacanowskiPhilander | ConstantMixing | KEpsilon | Tke, ByType()]
