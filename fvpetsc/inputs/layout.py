"""Where the nodes of a file lie: on a rectangular grid, in the cells of a curvilinear grid or a mesh, or scattered.

Each layout gives the weights of its nodes at any positions, and finds the nearest water to nodes on land. Neither
depends on which other positions are asked for, so not on the number of ranks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.spatial import Delaunay, KDTree

from fvpetsc.arrays import Array, as_pairs, positions_in
from fvpetsc.errors import InputError
from fvpetsc.files.datasets import projection
from fvpetsc.files.datasets.grid import Axis, Grid
from fvpetsc.files.datasets.windows import Window
from fvpetsc.inputs.source import Remark
from fvpetsc.mesh.locator import Locator
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface

Reader = Callable[[Window], Array]
"""Gives the values in a window, with NaN on land."""

_NEAR, _NEIGHBOURS = 5.0, 80
"""Water is near within so many steps of a grid, or among so many nodes, which is as many as lie within those steps."""
_BEYOND_A_GRID, _BEYOND_A_COAST = 0.55, 2.0
"""In cells: how far the rim stands for what is outside it."""
_BEYOND_A_POINT = 3.0
"""How far a position may lie from the nearest of scattered points, in distances from that to its third neighbour."""


class Stencils(NamedTuple):
    """For each position, a row of nodes and a row of their weights. They are summed in this order."""

    nodes: Array
    weights: Array
    beyond: Remark = Remark()
    """Of the position that lies farthest outside a coast."""


class Layout(ABC):
    """Nodes are counted row by row through the `shape`."""

    surface: Surface
    """That of the file's coordinates."""
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    is_curvilinear = False
    _identity: tuple[Array, ...]

    def is_like(self, other: "Layout") -> bool:
        pairs = zip(self._identity, other._identity, strict=False)
        return type(self) is type(other) and all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)

    def own_positions(self, model: Surface, x: Array, y: Array) -> tuple[Array, Array]:
        """A model's positions in the coordinates of the file."""
        if self.surface.is_sphere:
            return model.geographic(x, y)
        if self.surface.crs is None or not model.is_on_earth:
            return x, y
        system = projection.GEOGRAPHIC if model.is_sphere or model.crs is None else model.crs
        return projection.transformed(x, y, system, self.surface.crs)

    @abstractmethod
    def positions(self, nodes: Array) -> tuple[Array, Array]:
        """NaN for a node that has none."""

    @abstractmethod
    def window(self, *lines: Array) -> Window:
        """The nodes at these indices into the `shape`."""

    def whole(self) -> Window:
        return self.window(*np.indices(self.shape, sparse=True))

    @abstractmethod
    def areas(self) -> Array:
        """The m² that each node of a grid stands for."""

    @abstractmethod
    def stencils(self, x: Array, y: Array) -> Stencils:
        """No result lies beyond the values that it is made of. A position that is not covered is an error."""

    @abstractmethod
    def water_near(self, dry: Array, read: Reader, level: int) -> Array:
        """The value of the nearest water to each of the `dry` nodes at a level, or NaN if none is near."""

    @abstractmethod
    def water_afar(self, dry: Array, read: Reader) -> tuple[Array, Array]:
        """The value of the nearest water at any distance, or NaN if there is none, and that distance."""


class _Search(NamedTuple):
    """The outcome of a search for water, which holds as long as the same nodes are dry."""

    dry: Array
    is_wet: Array
    donor: Array
    distance: Array


