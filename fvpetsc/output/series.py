"""netCDF files that grow by records, and are whole at every moment.

HDF5 cannot append safely, so a file that users see is never written to. Records go to a hidden twin, which
then takes its place. The file that it replaces is the next twin, and catches up with the next records,
unless a reader may still have it open: the twin is then a fresh copy.
"""

import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.output import hdf5, inventory
from fvpetsc.output.disk import draft_of, drafting, is_private, publish, writing
from fvpetsc.output.hdf5 import Rows
from fvpetsc.output.netcdf import Contents
from fvpetsc.parallel import MPI, on_first_rank


class Series:
    """The files `stem`.nc, `stem`_0002.nc … with `per_file` records each. Every method is collective."""

    def __init__(self, stem: Path, per_file: int, contents: Callable[[], Contents], comm: MPI.Comm) -> None:
        self.stem, self.per_file, self._contents, self._comm = stem, per_file, contents, comm
        self.records = 0
        self._twin: Path | None = None
        self._missed: list[Rows] = []
        self._inherited: list[str] | None = None
        """The variables of a file that an earlier job began. An earlier release may have had fewer."""

    @property
    def room(self) -> int:
        """How many records the next `append` may bring."""
        return self.per_file - self.records % self.per_file

    def path(self, number: int) -> Path:
        return self.stem.with_name(f"{self.stem.name}_{number + 1:04d}.nc" if number else f"{self.stem.name}.nc")

    def continue_after(self, records: int) -> None:
        """Check that the first `records` are there to be added to. `cut` removes any others."""
        self.records = records
        number, kept = divmod(records, self.per_file)
        length, self._inherited = on_first_rank(lambda: _inventory(self.path(number)), self._comm)
        if length < kept:
            raise InputError(
                f"{self.path(number)} is missing, damaged or lacks records that the run wrote; put it back, or "
                "start a new case from the checkpoint with time.from_checkpoint"
            )

    def cut(self) -> None:
        comm, (number, kept) = self._comm, divmod(self.records, self.per_file)
        path = self.path(number)
        with writing(path, comm):
            if comm.rank == 0:
                beyond = number + bool(kept)
                while self.path(beyond).exists():
                    beyond += 1
                for later in reversed(range(number + bool(kept), beyond)):
                    self.path(later).unlink()
        if kept and on_first_rank(lambda: _inventory(path)[0], comm) > kept:
            with drafting(path, comm) as draft:
                self._copy(path, draft)
                hdf5.fill(draft, path, comm, [], records=kept)

    def append(self, count: int, parts: list[Rows]) -> None:
        """Add `count` records. Values on the mesh have the record as their second axis, others as their first."""
        comm, (number, first) = self._comm, divmod(self.records, self.per_file)
        path, parts = self.path(number), [part._replace(start=first) for part in parts]
        if not comm.bcast(self._twin and comm.rank == 0 and is_private(self._twin)):
            self._drop_twin(path)
        is_new = self._twin is None
        self._twin = twin = self._twin or comm.bcast(draft_of(path))
        if first == 0:
            self._inherited = None
            self._contents().write_draft(twin, path, parts, count)
        else:
            if is_new:
                self._copy(path, twin)
            parts = [part for part in parts if self._inherited is None or part.name in self._inherited]
            hdf5.fill(twin, path, comm, [*self._missed, *parts], records=first + count)
        following = None
        with writing(path, comm):
            if comm.rank == 0:
                if first == 0:
                    inventory.enter(path)
                elif count < self.room:
                    following = _second_name(path)
                publish(twin, path)
        self._twin = comm.bcast(following)
        self._missed = parts if self._twin else []
        self.records += count

    def _drop_twin(self, path: Path) -> None:
        with writing(path, self._comm):
            if self._twin is not None and self._comm.rank == 0:
                self._twin.unlink(missing_ok=True)
        self._twin, self._missed = None, []

    def _copy(self, path: Path, draft: Path) -> None:
        with writing(path, self._comm):
            if self._comm.rank == 0:
                shutil.copyfile(path, draft)


def _second_name(path: Path) -> Path | None:
    """None on a file system without hard links, where each twin is a fresh copy."""
    with suppress(OSError):
        (name := draft_of(path)).hardlink_to(path)
        return name
    return None


def _inventory(path: Path) -> tuple[int, list[str]]:
    """The count of a file's records, and its variables."""
    with suppress(OSError, KeyError), hdf5.peeking(path) as file:
        return len(file["time"]), list(file)
    return 0, []
