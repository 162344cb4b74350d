"""SCHISM gr3 and ADCIRC fort.14: a title, two counts, vertices, cells, then open and land boundaries."""

from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.errors import InputError
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.text.decoding import read_text


class _Lines:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = read_text(path).rstrip().split("\n")
        self.number = 1

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.number}: {cause}")

    def take(self, what: str, *kinds: type) -> list:
        if self.number >= len(self.lines):
            raise self.error(f"the file ends here, before {what}")
        self.number += 1
        return self.again(what, *kinds)

    def again(self, what: str, *kinds: type) -> list:
        line = self.lines[self.number - 1]
        try:
            return [kind(word) for kind, word in zip(kinds, line.split()[: len(kinds)], strict=True)]
        except ValueError:
            raise self.error(f"expected {what}, found '{line.strip()[:60]}'") from None


def read(path: Path) -> Mesh:
    lines = _Lines(path)
    cell_count, vertex_count = lines.take("the numbers of cells and vertices", int, int)
    if min(cell_count, vertex_count) < 1:
        raise lines.error("the numbers of cells and vertices must be positive")
    rows = [lines.take("a vertex: number, x, y, depth", int, float, float, float) for _ in range(vertex_count)]
    ids, x, y, depth = np.array(rows).T
    ids = ids.astype(int)
    first_line = lines.number + 1
    cells = np.array([_cell(lines) for _ in range(cell_count)])
    corners = _indices(lines, ids, cells[:, 1:], first_line)
    opened = _open_boundaries(lines, ids)
    return Mesh(
        x,
        y,
        corners,
        depth=depth,
        boundaries=opened,
        open_boundaries=tuple(opened),
        vertex_ids=ids,
        cell_ids=cells[:, 0],
    )


def _cell(lines: _Lines) -> list[int]:
    what = "a cell: number, 3 or 4, and as many vertices"
    _, corners = lines.take(what, int, int)
    if corners not in (3, 4):
        raise lines.error(f"a cell has 3 or 4 vertices, not {corners}")
    number, _, *vertices = lines.again(what, *[int] * (2 + corners))
    return [number, *vertices, *[-1] * (4 - corners)]


def _indices(lines: _Lines, ids: Array, rows: Array, first_line: int) -> Array:
    found = positions_in(ids, rows)
    if (unknown := (found < 0) & (rows != -1)).any():
        row, column = np.argwhere(unknown)[0]
        raise lines.error(f"there is no vertex {rows[row, column]}", first_line + row)
    return found


def _open_boundaries(lines: _Lines, ids: Array) -> dict[str, Array]:
    if lines.number >= len(lines.lines):
        return {}
    (count,) = lines.take("the number of open boundaries", int)
    lines.take("the total number of open boundary vertices", int)
    boundaries = {}
    for number in range(1, count + 1):
        (length,) = lines.take(f"the number of vertices of open boundary {number}", int)
        first_line = lines.number + 1
        rows = np.array([lines.take("a boundary vertex", int) for _ in range(length)]).reshape(-1, 1)
        chain = _indices(lines, ids, rows, first_line)[:, 0]
        boundaries[f"open_{number}"] = np.column_stack([chain[:-1], chain[1:]])
    return boundaries
