"""A forcing as a function of time, and its gentle start."""

import math
from collections.abc import Callable

from fvpetsc.arrays import Array

InTime = Callable[[float], Array]


def ramp(time: float, duration: float) -> float:
    """Half a cosine from 0 to 1 over `duration`, and 1 from then on."""
    return 1.0 if time >= duration else (1 - math.cos(math.pi * time / duration)) / 2
