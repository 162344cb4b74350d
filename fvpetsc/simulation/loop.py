"""What happens between the steps that a TS takes."""

import math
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
from fvpetsc.simulation.checkpoint.state import checkpoint_size
from fvpetsc.simulation.health import (
    STEPS_BETWEEN_CHECKS,
    BlowUp,
    Snapshot,
    diagnosis,
    fastest_flow,
    moment,
    strain,
    warn_of_doubts,
)
from fvpetsc.simulation.pacing import Outrun, Pacing, Stalled
from fvpetsc.simulation.progress import Progress
from fvpetsc.storage.disk import DiskError
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Pace, Position
from fvpetsc.timestepping.ts import rehearse


@dataclass
class Callback:
    name: str
    call: Callable[[], object]
    every: float | None
    due: float = 0.0
    seen: float = -math.inf
    """The time of its last call. Steps that are taken again up to then do not call it."""

    def schedule(self, clock: Clock, time: float) -> None:
        self.seen, self.due = time, time if self.every is None else clock.next_due(time, self.every)

    def run(self, when: str) -> None:
        with running_users_code(f"the callback {self.name}", when):
            self.call()


_OUTPUT, _HEALTH, _CHECKPOINT = map(PETSc.Log.Event, ("Output", "HealthCheck", "Checkpoint"))

# Open MPI kills its ranks a second after it has passed SIGTERM on to them.
_SECONDS_BETWEEN_POLLS = 0.1
_SECONDS_BETWEEN_CHECKPOINTS_BY_DEFAULT = 3600.0
_SECONDS_BETWEEN_FLUSHES = 5.0, 300.0
_PART_OF_THE_TIME_FOR_FLUSHES = 0.02
_BYTES_HELD_BY_A_RANK = 2**25
_RESTARTS_IN_A_ROW = 10
_MOST_STEPS = 2**31 - 1
_LEAST_SHARE_FOR_A_DOUBT = 0.2
"""Three halvings of the step are tried against a doubt. Then it draws its warning."""
_FLOW = frozenset(["elevation", "u", "v", "normal_velocity", "temperature", "salinity"])


class Saving(NamedTuple):
    """How and when a run writes checkpoints, and what makes it stop at one."""

    write: Callable[[], None]
    every: float | None
    wall_time: float | None
    signals: Sequence[int]


def _settings(ts: PETSc.TS) -> dict[str, float]:
    """Those that the loop makes itself."""
    return {name: getattr(ts, f"get{name}")() for name in ("Time", "TimeStep", "MaxTime", "MaxSteps")}


