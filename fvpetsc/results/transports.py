"""Overturning, heat transport and sections from the flows that an ocean model itself moved across its edges."""

from collections.abc import Sequence
from os import PathLike

import gsw
import numpy as np
from matplotlib.path import Path

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.crossings import crossings
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.storage.stored import StoredSeries, opened, read_summary

Line = Sequence[tuple[float, float]]

IN_DENSITY = "volume_transport_in_density"
BASINS = ("atlantic", "indo-pacific")
"""Both begin at 34°S. The Atlantic includes the Arctic and the Mediterranean."""
_SOUTHERN_END = -34
_ATLANTIC = [
    *[(-65, -34), (-70, -10), (-76, 5), (-77.5, 8.3), (-79.5, 9.15), (-81, 8.5), (-83, 9.3), (-85, 11.5), (-87, 14.5)],
    *[(-92, 16.5), (-95, 17.2), (-100, 19.5), (-105, 30), (-105, 66), (-181, 66), (-181, 91), (181, 91), (181, 66)],
    *[(60, 66), (45, 40), (33, 30.5), (25, -34)],
]


def edge_nodes(series: StoredSeries) -> Array:
    with opened(series.paths[-1]) as file:
        return np.array(file["edge_nodes"][:])


def northward(mesh: Mesh, ends: Array, flows: Array, y: Array) -> Array:
    """The sums of each row of `flows` over the links that cross each y. `ends` has the y of a link's start and end."""
    if mesh.periodic_y:
        flows = flows * (np.ptp(ends, axis=1) < mesh.periodic_y / 2)
    return np.transpose([flows @ np.diff((ends > at).astype(float))[:, 0] for at in y])


