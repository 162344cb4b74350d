"""The four schemes in time, and the steady linear problems of Stommel and Munk.

The paper steps q and then inverts it. ψ is linear in q, so inverting each tendency and stepping ψ is the same
method. That way the circulations of the islands need no state of their own.
"""

from collections.abc import Sequence

import numpy as np

from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.models.quasi_geostrophic.inversion import Inversion
from fvpetsc.models.quasi_geostrophic.tendency import Tendency, WindCurl
from fvpetsc.operators import primal_dual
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
        self._step = 0.0

    def advance(self, time: float, step: float) -> None:
        basin = self._tendency.basin
        if step != self._step:
            self._step, matrix = step, basin.friction()
            matrix.aypx(step, basin.helmholtz)
            self._inversion = Inversion(matrix, basin.coasts, basin.area, "stream_function_")
        self._tendency.take(self._stream_function.owned)
        self._inversion.solve(self._tendency.complete(self._wind, time + step), self._rate.vec)
        self._stream_function.vec.axpy(step, self._rate.vec)


def solve_steady(basin: Basin, stream_function: Field) -> None:
    """u·∇(β y + f₀ b / H) = ∇ × τ / (ρ H) − α ζ + μ Δζ, with the scheme's conditions on the coast."""
    mesh, voronoi, forcing = basin.mesh, basin.voronoi, basin.options.forcing
    if basin.largest(basin.drag + basin.viscosity) == 0:
        raise InputError("a steady flow needs drag or viscosity", "initial.steady")
    wind = WindCurl(basin, None)
    if not forcing.has_wind or not wind.steady:
        raise InputError("a steady flow needs a wind that does not change in time", "initial.steady")
    wind.update(forcing.ramp)

    flux = primal_dual.transport(voronoi)
    flux.diagonalScale(L=Field(Space(mesh, "edge"), basin.background[mesh.edge_vertices].mean(axis=1)).vec)
    matrix = basin.friction()
    matrix.axpy(-1.0, primal_dual.outflow(voronoi).matMult(flux))
    if basin.options.diagonal_fluxes and mesh.width == 4:
        matrix.axpy(-1.0, _diagonal_fluxes(basin))
    load = Field(basin.space, -wind.strength * wind.along_faces.values)
    Inversion(matrix, basin.coasts, basin.area, "steady_", symmetric=False).solve(load, stream_function.vec)


def _diagonal_fluxes(basin: Basin) -> PETSc.Mat:
    """`tendency.add_diagonal_fluxes` for the background's potential vorticity, as a Mat that acts on ψ."""
    mesh = basin.mesh
    q, rows = basin.background[mesh.cell_vertices] * ~mesh.shapes.is_triangle[:, None], []
    for turn in range(4):
        _, following, opposite, preceding = np.roll(q, -turn, axis=1).T
        b, h_less_a = following - preceding, 2 * opposite - following - preceding
        rows.append(np.roll(np.column_stack([-b, h_less_a, b, -h_less_a]), turn, axis=1) / 24)
    return assemble(basin.space, basin.space, np.stack(rows, axis=1))
