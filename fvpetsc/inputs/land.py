"""What in a file is no value of the sea, besides what it declares missing: markers, masked land and dry ground."""

import re
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.datasets.coordinates import depths_of, vertical_coordinate
from fvpetsc.files.datasets.netcdf import attribute, numbers, unpacked
from fvpetsc.files.datasets.windows import Window
from fvpetsc.files.units import size_in
from fvpetsc.inputs.kinds import is_salinity
from fvpetsc.inputs.layout import Layout
from fvpetsc.inputs.quantities import SALINITY, Quantity
from fvpetsc.inputs.regridder import Regridder

_MARKERS = [-9999, -32767, -32768, -99999, -999999, -9.99e8, -1e9, -9e9, -1e10]
"""Customary for a missing value, also where a file does not declare them."""
_BUT_FOR_A_BED = [-9999.9, -999, -999.9, -999.99, -99.99, -99.9999]
_IF_IMPLAUSIBLE = [9999, 32767, 99999]
_NEMO_LEVEL_OR_CURRENT = r"zos|ssh|sossheig|[uv]o(ce|s)?|vozocrtx|vomecrty"


class SeaValues:
    """Reads a variable with NaN for all that is land or missing."""

    def __init__(
        self, variable: Any, layout: Layout | None, quantity: Quantity, is_summed: bool, missing: float | None
    ) -> None:
        names = f"{variable.name} {attribute(variable, 'long_name')} {attribute(variable, 'standard_name')}".lower()
        is_relief = re.search(r"^z |band|elev|height|altitude|relief|topo|bathy", names) and variable.ndim == 2
        is_bed = quantity.is_depth or (is_relief and not re.search("sea.surface|sea.level", names))
        others = _BUT_FOR_A_BED + [marker for marker in _IF_IMPLAUSIBLE if marker > quantity.most]
        self._markers = np.array([] if is_summed else _MARKERS if is_bed else _MARKERS + others, dtype=np.float32)
        self._is_water = layout and _water_of(variable, layout)
        self._salinity = None
        """The variable whose zeros tell those of land from a true zero of this one."""
        if missing is not None:
            self._markers = np.append(self._markers, np.float32([missing, unpacked(variable, missing)]))
        elif layout and len(layout.dimensions) == 2 and not (is_bed or quantity.is_flux):
            salinity = _salinity_beside(variable, quantity)
            if salinity is not None and _is_fresh_on_land(salinity, layout):
                self._salinity = salinity.name
            elif salinity is None and _is_zero_on_land(variable, quantity):
                self._markers = np.append(self._markers, np.float32(0))

    def __call__(self, variable: Any, at: dict[str, int], window: Window | None = None) -> Array:
        values = self.without_markers(values_in(variable, at, window))
        salinity = self._salinity and variable.group().variables.get(self._salinity)
        if salinity is not None and (is_zero := values == 0).any():
            top = dict.fromkeys(salinity.dimensions, 0)
            values = np.where(is_zero & ~(values_in(salinity, top | at, window) > 0), np.nan, values)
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


def _is_of_nemo(variable: Any) -> bool:
    """By the names of NEMO's coordinates."""
    names = [*variable.dimensions, *variable.group().variables]
    return any(re.fullmatch(r"nav_l(on|at|ev).*|depth[tuv]|time_counter", name) for name in names)


def _salinity_beside(variable: Any, quantity: Quantity) -> Any:
    """The variable if it is a salinity, or else one at the same points of its file, or None. Currents lie elsewhere."""
    if quantity == SALINITY:
        return variable
    others = [] if quantity.is_vector else variable.group().variables.values()
    return next((one for one in others if is_salinity(one) and {*variable.dimensions} <= {*one.dimensions}), None)


def _is_fresh_on_land(salinity: Any, layout: Layout) -> bool:
    """Whether it is NEMO's, or has zeros beneath salt water along the middle of its grid, as MITgcm's has."""
    if _is_of_nemo(salinity):
        return True
    levels = vertical_coordinate(salinity, layout.dimensions)
    if levels is None or levels.size < 2 or not size_in(attribute(levels, "units"), "m"):
        return False
    row, along = layout.dimensions
    middle = {row: salinity.shape[salinity.dimensions.index(row)] // 2, along: slice(None)}
    top, bottom = (
        numbers(salinity, tuple((middle | {levels.dimensions[0]: int(level)}).get(n, 0) for n in salinity.dimensions))
        for level in np.argsort(depths_of(levels))[[0, -1]]
    )
    return bool(((top > 1) & (bottom == 0)).any())


def _is_zero_on_land(variable: Any, quantity: Quantity) -> bool:
    """For a file with no salinity. A level or a current may be zero throughout, as in a sea at rest."""
    if quantity.kinds:
        return _is_of_nemo(variable)
    is_of_the_sea = quantity.units in ("m", "m s-1") and re.fullmatch(_NEMO_LEVEL_OR_CURRENT, variable.name)
    if not (is_of_the_sea and _is_of_nemo(variable)):
        return False
    return bool((np.abs(numbers(variable, (0,) * (variable.ndim - 2) + (slice(None),) * 2)) > 0).any())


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
