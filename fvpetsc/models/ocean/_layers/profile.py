"""Quadratic upwind values on the tops of layers: Danilov (2012), section 3.4.3."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Levels
from fvpetsc.kernels import inlined
from fvpetsc.kernels.lanes import LANES, Block, Lanes, where


class Profile(NamedTuple):
    """For the top of each layer k, and for a block beyond the last."""

    upper: Array
    """h_{k−1}."""
    lower: Array
    """h_k."""
    per_pair: Array
    """1 / (h_{k−1} + h_k), and zero at the surface."""
    per_three: Array
    """1 / (h_{k−1} + h_k + h_{k+1})."""
    per_pair_above: Array
    per_three_above: Array
    """The same two, one layer up."""

    @classmethod
    def of(cls, levels: Levels) -> "Profile":
        h = np.pad(levels.thickness, (2, LANES + 1), "edge")
        far, upper, lower, deep = h[:-3], h[1:-2], h[2:-1], h[3:]
        per_pair = np.append(0, 1 / (upper + lower)[1:])
        return cls(upper, lower, per_pair, 1 / (upper + lower + deep), 1 / (far + upper), 1 / (far + upper + lower))


@inlined
def beyond_upwind(profile: Profile, values: Array, p: int, k: Block, wet: int, w: Lanes, swept: Lanes) -> Lanes:
    """What crosses the top of layer k, less the upwind layer's value, for 0 < k < wet.

    It is the mean over the thickness `swept` of the parabola with the means of the upwind layer and both its
    neighbours. Next to the surface and the bed that is a line.
    """
    upper, lower, slope = profile.upper[k], profile.lower[k], (values[p, k - 1] - values[p, k]) * profile.per_pair[k]
    deeper = (values[p, k] - values[p, k + 1]) * profile.per_pair[k + 1]
    higher = (values[p, k - 2] - values[p, k - 1]) * profile.per_pair_above[k]
    bend_below = where(k + 1 < wet, (slope - deeper) * profile.per_three[k], 0.0)
    bend_above = where(k > 1, (slope - higher) * profile.per_three_above[k], 0.0)
    rising = (lower - swept) * (slope - (upper + swept) * bend_below)
    sinking = (swept - upper) * (slope - (lower + swept) * bend_above)
    return where(w > 0, rising, sinking)


@inlined
def vertical_advection(profile: Profile, u: Array, p: int, k: Block, wet: int, top: Lanes, bottom: Lanes) -> Lanes:
    """−h w ∂u/∂z, from w on the top and the bottom of the layers, of which the latter is zero from the bed on."""
    here = u[p, k]
    on_top = where(top > 0, 0.0, u[p, k - 1] - here) + beyond_upwind(profile, u, p, k, wet, top, 0.0)
    on_bottom = where(bottom > 0, u[p, k + 1] - here, 0.0) + beyond_upwind(profile, u, p, k + 1, wet, bottom, 0.0)
    return bottom * on_bottom - where(k > 0, top, 0.0) * on_top
