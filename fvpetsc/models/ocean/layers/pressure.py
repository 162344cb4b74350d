"""The hydrostatic pressure at the scalars' points, and its force on level or on sloping layers.

With b = g (ρ − ρ₀) / ρ₀, the pressure over ρ₀ is p = ∫ b dz from a point up to the surface. Along a layer that
slopes, the force is −∇p − b ∇z. It is taken as a density Jacobian (Shchepetkin & McWilliams 2003): for each pair
of a cell's vertices, the difference of p plus ∫ b dz along the layer from one to the other. That is exact where
b is linear in z. On sigma layers both integrals are those of cubics, from b and ∂b/∂z at their ends.
"""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, above, row
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel, summed_method
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where
from fvpetsc.models.ocean.equation_of_state import EquationOfState, relative_density
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing, stretching, thickness
from fvpetsc.models.ocean.layers.geometry import Geometry, MovingGeometry

with_pressure_force = summed_method("with_pressure_force")
"""`with_pressure_force(term, p, (k, rate))` is `rate` plus the force at the velocity's point p."""


class LevelPressure(NamedTuple):
    gradient: Stencil
    pressure: Array

    def with_pressure_force(self, p: int, context: tuple[Block, Lanes]) -> Lanes:
        """From differences, so that level surfaces of density exert no force at all."""
        (k, rate), gradient = context, self.gradient
        first = gradient.point[gradient.start[p]]
        for j in row(gradient.start, p):
            rate -= gradient.weight[j] * (self.pressure[gradient.point[j], k] - self.pressure[first, k])
        return rate


class SlopingPressure(NamedTuple):
    gradient: Stencil
    pressure: Array
    weight: Array
    """b."""
    increase: Array | None
    """Of b with depth."""
    surface: Array
    stretch: Array
    centres: Array

    def with_pressure_force(self, p: int, context: tuple[Block, Lanes]) -> Lanes:
        (k, rate), gradient = context, self.gradient
        start, stop = np.uint64(gradient.start[p]), np.uint64(gradient.start[np.uint64(p + 1)])
        per_corner = 1.0 / (stop - start)
        for i in range(start, stop):
            for j in range(i + np.uint64(1), stop):
                a, b = gradient.point[i], gradient.point[j]
                rise = (self.surface[b] - self.surface[a]) - (self.stretch[b] - self.stretch[a]) * self.centres[k]
                mean = 0.5 * (self.weight[a, k] + self.weight[b, k]) + _bend(self.increase, a, b, k, rise)
                jump = (self.pressure[b, k] - self.pressure[a, k]) + rise * mean
                rate -= (per_corner * (gradient.weight[j] - gradient.weight[i])) * jump
        return rate


@inlined
def _bend(increase: Array | None, a: int, b: int, k: Block, rise: Lanes) -> Lanes:
    return 0.0 if increase is None else rise * (1 / 12) * (increase[b, k] - increase[a, k])


class Hydrostatics:
    """`pressure` is p without the weight of the elevation. `stratification` is N² on the tops of the layers."""

    def __init__(self, geometry: Geometry, equation: EquationOfState, gravity: float, density: float) -> None:
        self._geometry, self._gravity = geometry, gravity
        columns = geometry.scalars.columns
        levels = columns.levels
        self.pressure, self.stratification = columns.field(), columns.field()
        self._weight = columns.field().values if geometry.moves else None
        self._increase = columns.field().values if geometry.follows_bed else None
        self._depths = levels.stored(levels.centres), levels.stored(levels.interfaces[:-1])
        self._density = tuple(equation.term(None if geometry.follows_bed else at, density) for at in self._depths)

    def update(self, temperature: Array, salinity: Array) -> None:
        """At all local points."""
        layers, pressure, weight = self._geometry.scalars, self.pressure.values, self._weight
        wet, water = layers.columns.wet, (temperature, salinity)
        results = pressure, weight, self.stratification.values
        _weigh(wet, layers.form, self._depths, self._density, water, self._gravity, *results)
        if self._increase is not None:
            _integrate_cubics(wet, layers.form, self._depths[0], weight, self._increase, pressure)

    def of_columns(self, rows: Array, tracers: Array) -> tuple[Array, Array]:
        """p and N² of other water, (row, tracer, stored layer), if it stood in the columns `rows`. That p has the
        midpoint rule, whatever the layers."""
        layers, (pressure, stratification) = self._geometry.scalars, np.zeros((2, *tracers[:, 0].shape))
        form, water = layers.form_of(rows), (tracers[:, 0], tracers[:, 1])
        results = pressure, None, stratification
        _weigh(layers.columns.wet[rows], form, self._depths, self._density, water, self._gravity, *results)
        return pressure, stratification

    def heaviest(self) -> Array:
        """The b of each column's lowest layer, by which the slope of the surface pushes at most; no less than zero."""
        wet = self._geometry.scalars.columns.wet
        return np.zeros(len(wet)) if self._weight is None else self._weight[np.arange(len(wet)), wet - 1].clip(min=0)

    def force(self, gradient: Stencil) -> LevelPressure | SlopingPressure:
        """The term for the points to which `gradient` leads."""
        geometry, pressure = self._geometry, self.pressure.values
        if not isinstance(geometry, MovingGeometry):
            return LevelPressure(gradient, pressure)
        heights = geometry.surface, geometry.scalars.stretch, self._depths[0]
        return SlopingPressure(gradient, pressure, self._weight, self._increase, *heights)


