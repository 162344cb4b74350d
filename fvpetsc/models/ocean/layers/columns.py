"""The thickness of layers, and quadratic upwind values on their tops: Danilov (2012), section 3.4.3.

Kernels call `thickness(form, p, k)` and its like for a block of layers k. The form is resolved when a kernel is
compiled, so fixed levels pay nothing for the layers that move.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, Levels
from fvpetsc.kernels import inlined, summed_method
from fvpetsc.kernels.lanes import LANES, Block, Lanes, where

thickness = summed_method("thickness")
"""h, in metres."""
top_thickness = summed_method("top_thickness")
"""That of the top layer, as one number."""
inverse_spacing = summed_method("inverse_spacing")
"""1 / Δz between the centres on both sides of a layer's top; zero at the surface."""
stretching = summed_method("stretching")
"""How far the whole column is stretched from the levels."""
scale = summed_method("scale")
"""h over that of the levels: the stretching, times the part that a partial cell has."""


class FixedForm(NamedTuple):
    reference: Array
    per_spacing: Array

    def thickness(self, p: int, k: Block) -> Lanes:
        return self.reference[k]

    def top_thickness(self, p: int, k: Block) -> float:
        return self.reference[0]

    def inverse_spacing(self, p: int, k: Block) -> Lanes:
        return self.per_spacing[k]

    def stretching(self, p: int, k: Block) -> float:
        return 1.0

    def scale(self, p: int, k: Block) -> Lanes:
        return 1.0


class ShapedForm(NamedTuple):
    """The levels times a `stretch` for each column, whose `last` layer has only a `part` of its thickness."""

    reference: Array
    per_spacing: Array
    stretch: Array
    per_stretch: Array
    last: Array
    part: Array
    per_last_spacing: Array

    def thickness(self, p: int, k: Block) -> Lanes:
        return self.reference[k] * scale(self, p, k)

    def top_thickness(self, p: int, k: Block) -> float:
        return self.reference[0] * self.stretch[p] * (self.part[p] if self.last[p] == 0 else 1.0)

    def inverse_spacing(self, p: int, k: Block) -> Lanes:
        return self.per_stretch[p] * where(k == self.last[p], self.per_last_spacing[p], self.per_spacing[k])

    def stretching(self, p: int, k: Block) -> float:
        return self.stretch[p]

    def scale(self, p: int, k: Block) -> Lanes:
        return where(k == self.last[p], self.stretch[p] * self.part[p], self.stretch[p])


Form = FixedForm | ShapedForm


class Layers:
    """The layers of `columns`, as the levels give them.

    With an `extent`, the lowest layer of each column ends there, in the measure of the levels. The columns can then
    be stretched, by writing to `stretch` through `stretch_by`.
    """

    def __init__(self, columns: Columns, extent: Array | None = None) -> None:
        self.columns, levels = columns, columns.levels
        self.extent = columns.depth if extent is None else extent
        self.stretch = np.ones(len(columns.points))
        self._last = last = np.maximum(columns.wet - 1, 0).astype(np.int32)
        self._lowest = self.extent - levels.interfaces[last]
        self.form: Form = FixedForm(levels.thickness, levels.inverse_spacing)
        if extent is not None:
            self._per_stretch, part = np.ones(len(last)), self._lowest / levels.thickness[last]
            per_last_spacing = (last > 0) * 2 / (self._lowest + levels.thickness[last - 1])
            self.form = ShapedForm(*self.form, self.stretch, self._per_stretch, last, part, per_last_spacing)

    @property
    def is_shaped(self) -> bool:
        return isinstance(self.form, ShapedForm)

    def form_of(self, rows: Array) -> Form:
        """The present form of some columns."""
        return type(self.form)(*self.form[:2], *(values[rows] for values in self.form[2:]))

    def stretch_by(self, factor: Array) -> None:
        self.stretch[:] = factor
        np.divide(1, self.stretch, out=self._per_stretch)

    def height(self) -> Array:
        """Of each column."""
        return self.stretch * self.extent

    def lowest(self) -> Array:
        """The thickness of each column's lowest layer."""
        return self.stretch * self._lowest

    def integral(self, values: Array) -> Array:
        """∫ dz of stored columns, which are zero below the bed, at as many points as they have."""
        points, reference = np.arange(len(values)), self.columns.levels.thickness
        last = self._last[points]
        return self.stretch[points] * (
            values @ reference + (self._lowest[points] - reference[last]) * values[points, last]
        )


class Profile(NamedTuple):
    """For the top of each layer k, and for a block beyond the last."""

    upper: Array
    """h_{k−1}."""
    lower: Array
    """h_k."""
    per_pair: Array
    """1 / (h_{k−1} + h_k), and zero at the surface."""
    per_three: Array
    """1 / (h_{k−1} + h_k + h_{k+1})."""
    per_pair_above: Array
    per_three_above: Array
    """The same two, one layer up."""

    @classmethod
    def of(cls, levels: Levels) -> "Profile":
        h = np.pad(levels.thickness, (2, LANES + 1), "edge")
        far, upper, lower, deep = h[:-3], h[1:-2], h[2:-1], h[3:]
        per_pair = np.append(0, 1 / (upper + lower)[1:])
        return cls(upper, lower, per_pair, 1 / (upper + lower + deep), 1 / (far + upper), 1 / (far + upper + lower))


@inlined
def beyond_upwind(profile: Profile, values: Array, p: int, k: Block, wet: int, w: Lanes, swept: Lanes) -> Lanes:
    """What crosses the top of layer k, less the upwind layer's value, for 0 < k < wet.

    It is the mean over the thickness `swept` of the parabola with the means of the upwind layer and both its
    neighbours. Next to the surface and the bed that is a line.
    """
    upper, lower, slope = profile.upper[k], profile.lower[k], (values[p, k - 1] - values[p, k]) * profile.per_pair[k]
    deeper = (values[p, k] - values[p, k + 1]) * profile.per_pair[k + 1]
    higher = (values[p, k - 2] - values[p, k - 1]) * profile.per_pair_above[k]
    bend_below = where(k + 1 < wet, (slope - deeper) * profile.per_three[k], 0.0)
    bend_above = where(k > 1, (slope - higher) * profile.per_three_above[k], 0.0)
    rising = (lower - swept) * (slope - (upper + swept) * bend_below)
    sinking = (swept - upper) * (slope - (lower + swept) * bend_above)
    return where(w > 0, rising, sinking)


@inlined
def vertical_advection(profile: Profile, u: Array, p: int, k: Block, wet: int, top: Lanes, bottom: Lanes) -> Lanes:
    """−h w ∂u/∂z, from w on the top and the bottom of the layers, of which the latter is zero from the bed on."""
    here = u[p, k]
    on_top = where(top > 0, 0.0, u[p, k - 1] - here) + beyond_upwind(profile, u, p, k, wet, top, 0.0)
    on_bottom = where(bottom > 0, u[p, k + 1] - here, 0.0) + beyond_upwind(profile, u, p, k + 1, wet, bottom, 0.0)
    return bottom * on_bottom - where(k > 0, top, 0.0) * on_top
