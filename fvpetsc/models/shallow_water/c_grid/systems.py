"""The implicit part of a step, solved for the elevation or as one coupled system.

With τ = θ Δt, the mass N and Coriolis term K for unit depth, and the water depth H on edges:

    N R u + Z u + τ K u − τ g Oᵀ η = b    on the free edges, and u is given on the others
    A η + τ O H u = A η°
"""

from typing import Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.models.staggered.elevation import PREFIX, ElevationEquation, solver_near
from fvpetsc.models.staggered.grid import Product, StaggeredGrid
from fvpetsc.parallel import PETSc
from fvpetsc.solvers.linear import LinearSolver

Change = Literal["none", "small", "large"]
"""How much the coefficients differ between steps."""

_SAME, _SUBSET = PETSc.Mat.Structure.SAME_NONZERO_PATTERN, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN


class Coefficients(NamedTuple):
    """On the owned edges."""

    thickness: Array
    damping: Array
    """R: 1 plus the implicit part of the drag."""
    radiation: Array
    """Z."""
    free: Array


class ElevationSystem:
    """For a lumped mass and no implicit Coriolis term: u is eliminated, as in equation (11)."""

    def __init__(self, grid: StaggeredGrid, tau: float, gravity: float, at_rest: Coefficients, change: Change) -> None:
        mesh = grid.mesh
        self._tau, self._gravity, self._changes = tau, gravity, change != "none"
        self._mass = (mesh.edge_length * grid.spacing)[: mesh.edges.owned]
        self._area, self._elevation = mesh.shapes.area[: mesh.cells.owned], Field(grid.cells)
        self._outflow = Product(grid.outflow, grid.cells, grid.edges)
        self._drop = Product(grid.outflow.copy().transpose(), grid.edges, grid.cells)
        self._equation = ElevationEquation(grid, self._conductance(at_rest), drifting=change == "small")

    def solve(self, now: Coefficients, impulse: Array, elevation: Array, velocity: Array) -> None:
        """From b and η°. `velocity` holds the given values and takes the result."""
        if self._changes:
            self._equation.set_conductance(self._conductance(now))
        mobility = self._mobility(now)
        np.copyto(velocity, mobility * impulse, where=now.free)
        self._elevation.owned[:] = elevation
        source = self._area * elevation - self._tau * self._outflow(now.thickness * velocity)
        self._equation.solve(source, self._elevation)
        velocity += self._tau * self._gravity * mobility * self._drop(self._elevation.owned)

    def _mobility(self, now: Coefficients) -> Array:
        return now.free / (self._mass * now.damping + now.radiation)

    def _conductance(self, now: Coefficients) -> Array:
        return self._gravity * self._tau**2 * now.thickness * self._mobility(now)


class CoupledSystem:
    """For a full mass or an implicit Coriolis term. A is diagonal, so η is eliminated exactly, with no fill."""

    def __init__(
        self,
        grid: StaggeredGrid,
        tau: float,
        gravity: float,
        at_rest: Coefficients,
        change: Change,
        mass: PETSc.Mat,
        coriolis: PETSc.Mat | None,
    ) -> None:
        self._tau, self._gravity, self._changes = tau, gravity, change != "none"
        self._drop = Product(grid.outflow.copy().transpose(), grid.edges, grid.cells)
        divergence = grid.outflow.copy()
        divergence.diagonalScale(L=Field(grid.cells, gravity * tau**2 / grid.mesh.shapes.area).vec)
        self._waves = self._drop.mat.matMult(divergence)
        self._matrix, self._scaled_mass = self._waves.copy(), self._waves.copy()
        self._mass, self._coriolis = self._like_waves(mass), None if coriolis is None else self._like_waves(coriolis)
        self._factor, self._source, self._velocity = (Field(grid.edges) for _ in range(3))
        self._row_scale = 1 / (grid.mesh.edge_length * grid.spacing)[: grid.mesh.edges.owned]
        self._set(at_rest)
        if change == "small":
            self._solver = solver_near(self._matrix, symmetric=False)
        else:
            self._solver = LinearSolver(self._matrix, PREFIX, symmetric=False)

    def solve(self, now: Coefficients, impulse: Array, elevation: Array, velocity: Array) -> None:
        """From b and η°. `velocity` holds the given values and the first guess, and takes the result."""
        if self._changes:
            self._set(now)
        impulse = impulse + self._tau * self._gravity * self._drop(elevation)
        self._source.owned[:] = np.where(now.free, self._row_scale * impulse, velocity)
        self._velocity.owned[:] = velocity
        self._solver.solve(self._source.vec, self._velocity.vec)
        np.copyto(velocity, self._velocity.owned, where=now.free)

    def _set(self, now: Coefficients) -> None:
        matrix = self._matrix
        self._waves.copy(matrix, _SAME)
        matrix.diagonalScale(R=self._as_vec(now.thickness))
        self._mass.copy(self._scaled_mass, _SAME)
        self._scaled_mass.diagonalScale(R=self._as_vec(now.damping))
        matrix.axpy(1.0, self._scaled_mass, _SAME)
        if self._coriolis is not None:
            matrix.axpy(self._tau, self._coriolis, _SAME)
        matrix.diagonalScale(L=self._as_vec(now.free * self._row_scale))
        diagonal = np.where(now.free, self._row_scale * now.radiation, 1.0)
        matrix.setDiagonal(self._as_vec(diagonal), addv=PETSc.InsertMode.ADD_VALUES)

    def _like_waves(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """A copy with the same pattern of entries, so that a sum needs no search."""
        padded = self._waves.duplicate()
        padded.axpy(1.0, matrix, _SUBSET)
        return padded

    def _as_vec(self, values: Array) -> PETSc.Vec:
        self._factor.owned[:] = values
        return self._factor.vec
