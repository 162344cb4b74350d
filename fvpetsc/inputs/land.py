"""What in a file is no value of the sea, besides what it declares missing: markers, masked land and dry ground."""

import re
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.datasets.netcdf import attribute, numbers
from fvpetsc.files.datasets.windows import Window
from fvpetsc.inputs.layout import Layout
from fvpetsc.inputs.quantities import Quantity
from fvpetsc.inputs.regridder import Regridder

_MARKERS = [-9999, -32767, -32768, -99999, -999999, -9.99e8, -1e9, -9e9, -1e10]
"""Customary for a missing value, also where a file does not declare them."""
_BUT_FOR_A_BED = [-9999.9, -999, -999.9, -999.99, -99.99, -99.9999]
_IF_IMPLAUSIBLE = [9999, 32767, 99999]


class SeaValues:
    """Reads a variable with NaN for all that is land or missing."""

    def __init__(self, variable: Any, layout: Layout | None, quantity: Quantity, is_summed: bool) -> None:
        names = f"{variable.name} {attribute(variable, 'long_name')} {attribute(variable, 'standard_name')}".lower()
        is_relief = re.search(r"^z |band|elev|height|altitude|relief|topo|bathy", names) and variable.ndim == 2
        is_bed = quantity.is_depth or (is_relief and not re.search("sea.surface|sea.level", names))
        others = _BUT_FOR_A_BED + [marker for marker in _IF_IMPLAUSIBLE if marker > quantity.most]
        self._markers = np.array([] if is_summed else _MARKERS if is_bed else _MARKERS + others, dtype=np.float32)
        self._is_water = layout and _water_of(variable, layout)

    def __call__(self, variable: Any, at: dict[str, int], window: Window | None = None) -> Array:
        values = self.without_markers(values_in(variable, at, window))
        return (
            values if window is None or self._is_water is None else np.where(window.of(self._is_water), values, np.nan)
        )

    def without_markers(self, values: Array) -> Array:
        low = np.fmin.reduce(values, axis=None, initial=np.inf) - 1e-2
        high = np.fmax.reduce(values, axis=None, initial=-np.inf) + 1e-2
        for marker in self._markers[(low <= self._markers) & (self._markers <= high)]:
            values = np.where(values.astype(np.float32) == marker, np.nan, values)
        return values


def values_in(variable: Any, at: dict[str, int], window: Window | None) -> Array:
    """With no window, the one value `at` an index."""
    if "expver" in variable.dimensions and "expver" not in at:
        # ERA5 has each record either in its final or in its preliminary version.
        count = min(variable.shape[variable.dimensions.index("expver")], 2)
        final, *others = (values_in(variable, at | {"expver": version}, window) for version in range(count))
        for other in others:
            final = np.where(np.isnan(final), other, final)
        return final
    if window is None:
        return numbers(variable, tuple(at.get(name, 0) for name in variable.dimensions))
    return window.read(variable, at)


def _water_of(variable: Any, layout: Layout) -> Array | None:
    """ROMS and CROCO write zeros on land, and a mask beside them. A constant such as h holds on land too."""
    mask, dimensions = variable.group().variables.get("mask_rho"), layout.dimensions
    if mask is None or mask.ndim != 2 or len(dimensions) != 2 or variable.ndim == 2:
        return None
    shape = tuple(variable.shape[variable.dimensions.index(name)] for name in dimensions)
    is_water = numbers(mask) > 0.5
    return staggered(is_water.T if dimensions[0].startswith("xi_") else is_water, shape, np.logical_and)


def has_dry_ground(variable: Any) -> bool:
    """Whether it is the elevation in the output of a run that dries, where dry ground has the height of its bed."""
    file = variable.group()
    is_of_such_a_run = variable.name == "elevation" and attribute(file, "dry_depth") and "depth" in file.variables
    return bool(is_of_such_a_run and file["depth"].dimensions == variable.dimensions[-1:])


def level_beside_dry_ground(variable: Any, at: dict[str, int], regridder: Regridder) -> Array:
    """The level of the nearest water, so that a bank raises no sea beside it. Ground below that level stays dry."""
    file = variable.group()

    def where_wet(window: Window) -> Array:
        level = window.read(variable, at)
        return np.where(level + window.read(file["depth"], {}) > float(file.dry_depth), level, np.nan)

    of_water = np.inf
    if len(regridder.x) and not np.isnan(where_wet(regridder.layout.whole())).all():
        of_water = regridder([where_wet])
    return np.minimum(of_water, regridder([lambda window: window.read(variable, at)]))


def staggered(centred: Array, shape: tuple[int, ...], combine: np.ufunc) -> Array | None:
    """Values at the centres of a ROMS grid, brought to its u or v points if `shape` is theirs."""
    if centred.shape[0] == shape[0] + 1:
        centred = combine(centred[1:], centred[:-1])
    if centred.shape[1] == shape[1] + 1:
        centred = combine(centred[:, 1:], centred[:, :-1])
    return centred if centred.shape == shape else None
