"""The cell-vertex shallow-water model: its fields and diagnostics."""

from functools import partial
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, batch_from
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.forcing.boundaries.boundary import wall_edges
from fvpetsc.forcing.boundaries.outlook import sea_levels
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import LANES
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.models.model import SHORTER_STEP, StepLimit, Symptom
from fvpetsc.models.prospect import Prospect
from fvpetsc.models.shallow_water.cell_vertex import stability
from fvpetsc.models.shallow_water.cell_vertex.equations import Equations
from fvpetsc.models.shallow_water.cell_vertex.flow import Term, around_dual
from fvpetsc.models.shallow_water.cell_vertex.late_drying import LateDrying
from fvpetsc.models.shallow_water.cell_vertex.momentum import TensorDrag
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.options import CellVertexOptions
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.models.shallow_water.cell_vertex.viscosity import viscous_terms
from fvpetsc.models.shallow_water.cell_vertex.waves import gravity_waves
from fvpetsc.models.shallow_water.defaults import choose_defaults
from fvpetsc.models.shallow_water.health import Latches, check_sea_levels
from fvpetsc.models.shallow_water.model import (
    ShallowWaterModel,
    keep_above_bed,
    refuse_other_steps_with_drying,
    vertex_depth,
)
from fvpetsc.models.shallow_water.weather import Weather
from fvpetsc.models.variables import Variable, history_variables, standard_variable
from fvpetsc.parallel import PETSc
from fvpetsc.physics import wetting_drying
from fvpetsc.physics.coriolis import coriolis_parameter
from fvpetsc.timestepping import ab3_am4
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import create_ts, takes_own_steps

_SHALLOWEST_IN_A_HARMONIC_MEAN = 10.0
"""Metres. Shallower corners count arithmetically, since one on the shore would take all depth from its cell."""


@kernel
def _on_duals(operator: BatchedStencil, vectors: Array, result: Array) -> None:
    for first in range(0, len(result), LANES):
        v = batch_from(first, len(result))
        result[v] = around_dual(operator, vectors, v)


def _tracer_variable(name: str, field: Field) -> Variable:
    return Variable(name, field.space.points, lambda: field.values, "1", f"passive tracer {name}")


