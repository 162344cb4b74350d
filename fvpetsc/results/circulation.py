"""Transports, stream functions, sections and level maps of an ocean run, from its output files."""

from functools import cached_property
from os import PathLike
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from fvpetsc.arrays import Array, dot
from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.seams import nearest_image, periods
from fvpetsc.mesh.shapes import CellShapes, as_triangles, closed
from fvpetsc.results.transports import edge_nodes, northward
from fvpetsc.results.water_column import WaterColumns, depths_at_rest, moved, require_within
from fvpetsc.storage.stored import StoredSeries, opened, read_summary

Position = tuple[float, float]


class Layered(NamedTuple):
    """A field at the centres or on the interfaces of the layers. It is NaN below the bed."""

    values: Array
    """(level, point)."""
    depths: Array
    location: str
    """"node" or "face"."""
    units: str
    long_name: str


class _Cut(NamedTuple):
    """The cells that a line crosses, in the order in which it meets them."""

    cells: Array
    span: Array
    """Where it enters and leaves each, from 0 at its start to 1 at its end."""
    corner_weight: Array
    """Of each corner's value at the middle of the crossing."""
    on_left: Array
    """For each corner; in a cell that holds an end of the line, times the part that is crossed."""


class OceanOutput:
    """The circulation in one record of an ocean run: maps at a depth, sections, transports and stream functions.

    It reads a `stream` in the output `directory`, by default its last `record`. `means` takes the stream of that name.
    """

    def __init__(
        self, directory: str | PathLike[str], record: int = -1, *, means: bool = False, stream: str = "fields"
    ) -> None:
        self.series = series = StoredSeries(directory, "means" if means else stream)
        if not -len(series.times) <= record < len(series.times):
            raise InputError(
                f"{directory} has {len(series.times)} records in {series.stem}*.nc, so there is no record {record}"
            )
        self.record, self.path = record, series.place_of(record)[0]
        if series.levels is None:
            raise InputError(f"{self.path} has no layers; this needs those of an ocean model, at all depths")
        self.time, self.mesh = float(series.times[record]), series.mesh
        self.levels = depths_at_rest(series)
        """The depths of the interfaces at rest, on sigma levels in the deepest water."""
        self.depth = moved(self.mesh, series.read("depth"), series.fields["depth"].location, "face")
        """Of each cell."""
        self.names = [field.name for field in series.all_mapped() if field.vertical and field.changes]
        """The fields that have layers."""

    def field(self, name: str) -> Layered:
        if name not in self.names:
            raise InputError(f"{self.path} has no field '{name}' with layers; {suggest(name, self.names)}")
        stored, values = self.series.fields[name], self.series.read_wet(name, self.record)
        depths = self.levels if stored.vertical == "interface" else (self.levels[:-1] + self.levels[1:]) / 2
        return Layered(values, depths, stored.location, stored.attributes["units"], stored.attributes["long_name"])

    def columns(self, location: str) -> WaterColumns:
        """Where the layers lie at each "node" or "face"."""
        return WaterColumns.of(self.series, self.record, location)

    def at_depth(self, name: str, depth: float) -> Array:
        """A field at its own points, interpolated to `depth` metres below the surface; NaN in shallower water."""
        require_within(self.levels, depth)
        field = self.field(name)
        return self.columns(field.location).at_depth(field.values, depth)

    def section(self, name: str, start: Position, end: Position) -> tuple[Array, Array]:
        """A field along a line that is straight in the mesh's coordinates.

        Returns the metres from `start` at which it enters and leaves each cell, and the values as (level, cell).
        """
        cut, (values, _, location, *_) = self._cut(start, end), self.field(name)
        if location == "face":
            values = values[:, cut.cells]
        else:
            values = (values[:, closed(self.mesh.cells)[cut.cells]] * cut.corner_weight).sum(axis=-1)
        x, y = np.linspace(start, end, 200).T
        length = np.append(0, self.mesh.surface.distance(x[:-1], y[:-1], x[1:], y[1:]).cumsum())
        distance = np.interp(cut.span, np.linspace(0, 1, len(x)), length)
        is_wet = self._is_wet[:, cut.cells]
        return distance, np.where(
            is_wet if len(values) == len(is_wet) else np.vstack([is_wet[:1], is_wet]), values, np.nan
        )

    def section_interfaces(self, start: Position, end: Position) -> Array:
        """The depths below the datum of the interfaces in the cells of a `section`, as (interface, cell)."""
        columns = self.columns("face")
        return (columns.interfaces(self._is_wet) - columns.surface)[:, self._cut(start, end).cells]

    def transport(self, start: Position, end: Position) -> float:
        """The volume transport in m³/s across a straight line, to its left: to the north of one that runs east.

        It is the flux between the control volumes of the vertices on its two sides.
        """
        cut, shapes = self._cut(start, end), self.mesh.shapes
        across = (shapes.corner_gradient[cut.cells] * cut.on_left).sum(axis=1) * shapes.area[cut.cells]
        return float(dot(across, self._column_transport[cut.cells]).sum())

    def barotropic_stream_function(self) -> Array:
        """ψ in m³/s at the vertices, whose (−∂ψ/∂y, ∂ψ/∂x) fits ∫ u dz best.

        It is constant along each coast between open boundaries, and zero on the longest.
        """
        mesh, count = self.mesh, len(self.mesh.x)
        triangles, cells = as_triangles(mesh.cells)
        shapes = CellShapes.of(mesh.surface, mesh.x, mesh.y, triangles)
        coast = self._coast()
        links = sparse.coo_matrix((np.ones(len(coast)), tuple(coast.T)), shape=(count, count))
        unknowns, unknown = connected_components(links, directed=False)
        rows = np.repeat(np.arange(len(triangles)), 3)
        weights = (shapes.corner_gradient * np.sqrt(shapes.area)[:, None]).ravel()
        gradient = sparse.csc_matrix((weights, (rows, unknown[triangles].ravel())), shape=(len(triangles), unknowns))

        # Each separate basin has its own zero.
        _, basin = connected_components(abs(gradient).T @ abs(gradient), directed=False)
        longest_first = np.argsort(-np.bincount(unknown), kind="stable")
        free = np.delete(longest_first, np.unique(basin[longest_first], return_index=True)[1])
        wanted = -1j * self._column_transport[cells] * np.sqrt(shapes.area)
        adjoint, values = gradient[:, free].conj().T, np.zeros(unknowns)
        if len(free):
            values[free] = spsolve((adjoint @ gradient[:, free]).real.tocsc().copy(), (adjoint @ wanted).real)
        return values[unknown]

    def overturning(self, count: int = 120) -> tuple[Array, Array]:
        """`count` values of y, and the northward m³/s above each of `levels` as (interface, y)."""
        mesh, (ends, flows, interfaces) = self.mesh, self._flows()
        if self.series.sigma_depth:
            thickness = np.diff(interfaces, axis=0).clip(min=1e-12)
            parts = (((depth - interfaces[:-1]) / thickness).clip(0, 1) for depth in self.levels)
            above = np.array([(part * flows).sum(axis=0) for part in parts])
        else:
            above = np.pad(flows.cumsum(axis=0), ((1, 0), (0, 0)))
        y = np.linspace(mesh.y.min(), mesh.y.max(), count)
        # Nothing lies north of the last parallel, so an open boundary there gets the flow that comes up to it.
        inside = y.clip(max=np.nextafter(ends.max(), -np.inf)) if self._is_open[mesh.y.argmax()] else y
        return y, northward(mesh, ends, above, inside)

    def _flows(self) -> tuple[Array, Array, Array]:
        """The links between control volumes: the y of their two ends, their m³/s in each layer, and their interfaces.

        The flows are the model's own where it wrote them, and otherwise those of u and v between the vertices.
        """
        mesh, series, shapes = self.mesh, self.series, self.mesh.shapes
        interfaces = self.columns("face").interfaces(self._is_wet)
        if series.has("volume_transport", self.record):
            ends, flows = edge_nodes(series), series.read("volume_transport", self.record)
            at_nodes = self.columns("node").interfaces(np.ones((len(flows), len(mesh.x)), dtype=bool))
            return mesh.y[ends], np.nan_to_num(flows), at_nodes[:, ends].mean(axis=2)
        cell, side = np.nonzero(mesh.cells >= 0)
        ends = np.column_stack([mesh.cells[cell, side], np.roll(closed(mesh.cells), -1, axis=1)[cell, side]])
        thickness = np.diff(interfaces, axis=0)[:, cell]
        if series.has("normal_velocity", self.record):
            numbers = _rows_of(np.sort(ends), np.sort(edges := edge_nodes(series)))
            outward = np.where(edges[numbers, 0] == ends[:, 0], 1, -1) * np.abs(shapes.side[cell, side])
            flows = np.nan_to_num(series.read("normal_velocity", self.record))[:, numbers] * outward * thickness
            # Each side leads from the middle of its cell to its own.
            return np.column_stack([shapes.y[cell], mesh.y[ends].mean(axis=1)]), flows, interfaces[:, cell]
        u, v = self.field("u"), self.field("v")
        current = np.array([moved(mesh, layer, u.location, "face") for layer in u.values + 1j * v.values])
        flows = dot(np.nan_to_num(current)[:, cell], 1j * shapes.midpoint[cell, side]) * thickness
        return mesh.y[ends], flows, interfaces[:, cell]

    def _coast(self) -> Array:
        """The two vertices of each edge that is known to be a wall. The files do not say where a river enters."""
        edges = self.mesh.edges
        boundaries = read_summary(self.path.parent).get("case", {}).get("boundaries", {})
        has_river = any(boundary["type"] == "discharge" for boundary in boundaries.values())
        return edges.vertices[(edges.cell_count == 1) & ~self._is_open[edges.vertices].all(axis=1) & (not has_river)]

    @cached_property
    def _is_open(self) -> Array:
        """Which vertices lie on a boundary with the sea."""
        with opened(self.series.paths[-1]) as file:
            flags = file["open_boundary"][:] if "open_boundary" in file.variables else np.zeros(len(self.mesh.x))
        return np.asarray(flags > 0)

    @cached_property
    def _is_wet(self) -> Array:
        """Which layers each cell has, as (layer, cell)."""
        if self.series.vertical_coordinate == "sigma":
            return np.ones((len(self.levels) - 1, len(self.depth)), dtype=bool)
        for field in self.series.all_mapped():
            if (field.vertical, field.location) == ("layer", "face"):
                return ~np.isnan(self.series.read(field.name, self.record))
        return self.levels[:-1, None] < np.maximum(self.depth, self.series.sigma_depth)

    @cached_property
    def _column_transport(self) -> Array:
        """∫ u dz in each cell."""
        u, v, shapes = self.field("u"), self.field("v"), self.mesh.shapes
        thickness = np.diff(self.columns(u.location).interfaces(~np.isnan(u.values)), axis=0)
        total = np.nan_to_num(thickness * (u.values + 1j * v.values)).sum(axis=0)
        return total if u.location == "face" else (total[self.mesh.cells] * shapes.corner_area).sum(1) / shapes.area

    def _cut(self, start: Position, end: Position) -> _Cut:
        mesh, origin, line = self.mesh, complex(*start), complex(*end) - complex(*start)
        if line == 0 or not np.isfinite(line):
            raise InputError(f"a section needs two different positions, not {start} and {end}")
        vertices, middle = closed(mesh.cells), origin + line / 2
        period_x, period_y = periods(mesh)
        x = nearest_image(mesh.x[vertices], nearest_image(mesh.shapes.x, middle.real, period_x)[:, None], period_x)
        y = nearest_image(mesh.y[vertices], nearest_image(mesh.shapes.y, middle.imag, period_y)[:, None], period_y)
        position = (x + 1j * y - origin) / line
        along, left = position.real, position.imag
        crossed = (left > 0) != (np.roll(left, -1, axis=1) > 0)
        part = np.where(crossed, left / np.where(crossed, left - np.roll(left, -1, axis=1), 1), 0)
        at = along + part * (np.roll(along, -1, axis=1) - along)
        whole = np.column_stack([np.where(crossed, at, np.inf).min(axis=1), np.where(crossed, at, -np.inf).max(axis=1)])
        cells = np.flatnonzero((whole[:, 0] <= 1) & (whole[:, 1] >= 0))
        if len(cells) == 0:
            raise InputError(f"the section from {start} to {end} does not cross the mesh")
        cells = cells[np.argsort(whole[cells].sum(axis=1))]
        span, length = whole[cells].clip(0, 1), np.diff(whole[cells])
        inside = np.where(length > 1e-12, np.diff(span) / length.clip(min=1e-12), 1)
        weight = (crossed * (1 - part) + np.roll(part, 1, axis=1))[cells] / 2
        return _Cut(cells, span, weight, (left[cells] > 0) * inside)


def _rows_of(pairs: Array, table: Array) -> Array:
    """Where each of `pairs` stands in `table`, which is in the order of its pairs."""
    weights = np.array([table.max() + 1, 1], dtype=np.int64)
    return np.searchsorted(table @ weights, pairs @ weights)
