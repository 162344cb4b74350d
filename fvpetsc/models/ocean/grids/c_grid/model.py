"""The C-grid ocean: its fields, limits and diagnostics."""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.errors import InputError
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.mesh.distribution import AnyMesh
from fvpetsc.models.model import SAFETY, SHORTER_STEP, Foreseen, StepLimit, Symptom
from fvpetsc.models.ocean.fronts import overturning_rate, pressure_range
from fvpetsc.models.ocean.grids.c_grid.defaults import choose_schemes
from fvpetsc.models.ocean.grids.c_grid.friction import LayerDifferences, LinearElements
from fvpetsc.models.ocean.grids.c_grid.layout import Layout
from fvpetsc.models.ocean.grids.c_grid.open_boundaries import OpenBoundaries
from fvpetsc.models.ocean.grids.c_grid.options import CGridOceanOptions
from fvpetsc.models.ocean.grids.c_grid.pressure import VerticalMomentum
from fvpetsc.models.ocean.grids.c_grid.step import Parts, Step
from fvpetsc.models.ocean.grids.c_grid.tracers import TracerTransport
from fvpetsc.models.ocean.health import WaterHealth, unnatural_current
from fvpetsc.models.ocean.layers.columns import Layers
from fvpetsc.models.ocean.layers.geometry import Geometry
from fvpetsc.models.ocean.model import OceanModel, least_current
from fvpetsc.models.ocean.momentum.viscosity import Friction
from fvpetsc.models.ocean.process import Setting
from fvpetsc.models.ocean.tracers.network import SCHEMES
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.staggered.elevation import theta_for
from fvpetsc.models.staggered.grid import StaggeredGrid, surface_step
from fvpetsc.models.variables import Variable, distinct, history_variables, standard_variable
from fvpetsc.parallel import PETSc
from fvpetsc.physics.coriolis import coriolis_parameter
from fvpetsc.physics.drag import Bed
from fvpetsc.timestepping import ab3_am4
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Stride
from fvpetsc.timestepping.ts import create_ts

# The largest stable rate × Δt of a damping term under the third-order Adams-Bashforth method.
_DAMPING_LIMIT = 6 / 11
# How many cells an internal wave may cross in a step.
_INTERNAL_COURANT = 0.25
# A front spreads over this many times the width that it has on the cell-vertex grid.
_FRONT_WIDTH = 1.6


