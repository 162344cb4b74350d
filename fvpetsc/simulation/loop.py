"""What happens between the steps that a TS takes."""

import signal
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from fvpetsc.errors import Error, InputError, RunError
from fvpetsc.models.model import Model
from fvpetsc.options import duration_text
from fvpetsc.output.disk import DiskError
from fvpetsc.output.writer import Writer
from fvpetsc.parallel import MPI, PETSc, all_ranks_failed, own_errors, seconds_since_start
from fvpetsc.simulation.health import STEPS_BETWEEN_CHECKS, Snapshot, diagnosis, fastest_flow, moment
from fvpetsc.simulation.progress import Progress
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import rehearse

_OUTPUT, _HEALTH, _CHECKPOINT = (PETSc.Log.Event(name) for name in ("Output", "HealthCheck", "Checkpoint"))

# Open MPI kills its ranks a second after it has passed SIGTERM on to them.
_SECONDS_BETWEEN_POLLS = 0.1
_SECONDS_BETWEEN_CHECKPOINTS_BY_DEFAULT = 3600.0
_SECONDS_BETWEEN_FLUSHES = 5.0, 300.0
_PART_OF_THE_TIME_FOR_FLUSHES = 0.02
_BYTES_HELD_BY_A_RANK = 2**25


class BlowUp(RunError):
    """All ranks raise this together, with the model in the state to look at."""


class Saving(NamedTuple):
    """How and when a run writes checkpoints, and what makes it stop at one."""

    write: Callable[[int], None]
    every: float | None
    wall_time: float | None
    signals: Sequence[int]


