"""Brings the runoff of a grid to the nearest sea, and keeps its total."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.forcing.file_field import FileField
from fvpetsc.forcing.layout import Interpolation, Layout, Reader
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.forcing.source import Hole, Remark, Source
from fvpetsc.gridded.axis import Axis
from fvpetsc.gridded.grid import Grid
from fvpetsc.mesh.points import Points
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface
from fvpetsc.timestepping.clock import Clock

_USUAL_DISTANCE = 500e3


def runoff_at(source: Source, distance: float | None, points: Points, area: Array, clock: Clock) -> Sampled:
    """m/s at the owned `points`, whose control volumes have this `area`. Collective."""
    if isinstance(source, FileField):
        sea = _Sea(points, area, distance)
        source = _Runoff.model_construct(**dict(source))
        source._sea = sea
    return Sampled(source, points, "forcing.runoff", clock, units="m s-1", rows=slice(points.owned))


class _Sea:
    """The whole mesh's points in the order of its file, so that the outcome does not depend on the ranks."""

    def __init__(self, points: Points, area: Array, distance: float | None) -> None:
        x, y, self.area = points.comm.bcast(points.gather(np.column_stack([points.x, points.y, area]))).T
        self.surface, self.owned = points.surface, points.index[: points.owned]
        self.tree = KDTree(self.surface.embedded(x, y))
        is_global = self.surface.is_sphere and self.area.sum() > 2 * np.pi * EARTH_RADIUS**2
        self.distance = distance or (np.inf if is_global else _USUAL_DISTANCE)


class _Runoff(FileField):
    _sea: _Sea

    def _interpolation(self, layout: Layout, model: Surface, x: Array, y: Array) -> Any:
        if isinstance(layout.points, Grid):
            return _Mouths(layout, layout.points, self._sea)
        return _Interpolated(layout, model, x, y)


class _Interpolated(Interpolation):
    @property
    def beyond(self) -> Remark:
        return Remark(1, "is not on a rectangular grid, so it is interpolated, which need not keep its total")


class _Mouths:
    """Stands in for interpolation. Each cell of the grid spreads its water evenly over the nearest point of the mesh,
    and over those that are less than the cell's width farther away."""

    def __init__(self, layout: Layout, grid: Grid, sea: _Sea) -> None:
        self.layout, self._grid, self._sea = layout, grid, sea
        self._known = np.zeros(len(grid.y) * len(grid.x), dtype=bool)
        self._is_far = np.zeros_like(self._known)
        self._weights = sparse.csr_matrix((len(sea.owned), len(self._known)))
        across, up = np.diff(_borders(grid.x)), _borders(grid.y)
        if grid.is_sphere:
            across, up = EARTH_RADIUS * np.radians(across), EARTH_RADIUS * np.sin(np.radians(up.clip(-90, 90)))
        self._area = np.outer(np.diff(up), across).ravel()
        self.hole, self.beyond = Hole(), Remark()

    def __call__(self, levels: Sequence[Reader]) -> Array:
        grid = self._grid
        values = np.nan_to_num(levels[0](np.arange(len(grid.y)), np.arange(len(grid.x)))).ravel()
        if len(new := np.flatnonzero((values != 0) & ~self._known)):
            self._connect(new)
        flow = np.abs(values) * self._area
        if lost := flow[self._is_far].sum():
            where = f"more than {self._sea.distance / 1000:g} km from the mesh"
            self.beyond = Remark(lost, f"has {lost / flow.sum():.1%} of its water {where}, which is left out")
        return (self._weights @ values)[:, None]

    def _connect(self, cells: Array) -> None:
        grid, sea = self._grid, self._sea
        row, column = np.divmod(cells, len(grid.x))
        x, y = grid.x.values[column], grid.y.values[row]
        if self.layout.surface.is_on_earth and self.layout.surface != sea.surface:
            x, y = sea.surface.from_geographic(*self.layout.surface.geographic(x, y))
        position = sea.surface.embedded(x, y)
        distance, nearest = sea.tree.query(position)
        self._known[cells], self._is_far[cells] = True, distance - np.sqrt(sea.area[nearest]) > sea.distance
        kept = ~self._is_far[cells]
        if not kept.any():
            return
        around = sea.tree.query_ball_point(position[kept], (distance + np.sqrt(self._area[cells]))[kept])
        point, cell = np.concatenate(around), np.repeat(cells[kept], [len(found) for found in around])
        weight = self._area[cell] / np.bincount(cell, sea.area[point])[cell]
        self._weights += sparse.csr_matrix((weight, (point, cell)), (len(sea.area), len(self._known)))[sea.owned]
        self._weights.sort_indices()


def _borders(axis: Axis) -> Array:
    """Of the cells around the grid's lines."""
    lines = np.pad(axis.values, 1, "reflect", reflect_type="odd")
    return (lines[:-1] + lines[1:]) / 2