class CellVertexShallowWater(ShallowWaterModel):
    options: CellVertexOptions

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = CellVertexOptions(**given)
        self.mesh = mesh = distribute(mesh)
        self.depth = vertex_depth(self.options.depth, mesh)
        self.choose_defaults()
        options = self.options
        self.cell_depth = self.mesh.cell_mean(self.depth)
        if options.depth_mean == "harmonic":
            deep = np.maximum(self.depth, _SHALLOWEST_IN_A_HARMONIC_MEAN)
            self.cell_depth -= mesh.cell_mean(deep) - 1 / mesh.cell_mean(1 / deep)
        self.coriolis = coriolis_parameter(options.coriolis, mesh.cells)
        self.drag = (options.drag.term(mesh.cells, options.gravity),) if options.drag else ()

        self.neighbourhood = Neighbourhood(mesh, wall_edges(mesh, options.boundaries), options.walls)
        _ = self.neighbourhood.across  # Its assembly is the peak of memory, so it comes before the other stencils.
        by_thickness = options.momentum_form == "transport"
        self.carrier = Field(Space(mesh, "cell", 2))
        """The velocity at which the terms are evaluated."""
        self.viscous_terms = viscous_terms(
            options.viscosity, self.neighbourhood, self.carrier, options.gravity, by_thickness
        )
        if options.internal_tide_drag is not None:
            xx, yy, xy = options.internal_tide_drag.tensor(mesh, self.depth)
            self.viscous_terms.append(Term(TensorDrag(xx, yy, xy), (), xx + yy))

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

        self.drying = wetting_drying.chosen(options.wetting_drying, mesh.vertices, self.water_column())
        if self.drying is not None:
            np.maximum(self.elevation.values, -self.depth, out=self.elevation.values)
            self.velocity.values[self.mesh.cell_mean(self.water_column()) < self.drying.minimum_depth] = 0
        self.tracers = {
            name: Field(self.elevation.space, initial_values(source, mesh.vertices, f"initial.tracers.{name}"))
            for name, source in options.initial.tracers.items()
        }
        self._weather = Weather(options.forcing, mesh.vertices)
        self._initial_column = self.water_column()
        self._outlook, self.latches = stability.Outlook(), Latches.of(mesh.vertices, mesh.cells)
        waits = self.drying is not None and self.drying.start == "when-needed" and options.advection != "upwind-limited"
        self._late_drying = LateDrying(self.parts) if waits else None

    @property
    def parts(self) -> Parts:
        return Parts(
            options=self.options,
            neighbourhood=self.neighbourhood,
            depth=self.depth,
            cell_depth=self.cell_depth,
            initial_column=self._initial_column,
            coriolis=self.coriolis,
            drag=self.drag,
            viscous_terms=self.viscous_terms,
            drying=self.drying,
            carrier=self.carrier,
            elevation_history=self.elevation_history,
            velocity_history=self.velocity_history,
            tracers=self.tracers,
            latches=self.latches,
            own=self.own,
        )

    def choose_defaults(self, clock: Clock | None = None) -> None:
        choose_defaults(self, Prospect(self, self.mesh.vertices, self.depth, clock))

    def variables(self) -> list[Variable]:
        vertices, cells = self.mesh.vertices, self.mesh.cells
        water_depth = standard_variable("water_depth", vertices, self.water_column, role="diagnostic")
        return [
            standard_variable("depth", vertices, lambda: self.depth, role="constant"),
            standard_variable("elevation", vertices, lambda: self.elevation.values),
            standard_variable("u", cells, lambda: self.velocity.values[:, 0]),
            standard_variable("v", cells, lambda: self.velocity.values[:, 1]),
            standard_variable("vorticity", vertices, self._vorticity, role="diagnostic"),
            *([water_depth] if self.drying else []),
            *(_tracer_variable(name, field) for name, field in self.tracers.items()),
            *self._weather.variables(),
            *history_variables("elevation", "m", self.elevation_history),
            *history_variables("velocity", "m s-1", self.velocity_history),
            *([self._late_drying.variable()] if self._late_drying else []),
        ]

    def anticipate(self, clock: Clock) -> None:
        if not self.options.linear:
            self._outlook = stability.Outlook.of(self.parts, clock)

    def foresee(self, clock: Clock) -> None:
        options, vertices = self.options, self.mesh.vertices
        if not options.linear:
            barometer = options.forcing.barometer(options.gravity, options.density)
            levels = sea_levels(options.boundaries, self.mesh, vertices, clock, barometer)
            check_sea_levels(levels, vertices, self.depth, must_stay_wet=self.drying is None)

    def step_limit(self) -> StepLimit:
        return stability.step_limit(self.parts, self._outlook)

    def expected_crossing(self) -> Array:
        """How many of each local cell the currents that `anticipate` expects cross in a second."""
        return stability.expected_crossing(self.parts, self._outlook)

    def begin(self, clock: Clock) -> PETSc.TS:
        late = self._late_drying
        self.equations = late.begin(clock) if late else Equations(self.parts, clock)
        self._restart(clock.first_time)
        refuse_other_steps_with_drying(self.drying is not None)
        if self.tracers and not takes_own_steps():
            raise InputError("only the model's own step carries tracers", "-ts_type")
        waves = partial(gravity_waves, self.parts, self.equations.boundaries, clock.origin)
        ts = create_ts([self.elevation, self.velocity], late or self.equations, self.equations.rates, waves=waves)
        ts.setTime(clock.first_time)
        self._weather.begin(clock, ts.getTime)
        return ts

    def refresh(self) -> None:
        history = self.elevation_history
        Halo(self.elevation, history.previous, history.earlier).update()
        if self._late_drying is not None:
            self._late_drying.refresh()

    def admit_state(self) -> None:
        if not self.options.linear:
            keep_above_bed(self.elevation, self.depth, self.drying is not None)
        self.refresh()

    def restart_history(self, time: float, step: float) -> None:
        if not self.changed <= self.tracers.keys():
            self._restart(time)

    def _restart(self, time: float) -> None:
        self.after_step(time)
        self.elevation_history.restart()
        self.velocity_history.restart()
        if self._late_drying is not None:
            self._late_drying.look()

    def forget_failure(self) -> None:
        self.latches.clear()

    def after_step(self, time: float) -> None:
        self.equations.boundaries.clamp(self.elevation.values, time)
        self.elevation.update_ghosts()

    def diagnostics(self, step: float) -> dict[str, float]:
        mesh, options = self.mesh, self.options
        dual_area, elevation = mesh.dual_area[: mesh.vertices.owned], self.elevation.owned
        thickness, speed = self.mesh.cell_mean(self.water_column()), np.abs(self.velocity.vectors)
        kinetic = self.total((mesh.shapes.area * thickness * speed**2)[: mesh.cells.owned]) / 2
        potential = options.gravity * self.total(dual_area * elevation**2) / 2
        signal = speed + np.sqrt(options.gravity * np.maximum(thickness, 0))
        volumes = dual_area * (self.depth[: len(elevation)] + elevation)
        return {
            "volume": self.total(volumes),
            "energy": options.density * (kinetic + potential),
            "kinetic_energy": options.density * kinetic,
            "courant": step * mesh.cells.largest(signal / mesh.shapes.size)[0],
            **{f"{name}_content": self.total(volumes * field.owned) for name, field in self.tracers.items()},
        }

    def symptoms(self, step: float) -> list[Symptom]:
        mesh = self.mesh
        speed = np.abs(self.velocity.vectors[: mesh.cells.owned])
        return [
            *super().symptoms(step),
            self.latches.negative_depth(mesh.vertices, self.water_column()),
            Symptom(
                "the flow crosses more than a cell in a step",
                mesh.cells,
                step * speed / mesh.shapes.size[: len(speed)] - 1,
                SHORTER_STEP,
            ),
        ]

    def cautions(self, step: float) -> list[Symptom]:
        complaint = "for a moment the flow has crossed more than a cell in a step"
        return [
            self.latches.withdrawal(self.mesh.vertices),
            Symptom(complaint, self.mesh.cells, self.latches.courant - 1, SHORTER_STEP),
        ]

    def water_column(self) -> Array:
        return self.depth if self.options.linear else self.depth + self.elevation.values

    def _vorticity(self) -> Array:
        self.velocity.update_ghosts()
        vorticity = np.zeros(self.mesh.vertices.owned)
        _on_duals(self.neighbourhood.curl, self.velocity.vectors, vorticity)
        return vorticity
