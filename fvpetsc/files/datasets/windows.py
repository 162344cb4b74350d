"""Reads only the part of a variable that is needed, and lets one rank of a node read each tile for all the others.

Ranks ask for forcing at their own times and places, so they cannot meet to read it. Instead the node has a table of
tiles in shared memory. The first rank to miss a tile reads it, while those that want the same one wait.
"""

import hashlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import MOST_VALUES, Index, numbers

_SIDE = 128
_SLOTS = 256
_KEY = 2
"""The words of a slot that say which tile it holds."""
_WORDS = _KEY + _SIDE**2
_FEWEST_RANKS = 3
_MOST_SHARED_VALUES = 1_000_000
"""A larger window would push all else out of the table."""


class _Table:
    """Each tile has one slot that it may take. Each slot is guarded by the lock of one of the `ranks`."""

    def __init__(self, window: Any, ranks: int) -> None:
        self._window, self._ranks = window, ranks
        self.slots = np.frombuffer(window.Shared_query(0)[0], np.uint64, _SLOTS * _WORDS).reshape(_SLOTS, _WORDS)

    def take(self, variable: Any, name: tuple[Any, ...], tile: Index, wanted: tuple[slice, ...]) -> Array:
        key = np.frombuffer(hashlib.blake2b(repr((name, tile)).encode(), digest_size=8 * _KEY).digest(), np.uint64)
        number = int(key[0]) % _SLOTS
        rows, columns = (part.stop - part.start for part in tile if isinstance(part, slice))
        slot = self.slots[number]
        values = slot[_KEY : _KEY + rows * columns].view(float).reshape(rows, columns)
        self._window.Lock(number % self._ranks)
        try:
            self._window.Sync()
            if (slot[:_KEY] != key).any():
                values[:], slot[:_KEY] = numbers(variable, tile), key
                self._window.Sync()
            return values[wanted].copy()
        finally:
            self._window.Unlock(number % self._ranks)


_tables: list[_Table] = []


@cache
def share_within_nodes() -> None:
    """Make the node's table. The first call is collective over all ranks of the job."""
    from fvpetsc.parallel import MPI, world  # Commands that only read a grid do not start MPI.

    node = world.Split_type(MPI.COMM_TYPE_SHARED)
    if node.size >= _FEWEST_RANKS:
        try:
            table = _Table(MPI.Win.Allocate_shared(8 * _SLOTS * _WORDS * (node.rank == 0), 8, comm=node), node.size)
        except MPI.Exception:
            table = None  # Each rank then reads for itself.
        if table is not None and node.rank == 0:
            table.slots[:, :_KEY] = 0
        if node.allreduce(table is not None, op=MPI.LAND) and table is not None:
            _tables.append(table)
    node.Free()


def shared_numbers(variable: Any, index: Index) -> Array:
    """`numbers` for a window in two dimensions. This does not wait for other ranks to call it."""
    if not _tables or not isinstance(variable, netCDF4.Variable):
        return numbers(variable, index)
    spans = {axis: range(variable.shape[axis])[part] for axis, part in enumerate(index) if isinstance(part, slice)}
    shape = [len(span) for span in spans.values()]
    if (
        len(shape) != 2
        or not 0 < shape[0] * shape[1] <= _MOST_SHARED_VALUES
        or any(s.step != 1 for s in spans.values())
    ):
        return numbers(variable, index)
    status = Path(variable.group().filepath()).stat()
    name = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, variable.group().path, variable.name
    values = np.empty(shape)
    for corner in itertools.product(*(range(s.start - s.start % _SIDE, s.stop, _SIDE) for s in spans.values())):
        starts = dict(zip(spans, corner, strict=True))
        tile = [part if isinstance(part, slice) else int(part) for part in index]
        for axis, start in starts.items():
            tile[axis] = slice(start, min(start + _SIDE, variable.shape[axis]))
        common = [(max(s.start, starts[axis]), min(s.stop, starts[axis] + _SIDE)) for axis, s in spans.items()]
        here, in_tile = (
            tuple(slice(first - origin, last - origin) for (first, last), origin in zip(common, origins, strict=True))
            for origins in ([span.start for span in spans.values()], corner)
        )
        values[here] = _tables[0].take(variable, name, tuple(tile), in_tile)
    return values


class Window:
    """Some nodes of a grid or a mesh, by their index along each of its dimensions. The indices are broadcast."""

    def __init__(self, lines: Mapping[str, Array], shape: Sequence[int]) -> None:
        self._dimensions = list(lines)
        self._slices, self._positions = zip(*map(_stretches, lines.values(), shape), strict=True)
        self.lengths = [sum(part.stop - part.start for part in parts) for parts in self._slices]
        """The lines that are read along each dimension."""

    def of(self, whole: Array) -> Array:
        """The values here, of an array along the same dimensions."""
        return self._joined(whole.__getitem__)[self._positions]

    def read(self, variable: Any, at: Mapping[str, int]) -> Array:
        """The values here, with NaN for missing ones. `at` gives the index along the other dimensions."""
        own, dimensions = self._dimensions, variable.dimensions
        if math.prod(self.lengths) > MOST_VALUES:
            size = " × ".join(f"{length:,}" for length in self.lengths)
            raise InputError(f"a window of {size} is over the limit of {MOST_VALUES:,} values")
        for name, length in zip(dimensions, variable.shape, strict=True):
            if length != 1 and name not in (*own, *at):
                raise InputError(f"{variable.name} also varies along '{name}', which is not understood here")
        if not {*own} <= {*dimensions}:
            raise InputError(f"{variable.name} does not lie along {' and '.join(own)}")
        is_transposed = dimensions.index(own[0]) > dimensions.index(own[-1])

        def block(chosen: tuple[slice, ...]) -> Array:
            index: dict[str, int | slice] = {**at, **dict(zip(own, chosen, strict=True))}
            values = shared_numbers(variable, tuple(index.get(name, 0) for name in dimensions))
            return values.T if is_transposed else values

        return self._joined(block)[self._positions]

    def _joined(self, block: Callable[[tuple[slice, ...]], Array], *chosen: slice) -> Array:
        if (axis := len(chosen)) == len(self._slices):
            return block(chosen)
        parts = [self._joined(block, *chosen, part) for part in self._slices[axis]]
        return np.concatenate(parts, axis) if len(parts) > 1 else parts[0]


def _stretches(lines: Array, length: int) -> tuple[list[slice], Array]:
    """The slices of a dimension that hold `lines`, and where each line stands once those are joined.

    A gap of a quarter of its `length` is left out, as lies between the two sides of a region across a grid's seam.
    """
    first, last = int(lines.min()), int(lines.max())
    positions = (lines - first).astype(np.int32)
    used = first + np.flatnonzero(np.bincount(positions.ravel()))
    if (gaps := np.diff(used) - 1).max(initial=0) <= length / 4:
        return [slice(first, last + 1)], positions
    end, start = used[gaps.argmax() :][:2].tolist()
    positions[lines > end] -= gaps.max()
    return [slice(first, end + 1), slice(start, last + 1)], positions
