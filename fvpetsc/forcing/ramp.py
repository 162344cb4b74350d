"""The gentle start of a forcing."""

import math


def ramp(time: float, duration: float) -> float:
    """Half a cosine from 0 to 1 over `duration`, and 1 from then on."""
    return 1.0 if time >= duration else (1 - math.cos(math.pi * time / duration)) / 2
