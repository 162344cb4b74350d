"""MIKE's .mesh: a line with the count and the projection, vertices with a height and a code, then cells."""

import re
from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.lines import Lines, leading_numbers
from fvpetsc.mesh.formats.boundaries import numbered, rim_among
from fvpetsc.mesh.formats.content import Content, Numbering, blame, without_repeats
from fvpetsc.mesh.mesh import Mesh

_HEADER = re.compile(r"\s*(?:(\d{6})\s+(\d{1,5})\s+)?(\d+)[ \t]+([A-Za-z].*)")
"""Newer files start with the codes of the quantity and of its unit."""
_METRES = {"1000": 1.0, "1001": 1e3, "1002": 1e-3, "1003": 0.3048, "1007": 0.01, "1014": 1200 / 3937}
_LAND = 1


def recognises(path: Path, start: str) -> bool:
    lines = [line for line in start.split("\n")[:20] if line.strip()]
    return len(lines) > 1 and _HEADER.fullmatch(lines[0]) is not None and len(leading_numbers(lines[1], 5)) == 5


def read(path: Path) -> Content:
    lines = Lines(path)
    if (header := _HEADER.fullmatch(lines.text[lines.take(1, "a header")[0]])) is None:
        raise lines.error("expected the number of vertices and the projection")
    unit, count, projection = header[2] or "1000", int(header[3][:12]), header[4].strip()
    if unit not in _METRES:
        raise lines.error(f"the unit {unit} of the heights is not known; metres are 1000")
    rows = lines.take(count, "vertices")
    ids, x, y, z, codes = lines.table(rows, "ifffi", "a vertex: number, x, y, z, code").T
    numbering = Numbering(ids, blame(lines, rows))
    cell_count, width, _ = lines.counts("the number of cells, their most corners and their type", 3)
    if width not in (3, 4) or min(count, cell_count) == 0:
        raise lines.error("a mesh needs cells with 3 or 4 corners")
    rows = lines.take(cell_count, "cells")
    table = lines.table(rows, "i" * (1 + width), f"a cell: number and {width} vertices")
    table[:, 4:][table[:, 4:] == 0] = np.nan
    cells = without_repeats(numbering.indices(table[:, 1:], blame(lines, rows)))
    by_code = _edges_by_code(cells, codes.astype(np.int64))
    opened = numbered("open", [pairs for code, pairs in by_code.items() if code != _LAND])
    names = {"land" if code == _LAND else f"code_{code}": pairs for code, pairs in by_code.items()}
    mesh = Mesh(
        x,
        y,
        cells,
        depth=-z * _METRES[unit],
        boundaries=opened | names | {str(code): pairs for code, pairs in by_code.items()},
        open_boundaries=tuple(opened),
        vertex_ids=numbering.ids,
        cell_ids=table[:, 0].astype(np.int64),
    )
    if projection.upper().startswith(("LONG/LAT", "GEOGCS")):
        return Content("MIKE", mesh, "sphere", numbering.notes)
    if zone := re.fullmatch(r"UTM-(\d\d?)", projection.upper()):
        projection = f"EPSG:{32600 + int(zone[1])}"
    return Content("MIKE", mesh, "plane", numbering.notes, crs=None if "NON-UTM" in projection.upper() else projection)


def _edges_by_code(cells: Array, codes: Array) -> dict[int, Array]:
    """An edge has the lower code of its ends, so it is land if one of them is."""
    rim = rim_among(cells, np.flatnonzero(codes > 0))
    of_edges = codes[rim].min(axis=1)
    return {int(code): rim[of_edges == code] for code in np.unique(of_edges)}
