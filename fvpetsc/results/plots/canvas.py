"""Draws fields on a mesh."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.edges import edge_keys
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.region import Region, checked_region
from fvpetsc.mesh.seams import flattened, nearest_image, periods
from fvpetsc.mesh.shapes import as_triangles
from fvpetsc.results.plots.projections import Polar, Projection
from fvpetsc.results.regridding import extent
from fvpetsc.results.water_column import moved
from fvpetsc.storage.stored import filled, mesh_in

Pictures = Iterator[tuple[str, Figure]]

LAND = "#d8d0bd"
_SEA_BEYOND = {"facecolor": "white", "edgecolor": "#c3d3e0", "hatch": "////", "linewidth": 0}
_ARROWS_ACROSS = 30

_region: ContextVar[Region | None] = ContextVar("region", default=None)


@contextmanager
def showing(region: Region | None) -> Iterator[None]:
    """Every canvas that is made in this block shows `region` only."""
    token = _region.set(region)
    try:
        yield
    finally:
        _region.reset(token)


class _Page(NamedTuple):
    """The triangles that are in view. One that a seam cuts is there on both sides."""

    x: Array
    y: Array
    triangles: Array
    vertex: Array
    """The mesh's vertex for each x and y."""
    cell: Array
    """The mesh's cell for each triangle."""