class Rectangular(Layout):
    """Values are bilinear in the coordinates. Nothing here grows with the whole grid, which may be very fine."""

    def __init__(self, grid: Grid, surface: Surface) -> None:
        self.grid, self.surface, self.dimensions = grid, surface, grid.dimensions
        self.shape = len(grid.y), len(grid.x)
        self._identity = grid.x.values, grid.y.values, grid.x.in_file, grid.y.in_file
        periods = (axis.period if axis.is_closed else None for axis in (grid.x, grid.y))
        self._space = Surface("sphere") if grid.is_sphere else Surface("plane", *periods)  # type: ignore[arg-type]
        self._metres = np.radians(EARTH_RADIUS) if grid.is_sphere else 1.0
        self._near = _NEAR * max(grid.x.step, grid.y.step) * self._metres
        self._searches: dict[tuple[int, float], _Search] = {}
        self._surroundings: dict[float, tuple[Array, Array, Array, Window]] = {}

    def positions(self, nodes: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(nodes, self.shape[1])
        return self.grid.x.values[columns], self.grid.y.values[rows]

    def window(self, *lines: Array) -> Window:
        return self.grid.window(*lines)

    def areas(self) -> Array:
        across, up = np.diff(_borders(self.grid.x)), _borders(self.grid.y)
        if self.grid.is_sphere:
            across, up = EARTH_RADIUS * np.radians(across), EARTH_RADIUS * np.sin(np.radians(up.clip(-90, 90)))
        return np.outer(np.diff(up), across).ravel()

    def stencils(self, x: Array, y: Array) -> Stencils:
        across, up = self.grid.bracket(x, y)
        weights = [a * b for a in (1 - up.weight, up.weight) for b in (1 - across.weight, across.weight)]
        nodes = [row * self.shape[1] + column for row in up[:2] for column in across[:2]]
        return Stencils(np.column_stack(nodes), np.column_stack(weights))

    def water_near(self, dry: Array, read: Reader, level: int) -> Array:
        return self._water_within(self._near, dry, read, level)[0]

    def water_afar(self, dry: Array, read: Reader) -> tuple[Array, Array]:
        widest = self._metres * np.hypot(self.shape[1] * self.grid.x.step, self.shape[0] * self.grid.y.step)
        values, distance = self._water_within(reach := 3 * self._near, dry, read, 0)
        while (left := np.isnan(values)).any() and reach <= widest:
            values[left], distance[left] = self._water_within(reach := 3 * reach, dry[left], read, 0)
        return values, distance

    def _water_within(self, reach: float, dry: Array, read: Reader, level: int) -> tuple[Array, Array]:
        if reach not in self._surroundings or not np.array_equal(self._surroundings[reach][0], dry):
            self._surroundings[reach] = dry, *self._around(dry, reach)
        _, rows, columns, window = self._surroundings[reach]
        is_wet, search = ~np.isnan(around := read(window)), self._searches.get((level, reach))
        if search is None or not (np.array_equal(search.dry, dry) and np.array_equal(search.is_wet, is_wet)):
            search = self._searches[level, reach] = self._search(dry, is_wet, rows, columns)
        return np.where(search.distance <= reach, around.flat[search.donor], np.nan), search.distance.copy()

    def _around(self, nodes: Array, reach: float) -> tuple[Array, Array, Window]:
        """The rows and columns that hold all within `reach` of the nodes."""
        grid, (rows, columns) = self.grid, np.divmod(nodes, self.shape[1])
        along_x = along_y = 1.01 * reach / self._metres
        if grid.is_sphere:
            along_y = 1.01 * np.degrees(2 * np.arcsin(min(reach / (2 * EARTH_RADIUS), 1)))
            poleward = np.abs(grid.y.values[rows]).max() + along_y
            along_x = 360 if poleward >= 90 else along_y / np.cos(np.radians(poleward))
        rows, columns = grid.y.around(rows, along_y), grid.x.around(columns, along_x)
        return rows, columns, grid.window(rows[:, None], columns)

    def _search(self, dry: Array, is_wet: Array, rows: Array, columns: Array) -> _Search:
        if len(shore := np.flatnonzero(is_wet & ~binary_erosion(is_wet))) == 0:
            return _Search(dry, is_wet, np.zeros_like(dry), np.full(len(dry), np.inf))
        grid, (row, column), (x, y) = self.grid, np.divmod(shore, len(columns)), self.positions(dry)
        tree = KDTree(self._space.embedded(grid.x.values[columns[column]], grid.y.values[rows[row]]))
        # A nudge decides between nodes that are equally near, in the same way in every window.
        distance, nearest = tree.query(self._space.embedded(x + 1e-4 * grid.x.step, y - 0.618e-4 * grid.y.step))
        return _Search(dry, is_wet, shore[nearest], distance)


def _borders(axis: Axis) -> Array:
    """Of the cells around the grid's lines."""
    lines = np.pad(axis.values, 1, "reflect", reflect_type="odd")
    return (lines[:-1] + lines[1:]) / 2


class Nodes(Layout):
    """Each node has a position of its own, in the `shape` of its file. Values are interpolated within cells.

    `cells` makes those, as rows of nodes. A rim that `has_coast` may be passed here and there by a finer mesh.
    `least_size` is the metres that a node stands for, where its cells are smaller.
    """

    def __init__(
        self,
        surface: Surface,
        dimensions: tuple[str, ...],
        x: Array,
        y: Array,
        cells: Callable[[], Array],
        has_coast: bool = True,
        least_size: float = 0.0,
    ) -> None:
        self.surface, self.dimensions, self.shape, self.is_curvilinear = surface, dimensions, x.shape, x.ndim == 2
        self.x, self.y = self._identity = x.ravel(), y.ravel()
        self._cells, self._has_coast, self._least_size = cells, has_coast, least_size
        self._placed = np.flatnonzero(np.isfinite(self.x + self.y))
        self._once_dry = np.zeros(0, dtype=int)
        self._neighbours = np.zeros((0, min(_NEIGHBOURS, len(self._placed))), dtype=np.int32)
        """Of the nodes that were once dry, the nearest first."""
        self._surroundings: tuple[Array, Window] | None = None

    def positions(self, nodes: Array) -> tuple[Array, Array]:
        return self.x[nodes], self.y[nodes]

    def window(self, *lines: Array) -> Window:
        return Window(dict(zip(self.dimensions, lines, strict=True)), self.shape)

    def areas(self) -> Array:
        """A node with no position has no area, nor has one that repeats another, as along NEMO's seams."""
        up, across = np.gradient(self.surface.embedded(self.x, self.y).reshape(*self.shape, -1), axis=(0, 1))
        area = np.sqrt(np.abs((up**2).sum(-1) * (across**2).sum(-1) - (up * across).sum(-1) ** 2)).ravel()
        counts = np.zeros(len(area), dtype=bool)
        counts[np.unique(self.x + 1j * self.y, return_index=True)[1]] = True
        return np.nan_to_num(area, nan=np.nanmedian(area)) * (counts & np.isfinite(self.x + self.y))

    def stencils(self, x: Array, y: Array) -> Stencils:
        cells = self._cells()
        if len(cells := cells[(np.isfinite(self.x + self.y)[cells] | (cells < 0)).all(axis=1)]) == 0:
            raise InputError("its coordinates make no cell")
        found = Locator(self.surface, self.x, self.y, cells).nearest(x, y)
        beyond = self._beyond(x, y, found.distance, np.maximum(found.size, self._least_size))
        return Stencils(*_as_departures(found.corners, found.weights), beyond)

    def _beyond(self, x: Array, y: Array, distance: Array, size: Array) -> Remark:
        """A coarse mesh lacks the bays of a fine one, but what lies a tenth of its extent away is another sea."""
        if not (far := distance > size * (_BEYOND_A_COAST if self._has_coast else _BEYOND_A_GRID)).any():
            return Remark()
        worst, extent = np.where(far, distance, 0).argmax(), np.linalg.norm(self._tree.maxes - self._tree.mins)
        place, away = self.surface.describe(x[worst], y[worst]), f"{distance[worst] / 1000:.4g} km"
        if not self._has_coast or distance[worst] > extent / 10:
            axes = zip(("lon", "lat") if self.surface.is_sphere else "xy", (self.x, self.y), strict=True)
            spans = " and ".join(f"{name} {np.nanmin(a):.7g} to {np.nanmax(a):.7g}" for name, a in axes)
            kind = "grid" if self.is_curvilinear else "mesh"
            raise InputError(f"{place} lies outside the {kind}, by {away}; its nodes cover {spans}")
        return Remark(distance[worst], f"does not reach {place}; the nearest value is taken, {away} away")

    def water_near(self, dry: Array, read: Reader, level: int) -> Array:
        if self._surroundings is None or not np.array_equal(self._surroundings[0], dry):
            self._surroundings = dry, self._around(dry)
        around = read(self._surroundings[1])
        return around[np.arange(len(dry)), np.isnan(around).argmin(axis=1)]

    def water_afar(self, dry: Array, read: Reader) -> tuple[Array, Array]:
        everywhere = read(self.whole()).ravel()[self._placed]
        if len(wet := np.flatnonzero(~np.isnan(everywhere))) == 0:
            return np.full(len(dry), np.nan), np.full(len(dry), np.inf)
        distance, nearest = KDTree(self._tree.data[wet], balanced_tree=False).query(self._embedded(dry))
        return everywhere[wet[nearest]], distance

    def _around(self, dry: Array) -> Window:
        if len(new := np.setdiff1d(dry, self._once_dry, assume_unique=True)):
            nearest = self._placed[self._tree.query(self._embedded(new), self._neighbours.shape[1])[1]]
            self._once_dry = np.append(self._once_dry, new)
            self._neighbours = np.vstack([self._neighbours, nearest.reshape(len(new), -1).astype(np.int32)])
        return self.window(*np.unravel_index(self._neighbours[positions_in(self._once_dry, dry)], self.shape))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._embedded(self._placed), balanced_tree=False)

    def _embedded(self, nodes: Array) -> Array:
        return self.surface.embedded(*self.positions(nodes))


