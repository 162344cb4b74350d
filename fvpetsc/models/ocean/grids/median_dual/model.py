"""The options, fields and diagnostics of the grids with scalars at vertices."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Annotated, Literal, Self

import numpy as np
import pydantic

from fvpetsc.assembly.exchanges import Work
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.inputs.sampling import initial_values
from fvpetsc.models.model import SHORTER_STEP, Foreseen, StepLimit, Symptom
from fvpetsc.models.ocean.grids.median_dual.duals import Duals
from fvpetsc.models.ocean.grids.median_dual.implicit_surface import Corrector, ImplicitSurface
from fvpetsc.models.ocean.grids.median_dual.momentum import Advection, Momentum, Placement
from fvpetsc.models.ocean.grids.median_dual.stability import COURANT, Stability
from fvpetsc.models.ocean.grids.median_dual.step import Parts, Step, Surface
from fvpetsc.models.ocean.grids.median_dual.tracer_fluxes import tracer_step
from fvpetsc.models.ocean.grids.median_dual.transport import Transport, UpwardVelocity
from fvpetsc.models.ocean.health import WaterHealth, unnatural_current
from fvpetsc.models.ocean.model import OceanModel
from fvpetsc.models.ocean.momentum.viscosity import Friction, Measures
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.ocean.process import Setting
from fvpetsc.models.ocean.tracers.network import SCHEMES, Scheme
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.variables import Counters, Variable, distinct, standard_variable
from fvpetsc.parallel import PETSc
from fvpetsc.physics.viscosity import BiharmonicFilter, Viscosity
from fvpetsc.timestepping.ab3_am4 import rescale_rates
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Stride
from fvpetsc.timestepping.ts import create_ts

_SWING = 0.7
"""AB3 changes the acceleration of its fastest stable oscillation by 0.56 times the speed over a step."""
_WEAKEST_INSTABILITY = 0.05
"""m/s."""

Implicitness = Annotated[float, pydantic.Field(ge=0.5, le=1, strict=True)]


class MedianDualOptions(OceanOptions):
    tracer_advection: Literal["upwind", "lru", "miura", "qru", "muscl", "muscl-fct"] = "muscl-fct"
    """Only the first and the last make no new extrema."""
    tracer_upwinding: Annotated[float, pydantic.Field(ge=0, le=1)] | None = None
    """With MUSCL, the part of the fluxes that is upwind and of third order. The rest is centred and of fourth order,
    and mixes less. By default 1, but 0.25 for "muscl-fct" under moving layers."""
    viscosity: list[Viscosity] = [BiharmonicFilter()]
    """The terms add up. An empty list means none."""
    theta: Implicitness = 1.0
    """θ, the weight of the new elevation in the momentum equation. At 0.5, with α, surface waves are not damped. On the
    A-grid, a shelf sea with weather or an uneven initial level, and no fresh water, gets 0.55 for both."""
    alpha: Implicitness = 1.0
    """α, the weight of the new velocity in the elevation equation."""

    @pydantic.model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.layers_move and self.theta < 0.55:
            raise InputError("under moving layers this must be 0.55 or more, or a rise of the sea is unstable", "theta")
        if self.tracer_upwinding is not None and not self.tracer_advection.startswith("muscl"):
            raise InputError('this needs tracer_advection = "muscl" or "muscl-fct"', "tracer_upwinding")
        return self

    @property
    def tracer_scheme(self) -> Scheme:
        scheme, upwinding = SCHEMES[self.tracer_advection], self.tracer_upwinding
        if upwinding is None:
            upwinding = 0.25 if scheme.limited and self.layers_move else 1
        return scheme if upwinding == 1 else scheme._replace(downwind=(1 - upwinding) / 2)


class MedianDualOcean(OceanModel):
    """A subclass places the velocity, and says how it carries the scalars and itself."""

    options: MedianDualOptions
    steps_between_looks = 20
    _has_new_state = True
    """Whether it comes from outside, and not from the last run of this model."""

    def _build(self, duals: Duals, placement: Placement) -> None:
        options, columns = self.options, placement.columns
        self.duals, self.placement, self.mesh, self.levels = duals, placement, duals.mesh, duals.levels.interfaces
        self.geometry = geometry = duals.geometry
        self.elevation = self._initial_elevation()
        geometry.set_surface(self.elevation.values)
        self.water = Water(geometry, options)
        self.velocity = columns.field(2)
        for axis, name in enumerate("uv"):
            source, z = getattr(options.initial, name), geometry.heights(placement.layers)
            given = initial_values(source, columns.points, f"initial.{name}", z=z)
            self.velocity.values[:, axis] = columns.filled(given).values
        self.transport = Transport(duals, self._carrier())
        vorticity = partial(self.transport.find_vorticity, free_slip=placement.neighbours.free_slip)
        measures = Measures(duals.vertices, placement.gradient, vorticity, self.transport.find_divergence)
        friction = Friction(options.viscosity, placement.neighbours, measures)
        self.momentum = Momentum(placement, self.velocity, self._advection(), friction, self.water)
        self.tracer_step = tracer_step(self.transport, self.water, options.tracer_scheme, options.diffusion)
        flow = columns, self.velocity, self.velocity_at_vertices, self.tracer_step.network
        diffusion = self.tracer_step.diffusion_rate if options.diffusion else None
        self.processes = options.processes(Setting(self.water, *flow, diffusion))
        state = placement, self.elevation, self.velocity, self.water
        self.tracer_step.watcher = self.processes
        self.parts = Parts(*state, self.transport, self.momentum, self.tracer_step, self.processes)
        self.surface = self._surface()
        if self.transport.implicit_advection is not None:
            self.momentum.ghosted += self.transport.implicit_advection.ghosted
        self.health = WaterHealth(self.water, self.tracer_step.crowding, options.tracer_scheme, options)
        self._restart(0.0)
        self.stability = self._stability()
        self._refuse_taken_names()

    def _initial_elevation(self) -> Field:
        geometry, vertices = self.geometry, self.mesh.vertices
        elevation = initial_values(self.options.initial.elevation, vertices, "initial.elevation")
        height, place = vertices.largest(-geometry.top)
        if height >= 0:
            raise InputError(f"there is no water at {place}; depth is positive down", "depth")
        fall, place = vertices.largest(-elevation - geometry.top)
        if fall >= 0:
            cause = f"the bed at {place}" if geometry.moves else f"the top layer at {place}; make that thicker"
            raise InputError(f"lies below {cause}", "initial.elevation")
        return Field(Space(self.mesh, "vertex"), elevation)

    def _surface(self) -> Surface:
        weights = self.options.theta, self.options.alpha, self.gamma
        return ImplicitSurface(self.parts, Corrector(*weights, self.correction, self.wave_operator), self.options)

    @abstractmethod
    def _carrier(self) -> Field:
        """The velocity on cells that carries volume and tracers."""

    @abstractmethod
    def _advection(self) -> Advection | None: ...

    @abstractmethod
    def velocity_at_vertices(self) -> Field:
        """The present velocity at the owned vertices. Each step asks for it once, before the advection."""

    @abstractmethod
    def correction(self, impulse: Field) -> Work:
        """Take the gradient of an owned `impulse` from the predicted velocity, and set the carrier; ghosts included."""

    def gamma(self, step: float) -> float:
        """γ, the part of the old elevation's gradient that the predictor applies."""
        return 1.0

    def wave_operator(self, stiffness: PETSc.Mat) -> PETSc.Mat:
        """A new Mat of −S_v ∇·(H ∇), which on the nearest neighbours is `stiffness`."""
        return stiffness.copy()

    def variables(self) -> list[Variable]:
        cells, vertices, columns = self.duals.cells, self.duals.vertices, self.placement.columns
        layers, points = columns.layers, columns.points
        in_layers = {"vertical": "layer", "wet": (cells if columns.location == "cell" else vertices).wet}
        on_interfaces = {"vertical": "interface", "wet": vertices.wet + 1}
        past, upward_velocity = self.momentum.history, partial(self._w.find, self.velocity_at_vertices)
        history = [
            ("acceleration_previous", points, lambda: layers(past[0].values), "m s-2"),
            ("acceleration_earlier", points, lambda: layers(past[1].values), "m s-2"),
        ]
        if self.transport.carrier is not self.velocity:
            history.append(("carrier", cells.points, lambda: layers(self.transport.carrier.values), "m s-1"))
        if self.transport.upflow_is_history:
            history.append(("upflow_previous", vertices.points, lambda: layers(self.transport.upflow.values), "m3 s-1"))
        return [
            *self.geometry.variables(),
            standard_variable("elevation", vertices.points, lambda: self.elevation.values),
            standard_variable("u", points, lambda: layers(self.velocity.values[:, 0]), **in_layers),
            standard_variable("v", points, lambda: layers(self.velocity.values[:, 1]), **in_layers),
            standard_variable("w", vertices.points, upward_velocity, role="diagnostic", **on_interfaces),
            *self.water.variables(),
            *self.water.hydrostatics.variables(),
            *self.processes.variables(),
            *self.tracer_step.variables(),
            *self.surface.variables(),
            *(Variable(*entry, "of the last steps", role="history") for entry in history),
        ]

    def counters(self) -> Counters:
        return super().counters() | self.surface.counters()

    def anticipate(self, clock: Clock) -> Foreseen:
        weight = (self.options.theta + self.options.alpha) / 2
        return self._anticipate_waves(clock, self.placement.columns, self.velocity, lambda _: weight)

    def step_limit(self) -> StepLimit:
        return self.stability.step_limit()

    def prepare_steps(self, stride: Stride) -> None:
        rescale_rates(self.momentum.history[0], self.momentum.history[1], stride.ratio)
        self.tracer_step.rescale(stride.ratio)

    def _stability(self) -> Stability:
        return Stability(self.parts, self.velocity_at_vertices, COURANT, trusts_transport=not self.geometry.moves)

    def begin(self, clock: Clock) -> PETSc.TS:
        self.step = Step(self.parts, self.surface, clock)
        self._restart(clock.present_step)
        self.water.update_pressure(np.inf if self._has_new_state else 0.0)
        self._has_new_state = False
        self.processes.mix(0.0)
        return create_ts([self.elevation, self.velocity, self.water.tracers], self.step)

    def admit_state(self) -> None:
        self._require_water()
        self._has_new_state = True
        columns = self.placement.columns
        columns.layers(self.velocity.values)[...] *= columns.is_wet[:, None]
        self.refresh()

    def restart_history(self, time: float, step: float) -> None:
        if self.changed <= set(self.water.names[2:]):
            self.tracer_step.restart(self.changed)
        else:
            self._restart(step)

    def forget_failure(self) -> None:
        for columns in (self.duals.cells, self.duals.edges, self.duals.vertices):
            columns.clear_overflow()
        self.health.forget()
        self.processes.forget_step()
        self.surface.forget_failure()

    def refresh(self, keep_history: bool = True) -> None:
        ghosted = self.elevation, self.velocity, self.transport.carrier, self.water.tracers
        for field in filter(None, [*ghosted, self.tracer_step.previous, *self.water.hydrostatics.history]):
            field.update_ghosts()
        self.surface.refresh()
        self.processes.refresh()
        self.transport.refresh(keep_history)

    def diagnostics(self, step: float) -> dict[str, float]:
        """The energy is that of the flow and of the surface, without the potential energy of the stratification."""
        mesh, options, u = self.mesh, self.options, self.velocity.owned
        area, elevation = mesh.dual_area[: mesh.vertices.owned], self.elevation.owned
        squared = self.placement.layers.integral(np.einsum("pik,pik->pk", u, u))
        kinetic = self.total(self.placement.area[: len(u)] * squared) / 2
        figures = {
            "volume": self.total(area * self.geometry.depth[: len(area)]) + self.total(area * elevation),
            "energy": options.density * (kinetic + options.gravity * self.total(area * elevation**2) / 2),
            "kinetic_energy": options.density * kinetic,
            "courant": step * mesh.vertices.largest(self.stability.emptying_rate())[0],
        }
        return distinct(figures, self.water.contents(), self.surface.diagnostics(), self.processes.diagnostics())

    def symptoms(self, step: float) -> list[Symptom]:
        return [
            *self._too_fast(step),
            *self.health.symptoms(),
            *self.surface.symptoms(step),
            *super().symptoms(step),
            *self._unreasonable_flow(step),
        ]

    def _unreasonable_flow(self, step: float) -> list[Symptom]:
        speed, points = self.stability.speed(), self.placement.columns.points
        newer, older = (past.owned for past in self.momentum.history)
        jerk = step * np.sqrt(((newer - older) ** 2).sum(axis=1).max(axis=1))
        if self.geometry.cell_exposure is not None:
            jerk *= self.geometry.cell_exposure[: len(jerk)] == 1
        excess = jerk - max(_SWING * points.largest(speed)[0], _WEAKEST_INSTABILITY)
        return [
            Symptom("the flow swings from one step to the next", points, excess, SHORTER_STEP),
            unnatural_current(points, speed, self.placement.layers.height(), self.mesh.surface.is_on_earth),
        ]

    def _too_fast(self, step: float) -> list[Symptom]:
        crossing, points = step * self.stability.speed() / self.placement.size, self.placement.columns.points
        return [Symptom("the flow crosses more than a cell in a step", points, crossing - 1, SHORTER_STEP)]

    def cautions(self, step: float) -> list[Symptom]:
        return self.health.cautions()

    def _restart(self, step: float) -> None:
        """Let the present state stand for the past."""
        self.surface.restart()
        self.tracer_step.restart()
        self.refresh(keep_history=False)
        if self.transport.implicit_advection is not None:
            self.transport.implicit_advection.split(step)
        self.velocity_at_vertices()
        self.momentum.restart()

    @cached_property
    def _w(self) -> UpwardVelocity:
        return UpwardVelocity(self.transport)
