"""Runs a model for a time, and writes what was asked for."""

import json
import math
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from fvpetsc.errors import Error, InputError
from fvpetsc.messages import log, silenced
from fvpetsc.models.model import Model
from fvpetsc.options import about, duration_text
from fvpetsc.output import directory
from fvpetsc.output.checkpoint import Checkpoint
from fvpetsc.output.disk import DiskError, write_text
from fvpetsc.output.fields import FailureWriter
from fvpetsc.output.options import Output
from fvpetsc.output.writers import writers_for
from fvpetsc.parallel import MPI, on_first_rank
from fvpetsc.simulation import restart
from fvpetsc.simulation.environment import versions
from fvpetsc.simulation.health import moment
from fvpetsc.simulation.loop import BlowUp, Loop, Saving
from fvpetsc.simulation.stopping import Stopped, noting_signals
from fvpetsc.simulation.time_step import Time

Seconds = float | str | timedelta

_LOOKS_AT_THE_FORCING = 256


class Simulation:
    """A run of `model` from its present state. The constructor checks all input and writes nothing.

    `duration`, `step`, `start`, `from_checkpoint`, `wall_time` and `tidal_arguments` are the keys of `[time]`.
    `output` is a directory, an `Output` or its keys, or None for no files. With `resume` the run goes on from
    the newest whole checkpoint in that directory, if it has written one.
    """

    def __init__(
        self,
        model: Model,
        duration: Seconds,
        *,
        step: Seconds = "auto",
        start: date | str | None = None,
        from_checkpoint: str | PathLike[str] | None = None,
        wall_time: Seconds | None = None,
        output: Output | dict[str, Any] | str | PathLike[str] | None = "out",
        overwrite: bool = False,
        resume: bool = False,
        tidal_arguments: dict[str, tuple[float, float]] | None = None,
    ) -> None:
        self.model, self.overwrite, self.resume = model, overwrite, resume
        keys: dict[str, Any] = {
            "step": step,
            "start": start,
            "from_checkpoint": from_checkpoint,
            "wall_time": wall_time,
            "tidal_arguments": tidal_arguments,
        }
        with about("time"):
            self.time = Time(duration=duration, **keys)  # type: ignore[arg-type]
        with about("output"):
            self.output = _as_output(output)
        if resume and overwrite:
            raise InputError("a run can be resumed or overwritten, not both")
        if self.output is None and (resume or wall_time is not None):
            raise InputError("resume and wall_time need a directory for the checkpoints", "output")
        self._inputs: list[Path] = []
        self._candidates: list[Path] = []
        self._resumed = self._checkpoint_to_resume() if resume else None
        if self._resumed is None:
            self._begin()
        else:
            self._take_over(self._resumed)
        self._has_run = False

    def run(self) -> dict[str, Any]:
        """Step to the end, and return the content of `summary.json`.

        Raises `RunError` if the run fails, and `Stopped` if a signal or the wall time ends it at a checkpoint.
        """
        if self._has_run:
            raise InputError("this simulation has run; make a new one to go on from the model's state")
        with ExitStack() as held:
            saving = None if self.output is None else self._claim(self.output, held)
            self._has_run = True
            self._loop = loop = Loop(self.model, self.ts, self.clock, self.writers)
            resumed = self._resumed
            self._results: dict[str, Any] = {"checkpoint": resumed and resumed.path.name}
            self._report(status="running")
            for writer in self.writers:
                writer.open()
            log.info(self.describe())
            if resumed is not None:
                log.info(f"Resuming from {resumed.path}, after {moment(self.clock, self.clock.first)}")
            try:
                return self._step(saving)
            except Error as error:
                if isinstance(error, BlowUp):
                    error.args = (f"{error}{self._save_failure()}",)
                if loop.failed_everywhere or isinstance(error, DiskError):
                    with suppress(DiskError):
                        self._report(status="failed", error=str(error))
                raise

    def describe(self) -> str:
        mesh, clock, limit = self.model.mesh, self.clock, self.step_limit
        layers = "" if self.model.levels is None else f", {len(self.model.levels) - 1} layers"
        counts = f"{mesh.vertices.total:,} vertices, {mesh.cells.total:,} cells{layers}"
        return (
            f"Model: {restart.model_name(self.model)}, on {mesh.comm.size} rank{'s' * (mesh.comm.size > 1)}\n"
            f"Mesh: {counts}, on the {mesh.surface.geometry}\n"
            f"Time step: {duration_text(clock.step)}, {clock.steps:,} steps for {duration_text(clock.length)}; "
            f"the limit is {duration_text(limit.seconds)}, set by {limit.cause}"
        )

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
        others = {"mesh": self.model.mesh.source, "time": self.time, "output": self.output}
        dumped = {name: table.model_dump(mode="json", exclude_none=True) for name, table in others.items() if table}
        return {"model": model, **tables, **dumped}

    def _begin(self) -> None:
        model, origin = self.model, 0.0
        if self.time.from_checkpoint is not None:
            with about("time.from_checkpoint"):
                source = restart.named_checkpoint(self.time.from_checkpoint, model.mesh.comm)
                restart.require_same_mesh(source, model)
                restart.restore(source, model, ["state"])
            self._inputs.append(source.path)
            if source["start"] == restart.date_text(self.time.start):
                origin = source["time"]
            log.info(f"Starting from the state in {source.path}, with the clock at {duration_text(origin)}")
        self._find_step_limit(origin)
        self.clock = self.time.clock(self.step_limit, self.output.times() if self.output else [], origin)
        self.writers = writers_for(model, self.clock, self.output)
        self.ts = model.begin(self.clock)

    def _take_over(self, checkpoint: Checkpoint) -> None:
        model = self.model
        restart.require_same_mesh(checkpoint, model)
        self.clock = self.time.resumed_clock(checkpoint["time_step"], checkpoint["steps"], checkpoint["origin"])
        restart.require_same_run(checkpoint, model, self.clock)
        if changed := restart.changed_keys(checkpoint, self.case()):
            log.warning(f"the run goes on with other values than before for {', '.join(changed)}")
        self._find_step_limit(self.clock.origin)
        self.writers = writers_for(model, self.clock, self.output)
        self.ts = model.begin(self.clock)
        if self.clock.step == checkpoint["time_step"] and restart.has_history(checkpoint, model):
            restart.restore(checkpoint, model, ["state", "history"])
        else:
            restart.restore(checkpoint, model, ["state"])
            with silenced():
                self.ts = model.begin(self.clock)
        restart.recall_output(checkpoint, self.writers)

    def _find_step_limit(self, origin: float) -> None:
        # `begin` reads the same forcing, and says what there is to say about it.
        with silenced():
            self.model.anticipate(self.time.looks(_LOOKS_AT_THE_FORCING, origin))
        self.step_limit = self.model.step_limit()

    def _checkpoint_to_resume(self) -> Checkpoint | None:
        assert self.output is not None
        folder, comm = self.output.directory, self.model.mesh.comm
        on_first_rank(lambda: directory.require_idle(folder), comm)
        self._candidates = on_first_rank(lambda: directory.checkpoints(folder / "checkpoints"), comm)
        if self._candidates:
            return restart.newest_whole(self._candidates, comm)
        if on_first_rank(lambda: directory.has_had_checkpoint(folder), comm):
            raise InputError(f"{folder} holds output but no checkpoint to resume from; --overwrite starts again")
        log.info(f"{folder} holds no checkpoint yet, so the run starts from the beginning")
        return None

    def _claim(self, output: Output, held: ExitStack) -> Saving:
        """Make the directory this run's until `held` is closed."""
        folder, comm = output.directory, self.model.mesh.comm
        parts = (self.model.mesh.source, self.model.options, output)
        inputs = [path for options in parts if options is not None for path in options.input_files()]

        def prepare() -> None:
            held.enter_context(directory.locked(folder))
            directory.refuse_to_replace(folder, inputs + self._inputs)
            if self.resume and directory.checkpoints(folder / "checkpoints") != self._candidates:
                raise InputError(f"another run has written to {folder} since this one was set up; resume it anew")
            if self._resumed is None:
                directory.clear(folder, self.overwrite or self.resume)
            else:
                directory.set_aside_after(self._resumed.path)

        on_first_rank(prepare, comm)
        signals = held.enter_context(noting_signals())
        checkpoints = restart.CheckpointWriter(
            self.model, self.clock, self.writers, folder / "checkpoints", output.checkpoint.keep, self.case()
        )

        def write(number: int) -> None:
            self._report(checkpoint=checkpoints.write(number).name)

        return Saving(write, output.checkpoint.every, self.time.wall_time, signals)

    def _step(self, saving: Saving | None) -> dict[str, Any]:
        loop = self._loop
        loop.run(saving, self._resumed is not None)
        if loop.stopped_by is not None:
            log.info(f"Stopped by {loop.stopped_by} after {moment(self.clock, loop.number)}; go on with --resume")
            self._report(status="stopped", stopped_by=loop.stopped_by)
            raise Stopped(loop.stopped_by)
        finishing = perf_counter()
        for writer in self.writers:
            self._results |= writer.finish()
        loop.seconds_output += perf_counter() - finishing
        summary = self._report(status="completed")
        where = f"; the output is in {self.output.directory}" if self.output else ""
        log.info(f"Done in {duration_text(round(loop.seconds_stepping + loop.seconds_output, 1))}{where}")
        return summary

    def _save_failure(self) -> str:
        """Write the sound records and the state that went wrong, and return the end of the message."""
        if self.output is None:
            return ""
        number, failure = self._loop.number, FailureWriter(self.model, self.clock, self.output.directory)
        try:
            for writer in self.writers:
                writer.forget(self.clock.time(number))
                writer.flush()
            with np.errstate(all="ignore"):
                failure.write(number)
            failure.flush()
        except DiskError as error:
            return f"; and {error}"
        return f"; that state is in {self.output.directory / 'failure.nc'}"

    def _report(self, **results: Any) -> dict[str, Any]:
        """Bring `summary.json` up to date."""
        comm, loop = self.model.mesh.comm, self._loop
        self._results = {"status": None} | self._results | results
        summary = {
            **self._results,
            "steps": loop.number,
            "first_step": self.clock.first,
            "time_step": self.clock.step,
            "time": self.clock.time(loop.number),
            "ranks": comm.size,
            "seconds_setup": loop.seconds_setup,
            "seconds_stepping": comm.allreduce(loop.seconds_stepping, op=MPI.MAX),
            "seconds_output": comm.allreduce(loop.seconds_output, op=MPI.MAX),
            "versions": versions(),
            "case": self.case(),
        }
        if self.output is not None:
            write_text(self.output.directory / "summary.json", json.dumps(summary, indent=2) + "\n", comm)
        return summary


def _as_output(given: Any) -> Output | None:
    if given is None or isinstance(given, Output):
        return given
    if isinstance(given, str | PathLike):
        return Output(directory=Path(given))
    if isinstance(given, dict):
        return Output(**given)
    raise InputError(f"should be a directory or a table of keys, not {given!r}")
