"""Forces on the sea surface."""

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.forcing.fields import VectorField
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.mesh.points import Points
from fvpetsc.options import Options
from fvpetsc.timestepping.clock import Clock


class SurfaceForcing(Options):
    """The `[forcing]` table."""

    wind_stress: VectorField | None = None
    """N/m²."""

    def stress(self, points: Points, clock: Clock) -> "SurfaceStress | None":
        """The stress at `points`, if there is any."""
        return None if self.wind_stress is None else SurfaceStress(self.wind_stress, points, clock)


class SurfaceStress:
    """`values` is the stress in N/m², east + i north; `update` rewrites it in place."""

    def __init__(self, stress: VectorField, points: Points, clock: Clock) -> None:
        pairs = np.zeros((len(points), 2))
        self.values = as_complex(pairs)
        self._components = [
            Sampled(source, points, f"forcing.wind_stress.{name}", clock, units="N m-2", out=pairs[:, axis])
            for axis, (name, source) in enumerate([("x", stress.x), ("y", stress.y)])
        ]

    def update(self, time: float) -> Array:
        for component in self._components:
            component.update(time)
        return self.values