class OceanTransports:
    """The overturning and the transports of an ocean run, from the flows that the model moved across each edge.

    It takes the mean over some `records` of a `stream` in `directory`, by default the last. `means` takes the stream of
    that name. The run must have had `transports`. A `basin` is "atlantic", "indo-pacific" or the corners of a polygon,
    and `y` is the latitude, or on the plane the northward coordinate.
    """

    def __init__(
        self, directory: str | PathLike[str], records: int | slice = -1, *, means: bool = False, stream: str = "fields"
    ) -> None:
        self._series = series = StoredSeries(directory, "means" if means else stream)
        self.names = [field.name for field in series.fields.values() if "_transport" in field.name]
        if not self.names:
            raise InputError(f"{series.paths[-1]} has no volume_transport; a run writes it with model.transports")
        if not series.is_of_states:
            raise InputError(f"{series.paths[-1]} has the {series.statistic} of each flow, and those do not add up")
        options = read_summary(series.paths[0].parent).get("case", {}).get("model", {}).get("transports", {})
        self.reference_depth = options.get("reference_depth", 0) if IN_DENSITY in self.names else 2000
        """That of the potential density, in metres."""
        self.sections: dict[str, Line] = options.get("sections", {})
        numbers = np.arange(len(series.times))
        if (isinstance(records, int) and not -len(numbers) <= records < len(numbers)) or not numbers[records].size:
            raise InputError(f"{series.stem}*.nc has {len(numbers)} records, and none of them is {records}")
        self._records, self.levels, self.mesh = np.atleast_1d(numbers[records]), series.levels, series.mesh
        lengths = np.ones(len(numbers)) if series.bounds is None else np.ptp(series.bounds, axis=1)
        self._weights = lengths[self._records] / lengths[self._records].sum()
        self._ends = edge_nodes(series)
        self._x, self._y = self.mesh.x[self._ends], self.mesh.y[self._ends]

    def mean(self, name: str) -> Array:
        """Of any field, with the point as its last axis."""
        return np.asarray(
            sum(w * self._series.read(name, n) for n, w in zip(self._records, self._weights, strict=True))
        )

    def section(self, line: Line) -> tuple[Array, Array]:
        """The positions (edge, 2) where a line crosses edges, and the m³/s to its left there as (layer, edge)."""
        return self._across(line, self._in_layers())

    def section_in_density(self, line: Line) -> tuple[Array, Array]:
        """Potential densities, and the m³/s of lighter water that go to the left of a line."""
        densities, flows = self._in_classes(None)
        return densities, self._across(line, flows)[1].sum(axis=1).cumsum()[:-1]

    def _across(self, line: Line, flows: Array) -> tuple[Array, Array]:
        sign, place = crossings(self.mesh.surface, self._x, self._y, line)
        edges = np.flatnonzero(sign)
        if len(edges) == 0:
            raise InputError(f"the section {line} does not cross the mesh")
        edges = edges[np.argsort(place[edges])]
        position = np.column_stack([np.interp(place[edges], np.arange(len(line)), axis) for axis in np.transpose(line)])
        return position, sign[edges] * flows[:, edges]

    def overturning(self, basin: str | Line | None = None, y: Array | None = None) -> tuple[Array, Array]:
        """Values of `y`, and the northward m³/s above each interface as (interface, y)."""
        y, flows = self._northward(self._in_layers(), basin, y)
        return y, np.pad(flows.cumsum(axis=0), ((1, 0), (0, 0)))

    def overturning_in_density(
        self, basin: str | Line | None = None, y: Array | None = None, densities: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Values of `y` and of the potential density, and the northward m³/s of lighter water as (density, y)."""
        densities, flows = self._in_classes(densities)
        y, flows = self._northward(flows, basin, y)
        return y, densities, flows.cumsum(axis=0)[:-1]

    def heat_transport(self, basin: str | Line | None = None, y: Array | None = None) -> tuple[Array, Array]:
        """Values of `y`, and the northward W of heat above 0 °C."""
        return self._carried("heat_transport", basin, y)

    def salt_transport(self, basin: str | Line | None = None, y: Array | None = None) -> tuple[Array, Array]:
        """Values of `y`, and the northward kg/s of salt."""
        return self._carried("salt_transport", basin, y)

    def fresh_water_transport(self, basin: str | Line | None = None, y: Array | None = None) -> tuple[Array, Array]:
        """Values of `y`, and the northward m³/s of fresh water."""
        return self._carried("fresh_water_transport", basin, y)

    def _carried(self, name: str, basin: str | Line | None, y: Array | None) -> tuple[Array, Array]:
        y, flows = self._northward(self.mean(name)[None], basin, y)
        return y, flows[0]

    def _require_layers(self) -> None:
        if self.levels is None:
            raise InputError(f"{self._series.paths[-1]} has some depths only, and this needs all layers")

    def _in_layers(self) -> Array:
        self._require_layers()
        return self.mean("volume_transport")

    def _in_classes(self, densities: Array | None) -> tuple[Array, Array]:
        """The bounds of classes, and the flows as (class, edge): those that the run sorted, if it did.

        Otherwise each record's flow is sorted by that record's σ₂, so what varies within a mean is left out.
        """
        series = self._series
        if series.densities is not None:
            if densities is not None:
                raise InputError("the run has sorted its flow by its own transports.densities; leave these out")
            return series.densities[:-1], self.mean(IN_DENSITY)
        self._require_layers()
        if "conservative" not in series.field("temperature").attributes.get("standard_name", ""):
            raise InputError("σ₂ needs a run with the equation of state teos10")
        densities = np.append(np.arange(30, 36, 0.2), np.arange(36, 37.61, 0.04)) if densities is None else densities
        count, classes = len(self._ends), np.zeros((len(densities) + 1) * len(self._ends))
        for number, weight in zip(self._records, self._weights, strict=True):
            sigma = gsw.sigma2(series.read("salinity", number), series.read("temperature", number))
            place = np.searchsorted(densities, sigma[:, self._ends].mean(axis=2)) * count + np.arange(count)
            flows = np.nan_to_num(series.read("volume_transport", number))
            classes += weight * np.bincount(place.ravel(), flows.ravel(), len(classes))
        return densities, classes.reshape(-1, count)

    def _northward(self, flows: Array, basin: str | Line | None, y: Array | None) -> tuple[Array, Array]:
        """Sums the rows of `flows` over the basin's edges that cross each y."""
        inside = self._edges_in(basin)
        ends, flows = self._y[inside], np.nan_to_num(flows[:, inside])
        if y is None:
            # Near its ends a basin has only some of the edges that cross a parallel.
            outside, low, high = self._y[~inside], ends.min(), ends.max()
            low = outside[outside.mean(axis=1) <= _SOUTHERN_END].max(initial=low) if isinstance(basin, str) else low
            y = np.linspace(low, high, 122)[1:-1]
        return np.atleast_1d(y), northward(self.mesh, ends, flows, np.atleast_1d(y))

    def _edges_in(self, basin: str | Line | None) -> Array:
        if basin is None:
            return np.ones(len(self._x), dtype=bool)
        surface, x, y = self.mesh.surface, self._x, self._y
        if isinstance(basin, str) and (basin not in BASINS or not surface.is_sphere):
            raise InputError(f"this mesh has no basin '{basin}'; {suggest(basin, BASINS)}, on the sphere")
        corners = np.array(_ATLANTIC if isinstance(basin, str) else basin, dtype=float)
        x, y = surface.moved(x[:, 0], y[:, 0], surface.offset(x[:, 0], y[:, 0], x[:, 1], y[:, 1]) / 2)
        if surface.is_sphere:
            west = (corners[:, 0].min() + corners[:, 0].max()) / 2 - 180
            x = (x - west) % 360 + west
        inside = Path(corners).contains_points(np.column_stack([x, y]))
        if isinstance(basin, str) and basin == "indo-pacific":
            inside = ~inside & (y > _SOUTHERN_END)
        if not inside.any():
            raise InputError(f"the basin {basin} holds nothing of the mesh")
        return np.asarray(inside)
