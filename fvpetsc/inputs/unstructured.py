"""The nodes of values on a mesh in a file, or at points that have no order.

Values on faces or edges are interpolated in triangles between their centres, around each vertex.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute, find_variable
from fvpetsc.files.datasets.nodes import Nodes
from fvpetsc.mesh.formats import mpas
from fvpetsc.mesh.formats.content import as_cells, without_repeats
from fvpetsc.mesh.formats.net import Net, net_of
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.surface import Geometry, Surface

_MOST_OF_THE_GLOBE = 2e7
"""Metres in the stereographic plane, or 115° of arc."""

SurfaceOf = Callable[[Geometry | None, Array, Array], Surface]
"""Makes the surface of positions in the geometry that a file states, if it does."""


def mesh_nodes(mesh: Mesh, dimension: str = "node") -> Nodes:
    return Nodes((dimension,), mesh.x.shape, mesh.x, mesh.y, lambda: _padded(mesh.cells))


def nodes_in_file(variable: Any, surface_of: SurfaceOf) -> tuple[Nodes, Surface] | None:
    """None if the variable lies on no mesh."""
    file = variable.group()
    if mpas.recognises(file) and "nCells" in variable.dimensions:
        content = mpas.read(file)
        return mesh_nodes(content.mesh, "nCells"), surface_of(content.geometry, content.mesh.x, content.mesh.y)
    if (net := net_of(file)) is None:
        return None
    surface = surface_of(net.geometry, net.x, net.y)
    if net.periods != (None, None):
        surface = Surface(surface.geometry, *net.periods, surface.crs)
    if net.node_dimension in variable.dimensions:

        def cells() -> Array:
            return _padded(as_cells(net.faces(), np.arange(len(net.faces())) + 1, net.x, net.y, surface)[0])

        return Nodes((net.node_dimension,), net.x.shape, net.x, net.y, cells), surface
    if net.face_dimension in variable.dimensions:
        faces = without_repeats(net.faces())
        return _between_centres(net, "face", net.face_dimension, faces, surface), surface
    if (name := attribute(net.topology, "edge_node_connectivity")) in file.variables:
        ends = find_variable(file, name)
        dimension = attribute(net.topology, "edge_dimension") or ends.dimensions[0]
        if dimension in variable.dimensions:
            pairs = net.indices(ends) if dimension == ends.dimensions[0] else net.indices(ends).T
            return _between_centres(net, "edge", dimension, pairs, surface), surface
    return None


def _padded(cells: Array) -> Array:
    return np.pad(cells, ((0, 0), (0, 4 - cells.shape[1])), constant_values=-1)


def _between_centres(net: Net, kind: str, dimension: str, corners: Array, surface: Surface) -> Nodes:
    first, is_corner = corners[:, 0], corners >= 0
    offsets = np.where(
        is_corner, surface.offset(net.x[first, None], net.y[first, None], net.x[corners], net.y[corners]), 0
    )
    mean = offsets.sum(axis=1) / is_corner.sum(axis=1).clip(min=1)
    x, y = net.centres(kind) or surface.moved(net.x[first], net.y[first], mean)
    if x.shape != first.shape:
        raise InputError(f"the coordinates of the {kind}s do not fit the mesh")

    def cells() -> Array:
        member, vertex = np.nonzero(is_corner)[0], corners[is_corner]
        fans = [_fans(vertex, member, surface.offset(net.x[vertex], net.y[vertex], x[member], y[member]))]
        if kind == "edge":
            face, edge = net.edges_of_faces(corners)
            fans.append(_fans(face, edge, np.zeros(len(edge), dtype=complex)))
        return _padded(np.vstack(fans))

    return Nodes(
        (dimension,), x.shape, x, y, cells, least_size=float(np.median(np.nan_to_num(np.abs(offsets)).max(axis=1)))
    )


def _fans(group: Array, member: Array, direction: Array) -> Array:
    """Triangles that fill the ring of each group's members. A group of one or two gives a triangle with no area."""
    order = np.lexsort([np.angle(direction), group])
    group, member = group[order], member[order]
    first, last = np.searchsorted(group, group), np.searchsorted(group, group, side="right") - 1
    here = np.arange(len(group))
    wanted = ((first < here) & (here < last)) | ((here == last) & (last - first < 2))
    return np.column_stack([member[first], member, member[np.minimum(here + 1, last)]])[wanted]


def scattered_nodes(dimension: str, x: Array, y: Array, surface: Surface) -> Nodes:
    """Points such as stations or a reduced Gaussian grid, joined by their Delaunay triangles."""

    def cells() -> Array:
        placed = np.flatnonzero(np.isfinite(x + y))
        points = surface.offset(x[placed[0]], y[placed[0]], x[placed], y[placed])
        if surface.is_sphere and np.abs(points).max() > _MOST_OF_THE_GLOBE:
            return _padded(placed[ConvexHull(surface.embedded(x[placed], y[placed])[:, :3]).simplices])
        along = points / (points[np.abs(points).argmax()] or 1)
        if np.abs(along.imag).max() > 1e-9:
            return _padded(placed[Delaunay(as_pairs(points)).simplices])
        chain = placed[np.argsort(along.real)]
        return _padded(np.column_stack([chain[:-1], chain[1:], chain[1:]]))

    return Nodes((dimension,), x.shape, x, y, cells)
