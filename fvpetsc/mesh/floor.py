"""How much of a mesh has been deepened to one least depth, a choice that can decide the tide of a shelf sea."""

import numpy as np

from fvpetsc.arrays import Array

_NOTABLE_SHARE = 0.01


def floor_remark(depth: Array, minimum_depth: float | None = None) -> str | None:
    """A line for the user. Without a `minimum_depth` there is one only if many vertices share the least depth."""
    if not (depth > 0).any() or (minimum_depth is None and np.ptp(depth) == 0):
        return None
    least = depth[depth > 0].min() if minimum_depth is None else minimum_depth
    count = int((depth == least).sum())
    if minimum_depth is None and count < max(_NOTABLE_SHARE * len(depth), 2):
        return None
    what = f"the least depth, {least:g} m" if minimum_depth is None else f"minimum_depth = {least:g} m"
    advice = "; a result may depend on that choice, so try another" * (count >= 5 * _NOTABLE_SHARE * len(depth))
    return f"Depth: {count / len(depth):.1%} of the vertices ({count:,}) lie at {what}{advice}"
