"""The C-grid shallow-water model: its fields, limits and diagnostics."""

from functools import cached_property
from typing import Any

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.forcing.boundaries.outlook import sea_levels
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.messages import log
from fvpetsc.models.hollows import initial_elevation
from fvpetsc.models.model import SHORTER_STEP, Foreseen, StepLimit, Symptom
from fvpetsc.models.prospect import Prospect
from fvpetsc.models.shallow_water.c_grid.advection import FRONT_COURANT, UPWIND_COURANT, Front, Upwind, flood_speed
from fvpetsc.models.shallow_water.c_grid.equations import Equations
from fvpetsc.models.shallow_water.c_grid.forces import LEAST_WATER, Parts, Water
from fvpetsc.models.shallow_water.c_grid.matrices import matrices
from fvpetsc.models.shallow_water.c_grid.options import CGridOptions
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.sequence import TermSum
from fvpetsc.models.shallow_water.cell_vertex.viscosity import damping_rate, viscous_terms
from fvpetsc.models.shallow_water.defaults import cause_of_bores, choose_defaults
from fvpetsc.models.shallow_water.health import Latches, check_sea_levels
from fvpetsc.models.shallow_water.model import (
    ShallowWaterModel,
    keep_above_bed,
    vertex_depth,
)
from fvpetsc.models.shallow_water.tracers import initial_tracers
from fvpetsc.models.staggered.boundaries import OpenEdges
from fvpetsc.models.staggered.elevation import choose_theta, theta_for
from fvpetsc.models.staggered.grid import Product, StaggeredGrid, surface_step
from fvpetsc.models.staggered.trajectories import MOST_LEGS, EulerianLagrangian
from fvpetsc.models.variables import Variable, history_variables, standard_variable
from fvpetsc.models.waves.sea import Sea
from fvpetsc.models.waves.step import wave_step
from fvpetsc.parallel import PETSc
from fvpetsc.physics import wetting_drying
from fvpetsc.physics.coriolis import coriolis_parameter
from fvpetsc.timestepping import ab3_am4
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Stride
from fvpetsc.timestepping.ts import create_ts, takes_own_steps

# Where ground can dry, the mass and Coriolis matrices weight no depth as less than this many metres.
_LEAST_WEIGHT = 1.0
# How many cells a wave may cross in a step of one of PETSc's explicit methods, even with the full mass.
_EXPLICIT_COURANT = 0.3
_MOST_TINY_CELLS = 4
# A step that passed more through a cell than that holds would stall a flood, and raise noise in a brisk flow, since
# the depth on the edges is explicit.
_MOST_EMPTYING, _BRISK_FROUDE = 0.8, 0.25


