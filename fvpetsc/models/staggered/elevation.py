"""The θ method's weight, and its wave equation for the new elevation: Walters et al. (2009), section 2.3.1."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.errors import InputError
from fvpetsc.models.model import Model
from fvpetsc.models.staggered.grid import StaggeredGrid
from fvpetsc.parallel import PETSc
from fvpetsc.solvers.linear import LinearSolver


def _checked(given: Any) -> Any:
    if given != "auto" and (isinstance(given, bool) or not isinstance(given, int | float) or not 0.5 <= given <= 1):
        raise InputError(f'should be "auto" or a number from 0.5 to 1, not {given!r}')
    return given


Theta = Annotated[float | Literal["auto"], BeforeValidator(_checked)]

DAMPING_THETA = 0.55
_DAMPING_COURANT = 5.0


def choose_theta(model: Model) -> None:
    model.choose("theta", "auto", f"0.5 for short steps, and up to {DAMPING_THETA} for those that skip short waves")


def theta_for(theta: float | str, courant: float) -> float:
    """For a step in which a wave crosses `courant` cells at most. "auto" keeps the method of second order."""
    return 0.5 + (DAMPING_THETA - 0.5) * min(courant / _DAMPING_COURANT, 1) if isinstance(theta, str) else theta


PREFIX = "free_surface_"


def solver_near(matrix: PETSc.Mat, symmetric: bool) -> LinearSolver:
    """A solver for a matrix that will change, with the factors of its present values as the preconditioner."""
    defaults = {"ksp_type": "cg" if symmetric else "gmres"}
    solver = LinearSolver(matrix.copy(), PREFIX, symmetric=symmetric, defaults=defaults, kept=True)
    solver.ksp.setOperators(matrix, solver.ksp.getOperators()[1])
    return solver


class ElevationEquation:
    """(A + O κ Oᵀ) η = b, with the cell areas A, the outflow O and a conductance κ on the owned edges.

    If `drifting`, later conductances will stay near this one. Otherwise each new one is factored.
    """

    def __init__(self, grid: StaggeredGrid, conductance: Array, drifting: bool = False) -> None:
        self._outflow, self._transposed = grid.outflow, grid.outflow.copy().transpose()
        self._scaled = self._transposed.copy()
        self._area, self._conductance = Field(grid.cells, grid.mesh.shapes.area), Field(grid.edges)
        self._source = Field(grid.cells)
        self._matrix = None
        self.set_conductance(conductance)
        self._solver = solver_near(self._matrix, True) if drifting else LinearSolver(self._matrix, PREFIX)

    def set_conductance(self, conductance: Array) -> None:
        self._conductance.owned[:] = conductance
        self._transposed.copy(self._scaled, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._scaled.diagonalScale(L=self._conductance.vec)
        self._matrix = matrix = self._outflow.matMult(self._scaled, self._matrix)
        matrix.setDiagonal(self._area.vec, addv=PETSc.InsertMode.ADD_VALUES)

    def solve(self, source: Array, elevation: Field) -> None:
        """`elevation` holds the first guess."""
        self._source.owned[:] = source
        self._solver.solve(self._source.vec, elevation.vec)
