"""A run's use of its output directory, and the software that it records there."""

import json
import platform
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fvpetsc import __version__
from fvpetsc.errors import InputError
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.output import directory
from fvpetsc.output.checkpoint import Checkpoint
from fvpetsc.output.disk import DiskError, write_text
from fvpetsc.output.fields import FailureWriter
from fvpetsc.output.writer import Writer
from fvpetsc.parallel import MPI, PETSc, on_first_rank
from fvpetsc.simulation import restart
from fvpetsc.timestepping.clock import Clock


@cache
def versions() -> dict[str, str]:
    return {
        "fvpetsc": __version__,
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": " ".join(MPI.Get_library_version().strip("\0").replace(",", "\n").splitlines()[0].split()),
        "h5py": h5py.__version__,
        **{name: metadata.version(name) for name in ("numpy", "scipy", "numba")},
    }


class Recording:
    """`resumed` is the checkpoint to go on from, if `resume` finds one. The constructor changes no file."""

    def __init__(self, folder: Path, comm: MPI.Comm, overwrite: bool, resume: bool) -> None:
        self.folder, self._comm, self._overwrite, self._resume = folder, comm, overwrite, resume
        self._candidates: list[Path] = []
        self._summary: str | None = None
        self.resumed = self._checkpoint_to_resume() if resume else None

    def claim(self, held: ExitStack, output: dict[str, Any], inputs: list[Path]) -> None:
        """Make the directory this run's, which has the table `output`, until `held` is closed."""
        folder = self.folder

        def prepare() -> None:
            held.enter_context(directory.locked(folder))
            if self._summary is not None:
                if self._summary_on_disk() != self._summary:
                    raise InputError(f"{folder} has been changed since this simulation paused; make a new one")
                return
            directory.refuse_to_replace(folder, output, inputs)
            if self._resume and directory.checkpoints(folder / "checkpoints") != self._candidates:
                raise InputError(f"another run has written to {folder} since this one was set up; resume it anew")
            if self.resumed is None:
                directory.clear(folder, self._overwrite or self._resume)
            else:
                directory.set_aside_after(self.resumed.path)

        on_first_rank(prepare, self._comm)

    def earlier_warnings(self) -> list[str]:
        """Those of the run that is resumed."""

        def read() -> list[str]:
            with suppress(ValueError, AttributeError, TypeError):
                return list(map(str, json.loads(self._summary_on_disk()).get("warnings", [])))
            return []

        return [] if self.resumed is None else on_first_rank(read, self._comm)

    def write_summary(self, summary: dict[str, Any]) -> None:
        text = json.dumps(summary, indent=2) + "\n"
        write_text(self.folder / "summary.json", text, self._comm)
        self._summary = text

    def save_failure(self, model: Model, clock: Clock, writers: Sequence[Writer], number: int) -> str:
        """Write the sound records and the state that went wrong, and return the end of the message."""
        failure = FailureWriter(model, clock, self.folder)
        try:
            for writer in writers:
                writer.forget(clock.time(number))
                writer.flush()
            with np.errstate(all="ignore"):
                failure.write(number)
            failure.flush()
        except DiskError as error:
            return f"; and {error}"
        return f"; that state is in {self.folder / 'failure.nc'}"

    def _summary_on_disk(self) -> str:
        with suppress(OSError):
            return (self.folder / "summary.json").read_text()
        return ""

    def _checkpoint_to_resume(self) -> Checkpoint | None:
        folder, comm = self.folder, self._comm
        on_first_rank(lambda: directory.require_idle(folder), comm)
        self._candidates = on_first_rank(lambda: directory.checkpoints(folder / "checkpoints"), comm)
        if self._candidates:
            return restart.newest_whole(self._candidates, comm)
        if on_first_rank(lambda: directory.has_had_checkpoint(folder), comm):
            raise InputError(f"{folder} holds output but no checkpoint to resume from; --overwrite starts again")
        log.info(f"{folder} holds no checkpoint yet, so the run starts from the beginning")
        return None
