"""The longest stable step in each cell, for the present water and currents."""

from functools import cached_property

import numpy as np

from fvpetsc.arrays import Array, dot, unit
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.shapes import CellShapes, closed
from fvpetsc.models.model import StepLimit
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.models.shallow_water.cell_vertex.viscosity import damping_rate
from fvpetsc.operators import cell_vertex
from fvpetsc.solvers.spectrum import largest_eigenvalue
from fvpetsc.timestepping import ab3_am4
from fvpetsc.timestepping.ts import takes_implicit_steps

_NO_LIMIT = 1e30
_IMPLICIT_GAIN = 10
"""How far an automatic step goes beyond the limit of the waves, if those are implicit."""
_LEAST_WATER = 10
"""Dry ground counts as this many minimum depths deep, so that a first flood finds a step that it can begin with."""
_SAFETY, _CAUTION = 0.9, 0.8
"""The limit of the waves is exact, and changes slowly."""
# From the eigenvalues of the step: waves stay stable while ω Δt / WAVE_LIMIT + 1.25 × damping rate × Δt < 1.
_DAMPING_BESIDE_WAVES = 1.25


class Stability:
    """Arrays hold the local cells. Every method is collective."""

    def __init__(self, parts: Parts) -> None:
        self._parts, mesh = parts, parts.mesh
        self._corners = closed(mesh.cell_vertices).T.copy()
        self._weights = (mesh.shapes.corner_area / mesh.shapes.area[:, None]).T.copy()
        self._least = _LEAST_WATER * parts.drying.minimum_depth if parts.drying else 0.0
        self._per_length = 1 / length_of_passage(mesh, parts.neighbourhood.walls)
        self._eigenvalue, self._mean = _eigenvalue_alone(mesh.shapes), cell_vertex.cells_to_vertices(mesh)
        self._in_cells, self._at_vertices = Field(Space(mesh, "cell")), Field(Space(mesh, "vertex"))
        # On quads the limited scheme fails in a bore at 0.85 of the step that the upwind scheme is given.
        scheme = parts.options.advection
        self._outflow = np.where(mesh.shapes.is_triangle | (scheme == "upwind-limited"), 2, 1) * (scheme != "none")

    def thickness(self, column: Array | None = None) -> Array:
        """From the present depths of water at the vertices, or from others."""
        column = self._parts.water_column() if column is None else column
        return np.maximum(np.einsum("kc,kc->c", self._weights, column[self._corners]), self._least)

    def speed(self) -> Array:
        parts, (u, v) = self._parts, self._parts.velocity.owned.T
        return parts.mesh.cells.with_ghosts(np.sqrt(u * u + v * v) * (not parts.options.linear))

    def rates(self, thickness: Array | None = None, speed: Array | None = None) -> Array:
        """One over the longest stable step, for the present flow or for a given one."""
        return np.maximum.reduce(list(self._by_cause(thickness, speed)[0].values()))

    def step_limit(self) -> StepLimit:
        return self.survey()[0]

    def survey(self, thickness: Array | None = None) -> tuple[StepLimit, Array]:
        """The limit, and the `rates` that set it."""
        cells, (rates, damping), advised = self._parts.mesh.cells, self._by_cause(thickness, None), np.inf
        if takes_implicit_steps():
            advised = _IMPLICIT_GAIN / max(cells.largest(rates.pop("gravity waves"))[0], 1 / _NO_LIMIT)
        highest = np.maximum.reduce(list(rates.values()))
        rates["viscosity"] = 2 * _DAMPING_BESIDE_WAVES * damping
        rate, cause = cells.largest_with_cause(highest, rates)
        return StepLimit(1 / rate if rate > 0 else _NO_LIMIT, cause, advised, _SAFETY), highest

    def cautious_step(self) -> float:
        """For a run that cannot go back: currents may grow by half, and each cell's slope collapse like a dam."""
        parts, thickness = self._parts, self.thickness()
        level, column = parts.elevation.values[self._corners], parts.water_column()[self._corners]
        head = np.minimum(level - level.min(axis=0), column).max(axis=0).clip(0)
        collapse = 2 * np.sqrt(parts.options.gravity) * (np.sqrt(thickness + head) - np.sqrt(thickness))
        rates = self.rates(thickness + head, 1.5 * self.speed() + collapse)
        return _CAUTION / max(parts.mesh.cells.largest(rates)[0], 1 / _NO_LIMIT)

    def _by_cause(self, thickness: Array | None, speed: Array | None) -> tuple[dict[str, Array], Array]:
        """The rates, and the damping that is a part of each.

        Damping and upwinding reach their bounds in a checkerboard of like cells, and half of them in a tiny cell
        among larger ones. A wave feels their means round a vertex.
        """
        parts, around = self._parts, self._around
        squared = parts.options.gravity * (self.thickness() if thickness is None else thickness)
        damping, of_waves = damping_rate(parts.viscous_terms, parts.mesh, squared)
        crossing = (self.speed() if speed is None else speed) * self._per_length
        frequency = np.sqrt(self._part_of_bound * around(squared * self._eigenvalue))
        waves = frequency / ab3_am4.WAVE_LIMIT + around(
            3 / ab3_am4.WAVE_LIMIT * crossing + _DAMPING_BESIDE_WAVES * of_waves
        )
        decay = 2 * self._outflow * crossing + damping
        beside = around(decay)[self._corners].max(axis=0)
        return {
            "gravity waves": waves[self._corners].max(axis=0),
            "the Coriolis term": np.abs(parts.coriolis) / ab3_am4.OSCILLATION_LIMIT
            + damping / 2 / ab3_am4.DAMPING_LIMIT,
            "the currents": np.sqrt(0.25 * decay**2 + 0.75 * beside**2) / ab3_am4.DAMPING_LIMIT,
        }, damping

    def _around(self, in_cells: Array) -> Array:
        """The mean over the dual of each local vertex."""
        self._in_cells.values[:] = in_cells
        self._mean.mult(self._in_cells.vec, self._at_vertices.vec)
        self._at_vertices.update_ghosts()
        return self._at_vertices.values.copy()

    @cached_property
    def _part_of_bound(self) -> Array:
        """No ω² of ω² η = −∇·(g H ∇η) near a vertex exceeds the mean over its dual of g H times `_eigenvalue`.

        In the first state, this part of that bound is within the largest eigenvalue of the whole mesh.
        """
        parts, mesh = self._parts, self._parts.mesh
        first, is_free = parts.options.gravity * self.thickness(parts.initial_column), np.ones(len(mesh.vertices))
        for name, boundary in parts.options.boundaries.items():
            if boundary.is_clamped:
                is_free[mesh.boundary_vertices(name)] = 0
        is_free = mesh.vertices.with_ghosts(is_free)
        matrix = cell_vertex.stiffness(mesh, first)
        scale = Field(self._at_vertices.space, is_free / np.sqrt(mesh.dual_area))
        matrix.diagonalScale(scale.vec, scale.vec)
        largest = largest_eigenvalue(matrix, scale.space)
        return (
            is_free * largest / np.maximum(self._around(first * self._eigenvalue), largest) if largest > 0 else is_free
        )


def _eigenvalue_alone(shapes: CellShapes) -> Array:
    """The largest of −∇² in each cell on its own, whose corners have their parts of its area as masses."""
    squares = shapes.corner_gradient**2 * shapes.area[:, None] / np.maximum(shapes.corner_area, 1e-300)
    return (np.abs(squares).sum(axis=1) + np.abs(squares.sum(axis=1))) / 2


def length_of_passage(mesh: DistributedMesh, walls: Array) -> Array:
    """Each cell's size, or at one of the edges that are `walls` its length along that.

    Real meshes have slivers there, which the flow passes lengthwise. Their width would cut the step severalfold.
    """
    shapes = mesh.shapes
    wall = np.where(walls[mesh.cell_edges] & (mesh.cell_edges >= 0), shapes.side, 0)
    along = unit(np.take_along_axis(wall, np.abs(wall).argmax(axis=1, keepdims=True), axis=1))
    breadth = np.abs(dot(along, shapes.normal)).sum(axis=1) / 2
    length = np.where(shapes.is_triangle, 2, 1) * shapes.area / np.where(breadth > 0, breadth, np.inf)
    return np.maximum(shapes.size, length)
