"""Fields that are given as a value for each vertex or cell of the model's own mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.inputs.source import Places, Sampler, Source
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.points import Location, Points
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock


class MeshValues(Source):
    """An array in the order of the mesh file, in 3D with a column for each level or one value for all.

    It may be empty on all ranks but the first, as `Model.field` returns it.
    """

    def __init__(self, given: Any) -> None:
        try:
            self.values = np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError):
            raise InputError("an array should hold real numbers, in rows of one length") from None
        if self.values.ndim not in (1, 2):
            raise InputError(f"an array should have a value or a row for each point, not the shape {self.values.shape}")

    def as_written(self) -> str:
        return "<array>"

    def sampler(self, places: Places, clock: Clock | None) -> Sampler:
        if (mesh := places.cells_of) is None:
            raise InputError("an array cannot be used here; give a number, a formula or a file")
        location = _location(len(self.values), {"cell": len(mesh.cells), "vertex": len(mesh.x)})
        return _steady(on_whole_cells(self.values, location, mesh), places)

    def on(self, points: Points, rows: Array | slice, places: Places, clock: Clock | None) -> Sampler:
        values = self.values
        if points.comm.allreduce(values.size == 0, op=MPI.LOR):
            values = points.comm.bcast(values)
        totals = {points.location: points.total}
        if points.mesh is not None:
            totals |= {"vertex": points.mesh.vertices.total, "cell": points.mesh.cells.total}
        return _steady(on_points(values, _location(len(values), totals), points)[rows], places)


def _location(count: int, totals: Mapping[Location, int]) -> Location:
    for location, total in totals.items():
        if total == count:
            return location
    known = f"{totals['vertex']:,} vertices and {totals['cell']:,} cells" if len(totals) > 1 else "another number"
    raise InputError(f"the array has {count:,} values, but the mesh has {known}")


def _steady(values: Array, places: Places) -> Sampler:
    levels = 1 if places.z is None else places.shape[1]
    if values.ndim == 2 and values.shape[1] not in (1, levels):
        wanted = "no levels" if places.z is None else f"{levels} levels"
        raise InputError(f"the array has {values.shape[1]} columns, but this field has {wanted}")
    columns = values if values.ndim == 2 else values[:, None]
    return Sampler(lambda time: columns[:, 0] if places.z is None else columns, steady=True)


def on_points(values: Array, location: Location, points: Points) -> Array:
    """The `values` of all vertices or cells, at the local `points`. Collective.

    A cell or an edge takes the mean of its vertices, and a vertex or an edge the mean of its cells by area.
    """
    if location == points.location:
        return values[points.index]
    if values.ndim == 2:
        return np.column_stack([on_points(column, location, points) for column in values.T])
    mesh = points.mesh
    assert mesh is not None
    local = values[mesh.points(location).index]
    if location == "vertex":
        return _mean_of_corners(local, mesh.connectivity(points.location, "vertex"))
    area = mesh.shapes.corner_area
    return mesh.summed_on(points.location, area * local[:, None]) / mesh.summed_on(points.location, area)


def on_whole_cells(values: Array, location: Location, mesh: Mesh) -> Array:
    return values if location == "cell" else _mean_of_corners(values, mesh.cells)


def _mean_of_corners(values: Array, corners: Array) -> Array:
    """Written as a departure from the first corner, so that a uniform value stays as it is to the last bit."""
    first = values[corners[:, 0]]
    departures = np.where(corners >= 0, values[corners] - first[:, None], 0)
    return first + departures.sum(axis=1) / (corners >= 0).sum(axis=1)
