"""Carries depths, boundary names and weirs from a mesh of triangles to another of the same domain."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array, unit
from fvpetsc.errors import InputError
from fvpetsc.mesh.locator import MeshLocator
from fvpetsc.mesh.mesh import Mesh, renumbered_weirs
from fvpetsc.mesh.transfer import Transfer

_SAME_PLACE = 1e-4
"""Metres."""


def with_data_of(old: Mesh, new: Mesh) -> Mesh:
    """`new` with the depths of `old`, interpolated linearly, and with its boundaries and weirs."""
    depth = None if old.depth is None else Transfer(old, MeshLocator.of(old), new.x, new.y)(old.depth, "vertex")
    boundaries = {}
    if old.boundaries:
        pairs = new.edges.vertices[new.edges.cell_count == 1]
        edge = _nearest_boundary_edge(old, *_middles(new, pairs))
        boundaries = {name: pairs[np.isin(edge, old.edges.find(named))] for name, named in old.boundaries.items()}
    new = replace(new, weirs=renumbered_weirs(old.weirs, _of_weir_vertices(old, new)), choices=old.choices)
    return replace(new, depth=depth, levels=old.levels, boundaries=boundaries, open_boundaries=old.open_boundaries)


def _of_weir_vertices(old: Mesh, new: Mesh) -> Array:
    """The new numbers of the old vertices on weirs, which have not moved. The two sides may lie at one place."""
    numbers, surface = np.full(len(old.x), -1), old.surface
    if not old.weirs:
        return numbers
    vertices = np.unique(np.concatenate([weir.vertices.ravel() for weir in old.weirs]))
    tree = KDTree(surface.embedded(new.x, new.y))
    distance, near = tree.query(surface.embedded(old.x[vertices], old.y[vertices]), k=3)
    if (lost := distance[:, 0] > _SAME_PLACE).any():
        place = surface.describe(old.x[vertices[lost][0]], old.y[vertices[lost][0]])
        raise InputError(f"the weir at {place} cannot be kept; make the cells beside it less cramped")
    agreement = (_inward(new)[near] * _inward(old)[vertices, None].conj()).real
    numbers[vertices] = near[np.arange(len(near)), np.where(distance > _SAME_PLACE, -np.inf, agreement).argmax(axis=1)]
    return numbers


def _inward(mesh: Mesh) -> Array:
    """At each vertex of the boundary, a direction into the water."""
    x, y, total = mesh.x[mesh.cells], mesh.y[mesh.cells], np.zeros(len(mesh.x), dtype=complex)
    np.add.at(total, mesh.cells, unit(mesh.surface.offset(x, y, mesh.shapes.x[:, None], mesh.shapes.y[:, None])))
    return total


def _middles(mesh: Mesh, pairs: Array) -> tuple[Array, Array]:
    (x0, x1), (y0, y1) = mesh.x[pairs].T, mesh.y[pairs].T
    return mesh.surface.moved(x0, y0, mesh.surface.offset(x0, y0, x1, y1) / 2)


def _nearest_boundary_edge(mesh: Mesh, x: Array, y: Array) -> Array:
    surface, edges = mesh.surface, np.flatnonzero(mesh.edges.cell_count == 1)
    tree = KDTree(surface.embedded(*_middles(mesh, mesh.edges.vertices[edges])))
    near = edges[tree.query(surface.embedded(x, y), k=min(32, len(edges)))[1]]
    start, end = (surface.offset(x[:, None], y[:, None], mesh.x[v], mesh.y[v]) for v in mesh.edges.vertices.T[:, near])
    along = (-start / (end - start)).real.clip(0, 1)
    return near[np.arange(len(x)), np.abs(start + along * (end - start)).argmin(axis=1)]
