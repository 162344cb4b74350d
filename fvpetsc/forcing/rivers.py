"""Rivers and outfalls: water that enters at a point, and the runoff of a grid, which is brought to the nearest sea."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pydantic
from scipy import sparse
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.axis import Axis
from fvpetsc.files.datasets.grid import Grid
from fvpetsc.files.datasets.nodes import Nodes
from fvpetsc.forcing.boundaries.water import SeaWater, TracedWater
from fvpetsc.inputs.fields import ZERO, FieldOption
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.layout import Interpolation, Layout, Reader
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Hole, Remark, Source
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock

_REACH = 3.0
"""How far a source may lie from the nearest vertex, in lengths of that vertex's longest edge."""


class PointSource(TracedWater):
    """A flow of water into the control volume of the nearest vertex. It brings no momentum."""

    position: tuple[float, float]
    """(x, y), or (lon, lat)."""
    rate: FieldOption
    """m³/s into the sea: a number, a formula in t or a time series. A negative rate takes water as it finds it."""
    tracers: Annotated[dict[str, FieldOption], pydantic.Field(kw_only=True)] = {}
    """The concentrations of the water that enters. What is left out is zero."""

    def rows(self, mesh: DistributedMesh) -> Array:
        """The source's vertex on the rank that owns it, and nothing on the others. Collective."""
        vertices, (x, y) = mesh.vertices, np.array(self.position)
        distance = np.round(mesh.surface.distance(x, y, vertices.x, vertices.y)[: vertices.owned], 6)
        nearest = np.lexsort((vertices.index[: vertices.owned], distance))[:1]
        own = (np.inf, -1, 0.0)
        for row in nearest:
            own = distance[row], vertices.index[row], mesh.edge_length[(mesh.edge_vertices == row).any(axis=1)].max()
        gap, index, edge = mesh.comm.allreduce(own, op=MPI.MIN)
        if gap > _REACH * edge:
            raise InputError(f"{mesh.surface.describe(x, y)} lies {gap / 1000:.3g} km outside the mesh", "position")
        return nearest[vertices.index[nearest] == index]


class RiverSource(PointSource, SeaWater):
    """A flow of water into the whole column of the nearest vertex. It brings no momentum."""

    temperature: FieldOption | None = None
    """By default that of the water which it meets."""
    salinity: FieldOption = ZERO


Reach = float | Literal["coast"] | None
"""Metres, the mesh's own coast, or no limit."""

_CELLS_OF_A_COAST = 1.5
"""A grid puts a river into a cell beside its own coast, which may be the diagonal neighbour of the true mouth."""


def is_global(mesh: DistributedMesh) -> bool:
    """Whether it covers half of the Earth, so that every river ends in it. Collective."""
    area = mesh.comm.allreduce(float(mesh.shapes.area[: mesh.cells.owned].sum()))
    return mesh.surface.is_sphere and area > 2 * np.pi * EARTH_RADIUS**2


def runoff_at(
    source: Source, reach: Reach, points: Points, area: Array, opened: Iterable[str], clock: Clock
) -> Sampled:
    """m/s at the owned `points`, whose control volumes have this `area`. Collective.

    `opened` names the boundaries that have a condition.
    """
    if isinstance(source, FileField):
        sea = _Sea(points, area, reach, opened)
        source = _Runoff.model_construct(**dict(source))
        source._sea = sea
    return Sampled(source, points, "forcing.runoff", clock, units="m s-1", rows=slice(points.owned))


class _Sea:
    """The whole mesh's points in the order of its file, so that the outcome does not depend on the ranks."""

    def __init__(self, points: Points, area: Array, reach: Reach, opened: Iterable[str]) -> None:
        mesh, is_open = points.mesh, np.zeros(len(points))
        for name in [*mesh.open_boundaries, *opened]:
            beside = mesh.connectivity("edge", points.location)[mesh.boundary_edges(name)]
            is_open[beside[beside >= 0]] = 1
        columns = np.column_stack([points.x, points.y, area, is_open])
        x, y, self.area, self._is_open = points.comm.bcast(points.gather(columns)).T
        self.surface, self.owned, self.reach = points.surface, points.index[: points.owned], reach
        self.tree = KDTree(self.surface.embedded(x, y))

    def is_far(self, distance: Array, nearest: Array, width: Array) -> Array:
        """Whether cells of this `width`, at a `distance` from the `nearest` points, belong to another sea."""
        outside = distance - np.sqrt(2 * self.area[nearest])
        if self.reach == "coast":
            return outside > _CELLS_OF_A_COAST * width * (1 - self._is_open[nearest])
        return distance - np.sqrt(self.area[nearest]) > (self.reach or np.inf)


