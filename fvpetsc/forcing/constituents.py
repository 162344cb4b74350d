"""Tidal constituents and their frequencies."""

import math
from typing import Annotated

from pydantic import AfterValidator

from fvpetsc.errors import InputError, suggest

# Degrees an hour of mean lunar time and of the mean longitudes of the Moon, the Sun and the lunar perigee.
_SPEEDS = (14.49205212, 0.54901652, 0.04106864, 0.00464181)

# Doodson's multipliers of those four angles.
_DOODSON = {
    "SA": (0, 0, 1, 0),
    "SSA": (0, 0, 2, 0),
    "MM": (0, 1, 0, -1),
    "MF": (0, 2, 0, 0),
    "Q1": (1, -2, 0, 1),
    "O1": (1, -1, 0, 0),
    "P1": (1, 1, -2, 0),
    "K1": (1, 1, 0, 0),
    "2N2": (2, -2, 0, 2),
    "MU2": (2, -2, 2, 0),
    "N2": (2, -1, 0, 1),
    "NU2": (2, -1, 2, -1),
    "M2": (2, 0, 0, 0),
    "L2": (2, 1, 0, -1),
    "S2": (2, 2, -2, 0),
    "K2": (2, 2, 0, 0),
    "MN4": (4, -1, 0, 1),
    "M4": (4, 0, 0, 0),
    "MS4": (4, 2, -2, 0),
    "M6": (6, 0, 0, 0),
}


def _known(name: str) -> str:
    if name.upper() not in _DOODSON:
        raise InputError(f"'{name}' is not a known constituent; {suggest(name, _DOODSON)}")
    return name.upper()


ConstituentName = Annotated[str, AfterValidator(_known)]


def frequency(name: str) -> float:
    """Radians a second."""
    return math.radians(sum(n * speed for n, speed in zip(_DOODSON[name], _SPEEDS, strict=True))) / 3600
