"""TELEMAC's Selafin: Fortran records with the cells, the vertices and their values, and boundaries in a cli file."""

from pathlib import Path
from typing import Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.decoding import read_bytes
from fvpetsc.files.lines import Lines
from fvpetsc.mesh.formats.boundaries import numbered, rim_among, stretches
from fvpetsc.mesh.formats.content import Content, Numbering, blame, companion
from fvpetsc.mesh.mesh import Mesh

_TITLE = 80
_BED = (b"BOTTOM", b"FOND")
_WALL = 2


def _byte_order(start: bytes) -> Literal["big", "little"] | None:
    order: Literal["big", "little"]
    for order in ("big", "little"):
        if start[:4] == _TITLE.to_bytes(4, order):
            return order
    return None


def recognises(path: Path, start: str) -> bool:
    data = read_bytes(path, _TITLE + 8)
    return _byte_order(data) is not None and data[-4:] == data[:4]


class _Records:
    """Each record stands between two copies of its length."""

    def __init__(self, path: Path) -> None:
        self._path, self._size, self._at = path, path.stat().st_size, 0
        self._order = _byte_order(read_bytes(path, 4)) or "big"
        self._mark = ">" if self._order == "big" else "<"

    @property
    def is_at_end(self) -> bool:
        return self._at == self._size

    def error(self, what: str) -> InputError:
        return InputError(f"{self._path} is cut short or damaged: expected {what} near byte {self._at}")

    def next(self, what: str, *lengths: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._at)
            length = int.from_bytes(before := file.read(4), self._order)
            if length not in lengths or self._at + length + 8 > self._size:
                raise self.error(what)
            data = file.read(length)
            if file.read(4) != before:
                raise self.error(what)
        self._at += length + 8
        return data

    def integers(self, count: int, what: str) -> Array:
        return np.frombuffer(self.next(what, 4 * count), f"{self._mark}i4").astype(np.int64)

    def reals(self, count: int, what: str) -> Array:
        data = self.next(what, 4 * count, 8 * count)
        with np.errstate(invalid="ignore"):
            return np.frombuffer(data, f"{self._mark}f{len(data) // count}").astype(float)


def read(path: Path) -> Content:
    records = _Records(path)
    records.next("a title", _TITLE)
    count = records.integers(2, "the numbers of variables").sum()
    names = [records.next("the name of a variable", 32)[:16].strip().upper() for _ in range(count)]
    parameters = records.integers(10, "ten parameters")
    if parameters[9] == 1:
        records.integers(6, "a date")
    cell_count, vertex_count, width, _ = records.integers(4, "the numbers of cells and vertices").tolist()
    if width == 6:
        raise InputError(f"{path} is a Selafin file of prisms, which is not read; give the 2D geometry file")
    if width not in (3, 4) or min(cell_count, vertex_count) < 1:
        raise records.error("cells of 3 or 4 corners")
    cells = records.integers(cell_count * width, "the cells").reshape(-1, width) - 1
    records.integers(vertex_count, "the numbers of the boundary vertices")
    # Two of the parameters are an origin, which keeps the digits of single precision for what varies.
    x, y = (records.reals(vertex_count, "the coordinates") + origin for origin in parameters[2:4])
    depth = None
    if (bed := next((names.index(name) for name in _BED if name in names), None)) is not None and not records.is_at_end:
        records.reals(1, "a time")
        depth = -[records.reals(vertex_count, "the values of a variable") for _ in range(bed + 1)][-1]
    mesh = Mesh(x, y, cells, depth=depth)
    if (conditions := _conditions_beside(path)) is None:
        return Content("Selafin", mesh)
    parts = _liquid_boundaries(Lines(conditions), mesh)
    boundaries = numbered("open", parts) | {str(number): pairs for number, pairs in enumerate(parts, start=1)}
    mesh = Mesh(x, y, cells, depth=depth, boundaries=boundaries, open_boundaries=tuple(numbered("open", parts)))
    return Content("Selafin", mesh, notes=[f"took the open boundaries from {conditions.name}"])


def _conditions_beside(path: Path) -> Path | None:
    """The cli file of the same name. TELEMAC's examples call one file geo_NAME and the other bc_NAME or NAME."""
    case = path.stem.removeprefix("geo_")
    found = (companion(path.parent, f"{stem}.cli") for stem in (path.stem, case, f"bc_{case}"))
    return next(filter(None, found), None)


def _liquid_boundaries(lines: Lines, mesh: Mesh) -> list[Array]:
    """The stretches that are no walls, in the order of the file's lines."""
    rows = lines.rest()
    table = lines.table(rows, "iiiffffifffi", "the conditions at a boundary vertex")
    vertices = Numbering(np.arange(len(mesh.x)) + 1, blame(lines, rows)).indices(table[:, 11], blame(lines, rows))
    liquid = vertices[table[:, 0] != _WALL]
    return sorted(stretches(rim_among(mesh.cells, liquid)), key=lambda pairs: np.isin(liquid, pairs).argmax())
