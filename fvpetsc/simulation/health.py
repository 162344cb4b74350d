"""Finds out whether a run has gone wrong, and where."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.models.model import Model
from fvpetsc.options import duration_text
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock

STEPS_BETWEEN_CHECKS = 100


class Snapshot:
    """A copy of all that decides the rest of a run."""

    def __init__(self, model: Model, number: int) -> None:
        self.model, self.number = model, number
        self._copies: dict[str, Array] = {v.name: v.owned.copy() for v in model.variables() if v.is_restarted}

    def renew(self, number: int) -> None:
        self.number = number
        for variable in self.model.variables():
            if variable.is_restarted:
                self._copies[variable.name][...] = variable.owned

    def restore(self) -> None:
        self.model.forget_failure()
        for variable in self.model.variables():
            if variable.is_restarted:
                variable.owned[...] = self._copies[variable.name]
        self.model.refresh()


def diagnosis(model: Model, clock: Clock, number: int) -> str | None:
    """What is wrong after `number` steps, where, and what may help. One reduction while all is well."""
    with np.errstate(all="ignore"):
        symptoms = model.symptoms(clock.step)
    found = np.array([not (s.excess[: s.points.owned] <= 0).all() for s in symptoms], dtype=np.int32)
    model.mesh.comm.Allreduce(MPI.IN_PLACE, found, op=MPI.MAX)
    if not found.any():
        return None
    symptom = symptoms[found.argmax()]
    _, place = symptom.points.largest(symptom.excess)
    return f"{symptom.complaint} at {place} after {moment(clock, number)}; {symptom.cure}"


def moment(clock: Clock, number: int) -> str:
    return f"{duration_text(clock.time(number))} (step {number})"


def fastest_flow(model: Model) -> str:
    """The likely source of a failure that has no place of its own, as the end of a message."""
    variables = {variable.name: variable for variable in model.variables()}
    if not {"u", "v"} <= variables.keys():
        return ""
    speed = np.hypot(variables["u"].owned, variables["v"].owned)
    largest, place = variables["u"].points.largest(speed.max(axis=tuple(range(1, speed.ndim))))
    return f"; before it the flow was fastest, {largest:.3g} m/s, at {place}"
