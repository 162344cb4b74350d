"""Fills the arrays of an HDF5 file from all ranks.

The first rank alone writes a file's structure. Values on the mesh are brought into mesh-file order, in which each
rank holds one slab. They follow through collective parallel HDF5 where h5py has MPI, and otherwise through the first
rank, one slab at a time.
"""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import h5py
import numpy as np
from numpy.typing import DTypeLike

from fvpetsc.arrays import Array
from fvpetsc.mesh.points import Points
from fvpetsc.parallel import MPI
from fvpetsc.storage.disk import reserve, writing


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


_MOST_VALUES_IN_A_CHUNK = 2**19
_FEWEST_VALUES_IN_A_CHUNK = 2**9
_BYTES_OF_STRUCTURE = 2**15
_BYTES_TO_INDEX_A_CHUNK = 256
# A compressed chunk waits in HDF5's cache until the slabs of all ranks have filled it.
_CHUNK_CACHE = {"rdcc_nbytes": 2**31, "rdcc_nslots": 65537}


class Rows(NamedTuple):
    """Values for the array `name` of a file."""

    name: str
    values: Array
    points: Points | None = None
    """With points, `values` has a row for each owned one. Without, the first rank's values count."""
    axis: int = 0
    """The axis of the array in the file along which the points lie."""
    start: int = 0
    """Where the values begin along the first axis, if that is not the axis of the points."""


def is_parallel() -> bool:
    return bool(h5py.get_config().mpi) and os.environ.get("FVPETSC_PARALLEL_HDF5") != "0"


def open_file(path: Path, mode: str = "r", **settings: Any) -> Any:
    """Without HDF5's locks, which many cluster file systems lack and which a user's open dataset would hold."""
    return h5py.File(path, mode, locking=False, **settings)


@contextmanager
def peeking(path: Path) -> Iterator[Any]:
    """Reads a file that the user's script may have open, in a manner that HDF5 would refuse to mix with ours."""
    with path.open("rb") as content, h5py.File(content, "r") as file:
        yield file


def set_attributes(owner: Any, **attributes: Any) -> None:
    """Text is stored as characters, which every netCDF reader knows."""
    for name, value in attributes.items():
        if value is not None:
            owner.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


