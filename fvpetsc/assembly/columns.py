"""z-levels, and the fields on them: a column of layers below each point, with the layer as the fastest index."""

import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import inlined
from fvpetsc.kernels.lanes import LANES, Block, Lanes, where
from fvpetsc.memory import require_memory
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Location, Points

TINY = 1e-100
"""Stands for a divisor of zero below the bed, where the dividend is zero too."""
# A partial cell that would have less of its layer than this joins the layer above.
_SMALLEST_PART = 0.2
# The ocean needs several times as much.
_LEAST_BYTES_OF_A_CELL_IN_A_LAYER = 150


@dataclass(frozen=True)
class Levels:
    """Layer k lies between the interfaces k and k + 1. Depths are positive down."""

    interfaces: Array

    @property
    def layers(self) -> int:
        return len(self.interfaces) - 1

    @property
    def width(self) -> int:
        """The length of a stored column: the layers, filled up to whole blocks."""
        return LANES * math.ceil(self.layers / LANES)

    @property
    def centres(self) -> Array:
        return (self.interfaces[:-1] + self.interfaces[1:]) / 2

    @cached_property
    def thickness(self) -> Array:
        """h of each stored layer. Those that fill up the column repeat the last."""
        return np.pad(np.diff(self.interfaces), (0, self.width - self.layers), "edge")

    @cached_property
    def inverse_spacing(self) -> Array:
        """1 / Δz between the centres on both sides of the top of each stored layer; zero at the surface."""
        return self.stored(np.append(0, 1 / np.diff(self.centres)))

    def stored(self, values: Array) -> Array:
        """Values for each layer along the last axis, filled up with zeros."""
        filled = np.zeros((*values.shape[:-1], self.width))
        filled[..., : self.layers] = values
        return filled

    def wet_layers(self, depth: Array) -> Array:
        """The number of layers, at least one, that comes nearest to each depth."""
        return np.searchsorted(self.centres, depth, side="right").clip(min=1).astype(np.int32)

    def partly_wet_layers(self, depth: Array) -> Array:
        """The number of layers, at least one, above each depth if the lowest is a partial cell."""
        return np.searchsorted(self.interfaces[:-1] + _SMALLEST_PART * np.diff(self.interfaces), depth).clip(min=1)


class Columns:
    """The water below the local points of a location: `wet` layers at each.

    Fields are zero below the bed, and kernels keep them so. A field on interfaces holds the top of layer k at k.
    """

    def __init__(self, mesh: DistributedMesh, location: Location, levels: Levels, wet: Array) -> None:
        size = mesh.cells.total / mesh.comm.size * levels.layers * _LEAST_BYTES_OF_A_CELL_IN_A_LAYER
        require_memory(size, f"{mesh.cells.total:,} cells with {levels.layers:,} layers", "")
        self.mesh, self.location, self.levels = mesh, location, levels
        self.points: Points = mesh.points(location)
        self.wet = np.ascontiguousarray(wet, dtype=np.int32)
        self.owned_wet = self.wet[: self.points.owned]
        self._stored: WeakValueDictionary[int, Array] = WeakValueDictionary()

    @property
    def depth(self) -> Array:
        return self.levels.interfaces[self.wet]

    @property
    def is_wet(self) -> Array:
        """A flag for each point and layer."""
        return np.arange(self.levels.layers) < self.wet[:, None]

    def field(self, components: int | None = None) -> Field:
        """Zeros of the shape (point, stored layer), or (point, component, stored layer)."""
        width = self.levels.width
        field = Field(Space(self.mesh, self.location, width if components is None else (components, width)))
        self._stored[id(field.values)] = field.values
        return field

    def clear_overflow(self) -> None:
        """Zero what a blow-up has left. Below the bed no step would, and a weight of zero passes it on."""
        for values in self._stored.values():
            values[~(np.abs(values) < 1 / TINY)] = 0

    def filled(self, values: ArrayLike) -> Field:
        """A scalar field with `values`, which broadcast to (point, layer), in the water."""
        field = self.field()
        self.layers(field.values)[...] = np.where(self.is_wet, values, 0)
        return field

    def layers(self, stored: Array) -> Array:
        """A view of stored columns without their filling."""
        return stored[..., : self.levels.layers]


@inlined
def row(start: Array, p: int) -> range:
    """The entries of a stencil's row."""
    return range(np.uint64(start[p]), np.uint64(start[np.uint64(p + 1)]))


@inlined
def applied(stencil: Stencil, values: Array, p: int, k: Block) -> Lanes:
    """A row of a stencil, for a layer or a block of layers."""
    total = 0.0
    for j in row(stencil.start, p):
        total += stencil.weight[j] * values[stencil.point[j], k]
    return total


@inlined
def above(values: Array, p: int, k: Block) -> Lanes:
    """The values one layer up; in the top layer, its own."""
    return where(k > 0, values[p, k - 1], values[p, k])


@inlined
def below(values: Array, p: int, k: Block, wet: int) -> Lanes:
    """The values one layer down; zero from the bed on."""
    return where(k + 1 < wet, values[p, k + 1], 0.0)