def _as_departures(corners: Array, weights: Array) -> tuple[Array, Array]:
    """The stencils of Σ wᵢ (vᵢ − v₀) + v₀ about the heaviest corner, which keep a uniform value to the last bit."""
    order = np.argsort(-weights, axis=1, kind="stable")
    corners, weights = (np.take_along_axis(part, order, axis=1).T for part in (corners, weights))
    terms = [term for v, w in zip(corners[1:], weights[1:], strict=True) for term in ((v, w), (corners[0], -w))]
    nodes, factors = zip(*terms, (corners[0], np.ones(len(order))), strict=True)
    return np.column_stack(nodes), np.column_stack(factors)


class Scattered(Nodes):
    """The rows of a table, such as gauges or the wet points of an atlas, joined by their Delaunay triangles on a map.

    Just outside the triangles, the nearest point of their rim counts.
    """

    def __init__(self, surface: Surface, x: Array, y: Array) -> None:
        super().__init__(surface, ("row",), x, y, lambda: triangles_of(x + 1j * y))

    def stencils(self, x: Array, y: Array) -> Stencils:
        if len(x) == 0 or len(self.x) == 1:
            return Stencils(np.zeros((len(x), 1), dtype=int), np.ones((len(x), 1)))
        distance, nearest = self._tree.query(self.surface.embedded(x, y))
        spacing = self._tree.query(self._tree.data[nearest], k=min(4, len(self.x)))[0][:, -1]
        if (far := distance > _BEYOND_A_POINT * spacing).any():
            place, away = self.surface.describe(x[far][0], y[far][0]), distance[far][0] / 1000
            raise InputError(f"the points do not cover {place}: the nearest is {away:.4g} km away")
        rows, own_x, x = self._on_a_map(x) if self.surface.is_sphere else (np.arange(len(self.x)), self.x, x)
        found = Locator(Surface(), own_x, self.y[rows], triangles_of(own_x + 1j * self.y[rows])).nearest(x, y)
        return Stencils(*_as_departures(rows[found.corners], found.weights))

    def _on_a_map(self, lon: Array) -> tuple[Array, Array, Array]:
        """The rows on the map, their x, and that of `lon`. The seam lies in the widest gap between the points, and
        a global set is repeated across it."""
        around = np.unique(self.x % 360)
        gaps = np.diff(around, append=around[0] + 360)
        seam = around[gaps.argmax()] + gaps.max() / 2
        own, squeeze = (self.x - seam) % 360, np.cos(np.radians((self.y.min() + self.y.max()) / 2))
        again = np.flatnonzero(((own < 20) | (own > 340)) & (gaps.max() < 10))
        own = np.append(own, own[again] + np.where(own[again] < 180, 360, -360))
        return np.append(np.arange(len(self.x)), again), own * squeeze, (lon - seam) % 360 * squeeze


def triangles_of(points: Array) -> Array:
    """Delaunay's, between points x + iy. Points on a line are joined along it, by triangles with no area."""
    offsets = points - points[0]
    along = offsets / (offsets[np.abs(offsets).argmax()] or 1)
    if np.abs(along.imag).max() > 1e-9:
        return Delaunay(as_pairs(points)).simplices
    chain = np.argsort(along.real)
    return np.column_stack([chain[:-1], chain[1:], chain[1:]])
