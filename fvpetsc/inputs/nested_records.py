"""The records of Oceanweather's nested grids. Each place takes the last grid that has a value there at the time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.owi import WIND, Nest, Snapshot, nests_in
from fvpetsc.files.datasets.times import TimeAxis, date_text
from fvpetsc.inputs.quantities import Quantity
from fvpetsc.inputs.records import Records, converted
from fvpetsc.inputs.source import Places
from fvpetsc.mesh.generators.lattice import lattice_quads
from fvpetsc.mesh.locator import Locator
from fvpetsc.mesh.surface import Surface

_ON_THE_RIM = 1e-6
"""Of a cell."""


class _Layer:
    """A variable of one nest, at some longitudes and latitudes."""

    def __init__(self, nest: Nest, name: str, lon: Array, lat: Array) -> None:
        self.nest, self._name, self._lon, self._lat = nest, nest.named(name), lon, lat
        self._grid: Snapshot | None = None

    def at(self, seconds: float) -> Array | None:
        """As (component, place), with NaN where the grid does not reach; None outside its times."""
        if (now := self._snapshot(seconds)) is None:
            return None
        if not (self._grid and np.array_equal(now[:2], self._grid[:2])):
            self._grid, self._stencils = now, _stencils(now, self._lon, self._lat)
        rows, nodes, weights = self._stencils
        values = np.full((len(now.values), len(self._lon)), np.nan)
        values[:, rows] = (now.values.reshape(len(values), -1)[:, nodes] * weights).sum(axis=2)
        if len(values) == 3:
            return values[:2] * values[2] / np.maximum(np.hypot(*values[:2]), 1e-30)
        return values

    def _snapshot(self, seconds: float) -> Snapshot | None:
        """Between its own records a grid moves with its values, so that a storm keeps its shape."""
        times = self.nest.seconds
        if not times[0] <= seconds <= times[-1]:
            return None
        after = int(times.searchsorted(seconds))
        later = self._record(after)
        if times[after] == seconds:
            return later
        earlier, weight = self._record(after - 1), (seconds - times[after - 1]) / (times[after] - times[after - 1])
        if earlier.lon.shape != later.lon.shape:
            return later if weight > 0.5 else earlier
        return Snapshot(*(first + weight * (second - first) for first, second in zip(earlier, later, strict=True)))

    def _record(self, record: int) -> Snapshot:
        lon, lat, values = self.nest.read(self._name, record)
        if self.nest.keeps_speed and len(values) == 2:
            values = np.array([*values, np.hypot(*values)])
        return Snapshot(lon, lat, values)


def _stencils(grid: Snapshot, lon: Array, lat: Array) -> tuple[Array, Array, Array]:
    """The places within the grid, and for each four nodes with their bilinear weights."""
    height, width = grid.lon.shape
    x, y = np.unwrap(grid.lon[0], period=360), grid.lat[:, 0]
    is_regular = (grid.lon == grid.lon[0]).all() and (grid.lat == y[:, None]).all()
    if not (is_regular and (np.diff(x) > 0).all() and (np.diff(y) > 0).all()):
        cells = lattice_quads(np.arange(grid.lon.size).reshape(height, width)).reshape(-1, 4)
        locator = Locator(Surface("sphere"), grid.lon.ravel(), grid.lat.ravel(), cells)
        rows = np.flatnonzero(locator.holding(lon, lat) >= 0)
        found = locator.nearest(lon[rows], lat[rows])
        return rows, found.corners, found.weights
    margin = _ON_THE_RIM * (x[1] - x[0])
    if abs(x[0] + 360 - x[-1] - (x[1] - x[0])) < 0.01 * (x[1] - x[0]):
        x = np.append(x, x[0] + 360)
    lon = x[0] + (lon - x[0] + margin) % 360 - margin
    rows = np.flatnonzero((lon <= x[-1] + margin) & (lat >= y[0] - margin) & (lat <= y[-1] + margin))
    across, up = (np.interp(at[rows], axis, np.arange(len(axis))) for at, axis in ((lon, x), (lat, y)))
    i, j = np.minimum(across.astype(int), len(x) - 2), np.minimum(up.astype(int), height - 2)
    a, b = across - i, up - j
    nodes = (j[:, None] + [0, 0, 1, 1]) * width + (i[:, None] + [0, 1, 1, 0]) % width
    return rows, nodes, np.column_stack([(1 - a) * (1 - b), a * (1 - b), a * b, (1 - a) * b])


class NestedRecords(Records):
    """They have the times of all the grids. With a value for `outside`, that also holds before and after them."""

    def __init__(
        self,
        paths: Sequence[Path],
        name: str | None,
        places: Places,
        quantity: Quantity,
        units: str | None = None,
        outside: float | None = None,
    ) -> None:
        if not places.surface.is_on_earth:
            raise InputError(f"{paths[0]} is in degrees, but the mesh lies on the plane; mesh.crs places that")
        nests = [nest for path in paths for nest in nests_in(path)]
        self._name = nests[0].named(name or _meant(nests[0], quantity))
        self._places, self._quantity, self._units, self._outside = places, quantity, units, outside
        self._x, self._y = x, y = places.x.ravel(), places.y.ravel()
        self._east = places.surface.east(x, y)
        self._layers = [_Layer(nest, self._name, *places.surface.geographic(x, y)) for nest in nests]
        seconds = np.unique(np.concatenate([nest.seconds for nest in nests]))
        limits = seconds[0], seconds[-1]
        if outside is not None and len(seconds) > 1:
            seconds = np.array([2 * seconds[0] - seconds[1], *seconds, 2 * seconds[-1] - seconds[-2]])
            limits = -np.inf, np.inf
        # Nests differ in their intervals, and none of their records is missing.
        self._seconds, evenly = seconds, np.arange(len(seconds), dtype=float)
        self.axes = [TimeAxis(seconds, True, limits, own_seconds=evenly)] * (len(seconds) > 1)

    def values(self, file: int, record: int) -> Array:
        values = self.at(self._seconds[record])
        if (is_outside := np.isnan(values)).any():
            if self._outside is None:
                place = self._places.surface.describe(self._x[is_outside][0], self._y[is_outside][0])
                cause = f"no grid has a value at {place} on {date_text(self._seconds[record])}"
                raise InputError(f"{self._layers[0].nest.path}: {cause}; the key 'outside' can give one")
            values[is_outside] = self._outside
        return values.reshape(self._places.x.shape)

    def at(self, seconds: float) -> Array:
        """At any time since 1970, with NaN where no grid has a value."""
        total = np.full(len(self._x), np.nan)
        for layer in self._layers:
            if (found := layer.at(seconds)) is None:
                continue
            if self._name in WIND:
                vector = (found[0] + 1j * found[1]) * self._east
                found = [vector.real if self._name == WIND[0] else vector.imag]
            units = self._units or layer.nest.units(self._name) or ("hPa" if self._quantity.units == "Pa" else None)
            total = np.where(np.isnan(found[0]), total, converted(found[0], units, self._quantity))
        return total


def _meant(nest: Nest, quantity: Quantity) -> str:
    """The variable that a case need not name."""
    if quantity.direction in ("x", "y") and set(WIND) <= set(nest.names):
        return WIND[quantity.direction == "y"]
    if len(others := [name for name in nest.names if name not in WIND]) != 1:
        raise InputError(f"say which variable of {nest.path} is meant; {suggest('', nest.names)}", "variable")
    return others[0]
