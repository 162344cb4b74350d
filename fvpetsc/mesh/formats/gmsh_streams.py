"""The lines, rows of numbers and elements of a Gmsh file, read alike from text and from binary.

A layout has a letter for each number of a row: i for an int, s for a size_t and f for a double.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.decoding import read_bytes
from fvpetsc.files.lines import LARGEST_COUNT, Lines, leading_numbers

# Gmsh's element types of order 1 to 5, as (corners, nodes). The corners come first.
_NODES = {
    1: {15: 1},
    2: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    3: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    4: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36},
}
ELEMENT_TYPES = {kind: (corners, nodes) for corners, kinds in _NODES.items() for kind, nodes in kinds.items()}


class Elements(NamedTuple):
    """Elements of one type in version 2."""

    kind: int
    place: Array
    """Numbers that sort the elements into the order of the file."""
    ids: Array
    tags: Array
    nodes: Array


class Stream(ABC):
    @abstractmethod
    def error(self, cause: str) -> InputError:
        """An error at the place that was last read."""

    @abstractmethod
    def line(self) -> str | None:
        """The next line that is not blank, or None at the end."""

    @abstractmethod
    def rows(self, count: int, layout: str, what: str) -> Array: ...

    @abstractmethod
    def entity(self, coordinates: int) -> tuple[int, list[int]]:
        """The tag and the physical tags of a point (3 coordinates) or of a curve, surface or volume (6)."""

    @abstractmethod
    def elements(self, count: int) -> Iterator[Elements]: ...

    def counts(self, layout: str, what: str) -> list[int]:
        return [int(value) for value in self.rows(1, layout, what)[0]]

    def count_line(self, what: str) -> int:
        """A count that is text in both forms."""
        line = self.line() or ""
        if not re.fullmatch(r"\d{1,30}", line):
            raise self.error(f"expected {what}, found '{line[:60]}'")
        return self.checked(int(line), what)

    def checked(self, count: int, what: str) -> int:
        if not 0 <= count <= LARGEST_COUNT:
            raise self.error(f"the count of {what} must be from 0 to the limit of {LARGEST_COUNT:,}, not {count:,}")
        return count

    def nodes_of(self, kind: int) -> int:
        if kind not in ELEMENT_TYPES:
            raise self.error(f"element type {kind} is no point, line, triangle or quad; a 2D mesh is needed")
        return ELEMENT_TYPES[kind][1]

    def skip_to(self, end: str) -> list[str]:
        """The lines before `end`."""
        passed: list[str] = []
        while (line := self.line()) is not None:
            if line.lower().endswith(end):
                return passed
            passed.append(line)
        raise self.error(f"the file is cut short: the section {end.replace('end', '', 1)} does not end")


class TextStream(Stream):
    def __init__(self, path: Path) -> None:
        self._lines = Lines(path)

    def error(self, cause: str) -> InputError:
        return self._lines.error(cause)

    def line(self) -> str | None:
        return self._lines.text[self._lines.take(1, "")[0]].strip() if self._lines.left else None

    def rows(self, count: int, layout: str, what: str) -> Array:
        return self._lines.read(self.checked(count, what), layout.replace("s", "i"), what)

    def entity(self, coordinates: int) -> tuple[int, list[int]]:
        row = self._lines.take(1, "an entity")
        layout = "i" + "f" * coordinates + "i"
        count = min(
            abs(int(self._lines.table(row, layout, "an entity")[0, -1])), len(leading_numbers(self._lines.text[row[0]]))
        )
        values = self._lines.table(row, layout + "i" * count, "an entity and its physical tags")[0]
        return int(values[0]), [int(tag) for tag in values[len(layout) :]]

    def elements(self, count: int) -> Iterator[Elements]:
        what = "an element: number, type, number of tags, tags, nodes"
        rows = self._lines.take(count, "elements")
        heads = self._lines.table(rows, "iii", what)
        for key in np.unique(heads[:, 1] + 1j * heads[:, 2]):
            kind, tags, chosen = int(key.real), int(key.imag), rows[heads[:, 1] + 1j * heads[:, 2] == key]
            if not 0 <= tags < 1000:
                raise self._lines.error(f"an element cannot have {tags} tags", chosen[0])
            table = self._lines.table(chosen, "i" * (3 + tags + self.nodes_of(kind)), what)
            yield Elements(kind, chosen, table[:, 0], table[:, 3 : 3 + tags], table[:, 3 + tags :])


class BinaryStream(Stream):
    def __init__(self, path: Path, size_t: int) -> None:
        self._path, self._data, self._at = path, read_bytes(path), 0
        order = ">" if b"\n\0\0\0\1" in self._data[:100] else "<"
        self._types = {"i": f"{order}i4", "s": f"{order}u{size_t}", "f": f"{order}f8"}

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._path}, byte {self._at}: {cause}")

    def line(self) -> str | None:
        while self._at < len(self._data):
            end = self._data.find(b"\n", self._at) + 1 or len(self._data)
            line, self._at = self._data[self._at : end].strip(), end
            if line:
                return line.decode(errors="replace")
        return None

    def rows(self, count: int, layout: str, what: str) -> Array:
        row = np.dtype([(f"f{column}", self._types[kind]) for column, kind in enumerate(layout)])
        if self._at + self.checked(count, what) * row.itemsize > len(self._data):
            raise self.error(f"the file is cut short or a count is wrong: there is no room for {count:,} × {what}")
        records = np.frombuffer(self._data, row, count, self._at)
        self._at += records.nbytes
        with np.errstate(invalid="ignore"):
            columns = [records[f"f{column}"].astype(float) for column in range(len(layout))]
        return np.column_stack(
            [c if kind == "f" else c.clip(max=2**53) for c, kind in zip(columns, layout, strict=True)]
        )

    def entity(self, coordinates: int) -> tuple[int, list[int]]:
        head = self.rows(1, "i" + "f" * coordinates + "s", "an entity")[0]
        physical = self.rows(int(head[-1]), "i", "physical tags")[:, 0].astype(int).tolist()
        if coordinates > 3:
            self.rows(self.counts("s", "bounding entities")[0], "i", "bounding entities")
        return int(head[0]), physical

    def elements(self, count: int) -> Iterator[Elements]:
        done = 0
        while done < count:
            start = self._at
            kind, size, tags = self.counts("iii", "a block of elements")
            if size < 1 or not 0 <= tags < 1000:
                raise self.error(f"a block cannot have {size} elements with {tags} tags")
            width = 1 + tags + self.nodes_of(kind)
            table = self.rows(size, "i" * width, "elements")
            if size == 1:
                # Gmsh gives each element a block of its own; a run of like blocks is read at once.
                ahead = min(count - done, (len(self._data) - start) // (4 * (3 + width)), 4096)
                run = np.frombuffer(self._data, self._types["i"], ahead * (3 + width), start).reshape(ahead, -1)
                size = int(np.append((run[:, :3] == run[0, :3]).all(axis=1), False).argmin())
                table, self._at = run[:size, 3:].astype(float), start + run[:size].nbytes
            yield Elements(kind, done + np.arange(size), table[:, 0], table[:, 1 : 1 + tags], table[:, 1 + tags :])
            done += size
