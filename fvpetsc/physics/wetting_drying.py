"""The option of a shoreline that moves. Each grid discretises it after Stelling & Duinmeijer (2003)."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.points import Points
from fvpetsc.options import Options, Positive

SHELTERED_DEPTHS = 10.0
"""In water thinner than this many minimum depths the wind stress fades."""


class WettingDrying(Options):
    """Water may leave ground and flood it again. Dry ground has the elevation of its bed."""

    minimum_depth: Positive = 0.01
    """Metres. Water that is thinner stands still."""


def _switch(given: Any) -> Any:
    if given is True or isinstance(given, Mapping):
        return WettingDrying(**({} if given is True else given))
    if given is False or given == "auto" or isinstance(given, WettingDrying):
        return given
    raise InputError(f'should be true, false, "auto" or a table of keys, not {given!r}')


WettingDryingOption = Annotated[WettingDrying | Literal["auto", False], BeforeValidator(_switch)]


def chosen(option: WettingDryingOption, points: Points, column: Array, fall: float = 0.0) -> WettingDrying | None:
    """The scheme, if it is on. "auto" turns it on if a `fall` of the level would leave a point dry. Collective.

    `column` is the depth plus the initial elevation.
    """
    deepest, (height, place) = points.largest(column)[0], points.largest(-column)
    if deepest < 0 and option == "auto":
        raise InputError("there is no water anywhere; depth is positive down", "depth")
    if option is False and height >= 0:
        raise InputError(f"there is no water at {place}; depth is positive down, and wetting_drying is off", "depth")
    if option == "auto":
        return WettingDrying() if height + fall >= 0 else None
    return option or None
