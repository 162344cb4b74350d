"""What happens between the steps that a TS takes."""

import signal
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.errors import Error, InputError, RunError, UsersError, running_users_code
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.options import duration_text
from fvpetsc.output.writer import Writer
from fvpetsc.parallel import MPI, PETSc, all_ranks_failed, own_errors, seconds_since_start
from fvpetsc.simulation.health import STEPS_BETWEEN_CHECKS, Snapshot, diagnosis, fastest_flow, moment, warn_of_doubts
from fvpetsc.simulation.progress import Progress
from fvpetsc.storage.disk import DiskError
from fvpetsc.timestepping.clock import Clock, next_due
from fvpetsc.timestepping.ts import rehearse


@dataclass
class Callback:
    name: str
    call: Callable[[], object]
    every: float | None
    due: int = 0

    def schedule(self, clock: Clock, number: int) -> None:
        """For the first step after `number` that it is due at."""
        self.due = number + 1 if self.every is None else next_due(clock, number, self.every)

    def run(self, when: str) -> None:
        with running_users_code(f"the callback {self.name}", when):
            self.call()


_OUTPUT, _HEALTH, _CHECKPOINT = (PETSc.Log.Event(name) for name in ("Output", "HealthCheck", "Checkpoint"))

# Open MPI kills its ranks a second after it has passed SIGTERM on to them.
_SECONDS_BETWEEN_POLLS = 0.1
_SECONDS_BETWEEN_CHECKPOINTS_BY_DEFAULT = 3600.0
_SECONDS_BETWEEN_FLUSHES = 5.0, 300.0
_PART_OF_THE_TIME_FOR_FLUSHES = 0.02
_BYTES_HELD_BY_A_RANK = 2**25
_RESTARTS_IN_A_ROW = 10
_FLOW = frozenset(["elevation", "u", "v", "normal_velocity", "temperature", "salinity"])


class BlowUp(RunError):
    """All ranks raise this together, with the model in the state to look at."""


class Saving(NamedTuple):
    """How and when a run writes checkpoints, and what makes it stop at one."""

    write: Callable[[int], None]
    every: float | None
    wall_time: float | None
    signals: Sequence[int]


def _settings(ts: PETSc.TS) -> dict[str, float]:
    """Those that the loop makes itself."""
    return {name: getattr(ts, f"get{name}")() for name in ("Time", "TimeStep", "MaxTime", "MaxSteps")}


