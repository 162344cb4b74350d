"""The steady linear problems of Stommel and Munk, solved directly."""

from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.models.quasi_geostrophic.inversion import Inversion
from fvpetsc.models.quasi_geostrophic.wind import WindCurl
from fvpetsc.operators import primal_dual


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
    load = Field(basin.space, -wind.strength * wind.along_faces.values)
    Inversion(matrix, basin.coasts, basin.area, "steady_", symmetric=False).solve(load, stream_function.vec)
