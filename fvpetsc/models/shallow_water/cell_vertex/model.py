"""The cell-vertex shallow-water model: its options, fields and diagnostics."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries import wall_edges
from fvpetsc.forcing.sampling import initial_values
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.models.model import StepLimit, Symptom
from fvpetsc.models.shallow_water.cell_vertex import advection
from fvpetsc.models.shallow_water.cell_vertex.equations import Equations
from fvpetsc.models.shallow_water.cell_vertex.flow import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.viscosity import viscous_term
from fvpetsc.models.shallow_water.model import ShallowWater, ShallowWaterOptions, vertex_depth
from fvpetsc.models.variables import Variable, history_variables, standard_variable
from fvpetsc.operators import cell_vertex
from fvpetsc.operators.cell_neighbours import WallCondition
from fvpetsc.parallel import PETSc
from fvpetsc.physics.coriolis import coriolis_parameter
from fvpetsc.physics.viscosity import BiharmonicFilter, Viscosity
from fvpetsc.timestepping import ab3_am4
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.spectrum import largest_eigenvalue
from fvpetsc.timestepping.ts import create_ts


class CellVertexOptions(ShallowWaterOptions):
    grid: Literal["cell-vertex"] = "cell-vertex"
    momentum_advection: Literal["gradient", "upwind", "none"] | None = None
    """By default "upwind", or "none" in a linear model."""
    viscosity: list[Viscosity] = [BiharmonicFilter()]
    """The terms add up. An empty list means none."""
    walls: WallCondition = "free-slip"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.linear and self.advection != "none":
            raise InputError("a linear model has no advection; leave this key out", "momentum_advection")
        return self

    @property
    def advection(self) -> str:
        return self.momentum_advection or ("none" if self.linear else "upwind")


class CellVertexShallowWater(ShallowWater):
    options: CellVertexOptions

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = options = CellVertexOptions(**given)
        self.mesh = mesh = distribute(mesh)
        self.depth = vertex_depth(options.depth, mesh)
        self.cell_depth = self._cell_mean(self.depth)
        self.coriolis = coriolis_parameter(options.coriolis, mesh.cells)
        self.drag = () if options.drag is None else (options.drag.term(mesh.cells, options.gravity),)

        self.neighbourhood = Neighbourhood(mesh, wall_edges(mesh, options.boundaries), options.walls)
        self.terms = [viscous_term(scheme, self.neighbourhood) for scheme in options.viscosity]
        if options.advection != "none":
            self.terms.append(advection.SCHEMES[options.advection](self.neighbourhood))

        self.elevation = Field(Space(mesh, "vertex"))
        self.elevation.values[:] = initial_values(
            options.initial.elevation, mesh.vertices, "initial.elevation", units="m"
        )
        self.velocity = Field(Space(mesh, "cell", 2))
        for axis, name in enumerate("uv"):
            source = getattr(options.initial, name)
            self.velocity.values[:, axis] = initial_values(source, mesh.cells, f"initial.{name}", units="m s-1")
        self.elevation_history = ab3_am4.History(self.elevation)
        self.velocity_history = ab3_am4.History(self.velocity)

        height, place = mesh.vertices.largest(-self._water_column())
        if height >= 0:
            raise InputError(f"there is no water at {place}; depth is positive down", "depth")

    def variables(self) -> list[Variable]:
        vertices, cells = self.mesh.vertices, self.mesh.cells
        return [
            standard_variable("depth", vertices, lambda: self.depth, role="constant"),
            standard_variable("elevation", vertices, lambda: self.elevation.values),
            standard_variable("u", cells, lambda: self.velocity.values[:, 0]),
            standard_variable("v", cells, lambda: self.velocity.values[:, 1]),
            *history_variables("elevation", "m", self.elevation_history),
            *history_variables("velocity", "m s-1", self.velocity_history),
        ]

    def step_limit(self) -> StepLimit:
        cells = self.mesh.cells
        rotation, where_rotating = cells.largest(np.abs(self.coriolis))
        crossing, where_fast = cells.largest(self._crossing_rate())
        waves, where_deep = self._fastest_wave()
        rates = {
            f"gravity waves near {where_deep}": (waves + 2 * crossing) / ab3_am4.WAVE_LIMIT,
            f"the Coriolis term in {where_rotating}": rotation / ab3_am4.OSCILLATION_LIMIT,
            f"advection in {where_fast}": 2 * crossing / ab3_am4.OSCILLATION_LIMIT,
        }
        cause = max(rates, key=rates.__getitem__)
        damping = sum(term.damping_rate for term in self.terms) / ab3_am4.DAMPING_LIMIT
        return StepLimit(1 / (rates[cause] + damping), cause if rates[cause] > damping else "viscosity")

    def begin(self, clock: Clock) -> PETSc.TS:
        self.equations = Equations(self, clock)
        self.after_step(0.0)
        self.elevation_history.restart()
        self.velocity_history.restart()
        ts = create_ts([self.elevation, self.velocity], self.equations, self.equations.rates)
        self._steps_itself = ts.getType() == "python"
        return ts

    def rehearse(self, clock: Clock) -> None:
        if self._steps_itself:
            self.equations.advance(0.0, clock.step)
        else:
            state = [self.elevation.vec, self.velocity.vec]
            self.equations.rates(0.0, state, [vec.duplicate() for vec in state])

    def refresh(self) -> None:
        history = self.elevation_history
        Halo(self.elevation, history.previous, history.earlier).update()

    def after_step(self, time: float) -> None:
        self.equations.clamp(self.elevation.values, time)
        self.elevation.update_ghosts()

    def diagnostics(self, step: float) -> dict[str, float]:
        mesh, options = self.mesh, self.options
        dual_area, elevation = mesh.dual_area[: mesh.vertices.owned], self.elevation.owned
        thickness, speed = self._cell_mean(self._water_column()), np.abs(self.velocity.vectors)
        kinetic = self.total((mesh.shapes.area * thickness * speed**2)[: mesh.cells.owned]) / 2
        potential = options.gravity * self.total(dual_area * elevation**2) / 2
        signal = speed + np.sqrt(options.gravity * np.maximum(thickness, 0))
        return {
            "volume": self.total(dual_area * (self.depth[: len(elevation)] + elevation)),
            "energy": options.density * (kinetic + potential),
            "kinetic_energy": options.density * kinetic,
            "courant": step * mesh.cells.largest(signal / mesh.shapes.size)[0],
        }

    def symptoms(self, step: float) -> list[Symptom]:
        mesh, shorter = self.mesh, "shorten the time step or add viscosity"
        speed = np.abs(self.velocity.vectors[: mesh.cells.owned])
        return [
            *super().symptoms(step),
            Symptom(
                "the water depth is negative",
                mesh.vertices,
                -self._water_column(),
                f"deepen the mesh there, or {shorter}",
            ),
            Symptom(
                "the flow crosses more than a cell in a step",
                mesh.cells,
                step * speed / mesh.shapes.size[: len(speed)] - 1,
                shorter,
            ),
        ]

    def _water_column(self) -> Array:
        return self.depth if self.options.linear else self.depth + self.elevation.values

    def _cell_mean(self, on_vertices: Array) -> Array:
        shapes = self.mesh.shapes
        return (shapes.corner_area * on_vertices[self.mesh.cell_vertices]).sum(axis=1) / shapes.area

    def _crossing_rate(self) -> Array:
        """How many cells the flow carries momentum across in a second."""
        return np.abs(self.velocity.vectors) / self.mesh.shapes.size * (not self.options.linear)

    def _fastest_wave(self) -> tuple[float, str]:
        """The largest ω of ω² η = −∇·(g H ∇η), and a vertex that sets it."""
        mesh, space = self.mesh, self.elevation.space
        matrix = cell_vertex.stiffness(mesh, self.options.gravity * self._cell_mean(self._water_column()))
        scale = Field(space, mesh.dual_area**-0.5)
        for name in self.options.boundaries:
            scale.values[mesh.boundary_vertices(name)] = 0
        matrix.diagonalScale(scale.vec, scale.vec)
        matrix.getDiagonal(scale.vec)
        return largest_eigenvalue(matrix, space) ** 0.5, mesh.vertices.largest(scale.values)[1]
