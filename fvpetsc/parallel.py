"""Starts MPI and PETSc, and makes an error on one rank an error on all.

Modules take `MPI` and `PETSc` from here, so that PETSc has always seen the command line.
"""

import atexit
import gc
import pickle
import re
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import NamedTuple, TypeVar

import numpy as np
import petsc4py
from mpi4py import MPI

from fvpetsc.errors import Error, InputError, RunError
from fvpetsc.messages import log


def _petsc_arguments(words: list[str]) -> list[str]:
    """Without the calling program's own options, -x and --name, which PETSc would answer or complain about."""
    kept, is_petsc = [word.lstrip("-") for word in words[:1]], False  # Python may name the program -c or -m.
    for word in words[1:]:
        if re.match(r"-[-a-zA-Z]", word):
            is_petsc = re.fullmatch(r"-[a-zA-Z]\w+", word) is not None
        if is_petsc:
            kept.append(word)
    return kept


petsc4py.init(_petsc_arguments(sys.argv))

from petsc4py import PETSc  # noqa: E402

__all__ = [
    "MPI",
    "PETSc",
    "all_ranks_failed",
    "collective",
    "fits_indices",
    "in_teams",
    "on_first_rank",
    "own_errors",
    "report_failure",
    "require_indices",
    "require_real_doubles",
    "seconds_since_start",
    "team",
    "wait_for_all",
    "world",
]

T = TypeVar("T")

world = MPI.COMM_WORLD
_started = time.perf_counter()

# A failing rank may have left a collective call on `world` half done, so failures meet elsewhere.
_failures = world.Dup()
_SECONDS_TO_WAIT_FOR_OTHER_FAILURES = 3.0


class _Team(NamedTuple):
    comm: MPI.Comm
    failures: MPI.Comm


_teams = [_Team(world, _failures)]


def team() -> MPI.Comm:
    """The ranks that work on one case with this one: all of the job, or within `in_teams` some of them."""
    return _teams[-1].comm


@cache
def _team_of(size: int) -> _Team:
    """Made once, since MPI has only so many communicators, and PETSc keeps its own beside each."""
    comm = world if size == world.size else world.Split(world.rank // size)
    return _Team(comm, comm.Dup())


@contextmanager
def in_teams(size: int) -> Iterator[None]:
    """In this block each `size` ranks in a row are a job of their own, whose first rank speaks for it."""
    _teams.append(_team_of(size))
    was_disabled, log.disabled = log.disabled, log.disabled and (world.rank == 0 or team().rank != 0)
    try:
        yield
    finally:
        _teams.pop()
        log.disabled = was_disabled


def wait_for_all() -> None:
    """A barrier of the whole job that leaves the core to others, for waits that may be long."""
    meeting = world.Ibarrier()
    while not meeting.Test():
        time.sleep(0.002)


def seconds_since_start() -> float:
    """Wall time since MPI and PETSc started."""
    return time.perf_counter() - _started


def require_real_doubles() -> None:
    """Kernels share their arrays with PETSc's Vecs."""
    scalar = np.dtype(PETSc.ScalarType)
    if scalar != np.float64:
        precision = {4: "single", 8: "double"}.get(np.dtype(PETSc.RealType).itemsize, "another")
        kind = "complex scalars" if scalar.kind == "c" else f"{precision} precision"
        raise InputError(
            f"this PETSc was built with {kind}, and fvpetsc needs real scalars in double precision; "
            "set PETSC_DIR to such a build"
        )


def fits_indices(count: int) -> bool:
    """Whether this PETSc can number `count` things."""
    return count <= np.iinfo(PETSc.IntType).max


def require_indices(count: int, what: str) -> None:
    if not fits_indices(count):
        raise InputError(
            f"{what} number {count:,}, which is more than this PETSc's 32-bit indices can count; "
            "use one that was configured --with-64-bit-indices"
        )


@contextmanager
def collective(comm: MPI.Comm | None = None) -> Iterator[None]:
    """Raise on every rank the error that the lowest failing rank met in this block.

    The block itself must not communicate, since a failing rank leaves it early.
    """
    comm = team() if comm is None else comm
    error: Exception | None = None
    try:
        yield
    except Exception as caught:
        error = caught
    first = comm.allreduce(comm.size if error is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    shared = comm.bcast(_portable(error) if error is not None and comm.rank == first else None, root=first)
    raise error if error is not None and comm.rank == first else shared


def _portable(error: Exception) -> Exception:
    """A copy of `error` that can be sent to other ranks, with the trace of an unexpected one."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RunError(f"{type(error).__name__}: {error}")
    if not isinstance(error, Error):
        copy.add_note(f"On rank {world.rank}:\n{''.join(traceback.format_exception(error))}")
    return copy


@contextmanager
def own_errors() -> Iterator[None]:
    """Raise as itself an exception of Python code that PETSc calls in this block. Newer PETSc wraps it."""
    try:
        yield
    except PETSc.Error as error:
        cause: BaseException = error
        while isinstance(cause, PETSc.Error) and cause.__cause__ is not None:
            cause = cause.__cause__
        if cause is error:
            raise
        raise cause from cause.__cause__


def on_first_rank(work: Callable[[], T], comm: MPI.Comm | None = None) -> T:
    """Do `work` on the first rank alone; all ranks get its result or its error."""
    comm, result = team() if comm is None else comm, None
    with collective(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result)


def report_failure(error: BaseException) -> int:
    """Print the error that ends the program, and return its exit code.

    If all ranks failed, the first prints. If others are still at work they would wait for this rank for
    ever, so it prints and aborts the job.
    """
    if isinstance(error, Error):
        text, code = f"error: {error}\n", error.exit_code
    else:
        text, code = "".join(traceback.format_exception(error)), RunError.exit_code
    together = all_ranks_failed()
    if world.rank == 0 or not together:
        sys.stdout.flush()
        sys.stderr.write(text if together else f"rank {world.rank}: {text}")
        sys.stderr.flush()
    if not together:
        world.Abort(code)
    # The launcher kills the job when the first rank exits with an error; let the message out before.
    _failures.Barrier()
    return code


def all_ranks_failed() -> bool:
    """Called on meeting an error: whether all other ranks of the team meet one too, within a few seconds."""
    meeting = _teams[-1].failures.Ibarrier()
    # Higher ranks wait a little longer, so that of several failing ranks usually only one reports.
    deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_OTHER_FAILURES * (1 + world.rank / world.size)
    while not meeting.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def _end_script(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    interactive = hasattr(sys, "ps1") or sys.flags.inspect
    if interactive or (world.size == 1 and not isinstance(error, Error)):
        _previous_hook(kind, error, trace)
    else:
        sys.exit(report_failure(error))


@atexit.register
def _finalise() -> None:
    """petsc4py would finalise after Python has, and then crash in destroying a TS or Mat of a Python type."""
    # petsc4py 3.18 tries to destroy a star forest even after PETSc has ended.
    for forest in [candidate for candidate in gc.get_objects() if type(candidate) is PETSc.SF]:
        forest.destroy()
    PETSc._finalize()


_previous_hook, sys.excepthook = sys.excepthook, _end_script
log.disabled = world.rank != 0
