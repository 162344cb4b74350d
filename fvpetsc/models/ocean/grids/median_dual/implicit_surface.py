"""The semi-implicit surface: Danilov (2012), sections 3.1 and 3.2.

The tracers stand half a step ahead of the velocity, which carries them with its new value. Their layers reach up
to their own surface, ζ = η + lead, which moves with that same velocity. Then η is α ζ + (1 − α) times the last ζ,
which is equation (4).

The matrix has the depth at rest, also under moving layers. There θ counts as θ H / (H + η).
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.exchanges import Exchanges, Work
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.models.model import Symptom
from fvpetsc.models.ocean.grids.median_dual.step import CONTINUITY, FREE_SURFACE, MOMENTUM, Parts
from fvpetsc.models.ocean.options import OceanOptions
from fvpetsc.models.variables import Counters, Variable
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import PETSc
from fvpetsc.solvers.linear import LinearSolver
from fvpetsc.timestepping.clock import Clock


class Corrector(NamedTuple):
    """What a grid brings to the solve."""

    theta: float
    alpha: float
    gamma: Callable[[float], float]
    """For a step, the part of the old elevation's gradient that the predictor applies."""
    correction: Callable[[Field], Work]
    """Takes the gradient of an owned impulse from the predicted velocity, and sets the carrier; ghosts included."""
    wave_operator: Callable[[PETSc.Mat], PETSc.Mat]
    """A new Mat of −S_v ∇·(H ∇), from that of the nearest neighbours."""


class ImplicitSurface:
    name = "predictor, free surface and corrector (Danilov 2012)"

    def __init__(self, parts: Parts, corrector: Corrector, options: OceanOptions) -> None:
        self._parts, self._corrector, self._options = parts, corrector, options
        self._gravity = options.gravity * options.forcing.attraction
        vertices = parts.elevation.space
        self._mesh = mesh = vertices.mesh
        self._area = Field(vertices, mesh.dual_area)
        self._lead, self._change, self._right, self._impulse, self._level = (Field(vertices) for _ in range(5))
        self._exchanges = Exchanges()
        self._tracer_work: Work = iter(())
        self._transport = Field(Space(mesh, parts.placement.columns.location, 2))

    def variables(self) -> list[Variable]:
        return [
            Variable(name, self._mesh.vertices, field.values.view, "m", "of the last steps", role="history")
            for name, field in [("surface_lead", self._lead), ("elevation_change", self._change)]
        ]

    def counters(self) -> Counters:
        return {}

    def begin(self, clock: Clock) -> None:
        options = self._options
        self._equilibrium = options.forcing.equilibrium(self._mesh.vertices, clock, options.gravity, options.density)
        self._stiffness = cell_vertex.stiffness(self._mesh, self._parts.water.geometry.cell_depth)
        self._factor_for(clock.present_step)

    def _factor_for(self, step: float) -> None:
        corrector, self._step = self._corrector, step
        matrix = corrector.wave_operator(self._stiffness)
        matrix.scale(self._gravity * corrector.alpha * corrector.theta * step**2)
        matrix.setDiagonal(self._area.vec, PETSc.InsertMode.ADD_VALUES)
        self._solver = LinearSolver(matrix, "free_surface_")

    def restart(self) -> None:
        self._impulse.values[:] = 0
        self._exchanges.run(self._corrector.correction(self._impulse))
        self._change.values[:] = 0

    def refresh(self) -> None:
        self._lead.update_ghosts()
        self._parts.water.geometry.set_surface(self._parts.elevation.values + self._lead.values)

    def diagnostics(self) -> dict[str, float]:
        return {}

    def forget_failure(self) -> None:
        """It has no latch."""

    def symptoms(self, step: float) -> list[Symptom]:
        geometry, theta = self._parts.water.geometry, self._corrector.theta
        if not geometry.moves:
            return []
        excess = geometry.cells.height() / geometry.cell_depth - 2 * theta
        cure = "the implicit surface is stable while the water is less than 2 theta times as deep as at rest"
        return [Symptom("the sea has risen too far", self._mesh.cells, excess, cure)]

    def advance(self, time: float, step: float) -> None:
        parts = self._parts
        momentum = self._parts.momentum
        implicit_advection = self._parts.transport.implicit_advection
        driving = parts.elevation.values
        if self._equilibrium is not None:
            driving = driving - self._equilibrium.update(time + self._corrector.theta * step)
        with MOMENTUM:
            gravity = self._corrector.gamma(step) * self._gravity
            forces = parts.processes.stress, parts.processes.acceleration
            momentum.accelerate(step, gravity, driving, *forces)
            if implicit_advection is not None:
                implicit_advection.advect(step, parts.placement.mean, parts.velocity.values)
            momentum.mix()
        with FREE_SURFACE:
            self._solve_for_elevation(step, driving)
        with CONTINUITY:
            # What the tracers need first does not depend on the new flow, so it travels with that.
            self._tracer_work = parts.tracer_step.work(step, range(len(parts.water.names)))
            self._exchanges.run(self._corrector.correction(self._impulse), islice(self._tracer_work, 1))
            parts.transport.update(parts.processes.fresh_water)
            self._move_surface(step)

    def advect_tracers(self, step: float) -> None:
        self._exchanges.run(self._tracer_work)

    def _solve_for_elevation(self, step: float, driving: Array) -> None:
        """Equation (8), times the area. It leaves g Δt (θ δη + (1 − γ) η) for the corrector."""
        parts, (theta, alpha, *_), area = self._parts, self._corrector, self._area.owned
        gamma = self._corrector.gamma(step)
        right, impulse, change, weighted = self._right, self._impulse, self._change, self._transport
        parts.momentum.integrate(weighted.owned)
        weighted.owned[...] *= parts.placement.area[: len(weighted.owned), None]
        parts.placement.gradient_mat.multTranspose(weighted.vec, right.vec)
        np.multiply(driving, (gamma - 1) * self._gravity * step, out=impulse.values)
        if gamma < 1:
            self._stiffness.multAdd(impulse.vec, right.vec, right.vec)
        right.owned[:] = area * self._lead.owned + alpha * step * (right.owned + area * parts.processes.fresh_water)
        if step != self._step:
            self._factor_for(step)
        self._solver.solve(right.vec, change.vec)
        impulse.owned[:] = theta * self._gravity * step * change.owned - impulse.owned

    def _move_surface(self, step: float) -> None:
        """By the fluxes that carry the tracers, so that volume is kept whatever the solver's tolerance."""
        parts, alpha, geometry = self._parts, self._corrector.alpha, self._parts.water.geometry
        elevation, lead, rise = parts.elevation.owned, self._lead.owned, self._level.owned
        np.divide(parts.transport.upflow.owned[:, 0], self._area.owned, out=rise)
        rise += parts.processes.fresh_water
        rise *= step
        elevation += lead + alpha * rise
        np.multiply(rise, 1 - alpha, out=lead)
        level = np.add(elevation, lead, out=rise)
        if geometry.cells.is_shaped:
            self._level.update_ghosts()
            level = self._level.values
        geometry.set_surface(level)
