"""The checkpoint file: named values in HDF5, each with a checksum. docs/formats.md describes the format."""

import json
import math
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.points import Points
from fvpetsc.messages import log
from fvpetsc.options import duration_text
from fvpetsc.parallel import MPI, collective, on_first_rank
from fvpetsc.storage import directory, hdf5, migrations
from fvpetsc.storage.disk import drafting
from fvpetsc.storage.hdf5 import Rows, set_attributes, slab_starts, slabs_of
from fvpetsc.storage.stored import read_summary

FORMAT = "fvpetsc checkpoint"
VERSION = 2
_NOTES = "case", "choices", "fingerprints", "calls"

Entries = dict[str, Any]
"""Values by their path in the file: a number, a short text, an array, or `Points` and their owned rows.

The `_NOTES` are whatever JSON can hold.
"""


class DamagedCheckpoint(InputError):
    pass


def checksum(rows: Array, index: Array, comm: MPI.Comm) -> str:
    """A hash of the array of which this rank holds the rows `index`. It does not depend on the partition."""
    width = math.prod(rows.shape[1:])
    words = np.ascontiguousarray(rows).reshape(len(rows), width)
    if words.itemsize != 8 or words.dtype.kind not in "fiu":
        words = words.view(np.uint8).astype(np.uint64)
    place = index.astype(np.uint64)[:, None] * np.uint64(words.shape[1]) + np.arange(words.shape[1], dtype=np.uint64)
    mixed = words.view(np.uint64) + (place + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xD6E8FEB86659FD93)
    mixed ^= mixed >> np.uint64(32)
    return f"{comm.allreduce(int(mixed.sum())) % 2**64:016x}"


def write_checkpoint(path: Path, entries: Entries, comm: MPI.Comm) -> None:
    """Arrays become datasets, and the rest attributes of what their path leads to. Collective."""
    image, parts, attributes = BytesIO(), [], {"format": FORMAT, "format_version": VERSION}
    # From HDF5 1.8 on the structure of a file has checksums of its own.
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        for name, value in entries.items():
            if name in _NOTES:
                value = np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)
            if isinstance(value, tuple):
                points, rows = value
                shape, index = (points.total, *rows.shape[1:]), points.index[: points.owned]
                attributes |= {f"{name}/location": points.location, f"{name}/checksum": checksum(rows, index, comm)}
            elif isinstance(value, np.ndarray):
                points, rows, shape = None, value, value.shape
                attributes[f"{name}/checksum"] = checksum(rows, np.arange(len(rows)), MPI.COMM_SELF)
            else:
                attributes[name] = value
                continue
            group, _, last = f"/{name}".rpartition("/")
            hdf5.create_array(file.require_group(group or "/"), last, shape, rows.dtype)
            parts.append(Rows(name, rows, points))
        for name, value in attributes.items():
            owner, _, last = f"/{name}".rpartition("/")
            set_attributes(file[owner or "/"] if (owner or "/") in file else file.create_group(owner), **{last: value})
    with drafting(path, comm) as draft:
        hdf5.fill(draft, path, comm, parts, image.getvalue())


