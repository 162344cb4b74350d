"""The hydrostatic pressure at the scalars' points, and its force on level or on sloping layers.

With b = g (ρ − ρ₀) / ρ₀, the pressure over ρ₀ is p = ∫ b dz from a point up to the surface. Along a layer that
slopes, the force is −∇p − b ∇z. It is taken as a density Jacobian: for each side of a cell, the difference of p plus
∫ b dz along the layer from one end to the other. Each side counts as its segment does in the transport, so the force
works on just the flows that lift the water. Where the layers follow the bed, `quadrature.py` has the integrals.
"""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import above, row
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, kernel, summed_method
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.ocean.equation_of_state import EquationOfState, relative_density
from fvpetsc.models.ocean.layers.columns import Form, inverse_spacing, stretching, thickness
from fvpetsc.models.ocean.layers.geometry import Geometry, MovingGeometry
from fvpetsc.models.ocean.layers.quadrature import CubicRule, WeightedRule, beyond_trapezoid
from fvpetsc.models.variables import Variable
from fvpetsc.operators import cell_vertex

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


class Pairs(NamedTuple):
    """Vertices of each owned cell, as a `Stencil` of the differences from `first` to `second`: a gradient."""

    start: Array
    first: Array
    second: Array
    weight: Array

    @classmethod
    def of_sides(cls, mesh: DistributedMesh) -> "Pairs":
        is_side, ends = mesh.cell_edges[: mesh.cells.owned] >= 0, cell_vertex.side_vertices(mesh).astype(np.uint32)
        sides, weight = np.flatnonzero(is_side), 1j * mesh.shapes.midpoint / mesh.shapes.area[:, None]
        start = np.append(0, is_side.sum(axis=1).cumsum()).astype(np.uint32)
        return cls(start, ends[sides, 0], ends[sides, 1], weight.ravel()[sides])

    @classmethod
    def of_corners(cls, gradient: Stencil) -> "Pairs":
        """With the diagonals of quads."""
        count = np.diff(gradient.start).astype(int)
        i, j = np.triu_indices(4, 1)
        cell, pair = np.nonzero(j < count[:, None])
        i, j = gradient.start[cell] + i[pair], gradient.start[cell] + j[pair]
        start = np.append(0, (count * (count - 1) // 2).cumsum()).astype(np.uint32)
        return cls(start, gradient.point[i], gradient.point[j], (gradient.weight[j] - gradient.weight[i]) / count[cell])


class SlopingPressure(NamedTuple):
    pairs: Pairs
    pressure: Array
    weight: Array
    """b."""
    rule: Any
    surface: Array
    stretch: Array
    centres: Array

    def with_pressure_force(self, p: int, context: tuple[Block, Lanes]) -> Lanes:
        (k, rate), pairs = context, self.pairs
        for j in row(pairs.start, p):
            a, b = pairs.first[j], pairs.second[j]
            rise = (self.surface[b] - self.surface[a]) - (self.stretch[b] - self.stretch[a]) * self.centres[k]
            change = self.weight[b, k] - self.weight[a, k]
            mean = self.weight[a, k] + 0.5 * change + beyond_trapezoid(self.rule, a, (b, k, rise, change))
            rate -= pairs.weight[j] * ((self.pressure[b, k] - self.pressure[a, k]) + rise * mean)
        return rate


class Hydrostatics:
    """`pressure` is p without the weight of the elevation. `stratification` is N² on the tops of the layers."""

    def __init__(
        self, geometry: Geometry, equation: EquationOfState, gravity: float, density: float, by_cubics: bool
    ) -> None:
        self._geometry, self._gravity = geometry, gravity
        columns = geometry.scalars.columns
        levels = columns.levels
        self.pressure, self.stratification = columns.field(), columns.field()
        self.weight = columns.field().values if geometry.moves else None
        """b, under layers that move."""
        self._rule: WeightedRule | CubicRule | None = None
        if geometry.follows_bed:
            self._rule = CubicRule(geometry.scalars) if by_cubics else WeightedRule(geometry.scalars, geometry.sloping)
        self._by_cubics, self.history = by_cubics, self._rule.history if self._rule else []
        self._depths = levels.stored(levels.centres), levels.stored(levels.interfaces[:-1])
        self._density = tuple(equation.term(None if geometry.follows_bed else at, density) for at in self._depths)

    @property
    def is_weighted(self) -> bool:
        """Whether its work on sloping layers is what a centred advection releases."""
        return isinstance(self._rule, WeightedRule)

    def variables(self) -> list[Variable]:
        return self._rule.variables() if self._rule else []

    def update(self, temperature: Array, salinity: Array, elapsed: float) -> None:
        """At all local points. The history moves on by `elapsed` seconds."""
        layers, pressure, weight = self._geometry.scalars, self.pressure.values, self.weight
        wet, water = layers.columns.wet, (temperature, salinity)
        results = pressure, weight, self.stratification.values
        _weigh(wet, layers.form, self._depths, self._density, water, self._gravity, *results)
        if self._rule is not None and weight is not None:
            self._rule.integrate(weight, elapsed, pressure)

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
        return np.zeros(len(wet)) if self.weight is None else self.weight[np.arange(len(wet)), wet - 1].clip(min=0)

    def force(self, gradient: Stencil) -> LevelPressure | SlopingPressure:
        """The term for the points to which `gradient` leads."""
        geometry, pressure = self._geometry, self.pressure.values
        if not isinstance(geometry, MovingGeometry):
            return LevelPressure(gradient, pressure)
        heights = geometry.surface, geometry.scalars.stretch, self._depths[0]
        pairs = Pairs.of_corners(gradient) if self._by_cubics else Pairs.of_sides(geometry.cells.columns.mesh)
        return SlopingPressure(pairs, pressure, self.weight, self._rule.term if self._rule else (), *heights)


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
def find_squared_force(wet: Array, term: Any, result: Array) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            force = with_pressure_force(term, p, (k, where(k > 0, 0j, 0j)))
            result[p, k] = where(k < wet[p], dot(force, force), 0.0)
