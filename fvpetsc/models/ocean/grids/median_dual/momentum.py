"""The predictor and the corrector of the velocity: Danilov (2012), equations (5), (6), (9) and (11)."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, applied, row
from fvpetsc.assembly.exchanges import Exchanges, Request, Work
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import inlined, kernel, length
from fvpetsc.kernels.lanes import blocks, lane_sum, where
from fvpetsc.models.ocean.layers.columns import Form, Layers, inverse_spacing, thickness, top_thickness
from fvpetsc.models.ocean.layers.pressure import with_pressure_force
from fvpetsc.models.ocean.momentum.links import Neighbours
from fvpetsc.models.ocean.momentum.viscosity import Friction
from fvpetsc.models.ocean.water import Water
from fvpetsc.parallel import PETSc
from fvpetsc.physics.coriolis import coriolis_parameter
from fvpetsc.physics.drag import Bed, drag_rate
from fvpetsc.solvers.tridiagonal import ColumnSolver
from fvpetsc.timestepping.ab3_am4 import ab3


@dataclass(frozen=True)
class Placement:
    layers: Layers
    area: Array
    size: Array
    """The width of a cell, in metres, for Courant numbers."""
    gradient_mat: PETSc.Mat
    gradient: Stencil
    mean: Stencil
    """Like `gradient`, from a scalar at the vertices."""
    neighbours: Neighbours

    @property
    def columns(self) -> Columns:
        return self.layers.columns


@kernel
def apply_stencil(wet: Array, stencil: Stencil, values: Array, result: Array) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            result[p, k] = where(k < wet[p], applied(stencil, values, p, k), 0.0)


class Advection(Protocol):
    def work(self, acceleration: Array) -> Work:
        """Finds −(u·∇)u − w ∂u/∂z of the present flow at the owned points."""


class _Terms(NamedTuple):
    wet: Array
    gradient: Stencil
    mean: Stencil
    layers: Form
    coriolis: Array
    advection: Array
    friction: Array
    pressure: Any
    viscosity: Array


class Restraint(NamedTuple):
    """For the owned points of a split-explicit step."""

    part: Array
    """Of all explicit terms."""
    advected: Array
    """The part of the advection."""
    pushed: Array
    """Gets ∫ dz of the baroclinic pressure's force and the further forces, as complex numbers."""


class Momentum:
    """Advection and the Coriolis term are extrapolated by AB3 from `history`, which holds their two last sums.

    The horizontal viscosity steps forward. The vertical one and the drag are implicit.
    """

    def __init__(
        self, placement: Placement, velocity: Field, advection: Advection | None, friction: Friction, water: Water
    ) -> None:
        self._velocity, self._advection, self.friction = velocity, advection, friction
        layers, columns, options = placement.layers, placement.columns, water.options
        points = columns.points
        self.coriolis = coriolis_parameter(options.coriolis, points)
        self.history = [columns.field(2), columns.field(2)]
        self._terms = _Terms(
            columns.owned_wet,
            placement.gradient,
            placement.mean,
            layers.form,
            self.coriolis,
            columns.field(2).values,
            columns.field(2).values,
            water.hydrostatics.force(placement.gradient),
            water.viscosity.values,
        )
        self._density, self._layers, self._moves = options.density, layers, water.geometry.moves
        self.bed = Bed(options.drag, points, options.gravity, layers.lowest()) if options.drag else None
        self.damping = np.zeros(points.owned)
        """Δt γ, where the stress of the bed is ρ₀ γ u with the lowest layer's u."""
        self._solver, self._coupling = ColumnSolver(columns), columns.field()
        self._thickness = columns.field().values if layers.is_shaped else None
        self._exchanges = Exchanges()
        self.ghosted = [water.viscosity]
        """Further fields, whose ghosts travel with the first exchange of `accelerate`."""
        self._calm = np.zeros(len(points), dtype=complex)

    def restart(self) -> None:
        """Begin as if the extrapolated terms had been steady."""
        terms, u = self._terms, self._velocity.values
        if self._advection is not None:
            self._exchanges.run(self._advection.work(terms.advection))
        for past in self.history:
            np.multiply(u[:, ::-1], np.outer(self.coriolis, [1, -1])[:, :, None], out=past.values)
            past.values += terms.advection

    def accelerate(
        self,
        step: float,
        gravity: float,
        elevation: Array,
        stress: Array | None,
        forces: Array | None,
        restraint: Restraint | None = None,
    ) -> None:
        """The explicit part of the step, on the owned u, with the force −`gravity` ∇η."""
        terms, u = self._terms, self._velocity.values
        advection = [] if self._advection is None else [self._advection.work(terms.advection)]
        friction = self.friction.work(self._velocity, step, terms.friction, overwrite=True)
        self._exchanges.run(*advection, friction, iter([Request(self.ghosted)]))
        if self.bed is not None:
            if restraint is None:
                self.follow_bed()
            _find_drag(terms.wet, self.bed.law, self._layers.height(), step, u, self.damping)
        surface = gravity, elevation, self._calm if stress is None else stress, self._density
        past = self.history[0].values, self.history[1].values
        _predict(terms, step, *surface, forces, *past, u, self._coupling.values, self._thickness, restraint)
        self.history.reverse()

    def follow_bed(self) -> None:
        """Let the drag be that of the present layers."""
        if self.bed is not None and self._moves:
            self.bed.follow(self._layers.lowest())

    def mix(self, also: Array | None = None) -> None:
        """The implicit part, on u and `also` on other values (point, component, stored layer)."""
        coupling, mass = self._coupling.values, self._thickness
        if mass is None:
            mass = np.broadcast_to(self._layers.columns.levels.thickness, coupling.shape)
        self._solver.solve(mass, coupling, self._velocity.values, self.damping)
        if also is not None:
            self._solver.solve(mass, coupling, also, self.damping)

    def integrate(self, transport: Array) -> None:
        """∫ u dz at the owned points, as pairs."""
        _integrate(self._terms.wet, self._terms.layers, self._velocity.values, transport)


