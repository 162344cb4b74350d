"""The depth of the mixed layer, by the density threshold of de Boyer Montégut et al. (2004)."""

from typing import Any

import numpy as np

from fvpetsc.arrays import Array, aligned_zeros
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import LANES, blocks
from fvpetsc.models.ocean.equation_of_state import relative_density
from fvpetsc.models.ocean.process import Process
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.variables import Variable

THRESHOLD, REFERENCE_DEPTH = 0.03, 10.0
"""The layer ends where the potential density exceeds that at this depth by these kg/m³."""


class MixedLayer(Process):
    def __init__(self, water: Water) -> None:
        self._water, self._depth = water, np.zeros(len(water.columns.points))
        self._work = aligned_zeros((LANES,))
        self._density = water.options.equation_of_state.term(np.zeros(1), water.options.density)

    def variables(self) -> list[Variable]:
        described = "m", "depth of the mixed layer", "ocean_mixed_layer_thickness_defined_by_sigma_theta"
        return [Variable("mixed_layer_depth", self._water.columns.points, self.find, *described, role="diagnostic")]

    def find(self) -> Array:
        """At all local points."""
        water, layers = self._water, self._water.geometry.scalars
        self._depth[:] = layers.height()
        grid = water.columns.wet, water.columns.levels.centres, layers.stretch
        _search(*grid, self._density, THRESHOLD / water.options.density, water.tracers.values, self._work, self._depth)
        return self._depth


@kernel
def _search(
    wet: Array,
    centres: Array,
    stretch: Array,
    density: Any,
    threshold: float,
    tracers: Array,
    work: Array,
    depth: Array,
) -> None:
    """The density is linear between the centres of the layers. `depth` stays where the whole column is mixed."""
    for p in range(len(wet)):
        upper = limit = upper_depth = 0.0
        for n in range(wet[p]):
            for k in blocks(1 if n % LANES == 0 else 0):
                work[k] = relative_density(density, 0, (tracers[p, 0, k + n], tracers[p, 1, k + n], 0.0))
            lower, lower_depth = work[n % LANES], stretch[p] * centres[n]
            if n == 0:
                upper = lower
            if upper_depth <= REFERENCE_DEPTH:
                limit = upper + (lower - upper) * (REFERENCE_DEPTH - upper_depth) / (lower_depth - upper_depth)
                limit += threshold
            if lower_depth > REFERENCE_DEPTH and lower > limit:
                depth[p] = upper_depth + (lower_depth - upper_depth) * (limit - upper) / (lower - upper)
                break
            upper, upper_depth = lower, lower_depth
