"""The thickness of the layers below one kind of point.

Kernels call `thickness(form, p, k)` and its like for a block of layers k. The form is resolved when a kernel is
compiled, so fixed levels pay nothing for the layers that move.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns
from fvpetsc.kernels import summed_method
from fvpetsc.kernels.lanes import Block, Lanes, where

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