@inlined
def _slope(gradient: Stencil, elevation: Array, p: int) -> complex:
    total = 0j
    for j in row(gradient.start, p):
        total += gradient.weight[j] * elevation[gradient.point[j]]
    return total


@kernel
def _predict(
    terms: _Terms,
    step: float,
    gravity: float,
    elevation: Array,
    stress: Array,
    density: float,
    forces: Array | None,
    previous: Array,
    earlier: Array,
    u: Array,
    coupling: Array,
    mass: Array | None,
    restraint: Restraint | None,
) -> None:
    """The explicit part. Then `earlier` takes the present terms, and `coupling` Δt ν / Δz for the implicit part."""
    wet, layers = terms.wet, terms.layers
    for p in range(len(wet)):
        barotropic, push = gravity * _slope(terms.gradient, elevation, p), 0j
        for k in blocks(wet[p]):
            h = thickness(layers, p, k)
            wind = where(k > 0, 0.0, stress[p] * (1 / (density * top_thickness(layers, p, k))))
            advection = terms.advection[p, k]
            if restraint is not None:
                advection *= restraint.advected[p]
            now = advection - 1j * terms.coriolis[p] * u[p, k]
            unpushed = ab3(now, previous[p, k], earlier[p, k]) + terms.friction[p, k] - barotropic + wind
            rate = with_pressure_force(terms.pressure, p, (k, unpushed))
            if forces is not None:
                rate += forces[p, k]
            if restraint is not None:
                push += where(k < wet[p], h * (rate - unpushed), 0.0)
                rate *= restraint.part[p]
            if mass is not None:
                mass[p, k] = h
            earlier[p, k] = now
            u[p, k] = where(k < wet[p], u[p, k] + step * rate, 0.0)
            viscosity = applied(terms.mean, terms.viscosity, p, k)
            coupling[p, k] = where(k < wet[p], step * inverse_spacing(layers, p, k) * viscosity, 0.0)
        if restraint is not None:
            restraint.pushed[p] = lane_sum(push)


@kernel
def _find_drag(wet: Array, drag: Any, depth: Array, step: float, u: Array, damping: Array) -> None:
    for p in range(len(wet)):
        if wet[p] > 0:
            speed = length(complex(u[p, 0, wet[p] - 1], u[p, 1, wet[p] - 1]))
            damping[p] = step * depth[p] * drag_rate(drag, p, (speed, depth[p]))


@kernel
def _integrate(wet: Array, layers: Form, u: Array, transport: Array) -> None:
    for p in range(len(wet)):
        total = 0j
        for k in blocks(wet[p]):
            total += thickness(layers, p, k) * u[p, k]
        summed = lane_sum(total)
        transport[p, 0], transport[p, 1] = summed.real, summed.imag


@kernel
def correct(wet: Array, gradient: Stencil, impulse: Array, u: Array, mobility: Array | None) -> None:
    """u −= `mobility` ∇ `impulse` in all wet layers."""
    for p in range(len(wet)):
        change = _slope(gradient, impulse, p) if wet[p] > 0 else 0j
        if mobility is not None:
            change *= mobility[p]
        for k in blocks(wet[p]):
            u[p, k] = where(k < wet[p], u[p, k] - change, 0.0)