class _Runoff(FileField):
    _sea: _Sea

    def _interpolation(self, layout: Layout, model: Surface, x: Array, y: Array) -> Any:
        if len(layout.points.dimensions) == 2:
            return _Mouths(layout, self._sea)
        return _Interpolated(layout, model, x, y)


class _Interpolated(Interpolation):
    @property
    def beyond(self) -> Remark:
        return Remark(1, "is not on a grid, so it is interpolated, which need not keep its total")


class _Mouths:
    """Stands in for interpolation. Each cell of the grid spreads its water evenly over the nearest point of the mesh,
    and over those that are less than the cell's width farther away."""

    def __init__(self, layout: Layout, sea: _Sea) -> None:
        self.layout, self._sea, points = layout, sea, layout.points
        cells = _rectangular(points) if isinstance(points, Grid) else _curvilinear(points, layout.surface)
        self._x, self._y, self._area, self._window = cells
        self._known = self._area == 0
        self._is_far = np.zeros_like(self._known)
        self._weights = sparse.csr_matrix((len(sea.owned), len(self._known)))
        self.hole, self.beyond = Hole(), Remark()

    def __call__(self, levels: Sequence[Reader]) -> Array:
        values = np.nan_to_num(levels[0](*self._window)).ravel()
        if len(new := np.flatnonzero((values != 0) & ~self._known)):
            self._connect(new)
        flow = np.abs(values) * self._area
        if lost := flow[self._is_far].sum():
            reach = self._sea.reach
            where = (
                f"more than {reach / 1000:g} km from the mesh" if isinstance(reach, float) else "off the mesh's coast"
            )
            self.beyond = Remark(
                lost,
                f"has {lost / flow.sum():.1%} of its water {where}, which is left out; see runoff_distance",
            )
        return (self._weights @ values)[:, None]

    def _connect(self, cells: Array) -> None:
        sea, x, y = self._sea, self._x.flat[cells], self._y.flat[cells]
        if self.layout.surface.is_on_earth and self.layout.surface != sea.surface:
            x, y = sea.surface.from_geographic(*self.layout.surface.geographic(x, y))
        position = sea.surface.embedded(x, y)
        distance, nearest = sea.tree.query(position)
        self._known[cells], self._is_far[cells] = True, sea.is_far(distance, nearest, np.sqrt(self._area[cells]))
        kept = ~self._is_far[cells]
        if not kept.any():
            return
        around = sea.tree.query_ball_point(position[kept], (distance + np.sqrt(self._area[cells]))[kept])
        point, cell = np.concatenate(around), np.repeat(cells[kept], [len(found) for found in around])
        weight = self._area[cell] / np.bincount(cell, sea.area[point])[cell]
        self._weights += sparse.csr_matrix((weight, (point, cell)), (len(sea.area), len(self._known)))[sea.owned]
        self._weights.sort_indices()


class _Cells(NamedTuple):
    x: Array
    y: Array
    """As rows and columns."""
    area: Array
    window: tuple[Array, ...]
    """What reads all of them."""


def _rectangular(grid: Grid) -> _Cells:
    across, up = np.diff(_borders(grid.x)), _borders(grid.y)
    if grid.is_sphere:
        across, up = EARTH_RADIUS * np.radians(across), EARTH_RADIUS * np.sin(np.radians(up.clip(-90, 90)))
    x, y = np.broadcast_arrays(grid.x.values, grid.y.values[:, None])
    return _Cells(x, y, np.outer(np.diff(up), across).ravel(), (np.arange(len(grid.y)), np.arange(len(grid.x))))


def _curvilinear(nodes: Nodes, surface: Surface) -> _Cells:
    """A node with no position has no area, nor has one that repeats another, as along NEMO's seams."""
    x, y = nodes.x.reshape(nodes.shape), nodes.y.reshape(nodes.shape)
    up, across = np.gradient(surface.embedded(nodes.x, nodes.y).reshape(*nodes.shape, -1), axis=(0, 1))
    area = np.sqrt(np.abs((up**2).sum(-1) * (across**2).sum(-1) - (up * across).sum(-1) ** 2)).ravel()
    counts = np.zeros(len(area), dtype=bool)
    counts[np.unique(nodes.x + 1j * nodes.y, return_index=True)[1]] = True
    area = np.nan_to_num(area, nan=np.nanmedian(area)) * (counts & np.isfinite(nodes.x + nodes.y))
    return _Cells(x, y, area, (np.arange(len(area)),))


def _borders(axis: Axis) -> Array:
    """Of the cells around the grid's lines."""
    lines = np.pad(axis.values, 1, "reflect", reflect_type="odd")
    return (lines[:-1] + lines[1:]) / 2
