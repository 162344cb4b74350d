"""The part of a mean stress that the wind's fluctuations carry.

If the wind u scatters about its mean U as a Gaussian of variance σ² in each component, its speed has the Rice
distribution with a mean S(|U|), and by Stein's lemma the mean of |u| u is (S + σ² S′ / |U|) U. That is S U times a
factor which depends only on the steadiness |U| / S, and falls from 1.5 to 1.
"""

import numpy as np
from scipy.special import i0e, i1e

from fvpetsc.arrays import Array


def _table() -> tuple[Array, Array]:
    mean = np.append(0, np.geomspace(0.05, 100, 200))  # in units of σ
    x = mean**2 / 4
    slope = np.sqrt(np.pi / 8) * (i0e(x) + i1e(x))  # S′ / |U|
    speed = np.sqrt(np.pi / 2) * i0e(x) + mean**2 * slope
    return mean / speed, 1 + slope / speed


_STEADINESS, _FACTOR = _table()


def storm_factor(mean_wind: Array, mean_speed: Array) -> Array:
    return np.interp(np.abs(mean_wind) / np.maximum(mean_speed, 1e-10), _STEADINESS, _FACTOR, right=1.0)
