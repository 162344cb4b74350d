"""What the ocean's grids share: the Boussinesq equations on z-levels.

∂u/∂t + f k × u + (u·∇)u + w ∂u/∂z + g ∇η + ∇p = ∂/∂z (ν ∂u/∂z) + viscosity,    ∂p/∂z = −g (ρ − ρ₀) / ρ₀
∇·u + ∂w/∂z = 0,    ∂η/∂t + ∇·∫u dz = fresh water
∂T/∂t + ∇·(u T) + ∂(w T)/∂z = ∂/∂z (κ ∂T/∂z) + diffusion + sources
"""

from collections import Counter

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.models.model import Model


class Ocean(Model):
    """`Ocean(mesh, grid="cell-vertex", ...)`.

    The keywords are the keys of a case file's `[model]` table, and `initial` and `forcing`.
    """

    type = "ocean"
    default_grid = "cell-vertex"

    def _refuse_taken_names(self) -> None:
        """Some fields come with an option only, and without it a tracer may have their name."""
        for name, count in Counter(variable.name for variable in self.variables()).items():
            if count > 1:
                raise InputError("a field of this model has that name; choose another", f"initial.tracers.{name}")


def wind_driven_speed(depth: Array, gravity: float) -> Array:
    """The current that an automatic step expects the forcing to raise: 3% of √(g H), up to 1 m/s."""
    return np.minimum(0.03 * np.sqrt(gravity * depth), 1)
