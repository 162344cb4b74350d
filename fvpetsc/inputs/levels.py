"""Linear interpolation from the levels of a file to the depths of a model."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute, coordinate_values
from fvpetsc.files.datasets.terrain import Terrain
from fvpetsc.files.datasets.windows import Window
from fvpetsc.files.units import size_in
from fvpetsc.inputs.land import values_in
from fvpetsc.inputs.layout import Reader
from fvpetsc.inputs.regridder import Regridder
from fvpetsc.inputs.source import Remark

_DEEPER_WITH_A_WARNING = 1.25
"""Climatologies end at 5000 or 5500 m, above the bed of global meshes."""


def require_top(name: str, depths: Array, wanted: Array) -> None:
    """The top level stands for as much above it as the next lies below, and for 10 m at least."""
    top, wanted = np.broadcast_arrays(depths[:, :1], wanted)
    if (above := wanted < top - np.maximum(depths[:, 1:2] - top, 10)).any():
        raise InputError(f"{name} starts at a depth of {top[above][0]:g} m, but is needed at {wanted[above][0]:g} m")


def bottom_of(coordinate: Any) -> float:
    """The depth at which the lowest layer ends, if its bounds or the interfaces in the output of fvpetsc give it."""
    bounds = coordinate.group().variables.get(attribute(coordinate, "bounds") or "interface")
    size = size_in(attribute(coordinate, "units"), "m")
    return (
        size * float(np.nan_to_num(np.abs(coordinate_values(bounds))).max(initial=0))
        if size and bounds is not None
        else 0.0
    )


def below_bottom(name: str, bottom: float, deepest: float) -> Remark:
    if deepest <= bottom * (1 + 1e-6):
        return Remark()
    cause = f"ends at a depth of {bottom:g} m, but is needed at {deepest:g} m"
    if deepest > _DEEPER_WITH_A_WARNING * bottom:
        raise InputError(f"{name} {cause}; extend_down = true would use the deepest values there")
    return Remark(deepest, f"{cause}; the deepest values are used there")


def terrain_depths(
    file: Any, terrain: Terrain, when: dict[str, int], regridder: Regridder, like: Sequence[Reader] | None
) -> Array:
    """The depths of levels as (place, level). On land they come from the same water as the values `like`."""

    @cache
    def read(name: str, level: int, window: Window | None) -> Array:
        return values_in(file[name], when | {terrain.dimension: level}, window)

    def term(window: Window, name: str, level: int) -> Array:
        along = {*file[name].dimensions}
        return read(
            name, level * (terrain.dimension in along), window if {*regridder.layout.dimensions} <= along else None
        )

    def depth(number: int, window: Window) -> Array:
        depths = terrain.depth(partial(term, window), int(terrain.order[number]))
        return np.where(np.isnan(like[number](window)), np.nan, depths) if like else depths

    return np.maximum.accumulate(regridder([partial(depth, n) for n in range(len(terrain.order))]), axis=1)


def at_depths(columns: Array, depths: Array, wanted: Array) -> Array:
    """Each argument has a row for each place or one for all. The end levels stand for all beyond them."""
    if columns.shape[1] == 1:
        return columns
    upper = sum(level[:, None] <= wanted for level in depths.T[1:-1]) + np.zeros(wanted.shape, dtype=int)
    top, bottom = (np.take_along_axis(depths, upper + step, axis=1) for step in (0, 1))
    above, below = (np.take_along_axis(columns, upper + step, axis=1) for step in (0, 1))
    weight = ((wanted - top) / np.maximum(bottom - top, 1e-30)).clip(0, 1)
    return np.where(weight == 1, below, above + weight * (below - above))
