"""A step of the C-grid ocean, and what the model hands to it: Wolfram & Fringer (2013), section 3.5."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.models.ocean.grids.c_grid import momentum
from fvpetsc.models.ocean.grids.c_grid.filters import divergence_filter
from fvpetsc.models.ocean.grids.c_grid.friction import LayerDifferences, LinearElements
from fvpetsc.models.ocean.grids.c_grid.layout import Layout, blend, reconstruct, upward_velocity
from fvpetsc.models.ocean.grids.c_grid.momentum import Trajectories
from fvpetsc.models.ocean.grids.c_grid.open_boundaries import OpenBoundaries
from fvpetsc.models.ocean.grids.c_grid.options import CGridOceanOptions
from fvpetsc.models.ocean.grids.c_grid.pressure import PressureCorrection, VerticalMomentum
from fvpetsc.models.ocean.grids.c_grid.surface import FreeSurface
from fvpetsc.models.ocean.grids.c_grid.tracers import TracerTransport
from fvpetsc.models.ocean.momentum.viscosity import Friction
from fvpetsc.models.ocean.process import Processes
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.staggered.grid import Product
from fvpetsc.operators import c_grid, shapiro
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.ab3_am4 import History
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import Stepper


@dataclass(frozen=True)
class Parts:
    options: CGridOceanOptions
    layout: Layout
    elevation: Field
    normal: Field
    velocity: Field
    w: Field
    tendency: History
    water: Water
    coriolis: Array
    drag: Any
    """A law, whose kernel method also takes a slice of edges and arrays; or None."""
    viscosity: Friction
    friction: LayerDifferences | LinearElements
    vertical: VerticalMomentum | None
    transport: TracerTransport
    open_boundaries: OpenBoundaries
    processes: Processes
    varying: list[int] = field(default_factory=list)
    """The tracers that a step can change."""

    def derive(self) -> None:
        """The cells' velocities and w from `normal`, and the ghosts that a step reads."""
        sides = self.layout.sides
        reconstruct(sides, self.normal.values, self.velocity.values)
        upward_velocity(sides, self.layout.levels.thickness, self.normal.values, self.w.values)
        self._halo.update()

    @cached_property
    def _halo(self) -> Halo:
        further = [] if self.vertical is None else [self.w, self.vertical.pressure]
        return Halo(self.velocity, self.water.tracers, *further, *[self.w] * self.options.follows_trajectories)


_MOMENTUM, _FRICTION, _FREE_SURFACE, _FILTER, _PRESSURE, _TRACERS = (
    PETSc.Log.Event(name)
    for name in ("Momentum", "VerticalFriction", "FreeSurface", "DivergenceFilter", "Pressure", "Tracers")
)


