"""The options of the eddies that a mesh does not resolve."""

from typing import Annotated, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.fields import Constant, FieldOption
from fvpetsc.forcing.sampling import coefficient
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.options import ByType, Options, Positive


class GentMcWilliams(Options):
    """The transport of Gent & McWilliams (1990), which flattens surfaces of density, and diffusion along them."""

    type: Literal["gent-mcwilliams"] = "gent-mcwilliams"
    coefficient: FieldOption = Constant(1000.0)
    """Of the transport, in m²/s."""
    isoneutral: FieldOption | None = None
    """The diffusivity of Redi (1982), in m²/s. By default the `coefficient`."""
    reference_size: Positive | None = None
    """In metres. In a cell whose √area is less, both coefficients fall in proportion."""
    maximum_slope: Positive = 0.005
    """Beyond it both fall with the square of the slope: Gerdes, Köberle & Willebrand (1991)."""

    def strengths(self, mesh: DistributedMesh) -> list[Array]:
        """The two coefficients in each local cell."""
        scale = 1.0 if self.reference_size is None else np.minimum(np.sqrt(mesh.shapes.area) / self.reference_size, 1)
        sources = {"coefficient": self.coefficient, "isoneutral": self.isoneutral or self.coefficient}
        return [scale * coefficient(s, mesh.cells, f"eddies.{key}", units="m2 s-1") for key, s in sources.items()]


Eddies = Annotated[GentMcWilliams, ByType(default="gent-mcwilliams")]
