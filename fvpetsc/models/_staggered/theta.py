"""θ, the weight of the new time in the free surface of a C-grid."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from fvpetsc.errors import InputError
from fvpetsc.models.model import Model


def _checked(given: Any) -> Any:
    if given != "auto" and (isinstance(given, bool) or not isinstance(given, int | float) or not 0.5 <= given <= 1):
        raise InputError(f'should be "auto" or a number from 0.5 to 1, not {given!r}')
    return given


Theta = Annotated[float | Literal["auto"], BeforeValidator(_checked)]

DAMPING_THETA = 0.55
_DAMPING_COURANT = 5.0


def choose_theta(model: Model) -> None:
    model.choose("theta", "auto", f"0.5 for short steps, and up to {DAMPING_THETA} for those that skip short waves")


def theta_for(theta: float | str, courant: float) -> float:
    """For a step in which a wave crosses `courant` cells at most. "auto" keeps the method of second order."""
    return 0.5 + (DAMPING_THETA - 0.5) * min(courant / _DAMPING_COURANT, 1) if isinstance(theta, str) else theta
