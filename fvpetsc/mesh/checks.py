"""Repairs the harmless faults of a mesh and names the others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, cross
from fvpetsc.errors import InputError
from fvpetsc.mesh.mesh import Mesh, renumbered_weirs
from fvpetsc.messages import log

_FARTHEST = 1e12
_FLATTEST = 1e-9
"""The least area of a cell, over the square of its longest side."""


class Fault(NamedTuple):
    text: str
    vertices: Array
    """Where it is, for a picture."""


def usable(mesh: Mesh) -> Mesh:
    """`mesh` with anticlockwise cells and no unused vertex, or an error that names a bad cell."""
    mesh, notes = repaired(mesh)
    if found := faults(mesh):
        raise InputError(found[0].text)
    for note in notes:
        log.info(f"Mesh: {note}")
    return mesh


def repaired(mesh: Mesh) -> tuple[Mesh, list[str]]:
    """`mesh` with anticlockwise cells and no unused vertex, and what was changed."""
    notes = []
    if unused := len(mesh.x) - len(_used(mesh)):
        notes.append(f"left out {unused} unused {'vertex' if unused == 1 else 'vertices'}")
        mesh = without_unused_vertices(mesh)
    if has_position(mesh).all() and (clockwise := mesh.shapes.area < 0).any():
        notes.append(f"turned {clockwise.sum()} of {len(clockwise)} cells from clockwise to anticlockwise")
        mesh = _reversed(mesh, clockwise)
    return mesh, notes


def _used(mesh: Mesh) -> Array:
    return np.flatnonzero(np.bincount(mesh.cells[mesh.cells >= 0]))


def has_position(mesh: Mesh) -> Array:
    return (np.abs(mesh.x) < _FARTHEST) & (np.abs(mesh.y) < _FARTHEST)


def without_unused_vertices(mesh: Mesh) -> Mesh:
    kept = _used(mesh)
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
        weirs=renumbered_weirs(mesh.weirs, renumbered),
    )


def _reversed(mesh: Mesh, which: Array) -> Mesh:
    cells = mesh.cells.copy()
    triangles, quads = which & mesh.shapes.is_triangle, which & ~mesh.shapes.is_triangle
    cells[triangles, 1:3] = cells[triangles, 2:0:-1]
    cells[quads, 1:] = cells[quads, :0:-1]
    return replace(mesh, cells=cells)


def faults(mesh: Mesh) -> list[Fault]:
    """Why a repaired mesh cannot be used: each kind of fault, with its first place in the file's terms."""
    found = _vertex_faults(mesh)
    return found + _cell_faults(mesh) + _boundary_faults(mesh) if has_position(mesh).all() else found


def _others(bad: Array) -> str:
    return f", like {bad.sum() - 1} more" if bad.sum() > 1 else ""


def _vertex_faults(mesh: Mesh) -> list[Fault]:
    kinds = {"has a coordinate that is NaN or infinite": ~has_position(mesh)}
    if mesh.depth is not None:
        kinds["has a depth that is NaN or infinite"] = ~np.isfinite(mesh.depth)
    if mesh.geometry == "sphere":
        kinds["has a latitude beyond 90°, so the geometry must be 'plane'"] = np.abs(mesh.y) > 90 + 1e-5
    found = []
    for kind, bad in kinds.items():
        if bad.any():
            cell = mesh.cell_id((mesh.cells == bad.argmax()).any(axis=1).argmax())
            text = f"vertex {mesh.vertex_id(bad.argmax())} of cell {cell} {kind}{_others(bad)}"
            found.append(Fault(text, np.flatnonzero(bad)))
    return found


def _cell_faults(mesh: Mesh) -> list[Fault]:
    shapes, edges, is_side = mesh.shapes, mesh.edges, mesh.cells >= 0
    side = shapes.side
    length = np.abs(side)
    tiny = _FLATTEST * length.max(axis=1) ** 2
    is_bent = ~shapes.is_triangle & (cross(side, np.roll(side, -1, axis=1)).min(axis=1) < -tiny)
    is_flat = (shapes.area <= tiny) & ~is_bent
    # Two anticlockwise neighbours run along their edge in opposite directions, unless one is folded over.
    forwards = edges.vertices[edges.of_cells, 0] == mesh.cells
    is_fold = (edges.cell_count == 2) & (np.bincount(edges.of_cells[is_side], forwards[is_side]) != 1)
    is_fold[edges.of_cells[is_side & (is_flat | is_bent)[:, None]]] = False
    kinds = {
        "has zero area": is_flat,
        "is a quad that is not convex": is_bent,
        "has a side of zero length": ~is_flat & ((length**2 <= _FLATTEST * tiny[:, None]) & is_side).any(axis=1),
        "has an edge that three or more cells share": ((edges.cell_count > 2)[edges.of_cells] & is_side).any(axis=1),
        "overlaps its neighbour": (is_fold[edges.of_cells] & is_side).any(axis=1),
    }
    found = []
    for kind, bad in kinds.items():
        if bad.any():
            cell, vertices = bad.argmax(), mesh.cells[bad]
            place = mesh.surface.describe(mesh.x[vertices[0, 0]], mesh.y[vertices[0, 0]])
            cure = _missing_period(mesh, bad) if kind.startswith("overlaps") else None
            names = f" (cells {', '.join(map(str, mesh.cell_id(np.flatnonzero(bad))))})" if 1 < bad.sum() <= 6 else ""
            text = f"cell {mesh.cell_id(cell)} at {place} {kind}{_others(bad)}{names}; {cure or 'mend the mesh there'}"
            found.append(Fault(text, vertices[vertices >= 0]))
    return found


def _missing_period(mesh: Mesh, bad: Array) -> str | None:
    """Cells that cross an undeclared seam lie folded over the whole mesh."""
    for axis, values, period in (("x", mesh.x, mesh.periodic_x), ("y", mesh.y, mesh.periodic_y)):
        if not period and bad.mean() < 0.7 and np.ptp(values[mesh.cells[bad, :3]], axis=1).max() > 0.6 * np.ptp(values):
            is_date_line = axis == "x" and mesh.geometry == "plane" and 300 < np.ptp(values) <= 360
            cure = "in degrees, set geometry to 'sphere'" if is_date_line else f"periodic, set periodic_{axis}"
            return f"some of them span the mesh along {axis}, so if it is {cure}"
    return None


def _boundary_faults(mesh: Mesh) -> list[Fault]:
    found = []
    for name, on_rim in mesh.on_rim(mesh.boundaries).items():
        if not on_rim.all():
            pair = mesh.boundaries[name][on_rim.argmin()]
            first, second = mesh.vertex_id(pair)
            found.append(
                Fault(f"boundary '{name}' joins vertices {first} and {second}, which is no boundary edge", pair)
            )
    return found