@kernel
def _weigh(
    wet: Array,
    layers: Form,
    depths: tuple[Array, Array],
    density: tuple[Any, ...],
    water: tuple[Array, Array],
    gravity: float,
    pressure: Array,
    weight: Array | None,
    stratification: Array,
) -> None:
    """Danilov (2012), section 3.3. N² compares the water on both sides of an interface at that one's depth."""
    (temperature, salinity), (in_layers, on_tops) = water, density
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            centre, top = stretching(layers, p, k) * depths[0][k], stretching(layers, p, k) * depths[1][k]
            t, s = temperature[p, k], salinity[p, k]
            upper = above(temperature, p, k), above(salinity, p, k), top
            jump = relative_density(on_tops, k, (t, s, top)) - relative_density(on_tops, k, upper)
            stratification[p, k] = where(k < wet[p], gravity * inverse_spacing(layers, p, k) * jump, 0.0)
            excess = relative_density(in_layers, k, (t, s, centre))
            pressure[p, k] = where(k < wet[p], 0.5 * gravity * thickness(layers, p, k) * excess, 0.0)
            if weight is not None:
                weight[p, k] = where(k < wet[p], gravity * excess, 0.0)
        on_top = 0.0
        for n in range(np.uint64(wet[p])):
            half = pressure[p, n]
            pressure[p, n] = on_top + half
            on_top += half + half


@kernel
def _integrate_cubics(
    wet: Array, layers: Form, centres: Array, weight: Array, increase: Array, pressure: Array
) -> None:
    """The increase is the harmonic mean of the differences above and below, so the cubics have no extrema of their
    own. At the surface and the bed they have no curvature."""
    for p in range(len(wet)):
        last, stretch = wet[p] - 1, stretching(layers, p, 0)
        for k in blocks(wet[p]):
            upper = (weight[p, k] - above(weight, p, k)) * inverse_spacing(layers, p, k)
            lower = where(k < last, (weight[p, k + 1] - weight[p, k]) * inverse_spacing(layers, p, k + 1), 0.0)
            product = max(upper * lower, 0.0)
            mean = 2 * product / where(product > TINY, upper + lower, 1.0)
            increase[p, k] = where(k == 0, lower, where(k < last, mean, where(k == last, upper, 0.0)))
        if last > 1:
            increase[p, 0] += 0.5 * (increase[p, 0] - increase[p, 1])
            increase[p, last] += 0.5 * (increase[p, last] - increase[p, last - 1])
        depth = stretch * centres[0]
        pressure[p, 0] = total = depth * (weight[p, 0] - 0.5 * depth * increase[p, 0])
        for n in range(1, wet[p]):
            spacing = stretch * (centres[n] - centres[n - 1])
            bend = spacing * (1 / 12) * (increase[p, n] - increase[p, n - 1])
            pressure[p, n] = total = total + spacing * (0.5 * (weight[p, n] + weight[p, n - 1]) - bend)


@kernel
def find_squared_force(wet: Array, term: Any, result: Array) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            force = with_pressure_force(term, p, (k, where(k > 0, 0j, 0j)))
            result[p, k] = where(k < wet[p], dot(force, force), 0.0)