class Loop:
    """One `TSSolve`, with writers, health checks and checkpoints called from its post-step hook.

    What depends on the wall clock or on signals is decided at polls, from figures that all ranks share. Nothing
    goes to disk before a health check has passed.
    """

    def __init__(self, model: Model, ts: PETSc.TS, clock: Clock, writers: list[Writer]) -> None:
        self.model, self.ts, self.clock, self.writers = model, ts, clock, writers
        self.seconds_stepping = self.seconds_output = 0.0
        self.seconds_setup = seconds_since_start()
        self.number = clock.first
        self.failed_everywhere = False
        self.stopped_by: str | None = None
        self._steps_itself = ts.getType() == "python"
        self._warned: set[str] = set()
        self._healthy = Snapshot(model, clock.first)

    def run(self, saving: Saving | None, is_resumed: bool) -> None:
        """Step until the end, or until `stopped_by` is set."""
        clock, self._saving = self.clock, saving
        self._due = [writer.next_due(clock.first if is_resumed else -1) for writer in self.writers]
        self._next_check = self._next_poll = self._polled = clock.first
        self._next_save = self._save_after(clock.first)
        try:
            # This compiles the kernels, so that the time in steps is free of that.
            rehearse(self.ts, clock)
            self._healthy.restore()
            self.seconds_setup = self._now = self._saved = self._flush_at = self._poll()[1]
            with Progress(clock) as self._progress:
                self._pause(clock.first)
                self._solve(clock.first, clock.steps, self._after_step)
        except (Error, PETSc.Error) as error:
            self.failed_everywhere = all_ranks_failed()
            if not self.failed_everywhere or isinstance(error, DiskError | InputError):
                raise
            raise BlowUp(self._first_failure(error)) from None

    def _solve(self, first: int, last: int, after_step: Callable[[int], None]) -> None:
        ts, clock = self.ts, self.clock

        def hook(ts: PETSc.TS) -> None:
            self.number = number = ts.getStepNumber()
            ts.setTime(clock.time(number))
            if not self._steps_itself:
                self.model.after_step(clock.time(number))
            after_step(number)

        self.number = first
        ts.setStepNumber(first)
        ts.setTime(clock.time(first))
        ts.setTimeStep(clock.step)
        ts.setMaxSteps(last)
        ts.setMaxTime(2 * clock.duration)
        ts.setPostStep(hook)
        try:
            if first < last:
                with own_errors():
                    ts.solve(ts.getSolution())
        finally:
            ts.setPostStep(None)

    def _after_step(self, number: int) -> None:
        if number >= self._next_pause:
            self.seconds_stepping += perf_counter() - self._resumed
            self._pause(number)

    def _pause(self, number: int) -> None:
        started = perf_counter()
        with _OUTPUT, np.errstate(all="ignore"):
            for place, writer in enumerate(self.writers):
                if number >= self._due[place]:
                    writer.write(number)
                    self._due[place] = writer.next_due(number)
        is_full = sum(writer.held for writer in self.writers) > _BYTES_HELD_BY_A_RANK * self.model.mesh.comm.size
        if is_full or number >= self._next_poll:
            self._look_around(number, is_full)
        self._next_pause = min([self._next_poll, *self._due])
        self._resumed = perf_counter()
        self.seconds_output += self._resumed - started

    def _look_around(self, number: int, is_full: bool) -> None:
        clock, saving = self.clock, self._saving
        request, now = self._poll()
        stride = (number - self._polled) * _SECONDS_BETWEEN_POLLS / max(now - self._now, 1e-9)
        save = False
        if saving is not None and number > clock.first:
            if request and number < clock.steps:
                self.stopped_by = signal.Signals(request).name
            elif now >= (saving.wall_time or np.inf) and number < clock.steps:
                self.stopped_by = f"the wall time of {duration_text(saving.wall_time or 0)}"
            is_late = saving.every is None and now - self._saved > _SECONDS_BETWEEN_CHECKPOINTS_BY_DEFAULT
            save = number >= self._next_save or is_late or self.stopped_by is not None
        flush = save or is_full or (now >= self._flush_at and bool(self.writers))
        if flush or number >= self._next_check:
            self._check(number)
        if flush:
            now = self._flush(now)
        if save and saving is not None:
            with _CHECKPOINT:
                saving.write(number)
            self._next_save = self._save_after(number)
            now = self._saved = self._poll()[1]
        if self.stopped_by:
            self.ts.setConvergedReason(PETSc.TS.ConvergedReason.CONVERGED_USER)
        # Without checkpoints there is nothing to poll for.
        stride = max(int(stride), 1) if saving else STEPS_BETWEEN_CHECKS
        self._next_poll = min(number + stride, self._next_check, self._next_save)
        self._polled, self._now = number, now
        self._progress.show(number)

    def _poll(self) -> tuple[int, float]:
        """A signal that any rank has had, or zero, and the wall time."""
        news = np.array([max(self._saving.signals, default=0) if self._saving else 0, seconds_since_start()])
        self.model.mesh.comm.Allreduce(MPI.IN_PLACE, news, op=MPI.MAX)
        return int(news[0]), float(news[1])

    def _check(self, number: int) -> None:
        with _HEALTH:
            if complaint := diagnosis(self.model, self.clock, number, self._warned):
                raise BlowUp(complaint)
            self._healthy.renew(number)
        self._next_check = min(number + STEPS_BETWEEN_CHECKS, self.clock.steps)

    def _flush(self, started: float) -> float:
        with _OUTPUT:
            for writer in self.writers:
                writer.flush()
        now = self._poll()[1]
        wait = np.clip((now - started) / _PART_OF_THE_TIME_FOR_FLUSHES, *_SECONDS_BETWEEN_FLUSHES)
        self._flush_at = now + wait
        return now

    def _save_after(self, number: int) -> int:
        every, clock = self._saving and self._saving.every, self.clock
        return min(clock.next_due(number, every), clock.steps) if every else clock.steps

    def _first_failure(self, error: Exception) -> str:
        """Take the steps since the last check again, checking each: by the next check a blow-up has spread."""
        healthy, last = self._healthy, self.number + (not isinstance(error, BlowUp))
        healthy.restore()
        try:
            self._check(healthy.number)
            self._solve(healthy.number, last, self._check)
        except BlowUp as first:
            return str(first)
        except (RunError, PETSc.Error) as first:
            healthy.restore()
            cause = str(first).strip().splitlines()[-1]
            return f"{cause}; this was in the step after {moment(self.clock, self.number)}{fastest_flow(self.model)}"
        return f"{error}; this was after {moment(self.clock, self.number)}, and did not recur when tried again"
