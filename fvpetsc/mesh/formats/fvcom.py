"""FVCOM: NAME_grd.dat with cells and then vertices, NAME_dep.dat with depths, NAME_obc.dat with open vertices."""

import re
from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.lines import LARGEST_COUNT, Lines
from fvpetsc.mesh.formats.boundaries import numbered, open_edges, rim_among, stretches
from fvpetsc.mesh.formats.content import Content, Numbering, blame, companion
from fvpetsc.mesh.mesh import Mesh

_COUNT = re.compile(r"\s*(?:obc\s+)?(node|cell)\s+number\s*=\s*(\d{1,30})", re.IGNORECASE)


def recognises(path: Path, start: str) -> bool:
    return path.name.lower().endswith("_grd.dat") or re.search(r"(?im)^\s*cell\s+number\s*=", start) is not None


def read(path: Path) -> Content:
    lines = Lines(path)
    counts = _header(lines)
    if "cell" not in counts:
        # Before version 3 there was no header. The vertices start where the numbers start again.
        numbers = lines.table(np.arange(lines.next, len(lines.text)), "i", "a cell or a vertex")[:, 0]
        counts["cell"] = int(np.append(np.diff(numbers) < 0, True).argmax()) + 1
    cell_rows = lines.take(counts["cell"], "cells")
    rows = lines.take(counts.get("node", lines.left), "vertices")
    if len(rows) == 0 or len(cell_rows) == 0:
        raise lines.error("the file needs cells and then vertices")
    table = lines.table(cell_rows, "iiii", "a cell: number and three vertices")
    ids, x, y = lines.table(rows, "iff", "a vertex: number, x, y").T
    numbering = Numbering(ids, blame(lines, rows))
    cells = numbering.indices(table[:, 1:], blame(lines, cell_rows))

    def beside(kind: str) -> Path | None:
        name = re.sub("(?i)grd(?!.*grd)", kind, path.name)
        return companion(path.parent, name) if name != path.name else None

    depth = None
    if depth_file := beside("dep"):
        depths = Lines(depth_file)
        if _header(depths).get("node", len(x)) != len(x):
            raise depths.error(f"this is not the number of vertices in {path.name}, {len(x)}")
        depth = depths.read(len(x), "fff", "x, y and depth")[:, 2]
    elif lines.width(rows[0]) > 3 and (fourth := lines.table(rows, "ifff", "a vertex with its depth")[:, 3]).any():
        depth = fourth
    opened = _open_boundaries(Lines(open_file), numbering, cells) if (open_file := beside("obc")) else []
    mesh = Mesh(
        x,
        y,
        cells,
        depth=depth,
        boundaries=numbered("open", opened) | {str(n): pairs for n, pairs in enumerate(opened, start=1)},
        open_boundaries=tuple(numbered("open", opened)),
        vertex_ids=numbering.ids,
        cell_ids=table[:, 0].astype(np.int64),
    )
    return Content("FVCOM", mesh, None, numbering.notes)


def _header(lines: Lines) -> dict[str, int]:
    """The counts above the first line of numbers."""
    counts = {}
    while lines.left and lines.width(lines.next) == 0:
        if found := _COUNT.match(lines.text[lines.take(1, "")[0]]):
            counts[found[1].lower()] = int(found[2])
            if int(found[2]) > LARGEST_COUNT:
                raise lines.error(f"a count must be from 0 to the limit of {LARGEST_COUNT:,}")
    return counts


def _open_boundaries(lines: Lines, numbering: Numbering, cells: Array) -> list[Array]:
    count = _header(lines).get("node", lines.left)
    rows = lines.take(count, "open vertices")
    vertices = numbering.indices(lines.table(rows, "ii", "a counter and an open vertex")[:, 1], blame(lines, rows))
    return stretches(open_edges(rim_among(cells, vertices), vertices))