class Loop:
    """A `TSSolve` for each piece of a run. Its post-step hook writes, calls back, checks, saves and sets the next step.

    What depends on the wall clock or on signals is decided at polls, from figures that all ranks share. Nothing
    goes to disk before a health check has passed. So a run whose step may change can go back to the last check.
    """

    def __init__(self, model: Model, ts: PETSc.TS, pace: Pace, writers: list[Writer], is_resumed: bool) -> None:
        self.model, self.ts, self.pace, self.clock, self.writers = model, ts, pace, pace.clock, writers
        self.callbacks: list[Callback] = []
        self.seconds_stepping = self.seconds_output = 0.0
        self.seconds_setup = seconds_since_start()
        self.first_step = self._saved_number = pace.at.number
        self.failed_everywhere = False
        self.is_steered = False
        """Whether a callback has set a field."""
        self.stopped_by: str | None = None
        self.warned: set[str] = set()
        self._steps_itself = ts.getType() == "python"
        self._due = [writer.next_due(pace.at.time if is_resumed else -math.inf) for writer in writers]
        self._has_begun = self._may_go_back = False
        # This calls for a check, so it must not depend on the rank count.
        self._most_bytes_unchecked, self._held_when_healthy = max(_BYTES_HELD_BY_A_RANK, checkpoint_size(model) // 4), 0
        self._pacing = Pacing(model, pace)
        self._judged: Exception | None = None
        self._settings, self._restarts = _settings(ts), deque[int](maxlen=_RESTARTS_IN_A_ROW)

    def run(self, saving: Saving | None, last: float, is_one_step: bool = False) -> None:
        """Step until the time `last`, or until `stopped_by` is set.

        Records are then on disk, and unless `is_one_step` a checkpoint.
        """
        at = self.pace.at
        self._saving, self._last, self._saves_at_last, self.stopped_by = saving, last, not is_one_step, None
        self._last_number = at.number + 1 if is_one_step else _MOST_STEPS
        self._next_poll = self._polled = at.number
        self._next_save = self._save_after(at.time)
        self._warn_of_settings()
        try:
            is_new, self._has_begun, self._may_go_back = not self._has_begun, True, False
            if self._take_up_changes() or is_new:
                self._healthy, self._next_check = Snapshot(self.model, at), at.number
            if is_new:  # This compiles the kernels, so that the time in steps is free of that.
                rehearse(self.ts, self.clock)
                self._healthy.restore()
                self.seconds_setup = self._saved = self._flush_at = self._poll()[1]
            self._now = self._poll()[1]
            with Progress(self.clock, at.time, is_shown=not is_one_step) as self._progress:
                self._pause()
                self._solve_with_retries()
                if not self._is_last() and self.stopped_by is None:
                    log.warning(f"a hook on the TS has ended the stepping after {moment(self.pace.at)}")
                    self._last_number = self.pace.at.number
                    self._look_around()
        except (Error, PETSc.Error) as error:
            if not self._is_blow_up(error):
                raise
            raise BlowUp(self._first_failure(error)) from None
        finally:
            self._settings = _settings(self.ts)

    def _is_last(self) -> bool:
        return self.pace.at.number >= self._last_number or self.pace.has_reached(self._last)

    def _is_blow_up(self, error: Exception) -> bool:
        if error is not self._judged:
            self._judged, self.failed_everywhere = error, all_ranks_failed()
        return self.failed_everywhere and not isinstance(error, DiskError | InputError | UsersError)

    def _warn_of_settings(self) -> None:
        for name, value in _settings(self.ts).items():
            if value != self._settings[name]:
                log.warning(f"ts.set{name} has no effect; the simulation's step and duration and run(until=) decide")

    def _solve_with_retries(self) -> None:
        pace = self.pace
        while True:
            self._may_go_back = pace.changes
            try:
                self._solve(self._after_step, self.ts.getPostStep())
                return
            except Outrun as outrun:
                again: Position | None = pace.for_shorter_steps(self._healthy.at, outrun.longest)
            except (Error, PETSc.Error) as error:
                again = pace.after_failure(self._healthy.at) if self._may_go_back else None
                if again is None or isinstance(error, Stalled) or not self._is_blow_up(error):
                    raise
                cause = str(error).strip().splitlines()[-1].partition(";")[0]
                log.info(f"Going back to {moment(again)} for shorter steps: {cause}")
            assert again is not None
            self._healthy.at, self.failed_everywhere, self.stopped_by = again, False, None
            self._go_back()
            self._next_poll = self._polled = again.number
            self._resumed = perf_counter()

    def _go_back(self) -> None:
        """To the last check, with the output."""
        self._restore()
        for writer in self.writers:
            writer.go_back()
        self._due, self._next_check = list(self._due_when_healthy), _check_after(self.pace.at.number)

    def _restore(self) -> None:
        self._healthy.restore()
        self.pace.at = at = replace(self._healthy.at)
        self.model.state_time, self.clock.present_step = at.time, at.step
        self._pacing.forget()

    def _solve(self, after_step: Callable[[], None], users_hook: Any = None) -> None:
        ts, pace, kept, own = self.ts, self.pace, self.ts.getPostStep(), self.model.own

        def hook(ts: PETSc.TS) -> None:
            before, step = pace.at.time, self.clock.present_step
            pace.count(step)
            self.model.state_time = time = pace.at.time
            ts.setTime(time)
            if not self._steps_itself:
                self.model.after_step(time)
            if own and own.after_step(before, step):
                self.model.refresh()
            if users_hook is not None:
                users_hook[0](ts, *users_hook[1], **users_hook[2])
            if ts.getTimeStep() != step:
                raise InputError("the steps are set by time.step", "ts.setTimeStep")
            after_step()
            if self.stopped_by or self._is_last():
                ts.setConvergedReason(PETSc.TS.ConvergedReason.CONVERGED_USER)
            elif ts.getConvergedReason() == PETSc.TS.ConvergedReason.CONVERGED_ITERATING:
                self._before_step()

        ts.setStepNumber(pace.at.number)
        ts.setTime(pace.at.time)
        ts.setTimeStep(pace.at.step)
        ts.setMaxSteps(_MOST_STEPS)
        ts.setMaxTime(2 * self.clock.duration)
        ts.setPostStep(hook)
        try:
            if not (self.stopped_by or self._is_last()):
                self._before_step()
                with own_errors():
                    ts.solve(ts.getSolution())
        finally:
            ts.setPostStep(*kept or [None])

    def _before_step(self) -> None:
        step = self._pacing.next_step()
        self.ts.setTimeStep(step)
        if self.model.own:
            self.model.own.before_step(self.pace.at.time, step)

    def _after_step(self) -> None:
        pace = self.pace
        self._pacing.judge_step()
        if pace.at.number >= self._next_poll or pace.has_reached(self._next_pause) or self.model.changed:
            self.seconds_stepping += perf_counter() - self._resumed
            self._pause()

    def _pause(self) -> None:
        started, pace, time = perf_counter(), self.pace, self.pace.at.time
        with _OUTPUT, np.errstate(all="ignore"):
            for place, writer in enumerate(self.writers):
                if pace.has_reached(self._due[place]):
                    writer.write(time)
                    self._due[place] = writer.next_due(time)
        self._call_back([one for one in self.callbacks if pace.has_reached(one.due) and time > one.seen])
        if self._held() - self._held_when_healthy > self._most_bytes_unchecked:
            self._next_check = self._next_poll = pace.at.number
        if pace.at.number >= self._next_poll or pace.has_reached(min(self._next_save, self._last)):
            self._look_around()
        self._next_pause = min([self._next_save, self._last, *self._due, *(one.due for one in self.callbacks)])
        self._resumed = perf_counter()
        self.seconds_output += self._resumed - started

    def _call_back(self, callbacks: list[Callback]) -> None:
        """Neither a call nor the change of a field can be taken back, so the run must not go back beyond them."""
        at, may_go_back = self.pace.at, self._may_go_back
        if may_go_back and not self.model.changed and any(callback.every for callback in callbacks):
            self._check()
        self._may_go_back = False
        for callback in callbacks:
            callback.schedule(self.clock, at.time)
            changed, self.model.changed = self.model.changed, frozenset()
            callback.run(f"after {moment(at)}")
            self.is_steered |= bool(self.model.changed)
            self.model.changed |= changed
        if self._take_up_changes():
            self._check()
        self._may_go_back = may_go_back

    def _take_up_changes(self) -> bool:
        model, restarts, at = self.model, self._restarts, self.pace.at
        if not model.changed:
            return False
        model.restart_history(at.time, at.step)
        if model.changed & _FLOW:
            self._pacing.forget()
            self.pace.unsettle()
            if any(variable.role == "history" for variable in model.variables()):
                restarts.append(at.number)
        model.changed = frozenset()
        if (
            len(restarts) == restarts.maxlen
            and at.number - restarts[0] < 5 * len(restarts)
            and "set" not in self.warned
        ):
            self.warned.add("set")
            log.warning(
                "the flow is set every few steps, and each time the multistep scheme starts anew, which is less "
                "accurate and can be unstable; model.add_source and model.add_force act within the steps"
            )
        return True

    def _look_around(self) -> None:
        """A check decides how far the run would go back, so neither the wall clock nor a stop may bring one about."""
        pace, saving, is_last, number = self.pace, self._saving, self._is_last(), self.pace.at.number
        request, now = self._poll()
        stride = (number - self._polled) * _SECONDS_BETWEEN_POLLS / max(now - self._now, 1e-9)
        may_write = number >= self._next_check or not pace.changes
        is_due = is_late = False
        if saving is not None and number > self._saved_number:
            if not pace.has_reached(self.clock.duration):
                if request:
                    self.stopped_by = signal.Signals(request).name
                elif now >= (saving.wall_time or np.inf):
                    self.stopped_by = f"the wall time of {duration_text(saving.wall_time or 0)}"
            is_late = may_write and saving.every is None and now - self._saved > _SECONDS_BETWEEN_CHECKPOINTS_BY_DEFAULT
            is_due = pace.has_reached(self._next_save) or (is_last and self._saves_at_last)
        save = is_due or is_late or bool(self.stopped_by)
        is_full = self._held() > _BYTES_HELD_BY_A_RANK * self.model.mesh.comm.size
        flush = save or ((is_last or (may_write and (is_full or now >= self._flush_at))) and bool(self.writers))
        if self.stopped_by and not (is_due or is_last or may_write) and self._can_stop_at_the_last_check():
            self._go_back()
            number = self.pace.at.number
        elif flush or is_last or number >= self._next_check:
            self._check()
        if flush:
            now = self._flush(now)
        if save and saving is not None:
            with _CHECKPOINT:
                saving.write()
            self._saved_number, self._next_save = number, self._save_after(pace.at.time)
            now = self._saved = self._poll()[1]
        # Without checkpoints there is nothing to poll for.
        stride = max(int(stride), 1) if saving else STEPS_BETWEEN_CHECKS
        self._next_poll = min(number + stride, self._next_check, self._last_number)
        self._polled, self._now = number, now
        self._progress.show(pace.at.time)

    def _can_stop_at_the_last_check(self) -> bool:
        """Every job must get further, and the next one must not repeat a callback."""
        healthy = self._healthy.at
        return healthy.number > self.first_step and all(one.seen <= healthy.time for one in self.callbacks)

    def _held(self) -> int:
        return sum(writer.held for writer in self.writers)

    def _poll(self) -> tuple[int, float]:
        """A signal that any rank has had, or zero, and the wall time."""
        news = np.array([max(self._saving.signals, default=0) if self._saving else 0, seconds_since_start()])
        self.model.mesh.comm.Allreduce(MPI.IN_PLACE, news, op=MPI.MAX)
        return int(news[0]), float(news[1])

    def _check(self) -> None:
        at = self.pace.at
        with _HEALTH:
            if complaint := diagnosis(self.model, at):
                raise BlowUp(complaint)
            if (
                self._may_go_back
                and at.share > _LEAST_SHARE_FOR_A_DOUBT
                and (doubt := strain(self.model, at, self.warned))
            ):
                raise BlowUp(doubt)
            warn_of_doubts(self.model, at, self.warned)
            self._healthy.renew(at)
            PETSc.garbage_cleanup(self.model.mesh.comm)  # This frees the solvers of earlier steps.
            self._mark_output()
        self._next_check = _check_after(at.number)

    def _mark_output(self) -> None:
        self._held_when_healthy = self._held()
        if self.pace.changes:
            self._due_when_healthy = list(self._due)
            for writer in self.writers:
                writer.mark()

    def _flush(self, started: float) -> float:
        with _OUTPUT:
            for writer in self.writers:
                writer.flush()
        self._held_when_healthy = 0
        now = self._poll()[1]
        wait = np.clip((now - started) / _PART_OF_THE_TIME_FOR_FLUSHES, *_SECONDS_BETWEEN_FLUSHES)
        self._flush_at = now + wait
        return now

    def _save_after(self, time: float) -> float:
        every, clock = self._saving and self._saving.every, self.clock
        return min(clock.next_due(time, every), clock.duration) if every else clock.duration

    def _first_failure(self, error: Exception) -> str:
        """Take the steps since the last check again, checking each: by the next check a blow-up has spread."""
        self._last_number, self.stopped_by, self._may_go_back = self.pace.at.number + 1, None, False
        self._restore()
        try:
            self._check()
            self._solve(self._check)
        except BlowUp as first:
            return str(first)
        except (RunError, PETSc.Error) as first:
            self._restore()
            cause = str(first).strip().splitlines()[-1]
            return f"{cause}; this was in the step after {moment(self.pace.at)}{fastest_flow(self.model)}"
        return f"{error}; this was after {moment(self.pace.at)}, and did not recur when tried again"


def _check_after(number: int) -> int:
    return (number // STEPS_BETWEEN_CHECKS + 1) * STEPS_BETWEEN_CHECKS
