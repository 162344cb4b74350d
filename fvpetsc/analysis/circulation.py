"""Transports, stream functions, sections and level maps of an ocean run, from its output files."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from fvpetsc.arrays import Array, dot
from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.shapes import CellShapes, closed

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
    """One record of the fields in an output `directory`, by default the last; with `means`, of the time means."""

    def __init__(self, directory: str | PathLike[str], record: int = -1, *, means: bool = False) -> None:
        stem, records = "means" if means else "fields", []
        for path in sorted(Path(directory).glob(f"{stem}*.nc")):
            with netCDF4.Dataset(path) as file:
                records += [(path, number) for number in range(len(file["time"]))]
        if not -len(records) <= record < len(records):
            raise InputError(f"{directory} has {len(records)} records in {stem}*.nc, so there is no record {record}")
        self.path, self._record = records[record]
        with netCDF4.Dataset(self.path) as file:
            if "interface" not in file.variables:
                raise InputError(f"{self.path} has no layers; this needs the output of an ocean model")
            self.time = float(file["time"][self._record])
            self.levels = np.array(file["interface"][:])
            self.depth = np.array(file["depth"][:])
            """Of each cell."""
            self.names = [name for name, found in file.variables.items() if found.ndim == 3 and _is_mapped(found)]
            """The fields that have layers."""
            self.mesh = Mesh(
                file["node_x"][:],
                file["node_y"][:],
                np.ma.filled(file["face_nodes"][:], -1),
                geometry="sphere" if file["node_x"].units.startswith("degree") else "plane",
                periodic_x=getattr(file["mesh"], "periodic_x", None),
                periodic_y=getattr(file["mesh"], "periodic_y", None),
            )

    def field(self, name: str) -> Layered:
        if name not in self.names:
            raise InputError(f"{self.path} has no field '{name}' with layers; {suggest(name, self.names)}")
        with netCDF4.Dataset(self.path) as file:
            stored = file[name]
            values, depths = np.ma.filled(stored[self._record].astype(float), np.nan), file[stored.dimensions[1]][:]
            return Layered(values, np.array(depths), stored.location, stored.units, stored.long_name)

    def at_depth(self, name: str, depth: float) -> Array:
        """A field at its own points, interpolated to `depth` metres; NaN where the water is shallower."""
        if not 0 <= depth <= self.levels[-1]:
            raise InputError(f"the depth {depth:g} m is outside the levels, which go from 0 to {self.levels[-1]:g} m")
        values, depths, location, *_ = self.field(name)
        upper, part = divmod(np.interp(depth, depths, np.arange(len(depths))), 1)
        above, below = values[int(upper)], values[min(int(upper) + 1, len(depths) - 1)]
        bed = self.depth if location == "face" else self._deepest_around_vertices
        return np.where(depth > bed, np.nan, above + part * np.nan_to_num(below - above))

    def section(self, name: str, start: Position, end: Position) -> tuple[Array, Array]:
        """A field along a line that is straight in the mesh's coordinates.

        Returns the metres from `start` at which it enters and leaves each cell, and the values as (level, cell).
        """
        cut, (values, depths, location, *_) = self._cut(start, end), self.field(name)
        if location == "face":
            values = values[:, cut.cells]
        else:
            values = (values[:, closed(self.mesh.cells)[cut.cells]] * cut.corner_weight).sum(axis=-1)
        x, y = np.linspace(start, end, 200).T
        length = np.append(0, self.mesh.surface.distance(x[:-1], y[:-1], x[1:], y[1:]).cumsum())
        distance = np.interp(cut.span, np.linspace(0, 1, len(x)), length)
        return distance, np.where(depths[:, None] > self.depth[cut.cells], np.nan, values)

    def transport(self, start: Position, end: Position) -> float:
        """The volume transport in m³/s across such a line, to its left: to the north of one that runs east.

        It is the flux between the control volumes of the vertices on its two sides.
        """
        cut, shapes = self._cut(start, end), self.mesh.shapes
        across = (shapes.corner_gradient[cut.cells] * cut.on_left).sum(axis=1) * shapes.area[cut.cells]
        return float(dot(across, self._column_transport[cut.cells]).sum())

    def barotropic_stream_function(self) -> Array:
        """ψ in m³/s at the vertices, whose (−∂ψ/∂y, ∂ψ/∂x) fits ∫ u dz best.

        It is constant along each coast, and zero on the longest.
        """
        mesh, count = self.mesh, len(self.mesh.x)
        quads = np.flatnonzero(mesh.cells[:, 3:] >= 0)
        triangles = np.vstack([mesh.cells[:, :3], mesh.cells[quads][:, [0, 2, -1]]])
        shapes = CellShapes.of(mesh.surface, mesh.x, mesh.y, triangles)
        coast = mesh.edges.vertices[mesh.edges.cell_count == 1]
        links = sparse.coo_matrix((np.ones(len(coast)), tuple(coast.T)), shape=(count, count))
        unknowns, unknown = connected_components(links, directed=False)
        rows = np.repeat(np.arange(len(triangles)), 3)
        weights = (shapes.corner_gradient * np.sqrt(shapes.area)[:, None]).ravel()
        gradient = sparse.csc_matrix((weights, (rows, unknown[triangles].ravel())), shape=(len(triangles), unknowns))

        # Each separate basin has its own zero.
        _, basin = connected_components(abs(gradient).T @ abs(gradient), directed=False)
        longest_first = np.argsort(-np.bincount(unknown), kind="stable")
        free = np.delete(longest_first, np.unique(basin[longest_first], return_index=True)[1])
        wanted = -1j * np.append(self._column_transport, self._column_transport[quads]) * np.sqrt(shapes.area)
        adjoint, values = gradient[:, free].conj().T, np.zeros(unknowns)
        if len(free):
            values[free] = spsolve((adjoint @ gradient[:, free]).real.tocsc().copy(), (adjoint @ wanted).real)
        return values[unknown]

    def overturning(self, count: int = 120) -> tuple[Array, Array]:
        """`count` values of y, and for each interface and y the upward transport south of y, in m³/s.

        In a basin that is closed to the south that is the northward transport above the interface.
        """
        mesh, (w, _, location, *_) = self.mesh, self.field("w")
        is_wet = self.levels[:, None] < self.depth
        if location == "face":
            y, upflow = mesh.shapes.y, np.nan_to_num(w) * mesh.shapes.area
        else:
            cell, corner = np.nonzero(mesh.cells >= 0)
            share = sparse.csr_matrix((mesh.shapes.corner_area[cell, corner], (cell, mesh.cells[cell, corner])))
            y, upflow = mesh.y, np.nan_to_num(w) * (is_wet @ share)
        order, wanted = np.argsort(y), np.linspace(mesh.y.min(), mesh.y.max(), count)
        return wanted, np.pad(upflow[:, order].cumsum(axis=1), ((0, 0), (1, 0)))[
            :, y[order].searchsorted(wanted, "right")
        ]

    @cached_property
    def _deepest_around_vertices(self) -> Array:
        deepest = np.zeros(len(self.mesh.x))
        np.maximum.at(deepest, closed(self.mesh.cells), self.depth[:, None])
        return deepest

    @cached_property
    def _column_transport(self) -> Array:
        """∫ u dz in each cell."""
        u, v = self.field("u"), self.field("v")
        total = np.diff(self.levels) @ np.nan_to_num(u.values + 1j * v.values)
        shapes = self.mesh.shapes
        return total if u.location == "face" else (total[self.mesh.cells] * shapes.corner_area).sum(1) / shapes.area

    def _cut(self, start: Position, end: Position) -> _Cut:
        mesh, origin, line = self.mesh, complex(*start), complex(*end) - complex(*start)
        if line == 0 or not np.isfinite(line):
            raise InputError(f"a section needs two different positions, not {start} and {end}")
        vertices, middle = closed(mesh.cells), origin + line / 2
        period_x = mesh.periodic_x or (360 if mesh.surface.is_sphere else None)
        x = _near(mesh.x[vertices], _near(mesh.shapes.x, middle.real, period_x)[:, None], period_x)
        y = _near(mesh.y[vertices], _near(mesh.shapes.y, middle.imag, mesh.periodic_y)[:, None], mesh.periodic_y)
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


def _is_mapped(variable: netCDF4.Variable) -> bool:
    return getattr(variable, "location", None) in ("node", "face")


def _near(values: Array, centre: Array | float, period: float | None) -> Array:
    """The periodic images that lie nearest to `centre`."""
    return values - period * np.round((values - centre) / period) if period else values