class Checkpoint:
    """A checkpoint whose checksums hold; any other raises `DamagedCheckpoint`. Reading is collective.

    It shows the entries of the present format, whichever release wrote it. Each rank opens the file once,
    and keeps it open until `close`.
    """

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self.path, self._comm = path, comm
        self._file: Any = None
        self._migrated: dict[str, Array] = {}
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self.attributes, self.shapes = on_first_rank(self._contents, comm)
            """Numbers and texts, and the shape of each array, by their path."""
            for name, shape in self.shapes.items():
                first, last = slab_starts(shape[0], comm)[comm.rank : comm.rank + 2]
                if checksum(self._read(name, first, last), np.arange(first, last), comm) != self[f"{name}/checksum"]:
                    raise DamagedCheckpoint(f"{path} is damaged: the checksum of {name} does not hold")
            self.notes = {name: json.loads(self[name].tobytes()) for name in _NOTES if name in self.shapes}
            migrations.upgrade(self)
            on_failure.pop_all()

    @property
    def start(self) -> datetime | None:
        return None if self["start"] == "none" else datetime.fromisoformat(self["start"])

    def __getitem__(self, name: str) -> Any:
        return self._read(name, 0, self.shapes[name][0]) if name in self.shapes else self.attributes[name]

    def get(self, name: str) -> Any:
        return self[name] if name in self.attributes or name in self.shapes else None

    def rows(self, name: str, points: Points) -> Array:
        """The owned rows of an array on `points`."""
        if name in self._migrated:
            return self._migrated[name]
        slabs = slabs_of(points)
        return slabs.to_owned(self._read(name, slabs.first, slabs.last))

    def put_rows(self, name: str, points: Points, rows: Array) -> None:
        """For a migration: have `rows` give these, whatever the file holds."""
        self._migrated[name], self.shapes[name] = rows, (points.total, *rows.shape[1:])
        self.attributes[f"{name}/location"] = points.location

    def close(self) -> None:
        """A later read opens the file again."""
        if self._file is not None:
            self._file.close()
            self._file = None

    def _opened(self) -> Any:
        if self._file is None:
            self._file = hdf5.open_file(self.path)
        return self._file

    def _contents(self) -> tuple[Entries, dict[str, tuple[int, ...]]]:
        attributes, shapes = {}, {}

        def note(name: str, item: Any) -> None:
            for key, value in item.attrs.items():
                attributes[f"{name}/{key}".lstrip("/")] = np.asarray(value).item()
            if isinstance(item, h5py.Dataset):
                shapes[name] = item.shape

        try:
            file = self._opened()
            if file.attrs.get("format") == FORMAT.encode():
                note("", file)
                if attributes["format_version"] > VERSION:
                    raise InputError(
                        f"{self.path} has the format version {attributes['format_version']}, and this release "
                        f"reads up to {VERSION}; install a newer fvpetsc"
                    )
                file.visititems(note)
        except PermissionError:
            raise InputError(f"{self.path} cannot be read: permission denied") from None
        except (OSError, KeyError, RuntimeError) as error:
            raise DamagedCheckpoint(f"{self.path} is damaged, or is no checkpoint: {error}") from None
        if not attributes:
            raise DamagedCheckpoint(f"{self.path} is damaged, or is no checkpoint of fvpetsc")
        return {key: value.decode() if isinstance(value, bytes) else value for key, value in attributes.items()}, shapes

    def _read(self, name: str, first: int, last: int) -> Array:
        with collective(self._comm):
            try:
                rows: Array = self._opened()[name][first:last]
            except (OSError, KeyError) as error:
                raise DamagedCheckpoint(f"{self.path} is damaged: {error}") from None
        return rows


def newest_whole(paths: Sequence[Path], comm: MPI.Comm) -> Checkpoint:
    """The last of `paths` that is not damaged."""
    for path in reversed(paths[1:]):
        try:
            return Checkpoint(path, comm)
        except DamagedCheckpoint as error:
            log.warning(f"{error}; falling back to the checkpoint before it")
    try:
        return Checkpoint(paths[0], comm)
    except DamagedCheckpoint as error:
        raise InputError(f"{error}; there is no checkpoint before it") from None


def named_checkpoint(path: Path, comm: MPI.Comm) -> Checkpoint:
    """The checkpoint `path`, or the newest of a run's directory or of its folder of checkpoints."""

    def newest() -> Path:
        if not path.is_dir():
            return path
        paths = directory.checkpoints(path / "checkpoints") or directory.checkpoints(path)
        _require_sound_end(paths[-1].parents[1] if paths and paths[-1].parent.name == "checkpoints" else path, paths)
        if not paths:
            raise InputError(f"{path} holds no checkpoint")
        return paths[-1]

    return Checkpoint(on_first_rank(newest, comm), comm)


def _require_sound_end(folder: Path, checkpoints: list[Path]) -> None:
    summary = read_summary(folder)
    status, time = summary.get("status"), duration_text(summary.get("time", 0))
    if status in ("failed", "running"):
        ending = "is still running" if directory.is_in_use(folder) else "was killed or failed before its end"
        cause = f"failed after {time}" if status == "failed" else ending
        anyway = (
            f", or name a checkpoint such as {checkpoints[-1]} to start from it all the same" if checkpoints else ""
        )
        raise InputError(f"the run in {folder} {cause}; let it finish first{anyway}")
    if status == "stopped":
        log.warning(f"the run in {folder} was stopped before its end, so its state is that after {time}")
