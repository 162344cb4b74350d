"""FESOM2 and FESOM-C: nod2d.out and elem2d.out, with depths and levels in files beside them."""

from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.lines import Lines, leading_numbers
from fvpetsc.mesh.formats.boundaries import numbered, rim_among, stretches
from fvpetsc.mesh.formats.content import Content, Numbering, blame, companion, on_vertices, required, without_repeats
from fvpetsc.mesh.mesh import Mesh

_OPEN = 2


def recognises(path: Path, start: str) -> bool:
    return path.name.lower().endswith(("nod2d.out", "elem2d.out"))


def read(path: Path) -> Content:
    folder, prefix = path.parent, path.name.lower().removesuffix("nod2d.out").removesuffix("elem2d.out")
    nodes, elements = (Lines(required(folder, prefix + name)) for name in ("nod2d.out", "elem2d.out"))
    rows, cell_rows = _counted(nodes, "vertices"), _counted(elements, "cells")
    ids, x, y, flag = nodes.table(rows, "iffi", "a vertex: number, x, y, flag").T
    numbering = Numbering(ids, blame(nodes, rows))
    # FESOM-C has four columns, in which a triangle repeats a vertex.
    is_coastal = elements.width(cell_rows[0]) >= 4
    corners = elements.table(cell_rows, "iiii" if is_coastal else "iii", "the vertices of a cell")
    cells = without_repeats(numbering.indices(corners, blame(elements, cell_rows)))
    notes = numbering.notes
    levels, depth = (None, None) if is_coastal else _levels_and_depths(folder, len(x), len(cells))
    if depth is None and (depth_file := companion(folder, f"{prefix}depth.out")):
        depth = _values(Lines(depth_file), len(x))
        depth = depth if is_coastal else np.abs(depth)
    if depth is not None and len(depth) != len(x):
        depth = on_vertices(depth, cells, len(x))
        notes.append("averaged the depths of the cells to the vertices")
    opened = stretches(rim_among(cells, np.flatnonzero(flag == _OPEN))) if is_coastal else []
    mesh = Mesh(
        x,
        y,
        cells,
        depth=depth,
        levels=levels,
        boundaries=numbered("open", opened) | ({str(_OPEN): np.vstack(opened)} if opened else {}),
        open_boundaries=tuple(numbered("open", opened)),
        vertex_ids=numbering.ids,
    )
    if is_coastal:
        return Content("FESOM-C", mesh, None, notes)
    has_cavities = any(other.name.startswith("cavity_") for other in folder.iterdir())
    warnings = ["ice-shelf cavities are not modelled; the water there reaches the surface"] * has_cavities
    in_degrees = bool(np.nanmax(np.abs(y), initial=0) <= 90.001)
    return Content("FESOM2", mesh, "sphere" if in_degrees else None, notes, warnings, in_degrees)


def _counted(lines: Lines, what: str) -> Array:
    (count,) = lines.counts(f"the number of {what}")
    if count == 0:
        raise lines.error(f"the number of {what} must be positive")
    rows = lines.take(count, what)
    if lines.width(lines.next) >= 3:
        raise lines.error(f"there are more {what} than the {count} that the first line counts", lines.next)
    return rows


def _values(lines: Lines, *counts: int) -> Array:
    """The rest of a file, with any number of values a line and one of `counts` in all."""
    rows = lines.rest()
    if len(rows) in counts:
        return lines.table(rows, "f", "a depth")[:, 0]
    values = [value for line in lines.text[rows] for value in leading_numbers(line)]
    if len(values) not in counts:
        raise InputError(f"{lines.path} has {len(values)} depths for {counts[0]} vertices")
    return np.array(values)


def _levels_and_depths(folder: Path, vertex_count: int, cell_count: int) -> tuple[Array | None, Array | None]:
    """FESOM2 takes both signs to mean below the surface."""
    if (path := companion(folder, "aux3d.out") or companion(folder, "depth_zlev.out")) is None:
        return None, None
    lines = Lines(path)
    levels = np.abs(lines.read(lines.counts("the number of levels")[0], "f", "the depth of a level")[:, 0])
    if len(levels) < 2 or levels[0] != 0 or not (np.diff(levels) > 0).all():
        raise lines.error("the levels up to here must start at 0 and go down")
    if path.name.lower() != "aux3d.out":
        lines = Lines(companion(folder, "depth@node.out") or required(folder, "depth@elem.out"))
    return levels, np.abs(_values(lines, vertex_count, cell_count))
