"""Lets one rank of a node read each tile of a gridded variable for all the others.

Ranks ask for forcing at their own times and places, so they cannot meet to read it. Instead the node has a table of
tiles in shared memory. The first rank to miss a tile reads it, while those that want the same one wait.
"""

import hashlib
import itertools
from functools import cache
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.datasets.netcdf import Index, numbers

_SIDE = 128
_SLOTS = 256
_KEY = 2
"""The words of a slot that say which tile it holds."""
_WORDS = _KEY + _SIDE**2
_FEWEST_RANKS = 3
_MOST_VALUES = 1_000_000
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
    if len(shape) != 2 or not 0 < shape[0] * shape[1] <= _MOST_VALUES or any(s.step != 1 for s in spans.values()):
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
