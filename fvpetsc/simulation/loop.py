"""What happens between the steps that a TS takes."""

from time import perf_counter

from fvpetsc.errors import RunError
from fvpetsc.models.model import Model
from fvpetsc.output.writer import Writer
from fvpetsc.parallel import PETSc
from fvpetsc.simulation.health import STEPS_BETWEEN_CHECKS, check_health
from fvpetsc.simulation.progress import Progress
from fvpetsc.timestepping.clock import Clock

_OUTPUT, _HEALTH = PETSc.Log.Event("Output"), PETSc.Log.Event("HealthCheck")


class Loop:
    """One `TSSolve`, with health checks, writers and progress called from its post-step hook."""

    def __init__(self, model: Model, ts: PETSc.TS, clock: Clock, writers: list[Writer]) -> None:
        self.model, self.ts, self.clock, self.writers = model, ts, clock, writers
        self.seconds_stepping = self.seconds_output = 0.0
        self.failed_everywhere = False
        self._steps_itself = ts.getType() == "python"
        self._due = [0] * len(writers)
        self._next_pause = 0
        self._resumed = 0.0

    def rehearse(self) -> None:
        """Compile the kernels, so that the time in steps is free of that."""
        kept = [(v, v.owned.copy()) for v in self.model.variables() if v.is_restarted]
        self.model.rehearse(self.clock)
        for variable, values in kept:
            variable.owned[...] = values
        self.model.refresh()

    def run(self) -> None:
        ts, clock = self.ts, self.clock
        ts.setTimeStep(clock.step)
        ts.setMaxSteps(clock.steps)
        ts.setMaxTime(2 * clock.duration)
        ts.setPostStep(self._after_step)
        try:
            with Progress(clock) as self._progress:
                self._pause(0)
                ts.solve(ts.getSolution())
        finally:
            ts.setPostStep(None)
        self._flush()

    def _after_step(self, ts: PETSc.TS) -> None:
        number = ts.getStepNumber()
        ts.setTime(self.clock.time(number))
        if not self._steps_itself:
            self.model.after_step(self.clock.time(number))
        if number >= self._next_pause:
            self.seconds_stepping += perf_counter() - self._resumed
            self._pause(number)

    def _pause(self, number: int) -> None:
        started = perf_counter()
        try:
            with _HEALTH:
                check_health(self.model, self.clock, number)
        except RunError:
            self.failed_everywhere = True
            self._flush()
            raise
        with _OUTPUT:
            for place, writer in enumerate(self.writers):
                if number >= self._due[place]:
                    writer.write(number)
                    self._due[place] = writer.next_due(number)
        self._next_pause = min(number + STEPS_BETWEEN_CHECKS, self.clock.steps, *self._due)
        self._progress.show(number)
        self._resumed = perf_counter()
        self.seconds_output += self._resumed - started

    def _flush(self) -> None:
        for writer in self.writers:
            writer.flush()