def create_array(file: Any, name: str, shape: Sequence[int | None], dtype: DTypeLike, compress: bool = False) -> Any:
    """An array that takes no room until it is filled. It can grow if its first length is None."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_obj_track_times(False)
    settings.set_attr_creation_order(h5py.h5p.CRT_ORDER_TRACKED | h5py.h5p.CRT_ORDER_INDEXED)
    # h5py's own call would have every chunk written twice, first with a fill value.
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    lengths = [length or 0 for length in shape]
    limits = [h5py.h5s.UNLIMITED if length is None else length for length in shape]
    if compress:
        settings.set_chunk(_chunk(lengths[1:]) if shape[0] is None else _chunk(lengths)[1:])
        settings.set_shuffle()
        settings.set_deflate(1)
    elif shape[0] is None:
        settings.set_chunk(_chunk(lengths[1:]))
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    space = h5py.h5s.create_simple(tuple(lengths), tuple(limits))
    return h5py.Dataset(h5py.h5d.create(file.id, name.encode(), h5py.h5t.py_create(dtype, True), space, settings))


def _chunk(record: list[int]) -> tuple[int, ...]:
    """Several records of a small array, and for a large one equal parts of a layer."""
    size = math.prod(record)
    if size <= _MOST_VALUES_IN_A_CHUNK:
        return max(_FEWEST_VALUES_IN_A_CHUNK // size, 1), *record
    if record[-1] < _FEWEST_VALUES_IN_A_CHUNK:
        return 1, max(_MOST_VALUES_IN_A_CHUNK * record[0] // size, 1), *record[1:]
    parts = math.ceil(record[-1] / _MOST_VALUES_IN_A_CHUNK)
    return *[1] * len(record), math.ceil(record[-1] / parts)


def fill(
    draft: Path, path: Path, comm: MPI.Comm, parts: Sequence[Rows], image: bytes = b"", records: int | None = None
) -> None:
    """Write `parts` to the draft of `path`, which is first made from `image` if there is one.

    With `records`, the arrays that can grow get that length. Collective.
    """
    is_compressed = False
    with writing(path, comm):
        if comm.rank == 0:
            if image:
                draft.write_bytes(image)
            reserve(draft, _room(draft, parts))
            with open_file(draft, "r+") as file:
                for array in file.values() if records is not None else ():
                    if array.maxshape[:1] == (None,):
                        array.resize(records, axis=0)
                is_compressed = any(file[part.name].compression for part in parts)
                for part in parts:
                    if part.points is None:
                        file[part.name][part.start : part.start + len(part.values)] = part.values
                if comm.size == 1:
                    for name, corner, block in _blocks(parts):
                        _write_block(file[name], corner, block)
    if comm.size > 1 and any(part.points is not None for part in parts):
        # Parallel HDF5 writes compressed chunks in some of its versions only.
        is_shared = is_parallel() and not comm.bcast(is_compressed)
        (_fill_together if is_shared else _fill_through_first_rank)(draft, path, comm, parts)


def _room(draft: Path, parts: Sequence[Rows]) -> int:
    """An upper bound on the bytes that `parts` add to the file."""
    room = _BYTES_OF_STRUCTURE
    with open_file(draft) as file:
        for part in parts:
            array = file[part.name]
            if array.chunks is None:
                room += array.size * array.dtype.itemsize
                continue
            shape = array.shape
            if array.maxshape[0] is None:
                shape = (part.values.shape[0 if part.points is None else 1] + array.chunks[0] - 1, *shape[1:])
            chunks = math.prod(math.ceil(length / chunk) for length, chunk in zip(shape, array.chunks, strict=True))
            size = math.prod(array.chunks) * array.dtype.itemsize
            # Deflating makes noise a little longer.
            room += chunks * (size + size // 500 + _BYTES_TO_INDEX_A_CHUNK) + 2**13
    return room


def _blocks(parts: Sequence[Rows]) -> Iterator[tuple[str, tuple[int, ...], Array]]:
    """This rank's slab of each part on the mesh, and the place of its first value in the array. Collective."""
    for part in parts:
        if part.points is not None:
            slabs = slabs_of(part.points)
            block = np.ascontiguousarray(np.moveaxis(slabs.from_owned(part.values), 0, part.axis))
            corner = [part.start, *[0] * (block.ndim - 1)]
            corner[part.axis] = slabs.first
            yield part.name, tuple(corner), block


def _write_block(array: Any, corner: tuple[int, ...], block: Array, transfer: Any = None) -> None:
    """h5py's indexing would skip an empty block, and leave the other ranks waiting in a collective write."""
    in_file, in_memory = array.id.get_space(), h5py.h5s.create_simple(block.shape if block.size else (1,))
    if block.size:
        in_file.select_hyperslab(corner, block.shape)
    else:
        in_file.select_none()
        in_memory.select_none()
    array.id.write(in_memory, in_file, block if block.size else np.zeros(1, block.dtype), dxpl=transfer)


def _fill_together(draft: Path, path: Path, comm: MPI.Comm, parts: Sequence[Rows]) -> None:
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with writing(path, comm):
        draft.open("r+b").close()  # Every rank must see the file before any waits for the others to open it.
    with writing(path, comm):
        file = h5py.File(draft, "r+", driver="mpio", comm=comm)
    try:
        for name, corner, block in _blocks(parts):
            with writing(path, comm):
                _write_block(file[name], corner, block, transfer)
        file.flush()
    finally:
        file.close()


def _fill_through_first_rank(draft: Path, path: Path, comm: MPI.Comm, parts: Sequence[Rows]) -> None:
    with ExitStack() as opened:
        with writing(path, comm):
            file = opened.enter_context(open_file(draft, "r+", **_CHUNK_CACHE)) if comm.rank == 0 else None
        for name, corner, block in _blocks(parts):
            failure, array = None, None if file is None else file[name]
            for rank, (place, shape) in enumerate(comm.gather((corner, block.shape)) or []):
                if rank > 0:
                    block = np.empty(shape, block.dtype)
                    comm.send(None, rank)
                    comm.Recv([block, MPI.BYTE], rank)
                try:
                    _write_block(array, place, block)
                except OSError as error:
                    failure = error
            if comm.rank > 0:
                comm.recv(source=0)  # Sent unasked, the slabs of all ranks could pile up on the first.
                comm.Send([block, MPI.BYTE], 0)
            with writing(path, comm):
                if failure is not None:
                    raise failure
                if array is not None and array.compression:
                    array.flush()
        with writing(path, comm):
            opened.close()
