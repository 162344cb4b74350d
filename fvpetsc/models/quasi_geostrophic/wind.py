"""The curl of the wind stress, as its circulation round each Voronoi cell."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.wind import SurfaceStress
from fvpetsc.models._own.terms import OwnTerms
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.timestepping.clock import Clock


class WindCurl:
    """∮ τ·dl / (ρ H) is `strength` times the sum of `along_faces` and `along_coast`. All of it is collective.

    A user's `own` force and source of potential vorticity are added to it.
    """

    def __init__(self, basin: Basin, clock: Clock | None, own: OwnTerms | None = None) -> None:
        self.along_faces, self.along_coast = Field(basin.space), Field(basin.space)
        self.strength, self.steady = 0.0, True
        forcing = basin.options.forcing
        self._ramp_time, self._scale = forcing.ramp, 1 / (basin.options.density * basin.mean_depth)
        self._basin, self._own, self._on_edges = basin, own, Field(Space(basin.mesh, "edge", 2))
        given = forcing.wind or forcing.wind_stress
        self._stress = None if given is None else SurfaceStress(given, basin.mesh.edges, clock)
        if self._stress is not None:
            self.steady = self._stress.steady
            self._integrate(self._stress.update(0.0), 0.0)

    def update(self, time: float) -> None:
        self.strength = self._scale * ramp(time, self._ramp_time)
        own, stress = self._own, self._stress
        if own:
            total = 0j if stress is None else self.strength * stress.update(time)
            self._integrate(total if own.force is None else total + own.force, time)
            if own.source is not None:
                owned = self.along_faces.owned
                owned += self._basin.area[: len(owned)] * own.source[: len(owned)]
            self.strength = 1.0
        elif stress is not None and not self.steady and time != self._time:
            self._integrate(stress.update(time), time)

    def _integrate(self, on_edges: Array | complex, time: float) -> None:
        self._time, (faces, coast) = time, self._basin.circulations
        np.copyto(self._on_edges.vectors, on_edges)
        faces.mult(self._on_edges.vec, self.along_faces.vec)
        coast.mult(self._on_edges.vec, self.along_coast.vec)
