"""Finds out whether a run has gone wrong, and where."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.messages import log
from fvpetsc.models.model import Model, Symptom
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


def diagnosis(model: Model, clock: Clock, number: int, warned: set[str]) -> str | None:
    """What is wrong after `number` steps, where, and what may help.

    What is only doubtful draws a warning, unless its complaint is among those `warned` of.
    """
    with np.errstate(all="ignore"):
        faults = model.symptoms(clock.step)
        doubts = [symptom for symptom in model.cautions(clock.step) if symptom.complaint not in warned]
        found = np.array([not (s.excess[: s.points.owned] <= 0).all() for s in faults + doubts], dtype=np.int32)
    model.mesh.comm.Allreduce(MPI.IN_PLACE, found, op=MPI.MAX)
    if found[: len(faults)].any():
        return _report(faults[found.argmax()], f"after {moment(clock, number)}")
    for symptom, shows in zip(doubts, found[len(faults) :], strict=True):
        if shows:
            warned.add(symptom.complaint)
            log.warning(_report(symptom, "from the start" if number == 0 else f"within {moment(clock, number)}"))
    return None


def _report(symptom: Symptom, when: str) -> str:
    return f"{symptom.complaint} at {symptom.points.largest(symptom.excess)[1]} {when}; {symptom.cure}"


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
