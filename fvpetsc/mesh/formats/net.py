"""The mesh that the variables of a UGRID file lie on."""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute
from fvpetsc.mesh.edges import edge_keys
from fvpetsc.mesh.formats.ugrid import face_dimension_of, find_topology, indices, periods_of, positions
from fvpetsc.mesh.surface import Geometry


class Net(NamedTuple):
    """Its faces are as the file has them, with any number of corners."""

    topology: Any
    connectivity: Any
    x: Array
    y: Array
    geometry: Geometry | None
    node_dimension: str
    face_dimension: str

    @property
    def periods(self) -> tuple[float | None, float | None]:
        return periods_of(self.topology)

    def indices(self, variable: Any) -> Array:
        return indices(variable, len(self.x))[0]

    def faces(self) -> Array:
        corners = self.indices(self.connectivity)
        return corners if self.face_dimension == self.connectivity.dimensions[0] else corners.T

    def centres(self, kind: str) -> tuple[Array, Array] | None:
        """Of the faces or the edges, where the file gives them in the coordinates of its nodes."""
        file, names = self.connectivity.group(), attribute(self.topology, f"{kind}_coordinates").split()
        if len(names) < 2 or not {*names} <= {*file.variables}:
            return None
        x, y, geometry, _ = positions([file[name] for name in names])
        return (x, y) if geometry == self.geometry else None

    def edges_of_faces(self, ends: Array) -> tuple[Array, Array]:
        """A face and an edge for each side of each face, in the order of its corners."""
        faces = self.faces()
        following = np.roll(np.where(faces < 0, faces[:, :1], faces), -1, axis=1)
        edges = np.where(faces < 0, -1, positions_in(edge_keys(*ends.T), edge_keys(faces, following)))
        return np.nonzero(edges >= 0)[0], edges[edges >= 0]


def net_of(file: Any) -> Net | None:
    try:
        topology, faces, coordinates, _ = find_topology(file)
    except InputError:
        return None
    return Net(topology, faces, *positions(coordinates), face_dimension_of(topology, faces))