class Step(Stepper):
    """Advances a model's fields, and leaves their ghosts, w and the cells' velocities up to date."""

    name = "semi-implicit theta method with AB3 (Wolfram & Fringer 2013)"

    def __init__(self, parts: Parts, clock: Clock, theta_for: Callable[[float], float]) -> None:
        self._theta_for = theta_for
        self._parts, layout, options, mesh = parts, parts.layout, parts.options, parts.layout.mesh
        self._scheme = momentum.Advection.named(options.momentum_advection)
        self._trajectories = Trajectories(layout) if options.follows_trajectories else None
        self._coriolis, self._element_coriolis = parts.coriolis, None
        if options.scheme == "fe-cc":
            self._coriolis = 0 * parts.coriolis
            self._element_coriolis = momentum.element_coriolis(layout, parts.coriolis)
        self._acceleration = layout.cells.field(2)
        self._tendency_halo = Halo(self._acceleration, parts.water.viscosity)
        self._carrier, self._carrier_w = layout.edges.field(), layout.cells.field()

        self.surface = FreeSurface(layout, options, clock)
        self._set_step(clock.present_step)

        parts.processes.begin(clock)
        parts.open_boundaries.begin(clock)
        vectors, owned = Space(mesh, "cell", 2), slice(mesh.edges.owned)
        self._load = Product(c_grid.load(mesh, layout.grid.centre), layout.grid.edges, vectors)
        self._per_mass = 1 / (options.density * mesh.edge_length * layout.grid.spacing)[owned]
        self._to_edges = Product(shapiro.edge_mean(mesh), layout.grid.edges, vectors)

    def _set_step(self, step: float) -> None:
        layout, options = self._parts.layout, self._parts.options
        self._step, self._theta = step, self._theta_for(step)
        self.surface.set_step(step, self._theta)
        self._filter = divergence_filter(layout, options, step)
        self._correction = None
        if options.nonhydrostatic:
            self._correction = PressureCorrection(layout, options, step, self._theta, self.surface.mobility)

    def find_tendencies(self, time: float, step: float) -> None:
        """The terms that AB3 steps, and the vertical mixing."""
        parts, layout, water = self._parts, self._parts.layout, self._parts.water
        flow, total = (parts.normal.values, parts.w.values, parts.velocity.values), self._acceleration.values
        water.update_pressure()
        parts.processes.mix(step)
        momentum.accelerate(layout.sides, self._scheme, self._coriolis, layout.levels.thickness, *flow, total)
        parts.viscosity.add(parts.velocity, step, total)
        self._tendency_halo.update()
        momentum.project(layout.ends, total, water.pressure.values, parts.tendency.present.values)
        if self._element_coriolis is not None:
            momentum.add_product(layout.ends.wet, self._element_coriolis, flow[0], parts.tendency.present.values)
        parts.open_boundaries.press(time, parts.normal.values, parts.tendency.present.values)
        if parts.vertical is not None:
            parts.vertical.find_tendency(step, parts.normal.values, parts.w)

    def advance(self, time: float, step: float) -> None:
        if step != self._step:
            self._set_step(step)
        parts, layout, theta = self._parts, self._parts.layout, self._theta
        normal, elevation, carrier = parts.normal, parts.elevation.owned, self._carrier.values
        carrier[...] = normal.values
        parts.processes.stir(step)
        parts.processes.prepare(time + step / 2)
        fresh_water = parts.processes.fresh_water
        self._predict(time, step)
        self._solve_surface_and_filter(fresh_water)

        if self._correction is not None and parts.vertical is not None:
            with _PRESSURE:
                parts.vertical.predict(step, parts.w.values, parts.water.viscosity.values)
                surface_w = (self.surface.rise.owned / step - fresh_water - (1 - theta) * parts.w.owned[:, 0]) / theta
                self._correction.correct(surface_w, parts.vertical.predicted.values, normal.values)
                normal.update_ghosts()

        with _FREE_SURFACE:  # The surface follows the corrected flow, so volume is kept whatever the tolerances.
            blend(theta, normal.values.reshape(-1), carrier.reshape(-1))
            upward_velocity(layout.sides, layout.levels.thickness, carrier, self._carrier_w.values)
            rise = step * (self._carrier_w.owned[:, 0] + fresh_water)
            elevation += rise
            if self._correction is not None and parts.vertical is not None:
                self._correction.update(rise - self.surface.rise.owned, parts.vertical.pressure.values)
        with _TRACERS:
            parts.water.set_surface(elevation)
            if parts.varying:
                outside = parts.open_boundaries.sides, parts.open_boundaries.at(time + step / 2)
                parts.transport.advance(step, carrier, self._carrier_w.values, parts.varying, *outside)
            parts.processes.react(step)
            if parts.varying:
                parts.water.diffuse(step)
            parts.processes.conclude(step)
        parts.derive()

    def _predict(self, time: float, step: float) -> None:
        """The velocity under the old pressure, the explicit terms and vertical friction."""
        parts, normal, history = self._parts, self._parts.normal, self._parts.tendency
        with _MOMENTUM:
            self.find_tendencies(time, step)
            drag = self._drag()
            advected = (
                None if self._trajectories is None else self._trajectories.change(step, normal.values, parts.w.values)
            )
            self.surface.accelerate(time, parts.elevation.values, normal.values)
            fields = history.present, history.previous, history.earlier, normal
            momentum.adams_bashforth(step, *(field.owned.reshape(-1) for field in fields))
            history.shift()
            if advected is not None:
                normal.owned[...] += advected
            self._add_forces(step)
            if self._correction is not None and parts.vertical is not None:
                self._correction.accelerate(parts.vertical.pressure.values, normal.values)
        with _FRICTION:
            wind: Array | float = 0.0
            if parts.processes.stress is not None:
                wind = self._per_mass * self._load(as_pairs(parts.processes.stress))
            parts.friction.apply(step, parts.water.viscosity.values, wind, drag, normal.values)
            self.surface.prescribe(time + step, normal.values)

    def _add_forces(self, step: float) -> None:
        """Those of the processes, which are known at the middle of the step and need no extrapolation."""
        parts, force = self._parts, self._parts.processes.force
        if force is not None:
            parts.processes.accelerate()
            force.update_ghosts()
            no_pressure, on_edges = self._work_for_forces
            momentum.project(parts.layout.ends, force.values, no_pressure.values, on_edges.values)
            parts.normal.owned[...] += step * on_edges.owned

    @cached_property
    def _work_for_forces(self) -> tuple[Field, Field]:
        return self._parts.layout.cells.field(), self._parts.layout.edges.field()

    def _solve_surface_and_filter(self, fresh_water: Array) -> None:
        """Steps 1 to 3. A further round starts anew, with what the filter changed in the last one as known."""
        normal, rounds = self._parts.normal, self._parts.options.surface_iterations
        predicted, filtered = normal.values.copy() if rounds > 1 else None, None
        for left in reversed(range(rounds)):
            with _FREE_SURFACE:
                self.surface.correct(fresh_water, normal.values, filtered)
                normal.update_ghosts()
            if self._filter is not None:
                with _FILTER:
                    before = normal.values.copy() if left else None
                    self._filter.apply(normal)
                    normal.update_ghosts()
                    if before is not None:
                        filtered, normal.values[...] = normal.values - before, predicted
        if self._parts.options.readjusts_surface:
            with _FREE_SURFACE:
                self.surface.readjust(fresh_water, normal.values)
                normal.update_ghosts()

    def _drag(self) -> Array:
        """γ = r H on the owned edges, from the speed in their lowest layer."""
        parts, ends = self._parts, self._parts.layout.ends
        if parts.drag is None:
            return np.zeros(len(ends.wet))
        cells, edges = np.arange(parts.layout.mesh.cells.owned), np.arange(len(ends.wet))
        turned = parts.velocity.values[cells, ::-1, parts.layout.sides.wet - 1] * [-1, 1]
        speed = np.hypot(parts.normal.values[edges, ends.wet - 1], self._to_edges(turned))
        depth = parts.layout.levels.interfaces[np.maximum(ends.wet, 1)]
        return depth * parts.drag.drag_rate(slice(len(edges)), (speed, depth))
