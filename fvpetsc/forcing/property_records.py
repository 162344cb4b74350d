"""Fields from the files in which ADCIRC and SCHISM keep a value for each vertex or cell."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.forcing.mesh_values import on_points, on_whole_cells
from fvpetsc.forcing.records import Records, converted
from fvpetsc.forcing.source import Places
from fvpetsc.mesh.formats import properties
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.points import Location, Points


class Property(NamedTuple):
    """The values of a file that has no positions, and so must belong to the model's own mesh."""

    path: Path
    location: Location
    count: int
    values: Callable[[], Array]
    """Makes them, which waits until the count that the file claims is known to be the mesh's."""

    @classmethod
    def read(cls, path: Path, name: str | None, component: int | None) -> "Property":
        if properties.has_cell_values(path):
            values = properties.read_cell_values(path)
            return cls(path, "cell", len(values), lambda: values)
        attributes = properties.read_nodal_attributes(path)
        if name is None and len(attributes) != 1:
            raise InputError(f"say which attribute of {path} is meant; {suggest('', attributes)}", "variable")
        name = name or next(iter(attributes))
        if name not in attributes:
            raise InputError(f"{path} has no attribute '{name}'; {suggest(name, attributes)}", "variable")
        attribute, width = attributes[name], len(attributes[name].default)
        if (component is None and width > 1) or (component or 0) >= width:
            cause = f"{name} in {path} has {width} values at a vertex; choose one from 0 to {width - 1}"
            raise InputError(cause, "component")
        return cls(path, "vertex", attribute.vertex_count, lambda: attribute.values[:, component or 0])

    def on(self, points: Points) -> Array:
        """At the local `points`. Collective."""
        own = points if points.mesh is None else points.mesh.points(self.location)
        if self.count == own.total:
            return on_points(self.values(), self.location, points)
        # The file also has the vertices that no cell uses, and the cells that were split.
        ids = points.comm.bcast(own.gather(own.id))
        return on_points(self._by_id(ids), self.location, points)

    def on_cells_of(self, mesh: Mesh) -> Array:
        ids = (
            mesh.cell_id(np.arange(len(mesh.cells)))
            if self.location == "cell"
            else mesh.vertex_id(np.arange(len(mesh.x)))
        )
        return on_whole_cells(self.values() if self.count == len(ids) else self._by_id(ids), self.location, mesh)

    def _by_id(self, ids: Array) -> Array:
        if ids.min() < 1 or ids.max() != self.count:
            kind = "cells" if self.location == "cell" else "vertices"
            raise InputError(f"{self.path} is for a mesh of {self.count:,} {kind}, but this one has {len(ids):,}")
        return self.values()[ids - 1]


def is_property_file(path: Path) -> bool:
    return properties.has_cell_values(path) or properties.has_nodal_attributes(path)


class PlacedRecords(Records):
    """One record that is at its places already. The units in a fort.13 file are free text, and are not used."""

    def __init__(self, values: Array, places: Places, units: str | None) -> None:
        self.axes, self.is_height = [], False
        self._values = converted(values, units, places).reshape(places.x.shape)

    def values(self, file: int, record: int) -> Any:
        return self._values
