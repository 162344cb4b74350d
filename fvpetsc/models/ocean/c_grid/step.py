"""A step of the C-grid ocean: Wolfram & Fringer (2013), section 3.5."""

from typing import TYPE_CHECKING

import numpy as np

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.models._staggered.grid import Product
from fvpetsc.models.ocean._processes.sources import TracerSources
from fvpetsc.models.ocean.c_grid import kinematics, momentum
from fvpetsc.models.ocean.c_grid.filters import divergence_filter
from fvpetsc.models.ocean.c_grid.pressure import PressureCorrection
from fvpetsc.models.ocean.c_grid.surface import FreeSurface
from fvpetsc.operators import c_grid, shapiro
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import Stepper

if TYPE_CHECKING:
    from fvpetsc.models.ocean.c_grid.model import CGridOcean

_MOMENTUM, _FRICTION, _FREE_SURFACE, _FILTER, _PRESSURE, _TRACERS = (
    PETSc.Log.Event(name)
    for name in ("Momentum", "VerticalFriction", "FreeSurface", "DivergenceFilter", "Pressure", "Tracers")
)


class Step(Stepper):
    """Advances a model's fields, and leaves their ghosts, w and the cells' velocities up to date."""

    name = "semi-implicit theta method with AB3 (Wolfram & Fringer 2013)"

    def __init__(self, model: "CGridOcean", clock: Clock) -> None:
        self._model, layout, options, mesh = model, model.layout, model.options, model.mesh
        self._scheme = momentum.Advection.named(options.momentum_advection)
        self._acceleration, self._work = layout.cells.field(2), layout.cells.field(2)
        self._tendency_halo = Halo(self._acceleration, model.water.viscosity)
        self._carrier, self._carrier_w = layout.edges.field(), layout.cells.field()

        self.surface = FreeSurface(layout, options, clock)
        self._filter = divergence_filter(layout, options, clock.step)
        self._correction = None
        if options.nonhydrostatic:
            self._correction = PressureCorrection(layout, options, clock.step, self.surface.mobility)

        self._sources = TracerSources(model.water, clock)
        model.outside.begin(clock)
        self._stress = options.forcing.stress(mesh.cells, clock)
        vectors, owned = Space(mesh, "cell", 2), slice(mesh.edges.owned)
        self._load = Product(c_grid.load(mesh, layout.grid.centre), layout.grid.edges, vectors)
        self._per_mass = 1 / (options.density * mesh.edge_length * layout.grid.spacing)[owned]
        self._to_edges = Product(shapiro.edge_mean(mesh), layout.grid.edges, vectors)

    def find_tendencies(self, time: float) -> None:
        """The terms that AB3 steps, and the vertical mixing."""
        model, layout, water = self._model, self._model.layout, self._model.water
        flow, total = (model.normal.values, model.w.values, model.velocity.values), self._acceleration.values
        water.update_pressure()
        water.update_mixing(model.velocity)
        momentum.accelerate(layout.sides, self._scheme, model.coriolis, layout.levels.thickness, *flow, total)
        model.viscosity.add(model.velocity, self._work, total)
        self._tendency_halo.update()
        momentum.project(layout.ends, total, water.pressure.values, model.tendency.present.values)
        model.outside.add_weight(time, model.tendency.present.values)
        if model.vertical is not None:
            model.vertical.find_tendency(model.normal.values, model.w)

    def advance(self, time: float, step: float) -> None:
        model, layout, theta = self._model, self._model.layout, self._model.options.theta
        normal, elevation, carrier = model.normal, model.elevation.owned, self._carrier.values
        carrier[...] = normal.values
        self._sources.update(time + step / 2)
        fresh_water = self._sources.fresh_water
        self._predict(time, step)
        self._solve_surface_and_filter(fresh_water)

        if self._correction is not None and model.vertical is not None:
            with _PRESSURE:
                model.vertical.predict(step, model.w.values, model.water.viscosity.values)
                surface_w = (self.surface.rise.owned / step - fresh_water - (1 - theta) * model.w.owned[:, 0]) / theta
                self._correction.correct(surface_w, model.vertical.predicted.values, normal.values)
                normal.update_ghosts()

        with _FREE_SURFACE:  # The surface follows the corrected flow, so volume is kept whatever the tolerances.
            kinematics.blend(theta, normal.values.reshape(-1), carrier.reshape(-1))
            kinematics.upward_velocity(layout.sides, layout.levels.thickness, carrier, self._carrier_w.values)
            rise = step * (self._carrier_w.owned[:, 0] + fresh_water)
            elevation += rise
            if self._correction is not None and model.vertical is not None:
                self._correction.update(rise - self.surface.rise.owned, model.vertical.pressure.values)
        with _TRACERS:
            model.water.set_surface(elevation)
            if model.varying:
                outside = model.outside.sides, model.outside.at(time + step / 2)
                model.transport.advance(step, carrier, self._carrier_w.values, model.varying, *outside)
                self._sources.apply(step)
                model.water.diffuse(step)
        model.derive()

    def _predict(self, time: float, step: float) -> None:
        """The velocity under the old pressure, the explicit terms and vertical friction."""
        model, normal, history = self._model, self._model.normal, self._model.tendency
        with _MOMENTUM:
            self.find_tendencies(time)
            drag = self._drag()
            self.surface.accelerate(time, model.elevation.values, normal.values)
            fields = history.present, history.previous, history.earlier, normal
            momentum.adams_bashforth(step, *(field.owned.reshape(-1) for field in fields))
            history.shift()
            if self._correction is not None and model.vertical is not None:
                self._correction.accelerate(model.vertical.pressure.values, normal.values)
        with _FRICTION:
            wind: Array | float = 0.0
            if self._stress is not None:
                wind = self._per_mass * self._load(as_pairs(self._stress.update(time + step / 2)))
            model.friction.apply(step, model.water.viscosity.values, wind, drag, normal.values)
            self.surface.prescribe(time + step, normal.values)

    def _solve_surface_and_filter(self, fresh_water: Array) -> None:
        """Steps 1 to 3. A further round starts anew, with what the filter changed in the last one as known."""
        normal, rounds = self._model.normal, self._model.options.surface_iterations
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
        if self._model.options.readjusts_surface:
            with _FREE_SURFACE:
                self.surface.readjust(fresh_water, normal.values)
                normal.update_ghosts()

    def _drag(self) -> Array:
        """γ = r H on the owned edges, from the speed in their lowest layer."""
        model, ends = self._model, self._model.layout.ends
        if model.drag is None:
            return np.zeros(len(ends.wet))
        cells, edges = np.arange(model.mesh.cells.owned), np.arange(len(ends.wet))
        turned = model.velocity.values[cells, ::-1, model.layout.sides.wet - 1] * [-1, 1]
        speed = np.hypot(model.normal.values[edges, ends.wet - 1], self._to_edges(turned))
        depth = model.layout.levels.interfaces[np.maximum(ends.wet, 1)]
        return depth * model.drag.drag_rate(slice(len(edges)), (speed, depth))
