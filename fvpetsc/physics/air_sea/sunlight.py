"""How deep sunlight goes: I(d) = I₀ Σ part exp(−attenuation d), over two or three bands."""

import math

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.kernels import inlined

# Paulson & Simpson (1977), table 2: the first band's part, and both bands' lengths in metres.
_JERLOV = {
    "I": (0.58, 0.35, 23.0),
    "IA": (0.62, 0.6, 20.0),
    "IB": (0.67, 1.0, 17.0),
    "II": (0.77, 1.5, 14.0),
    "III": (0.78, 1.4, 7.9),
}
_DARK = 14.0
"""After this many lengths a band has no light left."""


def bands_of_water_type(name: str) -> tuple[Array, Array]:
    """The parts and the attenuations in 1/m."""
    part, short, long = _JERLOV[name]
    return np.array([part, 1 - part]), 1 / np.array([short, long])


def bands_of_chlorophyll(chlorophyll: Array) -> tuple[Array, Array]:
    """Infrared, red and blue-green, with attenuations for each of these mg/m³: Manizza et al. (2005)."""
    chlorophyll = np.maximum(chlorophyll, 0)
    red, blue = 0.225 + 0.037 * chlorophyll**0.629, 0.0232 + 0.074 * chlorophyll**0.674
    return np.array([0.58, 0.21, 0.21]), np.column_stack([np.full(len(red), 2.86), red, blue])


@inlined
def light_at(depth: float, parts: Array, attenuation: Array, p: int) -> float:
    """I / I₀ below the point p."""
    total = 0.0
    for band in range(len(parts)):
        if attenuation[p, band] * depth < _DARK:
            total += parts[band] * math.exp(-attenuation[p, band] * depth)
    return total
