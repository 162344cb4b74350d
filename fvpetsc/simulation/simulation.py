"""Runs a model for a time, and writes what was asked for."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

from fvpetsc.choices import Choice
from fvpetsc.errors import Error, InputError
from fvpetsc.files.datasets.netcdf import kept_open
from fvpetsc.files.tables.dates import as_date
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.options import about, duration_text, seconds
from fvpetsc.output.options import Output
from fvpetsc.output.writers import require_distinct_names
from fvpetsc.simulation.checkpoint import resuming, starting
from fvpetsc.simulation.checkpoint.state import checkpoint_size
from fvpetsc.simulation.health import moment, warn_of_doubts
from fvpetsc.simulation.loop import Callback, Loop
from fvpetsc.simulation.recording import Recording
from fvpetsc.simulation.setup import Setup
from fvpetsc.simulation.stopping import Stopped
from fvpetsc.simulation.timing import Time
from fvpetsc.timestepping.clock import interval, require_calendar

Seconds = float | str | timedelta

_MOST_BYTES_OF_OUTPUT = 1e15


class Simulation:
    """A run of `model` from its present state. The constructor checks all input and writes nothing.

    `duration`, `step`, `start`, `end`, `from_checkpoint`, `wall_time` and `tidal_arguments` are the keys of `[time]`.
    `output` is a directory, an `Output` or its keys, or None for no files. With `resume` the run goes on from
    the newest whole checkpoint in that directory, if it has written one.
    """

    @kept_open()
    def __init__(
        self,
        model: Model,
        duration: Seconds | None = None,
        *,
        step: Seconds = "auto",
        start: date | str | None = None,
        end: date | str | None = None,
        from_checkpoint: str | PathLike[str] | None = None,
        wall_time: Seconds | None = None,
        output: Output | dict[str, Any] | str | PathLike[str] | None = "out",
        overwrite: bool = False,
        resume: bool = False,
        tidal_arguments: dict[str, tuple[float, float]] | None = None,
    ) -> None:
        keys: dict[str, Any] = {
            "step": step,
            "start": start,
            "end": end,
            "from_checkpoint": from_checkpoint,
            "wall_time": wall_time,
            "tidal_arguments": tidal_arguments,
        }
        with about("time"):
            timing = Time(duration=duration, **keys)  # type: ignore[arg-type]
        with about("output"):
            table = _as_output(output)
        if resume and overwrite:
            raise InputError("a run can be resumed or overwritten, not both")
        if table is None and (resume or wall_time is not None):
            raise InputError("resume and wall_time need a directory for the checkpoints", "output")
        for key, cause in model.options.idle_keys().items():
            log.warning(f"{key}: this has no effect, since {cause}")
        self._setup = setup = Setup(model, timing, table)
        self._recording = recording = Recording(setup, overwrite, resume)
        if recording.resumed is None:
            starting.start(setup)
        else:
            resuming.resume(setup, recording.resumed, recording.fingerprints)
        self.model, self.timing, self.output, self.clock = model, setup.timing, setup.output, setup.clock
        self.step_limit, self.writers, self.ts, self._pace = setup.step_limit, setup.writers, setup.ts, setup.pace
        model.state_time, model.changed = self.time, frozenset()
        model.forget_failure()
        require_distinct_names(model, self.clock, self.writers)
        if (size := self.output_size()) > _MOST_BYTES_OF_OUTPUT:
            raise InputError(f"this is {size / 1e15:,.1f} PB, and the limit is 1 PB; write less often", "output")
        model.foresee(self.clock)
        self._loop = Loop(model, self.ts, self._pace, self.writers, recording.resumed is not None)
        warn_of_doubts(model, self._pace.at, self._loop.warned)
        recording.follow(self._loop)
        self._past, self._is_handed_over = starting.past_of.get(model), False

    @property
    def time(self) -> float:
        """The time of the model's state in seconds, as the output and the forcing count it."""
        return self._pace.at.time

    @property
    def choices(self) -> list[Choice]:
        """What was chosen for the keys that the case leaves open."""
        return self._setup.all_choices()

    def add_callback(self, function: Callable[["Simulation"], object], every: Seconds | None = None) -> None:
        """Have all ranks call `function(simulation)` after each step, or after each interval `every`."""
        if not callable(function):
            raise InputError(f"a callback is a function of the simulation, not a {type(function).__name__}")
        with about("every"):
            length = None if every is None else interval(every)
        require_calendar(length, self.timing.start)
        callback = Callback(getattr(function, "__name__", type(function).__name__), lambda: function(self), length)
        callback.schedule(self.clock, self.time)
        self._loop.callbacks.append(callback)

    def step(self) -> None:
        """Take one step, and write what is due. The last step completes the run."""
        self._advance(self.clock.duration, is_one_step=True)

    def run(self, until: Seconds | date | None = None) -> dict[str, Any]:
        """Step to the end, or to the time or date `until`, and return the content of `summary.json`.

        Raises `RunError` if the run fails, and `Stopped` if a signal or the wall time ends it at a checkpoint.
        """
        with about("until"):
            last = self.clock.duration if until is None else self._time_of(until)
        if self._recording.status != "completed" or self._is_handed_over:
            self._advance(last)
        self._is_handed_over = until is None
        return self._recording.summary

    def __repr__(self) -> str:
        where = "no output" if self.output is None else f"output in {self.output.directory}"
        status = self._recording.status or "ready"
        return f"<Simulation, {status} at {moment(self._pace.at)}, {where}\n{self.describe()}>"

    def describe(self) -> str:
        return self._setup.describe()

    def output_size(self) -> int:
        """About how many bytes the run leaves on disk."""
        if self.output is None:
            return 0
        clock, options = self.clock, self.output.checkpoint
        count = min(math.ceil(clock.length / (options.every or clock.length)), options.keep)
        return sum(writer.size() for writer in self.writers) + count * checkpoint_size(self.model)

    def case(self) -> dict[str, Any]:
        """The run's options with all defaults filled in, in the layout of a case file."""
        return self._setup.case()

    def _time_of(self, until: Seconds | date) -> float:
        clock = self.clock
        if isinstance(until, date) or (isinstance(until, str) and until[:4].isdigit() and until[4:5] == "-"):
            if clock.start is None:
                raise InputError("a date needs a run with a start")
            time = (as_date(until) - clock.start).total_seconds()
        else:
            time = seconds(until)
        if clock.reaches(self.time - clock.present_step, time) or not clock.reaches(clock.duration, time):
            span = f"{duration_text(self.time)} and its end at {duration_text(clock.duration)}"
            raise InputError(f"{duration_text(time)} does not lie between the simulation's present time of {span}")
        return time

    def _advance(self, last: float, is_one_step: bool = False) -> None:
        recording, status = self._recording, self._recording.status
        self._require_steppable()
        with ExitStack() as held:
            held.enter_context(kept_open())
            saving = recording.claim(held)
            if status is None or not is_one_step:
                recording.report()
            if status is None:
                self._open()
            try:
                self._loop.run(saving, last, is_one_step)
                self._conclude()
            except Error as error:
                recording.fail(error)
                raise
            finally:
                starting.past_of[self.model] = self._past = starting.Past(self.clock.start, self.time, recording.case)

    def _require_steppable(self) -> None:
        if self._recording.status == "running":
            raise InputError("this simulation is running, or was interrupted within a step; it cannot be stepped now")
        if self._recording.status in ("completed", "failed"):
            raise InputError("this simulation has run; make a new one to go on from the model's state")
        if starting.past_of.get(self.model) is not self._past:
            raise InputError(
                f"another simulation has stepped the model since this one was set up, with its clock at "
                f"{duration_text(self.time)}; make each simulation after the one before it has run"
            )

    def _open(self) -> None:
        for writer in self.writers:
            writer.open()
        log.info(self.describe())
        if (resumed := self._recording.resumed) is not None:
            log.info(f"Resuming from {resumed.path}, after {moment(self._pace.at)}")

    def _conclude(self) -> None:
        loop = self._loop
        if loop.stopped_by is not None:
            log.info(f"Stopped by {loop.stopped_by} after {moment(self._pace.at)}; go on with --resume")
            self._recording.report(status="stopped", stopped_by=loop.stopped_by)
            raise Stopped(loop.stopped_by)
        if not self._pace.has_reached(self.clock.duration):
            self._recording.report(status="paused")
            return
        finishing = perf_counter()
        for writer in self.writers:
            self._recording.results |= writer.finish()
        loop.seconds_output += perf_counter() - finishing
        self._recording.report(status="completed")
        where = f"; the output is in {self.output.directory}" if self.output else ""
        log.info(f"Done in {duration_text(round(loop.seconds_stepping + loop.seconds_output, 1))}{where}")


def _as_output(given: Any) -> Output | None:
    if given is None or isinstance(given, Output):
        return given
    if isinstance(given, str | PathLike):
        return Output(directory=Path(given))
    if isinstance(given, dict):
        return Output(**given)
    raise InputError(f"should be a directory or a table of keys, not {given!r}")
