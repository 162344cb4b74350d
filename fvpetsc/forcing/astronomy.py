"""The mean longitudes of the Moon and the Sun, and the 18.6-year modulation of the lunar tides.

The modulation follows Schureman (1958), Manual of harmonic analysis and prediction of tides.
"""

import math
from cmath import exp
from datetime import datetime

import numpy as np

from fvpetsc.arrays import Array

_EPOCH = datetime(2000, 1, 1, 12)
_CENTURY = 36525 * 86400.0

# Degrees, as polynomials in Julian centuries from the epoch.
_MOON = np.array([218.3164477, 481267.88123421, -0.0015786])
_SUN = np.array([280.46646, 36000.76983, 0.0003032])
_PERIGEE = np.array([83.3532465, 4069.0137287, -0.01032])
_PERIHELION = np.array([282.93735, 1.71946, 0.00046])
_NODE = np.array([125.04452, -1934.136261, 0.0020708])
_SOLAR_TIME = np.array([180.0, 360.0 * 36525, 0.0])
_ANGLES = np.radians([_SOLAR_TIME + _SUN - _MOON, _MOON, _SUN, _PERIGEE, _PERIHELION])

SPEEDS = _ANGLES[:, 1] / _CENTURY
"""Radians a second of the five `angles`."""

_OBLIQUITY, _INCLINATION = math.radians(23.452), math.radians(5.145)


def _at(moment: datetime, polynomial: Array) -> Array:
    return np.polynomial.polynomial.polyval((moment - _EPOCH).total_seconds() / _CENTURY, polynomial.T)


def angles(moment: datetime) -> Array:
    """Doodson's τ, s, h, p and p′ in radians: mean lunar time at Greenwich, and the mean longitudes of the
    Moon, the Sun, the lunar perigee and the perihelion."""
    return _at(moment, _ANGLES) % (2 * math.pi)


def modulations(moment: datetime) -> dict[str, complex]:
    """The nodal correction f exp(iu) of each family of lunar constituents, by the name of its main member."""
    node, perigee = (math.radians(_at(moment, angle)) for angle in (_NODE, _PERIGEE))
    # I is the tilt of the Moon's orbit to the equator. ν and ξ place their crossing on the equator and the orbit.
    sin_w, cos_w, sin_i, cos_i = (f(angle) for angle in (_OBLIQUITY, _INCLINATION) for f in (math.sin, math.cos))
    tilt = math.acos(cos_i * cos_w - sin_i * sin_w * math.cos(node))
    nu = math.asin(sin_i * math.sin(node) / math.sin(tilt))
    xi = node - math.atan2(sin_w * math.sin(node), sin_i * cos_w + cos_i * sin_w * math.cos(node))
    sine, double, half_cosine, half_sine = math.sin(tilt), math.sin(2 * tilt), math.cos(tilt / 2), math.sin(tilt / 2)
    m2 = half_cosine**4 / 0.9154 * exp(2j * (xi - nu))
    return {
        "MM": (2 / 3 - sine**2) / 0.5021,
        "MF": sine**2 / 0.1578 * exp(-2j * xi),
        "O1": sine * half_cosine**2 / 0.3800 * exp(1j * (2 * xi - nu)),
        "K1": math.sqrt(0.8965) * (double * exp(-1j * nu) + 0.3347),
        "J1": double / 0.7214 * exp(-1j * nu),
        "OO1": sine * half_sine**2 / 0.0164 * exp(-1j * (2 * xi + nu)),
        "M2": m2,
        "L2": m2 * (1 - 6 * (half_sine / half_cosine) ** 2 * exp(2j * (perigee - xi))),
        "K2": math.sqrt(19.0444) * (sine**2 * exp(-2j * nu) + 0.0727),
        "ETA2": sine**2 / 0.1565 * exp(-2j * nu),
        "M3": half_cosine**6 / 0.8758 * exp(3j * (xi - nu)),
    }