class CGridOcean(OceanModel):
    """`normal` is the velocity across the edges. `velocity` in the cells and `w` follow from it."""

    options: CGridOceanOptions
    steps_between_looks = 10

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = CGridOceanOptions(**given)
        cells = self._lay_out(mesh).cells
        options, self.levels = self.options, cells.levels.interfaces
        grid = StaggeredGrid(self.mesh, options.scheme, options.boundaries, options.allow_non_orthogonal)
        self.layout = layout = Layout(grid, cells)
        self.coriolis = coriolis_parameter(options.coriolis, cells.points)
        lowest = Layers(layout.edges).lowest()
        drag = Bed(options.drag, self.mesh.edges, options.gravity, lowest).law if options.drag else None
        self.viscosity = Friction(options.viscosity, layout.neighbours(options.walls))
        self.friction = (LinearElements if options.vertical_elements == "linear" else LayerDifferences)(layout, options)
        self.vertical = VerticalMomentum(layout, options) if options.nonhydrostatic else None

        self.water = Water(Geometry(Layers(cells), self.mesh.shapes.area[:, None]), options)
        self.velocity, self.w = cells.field(2), cells.field()
        self.transport = TracerTransport(layout, options, self.water, self.velocity.values)
        self.health = WaterHealth(self.water, self.transport.step.crowding, SCHEMES[options.tracer_advection], options)
        self.open_boundaries = OpenBoundaries(layout, options, self.water)
        initial = options.initial
        self.elevation = Field(grid.cells, initial_values(initial.elevation, cells.points, "initial.elevation"))
        self.normal = layout.edges.filled(grid.normal_velocity(initial.u, initial.v, -cells.levels.centres))
        self.tendency = ab3_am4.History(layout.edges.field())

        height, place = cells.points.largest(-self._top_layer())
        if height >= 0:
            raise InputError(f"the surface lies below the top layer in {place}", "initial.elevation")
        flow = cells, self.velocity, lambda: self.velocity, self.transport.step.network
        diffusion = self.transport.step.diffusion_rate if options.diffusion else None
        self.processes = options.processes(Setting(self.water, *flow, diffusion))
        state = self.elevation, self.normal, self.velocity, self.w, self.tendency, self.water
        terms = self.coriolis, drag, self.viscosity, self.friction, self.vertical
        choose_schemes(self, layout, self.water, self.normal.values)
        self.parts = Parts(self.options, layout, *state, *terms, self.transport, self.open_boundaries, self.processes)
        size = self.mesh.shapes.size[: cells.points.owned]
        self._wave_rate = cells.points.largest(self._surface_wave_speed() / size)[0]
        self._surface_step = surface_step(cells.points, self._surface_wave_speed() / size)
        self._refuse_taken_names()
        self.refresh()

    def variables(self) -> list[Variable]:
        cells, edges = self.layout.cells, self.layout.edges
        u, v = (cells.layers(self.velocity.values[:, axis]) for axis in range(2))
        normal = edges.layers(self.normal.values)
        in_layers: dict[str, Any] = {"role": "diagnostic", "vertical": "layer", "wet": cells.wet}
        return [
            standard_variable("depth", cells.points, lambda: cells.depth, role="constant"),
            standard_variable("elevation", cells.points, lambda: self.elevation.values),
            standard_variable("u", cells.points, lambda: u, **in_layers),
            standard_variable("v", cells.points, lambda: v, **in_layers),
            standard_variable("w", cells.points, self._w, role="diagnostic", vertical="interface", wet=cells.wet + 1),
            *self.water.variables(),
            *self.processes.variables(),
            standard_variable("normal_velocity", edges.points, lambda: normal, vertical="layer", wet=edges.wet),
            *history_variables("tendency", "m s-2", self.tendency),
            *self.transport.step.variables(),
            *self.friction.variables(),
            *([] if self.vertical is None else self.vertical.variables()),
        ]

    def anticipate(self, clock: Clock) -> Foreseen:
        return self._anticipate_waves(clock, self.layout.cells, self.velocity, self._theta)

    def step_limit(self) -> StepLimit:
        cells, columns, size = self.mesh.cells, self.layout.cells, self.mesh.shapes.size[: self.mesh.cells.owned]
        self.water.update_pressure()
        head = pressure_range(columns, self.water.pressure.values)
        internal = np.maximum(self.water.wave_speed()[: cells.owned], head**0.5) / size / _INTERNAL_COURANT
        coriolis = self.coriolis[: cells.owned]
        least = least_current(columns.depth[: cells.owned], self.options.gravity)
        flow = np.maximum(2 * self._emptying_rate(), 4 * least / size) + self.transport.step.damping_rate() / 2
        current = np.abs(self.normal.values).max(axis=1)[self.layout.sides.edge].max(axis=1)
        overturning = overturning_rate(columns, head, self._pressure_jump(), coriolis, current)
        rates = {
            "the Coriolis term": np.abs(coriolis) / ab3_am4.OSCILLATION_LIMIT,
            "the vertical flow at a front": overturning / _FRONT_WIDTH,
            "internal waves": internal,
            "advection and diffusion": flow,
            "viscosity": self.viscosity.damping_rate[: cells.owned] / _DAMPING_LIMIT,
        }
        rate, cause = cells.largest_with_cause(
            np.maximum.reduce([*rates.values(), np.maximum(internal, flow) + rates["viscosity"]]), rates
        )
        return StepLimit(1 / rate, cause, min(self.processes.accurate_step(), SAFETY * self._surface_step))

    def prepare_steps(self, stride: Stride) -> None:
        for history in [self.tendency, *([] if self.vertical is None else [self.vertical.history])]:
            ab3_am4.rescale_rates(history.previous, history.earlier, stride.ratio)
        self.transport.step.rescale(stride.ratio)

    def begin(self, clock: Clock) -> PETSc.TS:
        self._step = Step(self.parts, clock, self._theta)
        self._restart(clock.first_time)
        return create_ts([self.elevation, self.normal, self.water.tracers], self._step)

    def admit_state(self) -> None:
        self._require_water()
        self.layout.edges.layers(self.normal.values)[...] *= self.layout.edges.is_wet
        self.refresh()

    def restart_history(self, time: float, step: float) -> None:
        if self.changed <= set(self.water.names[2:]):
            self.transport.step.restart(self.changed)
        else:
            self._restart(time)

    def _store(self, variable: Variable, values: Array) -> None:
        if variable.name in ("u", "v"):
            variable.owned[...] = values
            for k in range(self.layout.levels.layers):
                self.normal.owned[:, k] = self.layout.grid.across_edges(self.velocity.owned[:, :, k])
        else:
            super()._store(variable, values)

    def _restart(self, time: float) -> None:
        """Let the present state stand for the past."""
        self._step.surface.prescribe(time, self.normal.values)
        self.refresh()
        self._step.find_tendencies(time, 0.0)
        self.tendency.restart()
        self.transport.step.restart()
        self.friction.restart(self.normal.values)
        if self.vertical is not None:
            self.vertical.history.restart()

    def forget_failure(self) -> None:
        for columns in (self.layout.cells, self.layout.edges):
            columns.clear_overflow()
        self.health.forget()
        self.processes.forget_step()

    def refresh(self) -> None:
        for field in filter(None, [self.normal, self.transport.step.previous]):
            field.update_ghosts()
        self.water.set_surface(self.elevation.owned)
        self.parts.derive()
        self.processes.refresh()
        self.parts.varying[:] = [number for number in range(len(self.water.names)) if not self._stays_uniform(number)]

    def diagnostics(self, step: float) -> dict[str, float]:
        mesh, options, levels = self.mesh, self.options, self.layout.levels
        area, elevation = mesh.shapes.area[: mesh.cells.owned], self.elevation.owned
        mass = (mesh.edge_length * self.layout.grid.spacing)[: mesh.edges.owned]
        kinetic = self.total(mass * (self.normal.owned**2 @ levels.thickness)) / 2
        if options.nonhydrostatic:
            kinetic += self.total(area * (self.w.owned**2 @ levels.stored(np.diff(levels.centres, prepend=0)))) / 2
        potential = options.gravity * self.total(area * elevation**2) / 2
        figures = {
            "volume": self.total(self.water.volume.owned),
            "energy": options.density * (kinetic + potential),
            "kinetic_energy": options.density * kinetic,
            "courant": step * mesh.cells.largest(self._emptying_rate())[0],
        }
        return distinct(figures, self.water.contents(), self.processes.diagnostics())

    def symptoms(self, step: float) -> list[Symptom]:
        cells, depth = self.mesh.cells, self.layout.cells.depth
        return [
            *self.health.symptoms(),
            Symptom("the flow empties a cell twice in a step", cells, step * self._emptying_rate() - 2, SHORTER_STEP),
            *super().symptoms(step),
            unnatural_current(
                cells, np.linalg.norm(self.velocity.owned, axis=1).max(axis=1), depth, self.mesh.surface.is_on_earth
            ),
        ]

    def cautions(self, step: float) -> list[Symptom]:
        return self.health.cautions()

    def _stays_uniform(self, number: int) -> bool:
        """Whether a tracer is the same everywhere and has no source, so that a step would leave it as it is."""
        cells = self.layout.cells
        if self.options.inflow or self.processes.changes_tracers:
            return False
        values = np.append(cells.layers(self.water.tracer(number))[cells.is_wet], self.open_boundaries.initial[number])
        return len(set().union(*self.mesh.comm.allgather({values.min(), values.max()} if len(values) else set()))) == 1

    def _theta(self, step: float) -> float:
        return theta_for(self.options.theta, step * self._wave_rate)

    def _top_layer(self) -> Array:
        return self.layout.levels.thickness[0] + self.elevation.owned

    def _w(self) -> Array:
        return np.pad(self.layout.cells.layers(self.w.values), ((0, 0), (0, 1)))

    def _surface_wave_speed(self) -> Array:
        return np.sqrt(self.options.gravity * self.layout.cells.depth[: self.mesh.cells.owned])

    def _pressure_jump(self) -> Array:
        """The largest difference of baroclinic pressure between each owned cell and a neighbour."""
        sides, pressure = self.layout.sides, self.water.pressure.values
        jump, layer = np.zeros(self.mesh.cells.owned), np.arange(pressure.shape[1])
        for neighbour, shared in zip(sides.neighbour.T, sides.open_layers.T, strict=True):
            difference = np.abs(pressure[neighbour] - pressure[: len(jump)])
            np.maximum(jump, difference.max(axis=1, where=layer < shared[:, None], initial=0), out=jump)
        return jump

    def _emptying_rate(self) -> Array:
        """For each owned cell, the largest part of a layer's water that leaves it in a second."""
        sides, w = self.layout.sides, self.w.owned
        sideways = np.maximum(sides.divergence[:, :, None] * self.normal.values[sides.edge], 0).sum(axis=1)
        vertical = np.maximum(w, 0)
        vertical[:, 0] = 0
        vertical[:, :-1] -= np.minimum(w[:, 1:], 0)
        return (sideways + vertical / self.layout.levels.thickness).max(axis=1)
