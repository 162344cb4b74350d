"""The semi-implicit step: Danilov (2012), sections 3.1, 3.2 and 3.4.

The tracers stand half a step ahead of the velocity, which carries them with its new value. Their top layer
reaches up to their own surface, ζ = η + lead, which moves with that same velocity. Then η is α ζ + (1 − α) times
the last ζ, which is equation (4).
"""

from typing import TYPE_CHECKING

import numpy as np

from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.models.ocean._processes.sources import TracerSources
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import PETSc
from fvpetsc.solvers.linear import LinearSolver
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import Stepper

if TYPE_CHECKING:
    from fvpetsc.models.ocean._median_dual.model import MedianDualOcean

_FORCING, _PRESSURE, _MIXING, _MOMENTUM, _FREE_SURFACE, _CONTINUITY, _TRACERS = (
    PETSc.Log.Event(name)
    for name in ("Forcing", "Pressure", "VerticalMixing", "Momentum", "FreeSurface", "Continuity", "Tracers")
)


class SemiImplicitStep(Stepper):
    name = "predictor, free surface and corrector (Danilov 2012)"

    def __init__(self, model: "MedianDualOcean", clock: Clock) -> None:
        self._model = model
        mesh, options, placement = model.mesh, model.options, model.placement
        self._stress = options.forcing.stress(placement.columns.points, clock)
        self._sources = TracerSources(model.water, clock)
        self._halo = Halo(model.water.tracers, model.elevation)

        vertices = model.elevation.space
        self._area = Field(vertices, mesh.dual_area)
        self._right, self._impulse, self._rise = Field(vertices), Field(vertices), np.zeros(mesh.vertices.owned)
        self._weighted_transport = Field(Space(mesh, placement.columns.location, 2))
        self._stiffness = cell_vertex.stiffness(mesh, model.duals.cells.depth)
        matrix = model.wave_operator(self._stiffness)
        matrix.scale(options.gravity * options.alpha * options.theta * clock.step**2)
        matrix.setDiagonal(self._area.vec, PETSc.InsertMode.ADD_VALUES)
        self._solver = LinearSolver(matrix, "free_surface_")

    def advance(self, time: float, step: float) -> None:
        model, options, water = self._model, self._model.options, self._model.water
        with _FORCING:
            self._sources.update(time + step / 2)
            stress = None if self._stress is None else self._stress.update(time + step / 2)
        with _PRESSURE:
            water.update_pressure()
        with _MIXING:
            water.update_mixing(model.velocity_at_vertices())
            water.viscosity.update_ghosts()
        with _MOMENTUM:
            model.momentum.predict(step, model.gamma * options.gravity, model.elevation.values, stress)
        with _FREE_SURFACE:
            self._solve_for_elevation(step)
        with _CONTINUITY:
            model.correct(self._impulse.values)
            model.transport.update()
            self._move_surface(step)
        with _TRACERS:
            model.tracer_step.advance(step, range(len(water.names)))
        with _FORCING:
            self._sources.apply(step)
        with _MIXING:
            water.diffuse(step)
        self._halo.update()

    def _solve_for_elevation(self, step: float) -> None:
        """Equation (8), times the area. It leaves g Δt (θ δη + (1 − γ) η) for the corrector."""
        model, options, area = self._model, self._model.options, self._area.owned
        right, impulse, change = self._right, self._impulse, model.elevation_change
        weighted = self._weighted_transport
        np.multiply(model.momentum.transport, model.placement.area[: len(weighted.owned), None], out=weighted.owned)
        model.placement.gradient_mat.multTranspose(weighted.vec, right.vec)
        np.multiply(model.elevation.values, (model.gamma - 1) * options.gravity * step, out=impulse.values)
        if model.gamma < 1:
            self._stiffness.multAdd(impulse.vec, right.vec, right.vec)
        right.owned[:] = area * model.lead.owned + options.alpha * step * (
            right.owned + area * self._sources.fresh_water
        )
        self._solver.solve(right.vec, change.vec)
        impulse.owned[:] = options.theta * options.gravity * step * change.owned - impulse.owned
        impulse.update_ghosts()

    def _move_surface(self, step: float) -> None:
        """By the fluxes that carry the tracers, so that volume is kept whatever the solver's tolerance."""
        model, rise = self._model, self._rise
        elevation, lead = model.elevation.owned, model.lead.owned
        np.divide(model.transport.upflow.owned[:, 0], self._area.owned, out=rise)
        rise += self._sources.fresh_water
        rise *= step
        elevation += lead + model.options.alpha * rise
        np.multiply(rise, 1 - model.options.alpha, out=lead)
        model.water.set_surface(np.add(elevation, lead, out=rise))
