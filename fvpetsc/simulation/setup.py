"""What is settled before the first step of a run, whether that is new or resumed."""

from datetime import datetime
from typing import Any

from fvpetsc.choices import Choice, Choices
from fvpetsc.messages import silenced
from fvpetsc.models.model import Foreseen, Model, StepLimit, model_name
from fvpetsc.options import about, duration_text
from fvpetsc.output.after_ramps import with_harmonic_choices, with_score_choices
from fvpetsc.output.options import Output
from fvpetsc.output.writer import Writer
from fvpetsc.output.writers import writers_for
from fvpetsc.parallel import PETSc, collective
from fvpetsc.simulation.timing import Time
from fvpetsc.storage.earlier_run import EarlierRun
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Pace

_LOOKS_AT_THE_FORCING = 256


class Setup:
    """The tables of a case. Starting or resuming fills in their open keys, and adds the four parts below."""

    step_limit: StepLimit
    pace: Pace
    writers: list[Writer]
    ts: PETSc.TS

    def __init__(self, model: Model, timing: Time, output: Output | None) -> None:
        self.model, self.timing, self.output = model, timing, output
        self.choices = Choices()
        """Those for `timing` and `output`."""
        path = getattr(getattr(model.options, "initial", None), "run", None)
        with collective(model.mesh.comm), about("initial.run"):
            self.earlier_run = None if path is None else EarlierRun.at(path)
        self.inputs = [path for table in (model.mesh.source, model.options) if table for path in table.input_files()]
        self.inputs += [self.earlier_run.checkpoint.path] if self.earlier_run else []

    @property
    def clock(self) -> Clock:
        return self.pace.clock

    def all_choices(self) -> list[Choice]:
        return [*self.model.mesh.choices, *self.model.choices.made.values(), *self.choices.made.values()]

    def choose_start(self, start: datetime, reason: str) -> None:
        self.timing = self.choices.fill(self.timing, "start", start.isoformat(), reason, "time")

    def looks(self, origin: float) -> Clock:
        """The times at which the model looks ahead at its forcing."""
        return self.timing.looks(_LOOKS_AT_THE_FORCING, origin)

    def set_pace(self, origin: float) -> None:
        """For a new run."""
        model, timing = self.model, self.timing
        with silenced():  # `Model.begin` reads the same forcing, and says what there is to say about it.
            foreseen = model.anticipate(self.looks(origin)) if timing.step == "auto" else Foreseen()
        self.step_limit = foreseen.applied_to(model.step_limit())
        output_times = self.output.times(timing.start is not None) if self.output else []
        self.pace = timing.pace(self.step_limit, output_times, origin, model.steps_between_looks)
        self.pace.at.longest = foreseen.seconds

    def make_writers(self) -> None:
        if self.output is not None:
            for choose in (with_harmonic_choices, with_score_choices):
                self.output = choose(self.output, self.model, self.clock, self.choices)
        self.writers = writers_for(self.model, self.clock, self.output)

    def case(self) -> dict[str, Any]:
        """The run's options with all defaults filled in, in the layout of a case file."""
        model = {"type": self.model.type, **self.model.options.model_dump(mode="json", exclude_none=True)}
        tables: dict[str, Any] = {
            name: model.pop(name) for name in ("initial", "forcing", "boundaries") if name in model
        }
        others = {"mesh": self.model.mesh.source, "time": self.timing, "output": self.output}
        dumped = {name: table.model_dump(mode="json", exclude_none=True) for name, table in others.items() if table}
        return {"model": model, **tables, **dumped}

    def describe(self) -> str:
        mesh, clock, limit = self.model.mesh, self.clock, self.step_limit
        layers = "" if self.model.levels is None else f", {len(self.model.levels) - 1} layers"
        counts = f"{mesh.vertices.total:,} vertices, {mesh.cells.total:,} cells{layers}"
        steps = f"{duration_text(clock.step)}, {clock.steps:,} steps for"
        if self.pace.changes:
            steps = f"{duration_text(clock.present_step)} at first, and following the flow for"
        is_divided = self.pace.changes and limit.stretch > 1 and clock.present_step > limit.seconds
        return (
            f"Model: {model_name(self.model)}, on {mesh.comm.size} rank{'s' * (mesh.comm.size > 1)}\n"
            f"Mesh: {counts}, on the {mesh.surface.geometry}\n"
            f"Time step: {steps} {duration_text(clock.length)}; "
            f"the limit is {duration_text(limit.seconds)}, set by {limit.cause}"
            f"{'; such cells divide the step' * is_divided}"
        ) + "".join(f"\nChosen: {choice}" for choice in self.all_choices())
