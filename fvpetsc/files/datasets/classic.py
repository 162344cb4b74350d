"""Holds the header of a classic netCDF file against the file's size.

The netCDF library trusts the header: it allocates what a damaged count claims, and reads zeros beyond the end of
a file that is cut short.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fvpetsc.errors import InputError

_TYPE_SIZES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))


def require_whole(path: Path) -> None:
    """Files of other formats pass."""
    with path.open("rb") as file:
        magic, size = file.read(4), path.stat().st_size
        if (
            magic in (b"CDF\x01", b"CDF\x02", b"CDF\x05")
            and (end := _Header(file, magic[3], size).end_of_data()) > size
        ):
            raise InputError(f"it is cut short or damaged: it has {size:,} of the {end:,} bytes that it declares")


class _Header:
    def __init__(self, file: BinaryIO, version: int, size: int) -> None:
        self._file, self._size = file, size
        self._count_width, self._offset_width = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._integer()
        lengths = [self._integer() for _ in self._named_items()]
        self._skip_attributes()
        fixed: list[tuple[int, int]] = []
        recorded: list[tuple[int, int]] = []
        for _ in self._named_items():
            dimensions = [self._integer() for _ in range(self._count())]
            self._skip_attributes()
            item, _, begin = self._type_size(), self._integer(), self._integer(self._offset_width)
            self._require(len(dimensions) <= 1024 and all(number < len(lengths) for number in dimensions))
            shape = [lengths[number] for number in dimensions]
            # The dimension of the records has the length 0.
            (recorded if shape[:1] == [0] else fixed).append((begin, item * math.prod(filter(None, shape))))
        stride = sum(size + (-size % 4) * (len(recorded) > 1) for _, size in recorded)
        is_counted = 0 < records < 256**self._count_width - 1
        last = [(begin + (records - 1) * stride, size) for begin, size in recorded if is_counted]
        return max((begin + size for begin, size in fixed + last), default=0)

    def _require(self, holds: bool) -> None:
        if not holds:
            raise InputError(f"it is cut short, or its header is damaged near byte {self._file.tell()}")

    def _integer(self, width: int | None = None) -> int:
        data = self._file.read(width or self._count_width)
        self._require(len(data) == (width or self._count_width))
        return int.from_bytes(data)

    def _count(self) -> int:
        count = self._integer()
        self._require(count <= self._size - self._file.tell())
        return count

    def _type_size(self) -> int:
        kind = self._integer(4)
        self._require(kind in _TYPE_SIZES)
        return _TYPE_SIZES[kind]

    def _skip(self, size: int) -> None:
        self._require(self._file.seek(size + -size % 4, 1) <= self._size)

    def _named_items(self) -> Iterator[None]:
        """Stops after the name of each item of a list."""
        self._integer(4)
        for _ in range(self._count()):
            length = self._count()
            self._require(0 < length <= 256)
            self._skip(length)
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(self._type_size() * self._count())
