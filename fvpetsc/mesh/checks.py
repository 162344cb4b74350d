"""Repairs the harmless faults of a mesh and refuses the others."""

from dataclasses import replace

import numpy as np

from fvpetsc.arrays import Array, cross
from fvpetsc.errors import InputError
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.messages import log


def usable(mesh: Mesh) -> Mesh:
    """`mesh` with anticlockwise cells and no unused vertex, or an error that names a bad cell."""
    _check_vertices(mesh)
    if unused := len(mesh.x) - len(np.unique(mesh.cells[mesh.cells >= 0])):
        log.info(f"Mesh: left out {unused} vertices that no cell uses")
        mesh = without_unused_vertices(mesh)
    if (clockwise := mesh.shapes.area < 0).any():
        log.info(f"Mesh: turned {clockwise.sum()} clockwise cells anticlockwise")
        mesh = _reversed(mesh, clockwise)
    _check_cells(mesh)
    return mesh


def without_unused_vertices(mesh: Mesh) -> Mesh:
    kept = np.unique(mesh.cells[mesh.cells >= 0])
    renumbered = np.full(len(mesh.x) + 1, -1)
    renumbered[kept] = np.arange(len(kept))
    boundaries = {name: renumbered[pairs] for name, pairs in mesh.boundaries.items()}
    return replace(
        mesh,
        x=mesh.x[kept],
        y=mesh.y[kept],
        cells=renumbered[mesh.cells],
        depth=None if mesh.depth is None else mesh.depth[kept],
        boundaries={name: pairs[(pairs >= 0).all(axis=1)] for name, pairs in boundaries.items()},
        vertex_ids=mesh.vertex_id(kept),
    )


def _reversed(mesh: Mesh, which: Array) -> Mesh:
    cells = mesh.cells.copy()
    triangles, quads = which & mesh.shapes.is_triangle, which & ~mesh.shapes.is_triangle
    cells[triangles, 1:3] = cells[triangles, 2:0:-1]
    cells[quads, 1:] = cells[quads, :0:-1]
    return replace(mesh, cells=cells)


def _check_vertices(mesh: Mesh) -> None:
    faults = {"has a coordinate that is not a number": ~np.isfinite(mesh.x + mesh.y)}
    if mesh.depth is not None:
        faults["has a depth that is not a number"] = ~np.isfinite(mesh.depth)
    if mesh.geometry == "sphere":
        faults["has a latitude beyond 90°; for metres set geometry to 'plane'"] = np.abs(mesh.y) > 90 + 1e-6
    for fault, bad in faults.items():
        if bad.any():
            raise InputError(f"vertex {mesh.vertex_id(bad.argmax())} {fault}")


def _check_cells(mesh: Mesh) -> None:
    shapes, edges = mesh.shapes, mesh.edges
    side = shapes.side
    tiny = 1e-12 * np.abs(side).max(axis=1) ** 2
    bend = cross(side, np.roll(side, -1, axis=1)).min(axis=1)
    on_crowded_edge = ((edges.cell_count > 2)[edges.of_cells] & (mesh.cells >= 0)).any(axis=1)
    faults = {
        "has no area": shapes.area <= tiny,
        "is a quad that is not convex": ~shapes.is_triangle & (bend < -tiny),
        "has an edge that more than two cells share": on_crowded_edge,
    }
    for fault, bad in faults.items():
        if bad.any():
            cell = bad.argmax()
            place = mesh.surface.describe(mesh.x[mesh.cells[cell, 0]], mesh.y[mesh.cells[cell, 0]])
            others = f", like {bad.sum() - 1} more" if bad.sum() > 1 else ""
            raise InputError(f"cell {mesh.cell_id(cell)} at {place} {fault}{others}; mend the mesh there")
    for name, pairs in mesh.boundaries.items():
        edge = edges.find(pairs)
        if (bad := (edge < 0) | (edges.cell_count[edge] != 1)).any():
            first, second = mesh.vertex_id(pairs[bad.argmax()])
            raise InputError(f"boundary '{name}' joins vertices {first} and {second}, which is no boundary edge")
