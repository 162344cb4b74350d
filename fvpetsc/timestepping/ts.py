"""Sets up the TS that drives a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from fvpetsc.assembly.field import Field
from fvpetsc.errors import InputError
from fvpetsc.parallel import PETSc, own_errors
from fvpetsc.timestepping.clock import Clock

RightHandSide = Callable[[float, Sequence[PETSc.Vec], Sequence[PETSc.Vec]], None]
"""f(time, state, rates) fills `rates`. Both hold one Vec for each state field."""


class Stepper(ABC):
    """The base of Python TS types. A subclass advances the model's own fields, which the TS's Vec shares."""

    name = ""

    @abstractmethod
    def advance(self, time: float, step: float) -> None:
        """Take one step of `step` seconds from `time`."""

    def step(self, ts: PETSc.TS) -> None:
        time, step = ts.getTime(), ts.getTimeStep()
        self.advance(time, step)
        ts.setTime(time + step)

    def view(self, ts: PETSc.TS, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  {self.name}\n")


def create_ts(state: Sequence[Field], stepper: Stepper | None = None, rates: RightHandSide | None = None) -> PETSc.TS:
    """A TS with fixed steps whose solution is the nest of `state`.

    Its type is `stepper`, or the classical Runge-Kutta method without one. With `rates`, `-ts_type` can
    choose any of PETSc's own.
    """
    if stepper is None and rates is None:
        raise InputError("a TS needs a stepper or the rates")
    comm = state[0].space.mesh.comm
    ts = PETSc.TS().create(comm)
    solution = PETSc.Vec().createNest([field.vec for field in state], comm=comm)
    ts.setSolution(solution)
    options = PETSc.Options()
    if rates is not None:

        def evaluate(ts: PETSc.TS, time: float, values: PETSc.Vec, result: PETSc.Vec, *_: Any) -> None:
            rates(time, values.getNestSubVecs(), result.getNestSubVecs())

        ts.setRHSFunction(evaluate, solution.duplicate())
    chosen = options.getString("ts_type", "python" if stepper else "rk")
    if chosen == "python" and stepper is not None:
        ts.setType("python")
        ts.setPythonContext(stepper)
    elif rates is None:
        raise InputError("this model steps with its own method only", "-ts_type")
    elif chosen == "rk":
        ts.setType("rk")
        ts.setRKType("4")
    for name in ("ts_dt", "ts_time_step", "ts_max_time", "ts_max_steps", "ts_adapt_type"):
        if options.hasName(name):
            raise InputError("steps are equal and are set by time.step and time.duration", f"-{name}")
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
    options["ts_adapt_type"] = "none"
    try:
        ts.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"PETSc refuses the -ts_ options: {str(error).splitlines()[-1]}") from None
    finally:
        del options["ts_adapt_type"]
    return ts


def rehearse(ts: PETSc.TS, clock: Clock) -> None:
    """Do the work of a step once, so that all is compiled. The caller must put state and history back."""
    if ts.getType() == "python":
        ts.getPythonContext().advance(clock.first_time, clock.step)
    else:
        with own_errors():
            ts.computeRHSFunction(clock.first_time, ts.getSolution(), ts.getSolution().duplicate())


def takes_own_steps() -> bool:
    """Whether `-ts_type` leaves a model its own method."""
    return PETSc.Options().getString("ts_type", "python") == "python"
