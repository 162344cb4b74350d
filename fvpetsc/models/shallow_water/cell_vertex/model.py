"""The cell-vertex shallow-water model: its fields and diagnostics."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, batch_from
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import LANES
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.messages import silenced
from fvpetsc.models.model import StepLimit, Symptom
from fvpetsc.models.prospect import Prospect
from fvpetsc.models.shallow_water.cell_vertex.barotropic import Barotropic
from fvpetsc.models.shallow_water.cell_vertex.classes import shares
from fvpetsc.models.shallow_water.cell_vertex.equations import Equations
from fvpetsc.models.shallow_water.cell_vertex.flow import around_dual
from fvpetsc.models.shallow_water.cell_vertex.late_drying import LateDrying
from fvpetsc.models.shallow_water.cell_vertex.local_steps import LocalSteps, rates_of_piece
from fvpetsc.models.shallow_water.cell_vertex.options import CellVertexOptions
from fvpetsc.models.shallow_water.cell_vertex.waves import gravity_waves
from fvpetsc.models.shallow_water.defaults import choose_defaults
from fvpetsc.models.shallow_water.model import ShallowWaterModel, vertex_depth
from fvpetsc.models.variables import Counters, Variable, standard_variable
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Stride
from fvpetsc.timestepping.ts import create_ts

_SHALLOWEST_IN_A_HARMONIC_MEAN = 10.0
"""Metres. Shallower corners count arithmetically, since one on the shore would take all depth from its cell."""


@kernel
def _on_duals(operator: BatchedStencil, vectors: Array, result: Array) -> None:
    for first in range(0, len(result), LANES):
        v = batch_from(first, len(result))
        result[v] = around_dual(operator, vectors, v)


class CellVertexShallowWater(ShallowWaterModel):
    options: CellVertexOptions

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = CellVertexOptions(**given)
        rates = partial(rates_of_piece, self.options) if self.options.local_steps else None
        self.mesh = mesh = distribute(mesh, step_rates=rates)
        self.depth = vertex_depth(self.options.depth, mesh)
        self.choose_defaults()
        options, self.cell_depth = self.options, mesh.cell_mean(self.depth)
        if options.depth_mean == "harmonic":
            deep = np.maximum(self.depth, _SHALLOWEST_IN_A_HARMONIC_MEAN)
            self.cell_depth -= mesh.cell_mean(deep) - 1 / mesh.cell_mean(1 / deep)
        self._barotropic = flow = Barotropic(mesh, options, self.depth, self.cell_depth, self.own)
        self.parts, self.elevation, self.velocity, self.drying = flow.parts, flow.elevation, flow.velocity, flow.drying
        self.coriolis, self.tracers = self.parts.coriolis, self.parts.tracers
        waits = self.drying is not None and self.drying.start == "when-needed" and options.advection != "upwind-limited"
        self._late_drying = LateDrying(self.parts) if waits else None
        self._local_steps = LocalSteps(self.parts, flow.stability)
        self.steps_between_looks = 20 if self._local_steps.are_possible else 50

    def choose_defaults(self, clock: Clock | None = None) -> None:
        choose_defaults(self, Prospect(self, self.mesh.vertices, self.depth, clock))

    def variables(self) -> list[Variable]:
        vertices, cells = self.mesh.vertices, self.mesh.cells
        return [
            standard_variable("depth", vertices, lambda: self.depth, role="constant"),
            standard_variable("elevation", vertices, lambda: self.elevation.values),
            standard_variable("u", cells, lambda: self.velocity.values[:, 0]),
            standard_variable("v", cells, lambda: self.velocity.values[:, 1]),
            standard_variable("vorticity", vertices, self._vorticity, role="diagnostic"),
            *self._barotropic.water_depth(),
            *self._tracer_variables(),
            *(self._storm_variables() if self.options.forcing.cyclone else []),
            *self._barotropic.history(),
            self._local_steps.variable(),
        ]

    def counters(self) -> Counters:
        return self._local_steps.counters() | (self._late_drying.counters() if self._late_drying else {})

    def foresee(self, clock: Clock) -> None:
        self._barotropic.foresee(clock)

    def step_limit(self) -> StepLimit:
        return self._local_steps.step_limit(self.state_time)

    def prepare_steps(self, stride: Stride) -> None:
        self._local_steps.prepare(stride, self.state_time)

    def begin(self, clock: Clock) -> PETSc.TS:
        late = self._late_drying
        self.equations = late.begin(clock) if late else Equations(self.parts, clock)
        self._restart(clock.first_time)
        self._local_steps.begin(clock, self.equations.sources.at_weirs)
        self._refuse_other_steps(self.drying is not None)
        waves = partial(gravity_waves, self.parts, self.equations.boundaries, clock.origin)
        ts = create_ts([self.elevation, self.velocity], late or self.equations, self.equations.rates, waves=waves)
        ts.setTime(clock.first_time)
        if self.options.forcing.cyclone is not None and self.equations.equilibrium is not None:
            with silenced():
                weather = self.equations.equilibrium.weather.twin()
                self._storm: Any = weather.wind(), weather.pressure(), ts.getTime
        return ts

    def refresh(self) -> None:
        self._barotropic.refresh()
        self._local_steps.refresh()

    def admit_state(self) -> None:
        self._barotropic.admit_state()
        self.refresh()

    def restart_history(self, time: float, step: float) -> None:
        if not self.changed <= self.tracers.keys():
            self._restart(time)

    def _restart(self, time: float) -> None:
        self.after_step(time)
        self._barotropic.restart()
        if self._late_drying is not None:
            self._late_drying.look()

    def forget_failure(self) -> None:
        self.parts.latches.clear()
        self.parts.classes.forget_peaks()

    def peaks(self) -> tuple[Array, Array] | None:
        substep = self.parts.classes.substep
        return substep and (substep.highest, substep.fastest)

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
            "courant": step * mesh.cells.largest(signal * shares(self.parts.classes.cell) / mesh.shapes.size)[0],
            **self._tracer_contents(volumes),
        }

    def symptoms(self, step: float) -> list[Symptom]:
        return [*super().symptoms(step), *self._barotropic.symptoms(step)]

    def cautions(self, step: float) -> list[Symptom]:
        return self._barotropic.cautions()

    def water_column(self) -> Array:
        return self.parts.water_column()

    def _storm_variables(self) -> list[Variable]:
        """The weather under a cyclone, which no input file shows. It is not ramped."""

        def now(part: int) -> Array:
            return self._storm[part](self._storm[2]())

        fields: list[tuple[Any, ...]] = [
            ("wind_u", lambda: now(0).real, "m s-1", "eastward wind at 10 m", "eastward_wind"),
            ("wind_v", lambda: now(0).imag, "m s-1", "northward wind at 10 m", "northward_wind"),
            ("air_pressure", lambda: now(1), "Pa", "air pressure", "air_pressure_at_mean_sea_level"),
        ]
        return [replace(Variable(name, self.mesh.vertices, *rest), role="diagnostic") for name, *rest in fields]

    def _vorticity(self) -> Array:
        self.velocity.update_ghosts()
        vorticity = np.zeros(self.mesh.vertices.owned)
        _on_duals(self.parts.neighbourhood.curl, self.velocity.vectors, vorticity)
        return vorticity