class CGridShallowWater(ShallowWaterModel):
    options: CGridOptions
    steps_between_looks = 5

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = CGridOptions(**given)
        self.mesh = mesh = distribute(mesh)
        self.depth = vertex_depth(self.options.depth, mesh)
        self.choose_defaults()
        options = self.options
        self.grid = grid = StaggeredGrid(mesh, options.scheme, options.boundaries, options.allow_non_orthogonal)
        self.coriolis = coriolis_parameter(options.coriolis, mesh.cells)
        if mesh.cells.largest(np.abs(self.coriolis))[0] == 0:
            for key in filter(lambda key: getattr(options, key), ("coriolis_stepping", "tangential_velocity")):
                log.warning(f"{key}: this has no effect, since the Coriolis parameter is zero")
        # A law's kernel method also takes a slice of points and arrays.
        self.drag: Any = options.drag.term(mesh.edges, options.gravity) if options.drag else None
        self.trajectories = EulerianLagrangian(grid) if options.advection == "eulerian-lagrangian" else None

        initial = options.initial
        sills = self.depth[mesh.edge_vertices[: mesh.edges.owned]].mean(axis=1)
        self.elevation = Field(grid.cells, initial_elevation(options, mesh.cells, mesh.cell_mean(self.depth), sills))
        self.tracers = initial_tracers(options, grid.cells)
        self.velocity = Field(grid.edges, grid.normal_velocity(initial.u, initial.v))
        self.velocity_history = ab3_am4.History(self.velocity)
        self._reconstruct = Product(grid.reconstruction, Space(mesh, "cell", 2), grid.edges)

        self.water = Water(grid, self.depth, self._minimum_depth())
        self._initial_thickness = (
            self.water.edge_depth + (not options.linear) * self.elevation.values[grid.neighbours[:, 0]]
        )
        self.latches = Latches.of(mesh.cells, mesh.cells)
        self.front, minimum = None, self.water.minimum
        if options.conservative_bores or (minimum is not None and options.advection != "none"):
            self.front = Front(grid, options.gravity, minimum or 0.0, self.latches.courant, options.conservative_bores)
        weights = self.depth
        if self.water.minimum is not None:
            np.maximum(self.elevation.values, -self.water.cell_depth, out=self.elevation.values)
        if self.water.minimum is not None or mesh.vertices.largest(-self.depth)[0] >= 0:
            weights = np.maximum(self.depth, _LEAST_WEIGHT)
        tangential = options.tangential_velocity or "kleptsova"
        self.matrices = matrices(grid, options.scheme, tangential, weights, self.coriolis)

        cell_velocity = Field(Space(mesh, "cell", 2))
        self.thickness = Field(grid.cells, np.maximum(self.water_column(self.elevation.values), 0))
        self._wave_rate = mesh.cells.largest(np.sqrt(options.gravity * self.thickness.values) / mesh.shapes.size)[0]
        near = Neighbourhood(mesh, grid.walls, options.walls)
        terms = viscous_terms(options.viscosity, near, cell_velocity, options.gravity)
        self.viscosity = TermSum(terms, near, cell_velocity, self.thickness) if terms else None
        self._damping_rate = damping_rate(terms, mesh, options.gravity * self.thickness.values)[0][: mesh.cells.owned]
        self.upwind = Upwind(near, self.thickness) if options.advection == "upwind" else None

    def choose_defaults(self, clock: Clock | None = None) -> None:
        sea = Prospect(self, self.mesh.cells, self.mesh.cell_mean(self.depth), clock)
        choose_defaults(self, sea)
        choose_theta(self)
        if self.options.advection != "none":
            cause = cause_of_bores(sea, self.options.gravity)
            self.choose("conservative_bores", bool(cause), f"{cause or 'nothing'} makes bores")

    def variables(self) -> list[Variable]:
        cells, edges = self.mesh.cells, self.mesh.edges
        water_depth = standard_variable("water_depth", cells, self._column, role="diagnostic")
        return [
            standard_variable("depth", cells, lambda: self.water.cell_depth, role="constant"),
            standard_variable("elevation", cells, lambda: self.elevation.values),
            standard_variable("u", cells, lambda: self._cell_velocity()[:, 0], role="diagnostic"),
            standard_variable("v", cells, lambda: self._cell_velocity()[:, 1], role="diagnostic"),
            *([] if self.water.minimum is None else [water_depth]),
            *self._tracer_variables(),
            standard_variable("normal_velocity", edges, lambda: self.velocity.values),
            *history_variables("normal_velocity", "m s-1", self.velocity_history),
        ]

    def theta(self, step: float) -> float:
        return theta_for(self.options.theta, step * self._wave_rate)

    def open_edges(self, clock: Clock) -> OpenEdges:
        options = self.options
        barometer = options.forcing.barometer(options.gravity, options.density)
        return OpenEdges(self.grid, options.boundaries, clock, self._initial_thickness, barometer)

    def anticipate(self, clock: Clock) -> Foreseen:
        if not takes_own_steps():
            return Foreseen()
        sea = Sea(self.mesh, self.options, self._column(), self.elevation.owned, as_complex(self._cell_velocity()))
        return wave_step(sea, clock, self.theta)

    def foresee(self, clock: Clock) -> None:
        options, edges = self.options, self.mesh.edges
        if not options.linear:
            barometer = options.forcing.barometer(options.gravity, options.density)
            levels = sea_levels(options.boundaries, self.mesh, edges, clock, barometer)
            check_sea_levels(levels, edges, self.water.edge_depth, None)

    def step_limit(self) -> StepLimit:
        cells, size, is_linear = self.mesh.cells, self.mesh.shapes.size[: self.mesh.cells.owned], self.options.linear
        column, speed = self.water_column(self.elevation.values), self._speed() * (not is_linear)
        least = LEAST_WATER * (self.water.minimum or 0.0)
        waves = np.sqrt(self.options.gravity * np.maximum(column[: len(size)], least)) / size
        rates = {
            "the Coriolis term": np.abs(self.coriolis[: len(size)]) / ab3_am4.OSCILLATION_LIMIT,
            "the accuracy of advection": speed / self._longest_way,
            "viscosity": self._damping_rate,
        }
        if not is_linear:
            flood = flood_speed(self.mesh, self.elevation.values, column, speed, self.options.gravity, least)
            rates["a flood"] = flood / size / FRONT_COURANT
            emptying = self.water.emptying_rate(self.elevation.values, self.velocity.owned, least)
            counts = (speed > _BRISK_FROUDE * waves * size) | (self.water.minimum is not None)
            rates["the outflow"] = counts * emptying / _MOST_EMPTYING
        if not takes_own_steps():
            rates["the stability of gravity waves"] = waves / _EXPLICIT_COURANT
        rate, cause = cells.largest_with_cause(np.maximum.reduce(list(rates.values())), rates)
        if (accurate := surface_step(cells, waves)) * rate < 1:
            return StepLimit(accurate, "the accuracy of gravity waves")
        return StepLimit(1 / rate if rate > 0 else np.inf, cause)

    def prepare_steps(self, stride: Stride) -> None:
        self.velocity_history.rescale(stride.ratio)

    def begin(self, clock: Clock) -> PETSc.TS:
        parts = Parts(*(getattr(self, name) for name in Parts._fields))
        self.equations = Equations(parts, self.open_edges(clock), clock, self.theta)
        self.velocity_history.restart()
        self._refuse_other_steps(self.water.minimum is not None)
        return create_ts([self.elevation, self.velocity], self.equations, self.equations.rates)

    def refresh(self) -> None:
        self.elevation.update_ghosts()

    def admit_state(self) -> None:
        if not self.options.linear:
            keep_above_bed(self.elevation, self.water.cell_depth, self.water.minimum is not None)
        self.velocity.values[self.grid.walls] = 0
        self.refresh()

    def restart_history(self, time: float, step: float) -> None:
        if not self.changed <= self.tracers.keys():
            self.velocity_history.restart()

    def _store(self, variable: Variable, values: Array) -> None:
        if variable.name in ("u", "v"):
            vectors = self._cell_velocity()
            vectors[:, "uv".index(variable.name)] = values
            self.velocity.owned[:] = self.grid.across_edges(vectors)
        else:
            super()._store(variable, values)

    def forget_failure(self) -> None:
        self.latches.clear()

    def after_step(self, time: float) -> None:
        self.refresh()
        self.equations.prescribe(time)

    def diagnostics(self, step: float) -> dict[str, float]:
        mesh, options = self.mesh, self.options
        area, elevation = mesh.shapes.area[: mesh.cells.owned], self.elevation.owned
        column = self.water_column(elevation)
        if options.linear:
            momentum = self.velocity.vec.duplicate()
            self.matrices.mass.mult(self.velocity.vec, momentum)
            kinetic = momentum.dot(self.velocity.vec) / 2
        else:
            kinetic = self.total(area * column * self._speed() ** 2) / 2
        land = np.minimum(self.water.cell_depth[: len(area)], 0)
        potential = options.gravity * self.total(area * (elevation**2 - land**2)) / 2
        signal = (self._speed() + self._wave_speed()) / mesh.shapes.size[: len(area)]
        volumes = area * (self.water.cell_depth[: len(area)] + elevation)
        return {
            "volume": self.total(volumes),
            "energy": options.density * (kinetic + potential),
            "kinetic_energy": options.density * kinetic,
            "courant": step * mesh.cells.largest(signal)[0],
            **self._tracer_contents(volumes),
        }

    def symptoms(self, step: float) -> list[Symptom]:
        cells = self.mesh.cells
        found = super().symptoms(step)
        if self.water.minimum is None:
            found.append(self.latches.negative_depth(cells, self._column()))
        if self.trajectories is not None:
            excess = 2 * step * self._speed() / self.mesh.shapes.size[: cells.owned] - MOST_LEGS
            found.append(
                Symptom(f"the flow crosses more than {MOST_LEGS // 2} cells in a step", cells, excess, SHORTER_STEP)
            )
        return found

    def cautions(self, step: float) -> list[Symptom]:
        cells, cure = self.mesh.cells, "it floods one cell a step at most and so runs late; shorten the time step"
        return [
            self.latches.withdrawal(cells),
            Symptom("the step holds back the front of a flood", cells, self.latches.courant - 1.5, cure, True),
        ]

    def water_column(self, elevation: Array) -> Array:
        return self.water.column(elevation, self.options.linear)

    def _column(self) -> Array:
        return self.water_column(self.elevation.owned)

    @cached_property
    def _longest_way(self) -> Array:
        """That of the flow in a step, in each owned cell. A trajectory may cross several cells where they are tiny."""
        cells, size = self.mesh.cells, self.mesh.shapes.size[: self.mesh.cells.owned]
        if self.upwind:
            return UPWIND_COURANT / 2 * size
        usual = float(f"{np.exp(self.total(np.log(size)) / cells.total):.3g}")
        return np.clip(usual / _MOST_TINY_CELLS, size, _MOST_TINY_CELLS * size)

    def _minimum_depth(self) -> float | None:
        """That of wetting and drying, if it is on."""
        mesh, option = self.mesh, self.options.wetting_drying
        if self.options.linear:
            wetting_drying.chosen(False, mesh.vertices, self.depth)
            return None
        scheme = wetting_drying.chosen(option, mesh.cells, mesh.cell_mean(self.depth) + self.elevation.values)
        return None if scheme is None else scheme.minimum_depth

    def _cell_velocity(self) -> Array:
        return self._reconstruct(self.velocity.values).copy()

    def _speed(self) -> Array:
        return np.hypot(*self._cell_velocity().T)

    def _wave_speed(self) -> Array:
        return np.sqrt(self.options.gravity * np.maximum(self._column(), 0))
