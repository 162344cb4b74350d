"""The predictor and the corrector of the velocity: Danilov (2012), equations (5), (6), (9) and (11)."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.lanes import blocks, lane_sum, where
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import inlined, kernel, length
from fvpetsc.models.ocean._median_dual.placement import Placement, applied
from fvpetsc.models.ocean._median_dual.viscosity import Friction
from fvpetsc.models.ocean.water import Water
from fvpetsc.physics.coriolis import coriolis_parameter
from fvpetsc.physics.drag import drag_rate
from fvpetsc.solvers.tridiagonal import ColumnSolver
from fvpetsc.timestepping.ab3_am4 import ab3


class Advection(Protocol):
    def find(self, acceleration: Array) -> None:
        """−(u·∇)u − w ∂u/∂z of the present flow at the owned points."""


class _Terms(NamedTuple):
    wet: Array
    gradient: Stencil
    mean: Stencil
    thickness: Array
    inverse_spacing: Array
    coriolis: Array
    advection: Array
    friction: Array
    pressure: Array
    viscosity: Array


class Momentum:
    """Advection and the Coriolis term are extrapolated by AB3 from `history`, which holds their two last sums.

    The horizontal viscosity steps forward. The vertical one and the drag are implicit.
    """

    def __init__(
        self, placement: Placement, velocity: Field, advection: Advection | None, friction: Friction, water: Water
    ) -> None:
        self._velocity, self._advection, self.friction = velocity, advection, friction
        columns, options = placement.columns, water.options
        levels, points = columns.levels, columns.points
        self.coriolis = coriolis_parameter(options.coriolis, points)
        self.history = [columns.field(2), columns.field(2)]
        self.transport = np.zeros((points.owned, 2))
        """∫ u dz at the owned points after the predictor."""
        self._terms = _Terms(
            columns.owned_wet,
            placement.gradient,
            placement.mean,
            levels.thickness,
            levels.inverse_spacing,
            self.coriolis,
            columns.field(2).values,
            friction.acceleration.values,
            water.pressure.values,
            water.viscosity.values,
        )
        self._density, self._depth = options.density, columns.depth
        self._drag = None if options.drag is None else options.drag.term(points, options.gravity)
        self._solver, self._coupling, self._damping = ColumnSolver(columns), columns.field(), np.zeros(points.owned)
        self._mass = np.broadcast_to(levels.thickness, self._coupling.values.shape)
        self._calm = np.zeros(len(points), dtype=complex)

    def restart(self) -> None:
        """Begin as if the extrapolated terms had been steady."""
        terms, u = self._terms, self._velocity.values
        if self._advection is not None:
            self._advection.find(terms.advection)
        for past in self.history:
            np.multiply(u[:, ::-1], np.outer(self.coriolis, [1, -1])[:, :, None], out=past.values)
            past.values += terms.advection

    def predict(self, step: float, gravity: float, elevation: Array, stress: Array | None) -> None:
        """u* in place of the owned u, with the force −`gravity` ∇η."""
        terms, u, coupling = self._terms, self._velocity.values, self._coupling.values
        if self._advection is not None:
            self._advection.find(terms.advection)
        self.friction.update(self._velocity, step)
        if self._drag is not None:
            _find_drag(terms.wet, self._drag, self._depth, step, u, self._damping)
        surface = gravity, elevation, self._calm if stress is None else stress, self._density
        _predict(terms, step, *surface, self.history[0].values, self.history[1].values, u, coupling)
        self.history.reverse()
        self._solver.solve(self._mass, coupling, u, self._damping)
        _integrate(terms.wet, terms.thickness, u, self.transport)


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
    previous: Array,
    earlier: Array,
    u: Array,
    coupling: Array,
) -> None:
    """The explicit part. Then `earlier` takes the present terms, and `coupling` Δt ν / Δz for the implicit part."""
    wet, gradient, pressure = terms.wet, terms.gradient, terms.pressure
    for p in range(len(wet)):
        barotropic = gravity * _slope(gradient, elevation, p)
        wind = stress[p] * (1 / (density * terms.thickness[0]))
        first = gradient.point[gradient.start[p]]
        for k in blocks(wet[p]):
            now = terms.advection[p, k] - 1j * terms.coriolis[p] * u[p, k]
            rate = ab3(now, previous[p, k], earlier[p, k]) + terms.friction[p, k] - barotropic + where(k > 0, 0.0, wind)
            # From differences, so that level surfaces of density exert no force at all.
            for j in row(gradient.start, p):
                rate -= gradient.weight[j] * (pressure[gradient.point[j], k] - pressure[first, k])
            earlier[p, k] = now
            u[p, k] = where(k < wet[p], u[p, k] + step * rate, 0.0)
            viscosity = applied(terms.mean, terms.viscosity, p, k)
            coupling[p, k] = where(k < wet[p], step * terms.inverse_spacing[k] * viscosity, 0.0)


@kernel
def _find_drag(wet: Array, drag: Any, depth: Array, step: float, u: Array, damping: Array) -> None:
    for p in range(len(wet)):
        if wet[p] > 0:
            speed = length(complex(u[p, 0, wet[p] - 1], u[p, 1, wet[p] - 1]))
            damping[p] = step * depth[p] * drag_rate(drag, p, (speed, depth[p]))


@kernel
def _integrate(wet: Array, thickness: Array, u: Array, transport: Array) -> None:
    for p in range(len(wet)):
        total = 0j
        for k in blocks(wet[p]):
            total += thickness[k] * u[p, k]
        summed = lane_sum(total)
        transport[p, 0], transport[p, 1] = summed.real, summed.imag


@kernel
def correct(wet: Array, gradient: Stencil, impulse: Array, u: Array) -> None:
    """u −= ∇ `impulse` in all wet layers."""
    for p in range(len(wet)):
        change = _slope(gradient, impulse, p)
        for k in blocks(wet[p]):
            u[p, k] = where(k < wet[p], u[p, k] - change, 0.0)