class Canvas:
    """A mesh on a map with a fitting projection. `is_open` marks the vertices with more sea beyond, if that is known.

    `x`, `y` and `triangles` are the mesh as it is, less the cells that cross a seam, for axes of one's own.
    """

    def __init__(self, mesh: Mesh, is_open: Array | None = None) -> None:
        self.mesh, self.x, self.y, self._is_open = mesh, mesh.x, mesh.y, is_open
        self._flat, region = flattened(mesh), _region.get()
        region = extent(mesh, self._flat) if region is None else checked_region(mesh.surface, region)
        self._projection = Projection.fitting(region, mesh.surface.is_sphere)

    @classmethod
    def of(cls, file: Any) -> "Canvas":
        """That of the mesh in an open output file."""
        return cls(mesh_in(file), filled(file["open_boundary"][:]) > 0 if "open_boundary" in file.variables else None)

    @cached_property
    def triangles(self) -> Array:
        triangles = as_triangles(self.mesh.cells)[0]
        for values, period in zip((self.x, self.y), periods(self.mesh), strict=True):
            triangles = triangles[np.ptp(values[triangles], axis=1) < (period or np.inf) / 2]
        return triangles

    def triangulation(self, keep: Array | slice = slice(None)) -> Triangulation:
        return Triangulation(self.x, self.y, self.triangles[keep])

    def on_nodes(self, values: Array, location: str) -> Array:
        return moved(self.mesh, values, location, "node")

    def in_view(self, values: Array, location: str) -> Array:
        return values[self._page.vertex if location == "node" else self._page.cell]

    def figure(self, title: str) -> tuple[Figure, Any]:
        """With the coast, the land, and the sea that the model leaves out."""
        figure = Figure(figsize=(9, np.clip(7.2 * self._projection.shape + 1, 3, 8.5)), layout="compressed")
        axes = figure.add_subplot(title=title, facecolor="white" if self._is_open is None else LAND)
        self._frame = self._projection.frame(axes)
        axes.set_autoscale_on(False)
        rim = self.mesh.edges.vertices[self.mesh.edges.cell_count == 1]
        is_open = np.zeros(len(rim), dtype=bool) if self._is_open is None else self._is_open[rim].all(axis=1)
        coast, sea = (self.lines(axes, rim[~is_open], colors="0.25", lw=0.5, zorder=3), self._segments(rim[is_open]))
        if len(sea):
            self._draw_sea_beyond(axes, coast, sea)
        return figure, axes

    def colour(self, axes: Any, values: Array, location: str, label: str | None, **style: Any) -> list[Any]:
        """Missing values are drawn as ground. Without a `label` there is no colour bar. Returns what was drawn."""
        page, shown, extend = self._page, self.in_view(values, location), style.pop("extend", "neither")
        is_missing = np.isnan(shown[page.triangles]).any(axis=1) if location == "node" else np.isnan(shown)
        whole = Triangulation(page.x, page.y, page.triangles, is_missing)
        if location == "node":
            image = axes.tripcolor(whole, shown, shading="gouraud", zorder=2, **style)
        else:
            image = axes.tripcolor(whole, facecolors=shown, zorder=2, **style)
        drawn = [image, self._fill(axes, self._corners(is_missing), color=LAND, zorder=1)]
        if location == "node":
            drawn.append(self._fill_corners(axes, is_missing, shown, cmap=image.cmap, norm=image.norm, zorder=2))
        if label is not None:
            axes.figure.colorbar(image, ax=axes, label=label, shrink=0.85, extend=extend)
        return self._clipped(drawn)

    def contoured(self, values: Array, keep: Any = None) -> tuple[Triangulation, Array] | None:
        """The first two arguments of `tricontour` for values on the vertices, or None if there is nothing to draw.

        `keep` chooses triangles, as a function of the values at their corners.
        """
        page, shown = self._page, self.in_view(values, "node")
        corners = shown[page.triangles]
        kept = ~np.isnan(corners).any(axis=1) & (True if keep is None else keep(corners))
        return (Triangulation(page.x, page.y, page.triangles[kept]), np.nan_to_num(shown)) if kept.any() else None

    def clip(self, drawn: Any) -> None:
        """Keep an artist, or the contours of any Matplotlib, within the map's rim."""
        self._clipped([drawn] if hasattr(drawn, "set_clip_path") else drawn.collections)

    def lines(self, axes: Any, pairs: Array, **style: Any) -> Array:
        """Draw the edges between pairs of vertices, and return them as they lie on the page."""
        segments = self._segments(pairs)
        self._clipped([axes.add_collection(LineCollection(segments, **style))])
        return segments

    def mark(self, axes: Any, x: Array, y: Array, marker: str = "o", **style: Any) -> None:
        """Draw positions that are given in the mesh's coordinates."""
        self._clipped(axes.plot(*self._projection(*self._into_view(x, y)), marker, **{"zorder": 4, **style}))

    def arrows(self, axes: Any, vectors: Array, location: str, longest: float) -> list[Any]:
        """A thinned field of east + i north, in which `longest` reaches from one arrow to the next."""
        owner = self.mesh if location == "node" else self.mesh.shapes
        x, y = self._into_view(owner.x, owner.y)
        page, (west, east, south, north) = self._projection, self._projection.region
        low, size = page.outline.min(axis=0), np.ptp(page.outline, axis=0)
        counts = np.maximum(_ARROWS_ACROSS * np.minimum([1 / page.shape, page.shape], 1), 4)
        place = (np.column_stack(page(x, y)) - low) / size * counts
        rows = np.flatnonzero(
            (np.abs(vectors) > 0.03 * longest) & (x >= west) & (x <= east) & (y >= south) & (y <= north)
        )
        rows = rows[np.argsort(np.hypot(*(place[rows] % 1 - 0.5).T))]
        rows = rows[np.unique(np.floor(place[rows]), axis=0, return_index=True)[1]]
        if len(rows) == 0:
            return []
        x, y, vectors = x[rows], y[rows], vectors[rows]
        ahead = self.mesh.surface.moved(x, y, vectors / np.abs(vectors))
        start, end = np.array(page(x, y)), np.array(page(*ahead))
        direction = (end - start) * [[1], [page.aspect]]
        direction *= np.minimum(np.abs(vectors) / longest, 1) / np.hypot(*direction)
        style = {
            "scale": counts[0],
            "scale_units": "width",
            "width": 0.0028,
            "color": "k",
            "edgecolor": "w",
            "linewidth": 0.3,
        }
        return self._clipped([axes.quiver(*start, *direction, pivot="middle", zorder=3, **style)])

    @cached_property
    def _page(self) -> _Page:
        flat, (west, east, south, north) = self._flat, self._projection.region
        triangles, cells = as_triangles(flat.cells)
        is_polar, parts = isinstance(self._projection, Polar), []
        if not is_polar and (period := periods(self.mesh)[0]):
            # The cell that holds a pole has no place on a map that is cut along a meridian.
            whole = np.ptp(flat.x[triangles], axis=1) <= period / 2
            triangles, cells = triangles[whole], cells[whole]
        shifts = [(0.0,) if not period or is_polar else period * np.arange(-2, 3) for period in periods(self.mesh)]
        corner_x, corner_y, count = flat.x[triangles], flat.y[triangles], 0
        limits = corner_x.min(axis=1), corner_x.max(axis=1), corner_y.min(axis=1), corner_y.max(axis=1)
        for dx, dy in product(*shifts):
            seen = (is_polar | ((limits[1] + dx > west) & (limits[0] + dx < east))) & (limits[3] + dy > south)
            seen &= limits[2] + dy < north
            used, corners = np.unique(triangles[seen], return_inverse=True)
            x, y = self._projection(flat.x[used] + dx, flat.y[used] + dy)
            parts.append((x, y, count + corners.reshape(-1, 3), flat.source[used], cells[seen]))
            count += len(used)
        if count == 0:
            spans = f"{flat.x.min():g} to {flat.x.max():g} and {flat.y.min():g} to {flat.y.max():g}"
            raise InputError(f"the region holds no part of the mesh, which spans {spans}")
        return _Page(*map(np.concatenate, zip(*parts, strict=True)))

    def _into_view(self, x: Array, y: Array) -> tuple[Array, Array]:
        (west, east, south, north), (period_x, period_y) = self._projection.region, periods(self.mesh)
        return nearest_image(x, (west + east) / 2, period_x), nearest_image(y, (south + north) / 2, period_y)

    def _segments(self, pairs: Array) -> Array:
        page, wanted, found = self._page, edge_keys(*pairs.T), []
        for side in ([0, 1], [1, 2], [2, 0]):
            ends = page.triangles[:, side]
            found.append(np.sort(ends[np.isin(edge_keys(*page.vertex[ends].T), wanted)], axis=1))
        ends = np.unique(np.vstack(found), axis=0)
        return np.stack([page.x[ends], page.y[ends]], axis=-1)

    def _corners(self, chosen: Array) -> Array:
        """Those of the `chosen` triangles on the page, as (triangle, corner, axis)."""
        page = self._page
        return np.stack([page.x[page.triangles[chosen]], page.y[page.triangles[chosen]]], axis=-1)

    def _fill(self, axes: Any, polygons: Array, **style: Any) -> Any:
        return self._clipped([axes.add_collection(PolyCollection(polygons, lw=0, antialiased=False, **style))])[0]

    def _fill_corners(self, axes: Any, chosen: Array, shown: Array, **style: Any) -> Any:
        """The part of each of the `chosen` triangles that belongs to a corner with a value."""
        corner, values = self._corners(chosen), shown[self._page.triangles[chosen]]
        ahead, behind = ((corner + np.roll(corner, shift, axis=1)) / 2 for shift in (-1, 1))
        kites = np.stack([corner, ahead, 0 * corner + corner.mean(axis=1, keepdims=True), behind], axis=2)
        return self._fill(axes, kites[~np.isnan(values)], array=values[~np.isnan(values)], **style)

    def _clipped(self, artists: list[Any]) -> list[Any]:
        for artist in artists:
            artist.set_clip_path(self._frame)
        return artists

    def _draw_sea_beyond(self, axes: Any, coast: Array, sea: Array) -> None:
        """What lies nearer to an open boundary than to a coast is taken for sea."""
        x, y = np.meshgrid(np.linspace(*axes.get_xlim(), 300), np.linspace(*axes.get_ylim(), 300))
        scale, distances = np.array([1, self._projection.aspect]), []
        for segments in (sea, coast):
            along = np.vstack([segments[:, 0] + part * np.diff(segments, axis=1)[:, 0] for part in (0.1, 0.5, 0.9)])
            distances.append(KDTree(along * scale).query(np.stack([x, y], axis=-1) * scale)[0])
        part_of_the_way = distances[0] / (distances[0] + distances[1]).clip(min=1e-300)
        contours = contour_generator(x, y, part_of_the_way, fill_type="OuterCode")
        for points, codes in zip(*contours.filled(-1, 0.5), strict=True):
            self._clipped([axes.add_patch(PathPatch(Path(points, codes), zorder=0.5, **_SEA_BEYOND))])
