"""SUNTANS: points.dat, cells.dat and edges.dat, which count from 0, and a file of depths at scattered points."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.decoding import read_text
from fvpetsc.files.lines import Lines
from fvpetsc.mesh.formats.boundaries import numbered, rim_among, stretches
from fvpetsc.mesh.formats.content import MOST_CORNERS, Content, Numbering, as_cells, companion, padded, required
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.surface import Surface

_OPEN_MARKS = (2, 3)
"""For a given velocity and a given elevation. 1 is a wall, and 4 one without slip."""


def recognises(path: Path, start: str) -> bool:
    return path.name.lower() in ("points.dat", "cells.dat", "edges.dat")


def read(path: Path) -> Content:
    folder = path.parent
    points, faces, edges = (Lines(required(folder, f"{name}.dat")) for name in ("points", "cells", "edges"))
    for lines in (points, faces, edges):
        if lines.left == 0:
            raise InputError(f"{lines.path} is empty")
    x, y = points.read(points.left, "ff", "a point: x, y").T
    numbering = Numbering(np.arange(len(x)), points.error)
    corners = numbering.indices(_corners(faces), faces.error)
    cells, cell_ids, notes = as_cells(corners, np.arange(len(corners)), x, y, Surface())
    table = edges.read(edges.left, "i" * (6 if edges.width(0) >= 6 else 5), "an edge: two points, a mark, two cells")
    pairs, mark = numbering.indices(table[:, :2], edges.error), table[:, 2]
    # These files count nothing, so only their agreement shows that none is cut short.
    if (bad := table[:, 3:5].max(axis=1) >= len(corners)).any():
        raise edges.error(f"this edge names a cell beyond the {len(corners)} in {faces.path.name}", bad.argmax())
    if 2 * len(pairs) < (corners >= 0).sum() + (table[:, 3:5] < 0).any(axis=1).sum():
        raise edges.error(f"the file ends here, with too few edges for the cells in {faces.path.name}")

    opened = numbered("open", [part for kind in _OPEN_MARKS for part in stretches(pairs[mark == kind])])
    boundaries = opened | {f"{kind:.0f}": pairs[mark == kind] for kind in np.unique(mark[(mark >= 1) & (mark <= 4)])}
    for segment in np.unique(table[np.isin(mark, _OPEN_MARKS), 5:]):
        if segment > 0:
            boundaries[f"segment_{segment:.0f}"] = pairs[np.isin(mark, _OPEN_MARKS) & (table[:, 5] == segment)]
    depth = None
    if depth_file := _depth_file(folder):
        depth = _depths(Lines(depth_file), x, y)
        notes.append(f"interpolated the depths in {depth_file.name} to the vertices")
    mesh = Mesh(
        x,
        y,
        cells,
        depth=depth,
        boundaries=boundaries,
        open_boundaries=tuple(opened),
        vertex_ids=numbering.ids,
        cell_ids=cell_ids,
    )
    warnings = ["mark 4 asks for no slip, which is set for all walls by the model's options"] * bool((mark == 4).any())
    if len(rim_among(cells, np.arange(len(x)))) > (mark != 0).sum():
        warnings.append(
            "some boundary edges have the mark 0 and will be walls; if the mesh is periodic, set its period"
        )
    return Content("SUNTANS", mesh, "plane", notes, warnings)


def _corners(lines: Lines) -> Array:
    """A row is the centre, the corners and the neighbours; with more than eight numbers, a count comes first."""
    rows = lines.rest()
    if lines.width(0) <= 8:
        return lines.table(rows, "ffiiiiii", "a cell: x, y, three points, three neighbours")[:, 2:5]
    what = "a cell: number of sides, x, y, points, neighbours"
    sides = lines.table(rows, "i", what)[:, 0].astype(int)
    if (bad := (sides < 3) | (sides > MOST_CORNERS)).any():
        raise lines.error(f"a cell has 3 to {MOST_CORNERS} sides, not {sides[bad.argmax()]}", rows[bad][0])
    corners = np.zeros((len(rows), sides.max()))
    for count in np.unique(sides):
        table = lines.table(rows[sides == count], "iff" + "ii" * count, what)
        corners[sides == count] = padded(table[:, 3 : 3 + count], sides.max())
    return corners


def _depth_file(folder: Path) -> Path | None:
    """The one that suntans.dat names, or one with a usual name. "-voro" marks depths at the cell centres."""
    settings = companion(folder, "suntans.dat")
    named = re.findall(r"(?m)^depth\s+([^\s#]+)", read_text(settings, has_names=False)) if settings else []
    names = [name + ending for name in [*named, "depth.dat", "depths.dat"] for ending in ("-voro", "")]
    return next(filter(None, (companion(folder, name) for name in names)), None)


def _depths(lines: Lines, x: Array, y: Array) -> Array:
    """The six nearest points, weighted by inverse squared distance. Files of heights are turned over."""
    table = lines.read(max(lines.left, 1), "fff", "x, y and depth")
    if (bad := ~(np.abs(table) < 1e12).all(axis=1)).any():
        raise lines.error("this is no position and depth", bad.argmax())
    places = np.nan_to_num(np.column_stack([x, y])).clip(-1e12, 1e12)
    distance, nearest = KDTree(table[:, :2]).query(places, k=range(1, min(6, len(table)) + 1))
    weights = np.maximum(distance, 1e-9) ** -2.0
    return (weights * table[nearest, 2]).sum(axis=1) / weights.sum(axis=1) * (-1 if np.median(table[:, 2]) < 0 else 1)
