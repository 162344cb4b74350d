"""The steady linear problems of Stommel and Munk, solved directly."""

import numpy as np

from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.models.quasi_geostrophic.inversion import Inversion
from fvpetsc.models.quasi_geostrophic.wind import WindCurl
from fvpetsc.operators import primal_dual
from fvpetsc.parallel import PETSc


def solve_steady(basin: Basin, stream_function: Field) -> None:
    """u·∇(β y + f₀ b / H) = ∇ × τ / (ρ H) − α ζ + μ Δζ, with the scheme's conditions on the coast."""
    mesh, voronoi, forcing = basin.mesh, basin.voronoi, basin.options.forcing
    if basin.largest(basin.drag + basin.viscosity) == 0:
        raise InputError("a steady flow needs drag or viscosity", "initial.steady")
    wind = WindCurl(basin, None)
    if (forcing.wind or forcing.wind_stress) is None or not wind.steady:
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
    """`loops.add_diagonal_fluxes` for the background's potential vorticity, as a Mat that acts on ψ."""
    mesh = basin.mesh
    q, rows = basin.background[mesh.cell_vertices] * ~mesh.shapes.is_triangle[:, None], []
    for turn in range(4):
        _, following, opposite, preceding = np.roll(q, -turn, axis=1).T
        b, h_less_a = following - preceding, 2 * opposite - following - preceding
        rows.append(np.roll(np.column_stack([-b, h_less_a, b, -h_less_a]), turn, axis=1) / 24)
    return assemble(basin.space, basin.space, np.stack(rows, axis=1))
