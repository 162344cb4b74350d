"""SMS 2dm: one card a line for each node (ND), element (E3T, E4Q ...) and node string (NS)."""

import re
from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.lines import Lines
from fvpetsc.mesh.formats.boundaries import along, is_called_open
from fvpetsc.mesh.formats.content import Content, Numbering, blame, padded, without_repeats
from fvpetsc.mesh.mesh import Mesh

# The nodes of each kind of element, and which are corners. Quadratic ones alternate corners and midpoints.
_ELEMENTS = {"E3T": (3, 1), "E4Q": (4, 1), "E6T": (6, 2), "E8Q": (8, 2), "E9Q": (8, 2)}


def recognises(path: Path, start: str) -> bool:
    return re.search(r"^\s*(MESH2D\b|E3T\s+\d|E4Q\s+\d)", start, re.MULTILINE | re.IGNORECASE) is not None


def read(path: Path) -> Content:
    lines = Lines(path)
    cards = np.array([line.lstrip()[:3].upper().rstrip(" \t,;") for line in lines.text])
    whole, lines.text = lines.text, np.array([line.lstrip()[3:] for line in lines.text], dtype=object)
    rows, cell_rows = np.flatnonzero(cards == "ND"), np.flatnonzero(np.isin(cards, list(_ELEMENTS)))
    if len(rows) == 0 or len(cell_rows) == 0:
        raise InputError(f"{path} has no {'nodes (ND)' if len(cell_rows) else 'triangles or quads (E3T, E4Q)'}")
    ids, x, y, z = lines.table(rows, "ifff", "a node: number, x, y, z").T
    numbering = Numbering(ids, blame(lines, rows))
    table = np.zeros((len(cell_rows), 5))
    for card, (nodes, step) in _ELEMENTS.items():
        which = cards[cell_rows] == card
        values = lines.table(cell_rows[which], "i" * (1 + nodes), f"the number and the {nodes} nodes of an {card}")
        table[which] = padded(np.column_stack([values[:, 0], values[:, 1::step]]), 5)
    cells = without_repeats(numbering.indices(table[:, 1:], blame(lines, cell_rows)))
    boundaries = _node_strings(lines, np.flatnonzero(cards == "NS"), numbering, cells)
    mesh = Mesh(
        x,
        y,
        cells,
        depth=-z,
        boundaries=boundaries,
        open_boundaries=tuple(filter(is_called_open, boundaries)),
        vertex_ids=numbering.ids,
        cell_ids=table[:, 0].astype(np.int64),
    )
    content = Content("SMS 2dm", mesh, None, numbering.notes)
    if np.isin(cards, ["E6T", "E8Q", "E9Q"]).any():
        content.notes.append("used only the corners of the quadratic elements")
    if count := np.isin(cards, ["E2L", "E3L"]).sum():
        content.warnings.append(f"line elements are not modelled; left out {count}")
    if any(line.lstrip().upper().startswith("BC_VAL") for line in whole[cards == "BC_"]):
        content.warnings.append("the file's boundary conditions (BC_VAL) are not read; give them in the case")
    if z.min() >= 0 and z.max() > 0:
        content.notes.append("z is read as the height of the bed, all of which lies above the datum")
    return content


def _node_strings(lines: Lines, rows: Array, numbering: Numbering, cells: Array) -> dict[str, Array]:
    """A string ends with a negative node, which its number or name may follow. It may span several cards."""
    named: dict[str, Array] = {}
    chain, count = [], 0
    is_corner = np.bincount(cells[cells >= 0], minlength=len(numbering.ids)) > 0
    for row in rows:
        parts = re.fullmatch(
            r"((?:\d{1,15} )*)(?:-(\d{1,15}) (.*))?", " ".join([*re.findall(r"[^\s,;]+", lines.text[row]), ""])
        )
        if parts is None:
            raise lines.error("expected the nodes of a node string", row)
        ids = np.array(f"{parts[1]} {parts[2] or ''}".split(), dtype=float)
        chain += numbering.indices(ids, blame(lines, np.full(len(ids), row))).tolist()
        if parts[2]:
            count += 1
            label = re.fullmatch(r"(\d*) ?(.*)", parts[3].strip())
            tag, name = (label[1] or str(count), label[2].strip('"')) if label else (str(count), "")
            pairs = along(np.array([vertex for vertex in chain if is_corner[vertex]], dtype=int))
            for key in (name or f"nodestring_{tag}", tag):
                named[key] = np.vstack([named[key], pairs]) if key in named else pairs
            chain = []
    if chain:
        raise lines.error("the last node string does not end with a negative node; the file may be cut short", rows[-1])
    return named
