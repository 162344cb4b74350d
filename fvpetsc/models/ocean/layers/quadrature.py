"""∫ b dz between two points of sloping layers, from b at both: down a column, and along a layer.

The rule must allow for the curvature of the stratification, or a sea at rest feels a force. But it must not take
that curvature from the present b. The pressure would then answer to a disturbance in the layers above and below the
flow, on which the flow does no work, and over a steep bed that feeds the disturbance. With weights that stay fixed,
the pressure's work is the potential energy that a centred advection releases.
"""

import math
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, above
from fvpetsc.assembly.field import Field
from fvpetsc.kernels import inlined, kernel, summed_method
from fvpetsc.kernels.lanes import Block, Lanes, blocks, where
from fvpetsc.models.ocean.layers.columns import Form, Layers, inverse_spacing, stretching
from fvpetsc.models.variables import Variable

beyond_trapezoid = summed_method("beyond_trapezoid")
"""`beyond_trapezoid(term, a, (b, k, rise, change))` is the mean of b along a layer, less that of its two ends. From the
vertex a to b the layer climbs by `rise`, and b grows by `change`."""

_MEMORY = 30 * 86400.0
"""Seconds: far longer than internal waves take, and shorter than a season."""
_SLACK = 0.05
"""The mean stands still within this part of N. If it followed a small disturbance, however slowly, it would feed it."""
_NEUTRAL = 1e-12
"""N² in 1/s², below which a column has no shape."""


class _Frequency(NamedTuple):
    values: Array

    def beyond_trapezoid(self, a: int, context: tuple[int, Block, Lanes, Lanes]) -> Lanes:
        b, k, rise, change = context
        return _lean(self.values[a, k], self.values[b, k], rise, change)


@inlined
def _lean(here: Lanes, there: Lanes, rise: Lanes, change: Lanes) -> Lanes:
    """Of the `change`, only as much counts as the stratification can explain."""
    most, r = (here * here + there * there) * abs(rise), (here - there) / max(here + there, TINY)
    return max(min(change, most), -most) * r * (1 / 3 + r * r * (1 / 45))


class WeightedRule:
    """The mean of b is ½ (b₁ + b₂) + (b₂ − b₁) (r / 3 + r³ / 45), with r = (N₁ − N₂) / (N₁ + N₂) and N² = |∂b/∂z|.

    That is exact for a line, and begins the series for an exponential. N is a running mean, which is found in the
    `sloping` layers alone. All columns have those, so the rule is the same in level layers of any depth.
    """

    def __init__(self, layers: Layers, sloping: int) -> None:
        self._layers, self._sloping, self._frequency = layers, sloping, layers.columns.field()
        self.term = _Frequency(self._frequency.values)
        self.history: list[Field] = [self._frequency]

    def variables(self) -> list[Variable]:
        columns, described = self._layers.columns, ("s-1", "running mean of the buoyancy frequency")
        values = columns.layers(self._frequency.values)
        return [Variable("mean_frequency", columns.points, values.view, *described, role="history")]

    def integrate(self, weight: Array, elapsed: float, pressure: Array) -> None:
        """p from b, after the running mean has followed b for `elapsed` seconds."""
        columns, frequency = self._layers.columns, self._frequency.values
        grid, centres = (columns.wet, self._layers.form, self._sloping), columns.levels.centres
        if elapsed > 0:
            _remember(*grid, weight, min(elapsed / _MEMORY, 1.0), pressure, frequency)
        _integrate_weighted(*grid, columns.levels.stored(np.diff(centres, prepend=0)), weight, frequency, pressure)


@kernel
def _remember(wet: Array, layers: Form, sloping: int, weight: Array, part: float, root: Array, mean: Array) -> None:
    """`root` gets √N on the tops of the layers. From those ln N is interpolated, and extrapolated at both ends.

    A difference of b gives the mean of N² between two centres. The divisor is what that adds to an exponential's N.
    """
    last = sloping - 1
    for p in range(len(wet) if last > 0 else 0):
        for k in blocks(sloping):
            squared = abs(weight[p, k] - above(weight, p, k)) * inverse_spacing(layers, p, k)
            root[p, k] = math.sqrt(math.sqrt(squared + _NEUTRAL))
        first, second = root[p, 1], root[p, min(2, last)]
        final, before = root[p, last], root[p, max(last - 1, 1)]
        for k in blocks(wet[p]):
            upper = where(k == 0, first * first / second, where(k < last, root[p, k], final))
            lower = where(k == 0, first, where(k < last, root[p, k + 1], final * final / before))
            r = (upper * upper - lower * lower) / (upper * upper + lower * lower)
            now = upper * lower / (1 + r * r * (1 / 3 + r * r * (7 / 30)))
            slack = _SLACK * (1 - part) * now
            aim = min(max(mean[p, k], now - slack), now + slack)
            mean[p, k] = where(k < wet[p], (1 - part) * mean[p, k] + part * aim, 0.0)


@kernel
def _integrate_weighted(
    wet: Array, layers: Form, sloping: int, spacing: Array, weight: Array, frequency: Array, pressure: Array
) -> None:
    for p in range(len(wet)):
        stretch = stretching(layers, p, 0)
        for k in blocks(wet[p]):
            rise, upper = stretch * spacing[k], above(weight, p, k)
            lean = _lean(above(frequency, p, k), frequency[p, k], rise, weight[p, k] - upper)
            pressure[p, k] = where(k < wet[p], rise * (0.5 * (upper + weight[p, k]) + lean), 0.0)
        total = 0.0
        if sloping > 1:  # b goes on changing above the top layer's centre.
            steeper = (2 * frequency[p, 0] / max(frequency[p, 0] + frequency[p, 1], TINY)) ** 2
            total = 0.5 * stretch * spacing[0] ** 2 * steeper * (weight[p, 0] - weight[p, 1]) / spacing[1]
        for n in range(np.uint64(wet[p])):
            pressure[p, n] = total = total + pressure[p, n]


class _Increase(NamedTuple):
    values: Array
    """Of b with depth."""

    def beyond_trapezoid(self, a: int, context: tuple[int, Block, Lanes, Lanes]) -> Lanes:
        b, k, rise, _ = context
        return rise * (1 / 12) * (self.values[b, k] - self.values[a, k])


class CubicRule:
    """The cubics of Shchepetkin & McWilliams (2003), from the present b and ∂b/∂z at both ends."""

    def __init__(self, layers: Layers) -> None:
        self._layers, self.term = layers, _Increase(layers.columns.field().values)
        self.history: list[Field] = []

    def variables(self) -> list[Variable]:
        return []

    def integrate(self, weight: Array, elapsed: float, pressure: Array) -> None:
        columns = self._layers.columns
        centres = columns.levels.stored(columns.levels.centres)
        _integrate_cubics(columns.wet, self._layers.form, centres, weight, self.term.values, pressure)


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
