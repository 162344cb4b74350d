"""Runs a model for a time, and writes what was asked for."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

from fvpetsc.choices import Choice, Choices
from fvpetsc.errors import Error, InputError
from fvpetsc.files.datasets.netcdf import kept_open
from fvpetsc.messages import claim_warnings, log, silenced
from fvpetsc.models.model import Model, StepLimit, model_name
from fvpetsc.models.options import MeshFeatures
from fvpetsc.options import about, duration_text, seconds
from fvpetsc.output.checkpoint import Checkpoint
from fvpetsc.output.disk import DiskError
from fvpetsc.output.harmonic_analysis import with_harmonic_choices, with_score_choices
from fvpetsc.output.options import Output
from fvpetsc.output.writer import Writer
from fvpetsc.output.writers import require_distinct_names, writers_for
from fvpetsc.parallel import MPI
from fvpetsc.simulation import changes, dates, hot_start, restart
from fvpetsc.simulation.earlier_run import earlier_run_of, hand_on
from fvpetsc.simulation.health import moment, warn_of_doubts
from fvpetsc.simulation.loop import BlowUp, Callback, Loop, Saving
from fvpetsc.simulation.migrations import stored_choices
from fvpetsc.simulation.recording import Recording, versions
from fvpetsc.simulation.stopping import Stopped, noting_signals
from fvpetsc.simulation.time_step import Instant, Time, utc, warn_if_beyond
from fvpetsc.timestepping.interval import interval, require_calendar

Seconds = float | str | timedelta

_LOOKS_AT_THE_FORCING = 256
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
        self.model, comm = model, model.mesh.comm
        keys: dict[str, Any] = {
            "step": step,
            "start": start,
            "end": end,
            "from_checkpoint": from_checkpoint,
            "wall_time": wall_time,
            "tidal_arguments": tidal_arguments,
        }
        with about("time"):
            self.timing = Time(duration=duration, **keys)  # type: ignore[arg-type]
        with about("output"):
            self.output = _as_output(output)
        if resume and overwrite:
            raise InputError("a run can be resumed or overwritten, not both")
        if self.output is None and (resume or wall_time is not None):
            raise InputError("resume and wall_time need a directory for the checkpoints", "output")
        for key, cause in model.options.idle_keys().items():
            log.warning(f"{key}: this has no effect, since {cause}")
        self._inputs = [
            path for options in (model.mesh.source, model.options) if options for path in options.input_files()
        ]
        self._earlier = earlier_run_of(model)
        self._inputs += [self._earlier.checkpoint.path] if self._earlier else []
        self._fingerprints = changes.fingerprints(model.mesh, getattr(model.options, "boundaries", {}), self._inputs)
        self._recording = None if self.output is None else Recording(self.output.directory, comm, overwrite, resume)
        self._resumed = self._recording.resumed if self._recording else None
        self._choices = Choices(None if self._resumed is None else stored_choices(self._resumed))
        self._calls_before = None if self._resumed is None else changes.stored(self._resumed, "calls")
        if self._resumed is None:
            self._begin()
        else:
            self._take_over(self._resumed)
        model.state_time, model.changed = self.clock.first_time, frozenset()
        model.forget_failure()
        require_distinct_names(model, self.clock, self.writers)
        if (size := self.output_size()) > _MOST_BYTES_OF_OUTPUT:
            raise InputError(f"this is {size / 1e15:,.1f} PB, and the limit is 1 PB; write less often", "output")
        model.foresee(self.clock)
        self._loop = Loop(model, self.ts, self.clock, self.writers, self._resumed is not None)
        self._loop.is_steered = changes.STEERING in (self._calls_before or ())
        warn_of_doubts(model, self.clock, self.clock.first, self._loop.warned)
        self._results: dict[str, Any] = {"status": None, "checkpoint": self._resumed and self._resumed.path.name}
        self._warnings = (self._recording.earlier_warnings() if self._recording else []) + claim_warnings()
        self._past, self._is_handed_over = hot_start.past_of.get(model), False

    @property
    def time(self) -> float:
        """The time of the model's state in seconds, as the output and the forcing count it."""
        time = Instant(self.clock.time(self._loop.number))
        time.table = self.timing
        return time

    @property
    def choices(self) -> list[Choice]:
        """What was chosen for the keys that the case leaves open."""
        return [*self.model.mesh.choices, *self.model.choices.made.values(), *self._choices.made.values()]

    def add_callback(self, function: Callable[["Simulation"], object], every: Seconds | None = None) -> None:
        """Have all ranks call `function(simulation)` after each step, or after each interval `every`."""
        if not callable(function):
            raise InputError(f"a callback is a function of the simulation, not a {type(function).__name__}")
        with about("every"):
            length = None if every is None else interval(every)
        require_calendar(length, self.timing.start)
        callback = Callback(getattr(function, "__name__", type(function).__name__), lambda: function(self), length)
        callback.schedule(self.clock, self._loop.number)
        self._loop.callbacks.append(callback)

    def step(self) -> None:
        """Take one step, and write what is due. The last step completes the run."""
        self._advance(min(self._loop.number + 1, self.clock.steps), is_one_step=True)

    def run(self, until: Seconds | date | None = None) -> dict[str, Any]:
        """Step to the end, or to the time or date `until`, and return the content of `summary.json`.

        Raises `RunError` if the run fails, and `Stopped` if a signal or the wall time ends it at a checkpoint.
        """
        with about("until"):
            last = self.clock.steps if until is None else self._step_at(until)
        if self._results["status"] != "completed" or self._is_handed_over:
            self._advance(last)
        self._is_handed_over = until is None
        return self._summary

    def __repr__(self) -> str:
        where = "no output" if self.output is None else f"output in {self.output.directory}"
        status = self._results["status"] or "ready"
        return f"<Simulation, {status} at {moment(self.clock, self._loop.number)}, {where}\n{self.describe()}>"

    def describe(self) -> str:
        mesh, clock, limit = self.model.mesh, self.clock, self.step_limit
        layers = "" if self.model.levels is None else f", {len(self.model.levels) - 1} layers"
        counts = f"{mesh.vertices.total:,} vertices, {mesh.cells.total:,} cells{layers}"
        return (
            f"Model: {model_name(self.model)}, on {mesh.comm.size} rank{'s' * (mesh.comm.size > 1)}\n"
            f"Mesh: {counts}, on the {mesh.surface.geometry}\n"
            f"Time step: {duration_text(clock.step)}, {clock.steps:,} steps for {duration_text(clock.length)}; "
            f"the limit is {duration_text(limit.seconds)}, set by {limit.cause}"
        ) + "".join(f"\nChosen: {choice}" for choice in self.choices)

    def output_size(self) -> int:
        """About how many bytes the run leaves on disk."""
        if self.output is None:
            return 0
        clock, options = self.clock, self.output.checkpoint
        count = min(math.ceil(clock.length / (options.every or clock.length)), options.keep)
        return sum(writer.size() for writer in self.writers) + count * restart.checkpoint_size(self.model)

    def case(self) -> dict[str, Any]:
        """The run's options with all defaults filled in, in the layout of a case file."""
        model = {"type": self.model.type, **self.model.options.model_dump(mode="json", exclude_none=True)}
        tables: dict[str, Any] = {
            name: model.pop(name) for name in ("initial", "forcing", "boundaries") if name in model
        }
        others = {"mesh": self.model.mesh.source, "time": self.timing, "output": self.output}
        dumped = {name: table.model_dump(mode="json", exclude_none=True) for name, table in others.items() if table}
        return {"model": model, **tables, **dumped}

    def _listed_choices(self) -> list[dict[str, Any]]:
        return [choice._asdict() for choice in self.choices]

    def _step_at(self, until: Seconds | date) -> int:
        clock = self.clock
        if isinstance(until, date) or (isinstance(until, str) and until[:4].isdigit() and until[4:5] == "-"):
            if clock.start is None:
                raise InputError("a date needs a run with a start")
            time = (utc(until) - clock.start).total_seconds()
        else:
            time = seconds(until)
        number = clock.first_step_from(min(time - clock.origin, clock.length + clock.step))
        if not self._loop.number <= number <= clock.steps:
            span = f"{duration_text(self.time)} and its end at {duration_text(clock.duration)}"
            raise InputError(f"{duration_text(time)} does not lie between the simulation's present time of {span}")
        return number

    def _begin(self) -> None:
        model, past, source = self.model, hot_start.past_of.get(self.model), None
        if isinstance(model.options, MeshFeatures):
            model.options.require_use_of(model.mesh, getattr(model.options, "boundaries", {}))
        if self.timing.from_checkpoint is not None:
            with about("time.from_checkpoint"):
                source = restart.named_checkpoint(self.timing.from_checkpoint, model.mesh.comm)
                hot_start.adopt_layout(source, model)
            past = hot_start.Past.of(source)
        if past is not None and past.start is not None:
            self._choose_start(past.start.isoformat(), "the run that made the state has it")
        elif self.timing.start is None and (found := dates.shared_start(model, past is not None)):
            self._choose_start(found[0].isoformat(), found[1])
        timing = self.timing
        if timing.start is not None and past is None:
            dates.require_initial_dates(model, timing.start)
        origin = hot_start.origin_after(past, timing.start, self.case())
        model.reconsider(timing.looks(_LOOKS_AT_THE_FORCING, origin), keeps_state=past is not None and source is None)
        if source is not None:
            with about("time.from_checkpoint"), closing(source):
                hot_start.take_state(source, model, self.case())
            self._inputs.append(source.path)
        if past is not None:
            made_by = "of the model" if source is None else f"in {source.path}"
            log.info(f"Starting from the state {made_by}, with the clock at {duration_text(origin)}")
        elif self._earlier is not None:
            hand_on(self._earlier, model)
            log.info(f"Starting from the state in {self._earlier.checkpoint.path}")
        self.step_limit = self._find_step_limit(origin)
        self.clock = timing.clock(
            self.step_limit, self.output.times(timing.start is not None) if self.output else [], origin
        )
        self.writers = self._writers()
        self.ts = model.begin(self.clock)

    def _choose_start(self, start: str, reason: str) -> None:
        self.timing = self._choices.fill(self.timing, "start", start, reason, "time")

    def _take_over(self, checkpoint: Checkpoint) -> None:
        model = self.model
        model.adopt(self._choices.kept)
        if checkpoint["start"] != "none":
            self._choose_start(checkpoint["start"], "the run began with it")
        restart.require_same_mesh(checkpoint, model)
        self.clock = self.timing.resumed_clock(checkpoint["time_step"], checkpoint["steps"], checkpoint["origin"])
        restart.require_same_run(checkpoint, model, self.clock)
        kept = [choice.key for choice in self.choices if choice.key in self._choices.kept]
        found = changes.changes_since(checkpoint, self.case(), self._fingerprints, kept)
        if self.clock.first == self.clock.steps:
            with about(self.timing.length_key):
                changes.require_same_record(checkpoint, self.case(), self.clock.step, found)
        for change in found:
            log.warning(f"the run goes on with {change}")
        self.step_limit = at_first = self._find_step_limit(self.clock.origin)
        self.writers = self._writers()
        self.ts = model.begin(self.clock)
        taken = [v for v in model.variables() if v.role == "state" or restart.holds(checkpoint, v)]
        restart.restore(checkpoint, model, taken)
        if self.clock.step != checkpoint["time_step"] or not restart.has_history(checkpoint, model):
            # This starts the time scheme anew, and leaves the turbulence and the budgets as they are.
            with silenced():
                self.ts = model.begin(self.clock)
        restart.recall_output(checkpoint, self.writers)
        checkpoint.close()
        # The present limit adds the flow to come to that which has come, so a step that has served may pass it.
        if self.clock.step > min(checkpoint["time_step"], at_first.seconds):
            self.step_limit = model.step_limit()
            if self.clock.step > checkpoint["time_step"]:
                self.step_limit = min(self.step_limit, at_first)
            warn_if_beyond(self.clock.step, self.step_limit)

    def _writers(self) -> list[Writer]:
        if self.output is not None:
            for choose in (with_harmonic_choices, with_score_choices):
                self.output = choose(self.output, self.model, self.clock, self._choices)
        return writers_for(self.model, self.clock, self.output)

    def _find_step_limit(self, origin: float) -> StepLimit:
        # `begin` reads the same forcing, and says what there is to say about it.
        with silenced():
            self.model.anticipate(self.timing.looks(_LOOKS_AT_THE_FORCING, origin))
        return self.model.step_limit()

    def _advance(self, last: int, is_one_step: bool = False) -> None:
        loop, status = self._loop, self._results["status"]
        if status == "running":
            raise InputError("this simulation is running, or was interrupted within a step; it cannot be stepped now")
        if status in ("completed", "failed"):
            raise InputError("this simulation has run; make a new one to go on from the model's state")
        if hot_start.past_of.get(self.model) is not self._past:
            raise InputError(
                f"another simulation has stepped the model since this one was set up, with its clock at "
                f"{duration_text(self.time)}; make each simulation after the one before it has run"
            )
        if status is None and self._resumed is not None:
            changes.require_same_calls(self._calls_before, self._calls(bool(loop.callbacks)), self._resumed.path)
        with ExitStack() as held:
            held.enter_context(kept_open())
            saving = self._claim(held)
            self._results.pop("stopped_by", None)
            self._results["status"] = "running"
            if status is None or not is_one_step:
                self._report()
            if status is None:
                self._open()
            try:
                loop.run(saving, last, is_one_step)
                self._conclude()
            except Error as error:
                self._results["status"] = "failed"
                if isinstance(error, BlowUp) and self._recording is not None:
                    error.args = (
                        f"{error}{self._recording.save_failure(self.model, self.clock, self.writers, loop.number)}",
                    )
                if loop.failed_everywhere or isinstance(error, DiskError):
                    with suppress(DiskError):
                        self._report(error=str(error))
                raise
            finally:
                self._past = hot_start.Past(self.clock.start, float(self.time), self._case)
                hot_start.past_of[self.model] = self._past

    def _calls(self, is_steered: bool) -> list[str]:
        return self.model.own.calls() + [changes.STEERING] * is_steered

    def _claim(self, held: ExitStack) -> Saving | None:
        output, is_first = self.output, self._results["status"] is None
        if is_first:
            self._case = self.case()
        if output is None or self._recording is None:
            return None
        self._recording.claim(held, self._case["output"], self._inputs + output.input_files())
        signals = held.enter_context(noting_signals())
        if is_first:
            notes = {"case": self._case, "fingerprints": self._fingerprints, "choices": self._listed_choices()}
            folder = output.directory / "checkpoints"
            self._checkpoints = restart.CheckpointWriter(
                self.model, self.clock, self.writers, folder, output.checkpoint.keep, notes
            )

        def write(number: int) -> None:
            self._report(checkpoint=self._checkpoints.write(number, self._calls(self._loop.is_steered)).name)

        return Saving(write, output.checkpoint.every, self.timing.wall_time, signals)

    def _open(self) -> None:
        for writer in self.writers:
            writer.open()
        log.info(self.describe())
        if self._resumed is not None:
            log.info(f"Resuming from {self._resumed.path}, after {moment(self.clock, self.clock.first)}")

    def _conclude(self) -> None:
        loop = self._loop
        if loop.stopped_by is not None:
            log.info(f"Stopped by {loop.stopped_by} after {moment(self.clock, loop.number)}; go on with --resume")
            self._report(status="stopped", stopped_by=loop.stopped_by)
            raise Stopped(loop.stopped_by)
        if loop.number < self.clock.steps:
            self._report(status="paused")
            return
        finishing = perf_counter()
        for writer in self.writers:
            self._results |= writer.finish()
        loop.seconds_output += perf_counter() - finishing
        self._report(status="completed")
        where = f"; the output is in {self.output.directory}" if self.output else ""
        log.info(f"Done in {duration_text(round(loop.seconds_stepping + loop.seconds_output, 1))}{where}")

    def _report(self, **results: Any) -> None:
        """Bring `summary.json` up to date."""
        comm, loop = self.model.mesh.comm, self._loop
        self._results |= results
        self._warnings = comm.bcast(list(dict.fromkeys(self._warnings + claim_warnings())))
        self._summary = {
            **self._results,
            "steps": loop.number,
            "first_step": self.clock.first,
            "time_step": self.clock.step,
            "time": self.clock.time(loop.number),
            "ranks": comm.size,
            "seconds_setup": loop.seconds_setup,
            "seconds_stepping": comm.allreduce(loop.seconds_stepping, op=MPI.MAX),
            "seconds_output": comm.allreduce(loop.seconds_output, op=MPI.MAX),
            "warnings": self._warnings,
            "choices": self._listed_choices(),
            "versions": versions(),
            "case": self._case,
        }
        if self._recording is not None:
            self._recording.write_summary(self._summary)


def _as_output(given: Any) -> Output | None:
    if given is None or isinstance(given, Output):
        return given
    if isinstance(given, str | PathLike):
        return Output(directory=Path(given))
    if isinstance(given, dict):
        return Output(**given)
    raise InputError(f"should be a directory or a table of keys, not {given!r}")
