"""Moves rows between the ranks that own them and mesh-file order, in which each rank holds one slab."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.points import Points
from fvpetsc.parallel import MPI


def slab_starts(count: int, comm: MPI.Comm) -> Array:
    """The first of `count` rows that falls to each rank, and `count` at the end."""
    return count * np.arange(comm.size + 1) // comm.size


class Slabs:
    """Every method is collective."""

    def __init__(self, points: Points) -> None:
        self._comm = comm = points.comm
        starts = slab_starts(points.total, comm)
        self.first, self.last = (int(start) for start in starts[comm.rank : comm.rank + 2])
        self._order = np.argsort(points.index[: points.owned])
        index = points.index[self._order].astype(np.int64)
        self._sent = np.diff(np.searchsorted(index, starts))
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)
        self._places = self._exchange(index, self._sent, self._received) - self.first
        self._arrivals = np.argsort(self._places)

    def from_owned(self, owned: Array) -> Array:
        """The rows `first` to `last` of the file."""
        if self._comm.size == 1:
            return owned.take(self._order, axis=0)
        return self._exchange(owned.take(self._order, axis=0), self._sent, self._received).take(self._arrivals, axis=0)

    def to_owned(self, slab: Array) -> Array:
        received = self._exchange(slab[self._places], self._received, self._sent)
        owned = np.empty_like(received)
        owned[self._order] = received
        return owned

    def _exchange(self, rows: Array, sent: Array, received: Array) -> Array:
        result = np.empty((received.sum(), *rows.shape[1:]), dtype=rows.dtype)
        row = MPI.BYTE.Create_contiguous(rows.itemsize * math.prod(rows.shape[1:])).Commit()
        self._comm.Alltoallv([np.ascontiguousarray(rows), sent.tolist(), row], [result, received.tolist(), row])
        row.Free()
        return result


_made: WeakKeyDictionary[Points, Slabs] = WeakKeyDictionary()


def slabs_of(points: Points) -> Slabs:
    if points not in _made:
        _made[points] = Slabs(points)
    return _made[points]
