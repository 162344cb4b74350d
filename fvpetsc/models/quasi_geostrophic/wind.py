"""The curl of the wind stress, as its circulation round each Voronoi cell."""

import numpy as np

from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.wind import SurfaceStress
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.timestepping.clock import Clock


class WindCurl:
    """∮ τ·dl / (ρ H) is `strength` times the sum of `along_faces` and `along_coast`. All of it is collective."""

    def __init__(self, basin: Basin, clock: Clock | None) -> None:
        self.along_faces, self.along_coast = Field(basin.space), Field(basin.space)
        self.strength, self.steady = 0.0, True
        forcing = basin.options.forcing
        self._ramp_time, self._scale = forcing.ramp, 1 / (basin.options.density * basin.mean_depth)
        if (given := forcing.wind or forcing.wind_stress) is not None:
            self._stress = SurfaceStress(given, basin.mesh.edges, clock)
            self._on_edges = Field(Space(basin.mesh, "edge", 2))
            self._faces, self._coast = basin.circulations
            self.steady = self._stress.steady
            self._integrate(0.0)

    def update(self, time: float) -> None:
        self.strength = self._scale * ramp(time, self._ramp_time)
        if not self.steady and time != self._time:
            self._integrate(time)

    def _integrate(self, time: float) -> None:
        self._time = time
        np.copyto(self._on_edges.vectors, self._stress.update(time))
        self._faces.mult(self._on_edges.vec, self.along_faces.vec)
        self._coast.mult(self._on_edges.vec, self.along_coast.vec)