class Loop:
    """A `TSSolve` for each piece of a run, whose post-step hook writes, calls back, checks health and saves.

    What depends on the wall clock or on signals is decided at polls, from figures that all ranks share. Nothing
    goes to disk before a health check has passed.
    """

    def __init__(self, model: Model, ts: PETSc.TS, clock: Clock, writers: list[Writer], is_resumed: bool) -> None:
        self.model, self.ts, self.clock, self.writers = model, ts, clock, writers
        self.callbacks: list[Callback] = []
        self.seconds_stepping = self.seconds_output = 0.0
        self.seconds_setup = seconds_since_start()
        self.number = self._saved_number = clock.first
        self.failed_everywhere = False
        self.is_steered = False
        """Whether a callback has set a field."""
        self.stopped_by: str | None = None
        self.warned: set[str] = set()
        self._steps_itself = ts.getType() == "python"
        self._due = [writer.next_due(clock.first if is_resumed else -1) for writer in writers]
        self._has_begun = False
        self._settings, self._restarts = _settings(ts), deque[int](maxlen=_RESTARTS_IN_A_ROW)

    def run(self, saving: Saving | None, last: int, is_one_step: bool = False) -> None:
        """Step until `last`, or until `stopped_by` is set. Records are then on disk, and unless `is_one_step` a
        checkpoint."""
        self._saving, self._last, self._saves_at_last, self.stopped_by = saving, last, not is_one_step, None
        self._next_poll = self._polled = self.number
        self._next_save = self._save_after(self.number)
        self._warn_of_settings()
        try:
            is_new, self._has_begun = not self._has_begun, True
            if self._take_up_changes() or is_new:
                self._healthy, self._next_check = Snapshot(self.model, self.number), self.number
            if is_new:  # This compiles the kernels, so that the time in steps is free of that.
                rehearse(self.ts, self.clock)
                self._healthy.restore()
                self.seconds_setup = self._saved = self._flush_at = self._poll()[1]
            self._now = self._poll()[1]
            with Progress(replace(self.clock, first=self.number), is_shown=not is_one_step) as self._progress:
                self._pause(self.number)
                self._solve(self.number, last, self._after_step, self.ts.getPostStep())
                if self.number < last and self.stopped_by is None:
                    log.warning(f"a hook on the TS has ended the stepping after {moment(self.clock, self.number)}")
                    self._last = self.number
                    self._look_around(self.number, False)
        except (Error, PETSc.Error) as error:
            self.failed_everywhere = all_ranks_failed()
            if not self.failed_everywhere or isinstance(error, DiskError | InputError | UsersError):
                raise
            raise BlowUp(self._first_failure(error)) from None
        finally:
            self._settings = _settings(self.ts)

    def _warn_of_settings(self) -> None:
        for name, value in _settings(self.ts).items():
            if value != self._settings[name]:
                log.warning(f"ts.set{name} has no effect; the simulation's step and duration and run(until=) decide")

    def _solve(self, first: int, last: int, after_step: Callable[[int], None], users_hook: Any = None) -> None:
        ts, clock, kept, own = self.ts, self.clock, self.ts.getPostStep(), self.model.own

        def hook(ts: PETSc.TS) -> None:
            self.number = number = ts.getStepNumber()
            self.model.state_time = time = clock.time(number)
            ts.setTime(time)
            if not self._steps_itself:
                self.model.after_step(time)
            if own and own.after_step(clock.time(number - 1), clock.step):
                self.model.refresh()
            if users_hook is not None:
                users_hook[0](ts, *users_hook[1], **users_hook[2])
            if ts.getTimeStep() != clock.step:
                raise InputError("steps are equal and are set by time.step", "ts.setTimeStep")
            after_step(number)
            if own and number < last:
                own.before_step(time, clock.step)

        self.number = first
        ts.setStepNumber(first)
        ts.setTime(clock.time(first))
        ts.setTimeStep(clock.step)
        ts.setMaxSteps(last)
        ts.setMaxTime(2 * clock.duration)
        ts.setPostStep(hook)
        try:
            if first < last:
                if own:
                    own.before_step(clock.time(first), clock.step)
                with own_errors():
                    ts.solve(ts.getSolution())
        finally:
            ts.setPostStep(*kept or [None])

    def _after_step(self, number: int) -> None:
        if number >= self._next_pause or self.model.changed:
            self.seconds_stepping += perf_counter() - self._resumed
            self._pause(number)

    def _pause(self, number: int) -> None:
        started = perf_counter()
        with _OUTPUT, np.errstate(all="ignore"):
            for place, writer in enumerate(self.writers):
                if number >= self._due[place]:
                    writer.write(number)
                    self._due[place] = writer.next_due(number)
        for callback in list(self.callbacks):
            if number >= callback.due:
                callback.schedule(self.clock, number)
                changed, self.model.changed = self.model.changed, frozenset()
                callback.run(f"after {moment(self.clock, number)}")
                self.is_steered |= bool(self.model.changed)
                self.model.changed |= changed
        if self._take_up_changes():
            # Steps that are taken again to trace a fault would lack the change.
            self._check(number)
        is_full = sum(writer.held for writer in self.writers) > _BYTES_HELD_BY_A_RANK * self.model.mesh.comm.size
        if is_full or number >= self._next_poll:
            self._look_around(number, is_full)
        self._next_pause = min([self._next_poll, *self._due, *(callback.due for callback in self.callbacks)])
        self._resumed = perf_counter()
        self.seconds_output += self._resumed - started

    def _take_up_changes(self) -> bool:
        model, restarts = self.model, self._restarts
        if not model.changed:
            return False
        model.restart_history(self.clock.time(self.number), self.clock.step)
        if model.changed & _FLOW and any(variable.role == "history" for variable in model.variables()):
            restarts.append(self.number)
        model.changed = frozenset()
        if (
            len(restarts) == restarts.maxlen
            and self.number - restarts[0] < 5 * len(restarts)
            and "set" not in self.warned
        ):
            self.warned.add("set")
            log.warning(
                "the flow is set every few steps, and each time the multistep scheme starts anew, which is less "
                "accurate and can be unstable; model.add_source and model.add_force act within the steps"
            )
        return True

    def _look_around(self, number: int, is_full: bool) -> None:
        clock, saving, is_last = self.clock, self._saving, number == self._last
        request, now = self._poll()
        stride = (number - self._polled) * _SECONDS_BETWEEN_POLLS / max(now - self._now, 1e-9)
        save = False
        if saving is not None and number > self._saved_number:
            if request and number < clock.steps:
                self.stopped_by = signal.Signals(request).name
            elif now >= (saving.wall_time or np.inf) and number < clock.steps:
                self.stopped_by = f"the wall time of {duration_text(saving.wall_time or 0)}"
            is_late = saving.every is None and now - self._saved > _SECONDS_BETWEEN_CHECKPOINTS_BY_DEFAULT
            save = number >= self._next_save or is_late or bool(self.stopped_by) or (is_last and self._saves_at_last)
        flush = save or is_full or ((is_last or now >= self._flush_at) and bool(self.writers))
        if flush or is_last or number >= self._next_check:
            self._check(number)
        if flush:
            now = self._flush(now)
        if save and saving is not None:
            with _CHECKPOINT:
                saving.write(number)
            self._saved_number, self._next_save = number, self._save_after(number)
            now = self._saved = self._poll()[1]
        if self.stopped_by:
            self.ts.setConvergedReason(PETSc.TS.ConvergedReason.CONVERGED_USER)
        # Without checkpoints there is nothing to poll for.
        stride = max(int(stride), 1) if saving else STEPS_BETWEEN_CHECKS
        self._next_poll = min(number + stride, self._next_check, self._next_save, self._last)
        self._polled, self._now = number, now
        self._progress.show(number)

    def _poll(self) -> tuple[int, float]:
        """A signal that any rank has had, or zero, and the wall time."""
        news = np.array([max(self._saving.signals, default=0) if self._saving else 0, seconds_since_start()])
        self.model.mesh.comm.Allreduce(MPI.IN_PLACE, news, op=MPI.MAX)
        return int(news[0]), float(news[1])

    def _check(self, number: int) -> None:
        with _HEALTH:
            if complaint := diagnosis(self.model, self.clock, number):
                raise BlowUp(complaint)
            warn_of_doubts(self.model, self.clock, number, self.warned)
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
        return min(next_due(clock, number, every), clock.steps) if every else clock.steps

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
