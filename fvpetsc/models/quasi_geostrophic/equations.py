"""The four schemes in time: a right-hand side for all, and the semi-implicit step of VSFV1.

The paper steps q and then inverts it. ψ is linear in q, so inverting each tendency and stepping ψ is the same
method. That way the circulations of the islands need no state of their own.
"""

from collections.abc import Sequence

import numpy as np

from fvpetsc.assembly.field import Field
from fvpetsc.models.quasi_geostrophic.inversion import Inversion
from fvpetsc.models.quasi_geostrophic.tendency import Tendency
from fvpetsc.models.quasi_geostrophic.wind import WindCurl
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.ts import Stepper


class Equations:
    """The state is ψ. IVFV1, whose q on the coast does not follow from ψ, has q as well."""

    def __init__(self, tendency: Tendency, wind: WindCurl) -> None:
        self._tendency, self._wind = tendency, wind
        self._minus_area = -tendency.basin.area[: tendency.basin.mesh.vertices.owned]

    def rates(self, time: float, state: Sequence[PETSc.Vec], rates: Sequence[PETSc.Vec]) -> None:
        tendency, wind, basin = self._tendency, self._wind, self._tendency.basin
        psi, *carried = (vec.array_r for vec in state)
        tendency.take(psi, *carried)
        load = tendency.complete(wind, time)
        if carried:
            # (40) and (42): on the coast, wind and drag also act along the wall.
            shore = basin.coasts.shore
            vorticity = carried[0][shore] - basin.background[shore] + basin.stretching * psi[shore]
            along_wall = wind.strength * wind.along_coast.values[shore] / basin.area[shore]
            with rates[1] as rate:
                np.divide(load.owned, self._minus_area, out=rate)
                rate[shore] += along_wall - basin.drag[shore] * (vorticity - tendency.vorticity[shore])
        basin.inversion.solve(load, rates[0])


class SemiImplicitEuler(Stepper):
    """(52) to (55), written for the change of ψ: (F − Δ + Δt friction) δψ = −Δt ∂q/∂t."""

    name = "semi-implicit Euler, VSFV1 (Chen & Ju)"

    def __init__(self, stream_function: Field, tendency: Tendency, wind: WindCurl) -> None:
        self._stream_function, self._tendency, self._wind = stream_function, tendency, wind
        self._rate = Field(stream_function.space)
        self._inversion: Inversion | None = None

    def advance(self, time: float, step: float) -> None:
        basin = self._tendency.basin
        if self._inversion is None:
            matrix = basin.friction()
            matrix.aypx(step, basin.helmholtz)
            self._inversion = Inversion(matrix, basin.coasts, basin.area, "stream_function_")
        self._tendency.take(self._stream_function.owned)
        self._inversion.solve(self._tendency.complete(self._wind, time + step), self._rate.vec)
        self._stream_function.vec.axpy(step, self._rate.vec)
