"""Stops a run that has gone wrong, and says where."""

import numpy as np

from fvpetsc.errors import RunError
from fvpetsc.models.model import Model
from fvpetsc.options import duration_text
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock

STEPS_BETWEEN_CHECKS = 100


def check_health(model: Model, clock: Clock, number: int) -> None:
    """One reduction while all is well."""
    with np.errstate(all="ignore"):
        symptoms = model.symptoms(clock.step)
    found = np.array([not (s.excess[: s.points.owned] <= 0).all() for s in symptoms], dtype=np.int32)
    model.mesh.comm.Allreduce(MPI.IN_PLACE, found, op=MPI.MAX)
    if found.any():
        symptom = symptoms[found.argmax()]
        _, place = symptom.points.largest(symptom.excess)
        when = f"{duration_text(clock.time(number))} (step {number})"
        raise RunError(f"{symptom.complaint} at {place} after {when}; {symptom.cure}")
