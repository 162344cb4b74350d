"""Runs a model for a time, and writes what was asked for."""

import json
from datetime import date, timedelta
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

from fvpetsc.errors import InputError, RunError
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.options import about, duration_text
from fvpetsc.output import directory
from fvpetsc.output.diagnostics import DiagnosticWriter
from fvpetsc.output.fields import FieldWriter
from fvpetsc.output.harmonics import HarmonicWriter
from fvpetsc.output.netcdf import writing
from fvpetsc.output.options import Output
from fvpetsc.output.stations import Stations, StationWriter
from fvpetsc.output.writer import Writer
from fvpetsc.parallel import MPI, on_first_rank, seconds_since_start
from fvpetsc.simulation.environment import versions
from fvpetsc.simulation.loop import Loop
from fvpetsc.simulation.time_step import Time

Seconds = float | str | timedelta


class Simulation:
    """A run of `model` from its present state. The constructor checks all input and writes nothing.

    `duration`, `step` and `start` are the keys of a case file's `[time]` table. `output` is a directory, an
    `Output` or its keys, or None for no files.
    """

    def __init__(
        self,
        model: Model,
        duration: Seconds,
        *,
        step: Seconds = "auto",
        start: date | str | None = None,
        output: Output | dict[str, Any] | str | PathLike[str] | None = "out",
        overwrite: bool = False,
    ) -> None:
        self.model, self.overwrite = model, overwrite
        with about("time"):
            self.time = Time(duration=duration, step=step, start=start)  # type: ignore[arg-type]
        with about("output"):
            self.output = _as_output(output)
        self.step_limit = model.step_limit()
        self.clock = self.time.clock(self.step_limit, self.output.times() if self.output else [])
        self.writers = [] if self.output is None else self._writers(self.output)
        self.ts = model.begin(self.clock)

    def run(self) -> dict[str, Any]:
        """Step to the end, and return the content of `summary.json`. Raises `RunError` if the run fails."""
        model, comm = self.model, self.model.mesh.comm
        if self.ts.getStepNumber() > 0:
            raise InputError("this simulation has run; make a new one to go on from the model's state")
        if (output := self.output) is not None:
            parts = (model.mesh.source, model.options, output)
            inputs = [path for options in parts if options is not None for path in options.input_files()]
            on_first_rank(lambda: directory.claim(output.directory, self.overwrite, inputs), comm)
            for writer in self.writers:
                writer.open(output.directory)
        log.info(self.describe())
        loop = Loop(model, self.ts, self.clock, self.writers)
        loop.rehearse()
        summary: dict[str, Any] = {"status": "running", "seconds_setup": seconds_since_start()}
        self._save(summary, loop)
        started = perf_counter()
        try:
            loop.run()
        except RunError as error:
            if loop.failed_everywhere:
                self._save(summary | {"status": "failed", "error": str(error)}, loop)
            raise
        for writer in self.writers:
            summary |= writer.finish()
        summary = self._save(summary | {"status": "completed"}, loop)
        where = f"; the output is in {output.directory}" if output else ""
        log.info(f"Done in {duration_text(round(perf_counter() - started, 1))}{where}")
        return summary

    def describe(self) -> str:
        mesh, clock, limit = self.model.mesh, self.clock, self.step_limit
        name = ", ".join(filter(None, [self.model.type, getattr(self.model.options, "grid", None)]))
        layers = "" if self.model.levels is None else f", {len(self.model.levels) - 1} layers"
        counts = f"{mesh.vertices.total:,} vertices, {mesh.cells.total:,} cells{layers}"
        return (
            f"Model: {name}, on {mesh.comm.size} rank{'s' * (mesh.comm.size > 1)}\n"
            f"Mesh: {counts}, on the {mesh.surface.geometry}\n"
            f"Time step: {duration_text(clock.step)}, {clock.steps:,} steps for {duration_text(clock.duration)}; "
            f"the limit is {duration_text(limit.seconds)}, set by {limit.cause}"
        )

    def case(self) -> dict[str, Any]:
        """The run's options with all defaults filled in, in the layout of a case file."""
        model = {"type": self.model.type, **self.model.options.model_dump(mode="json", exclude_none=True)}
        tables: dict[str, Any] = {
            name: model.pop(name) for name in ("initial", "forcing", "boundaries") if name in model
        }
        others = {"mesh": self.model.mesh.source, "time": self.time, "output": self.output}
        dumped = {name: table.model_dump(mode="json", exclude_none=True) for name, table in others.items() if table}
        return {"model": model, **tables, **dumped}

    def _writers(self, output: Output) -> list[Writer]:
        model, clock = self.model, self.clock
        writers = [
            FieldWriter(model, clock, output.fields),
            DiagnosticWriter(model, clock, output.diagnostics),
        ]
        stations = None
        if output.stations is not None:
            stations = Stations.on(model.mesh, output.stations)
            writers.append(StationWriter(model, clock, stations, output.stations.every))
        if output.harmonics is not None:
            writers.append(HarmonicWriter(model, clock, output.harmonics, stations))
        return writers

    def _save(self, results: dict[str, Any], loop: Loop) -> dict[str, Any]:
        comm, steps = self.model.mesh.comm, self.ts.getStepNumber()
        summary = {
            **results,
            "steps": steps,
            "time_step": self.clock.step,
            "time": self.clock.time(steps),
            "ranks": comm.size,
            "seconds_stepping": comm.allreduce(loop.seconds_stepping, op=MPI.MAX),
            "seconds_output": comm.allreduce(loop.seconds_output, op=MPI.MAX),
            "versions": versions(),
            "case": self.case(),
        }
        if self.output is not None:
            path = self.output.directory / "summary.json"
            with writing(path, comm):
                if comm.rank == 0:
                    path.write_text(json.dumps(summary, indent=2) + "\n")
        return summary


def _as_output(given: Any) -> Output | None:
    if given is None or isinstance(given, Output):
        return given
    if isinstance(given, str | PathLike):
        return Output(directory=Path(given))
    if isinstance(given, dict):
        return Output(**given)
    raise InputError(f"should be a directory or a table of keys, not {given!r}")
