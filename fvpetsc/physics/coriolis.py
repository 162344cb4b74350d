"""The Coriolis parameter."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.inputs.sampling import coefficient
from fvpetsc.inputs.source import Source
from fvpetsc.mesh.points import Points
from fvpetsc.options import about
from fvpetsc.parallel import collective

EARTH_ROTATION = 7.292115e-5
"""Radians a second."""


def coriolis_parameter(given: Source | None, points: Points) -> Array:
    """f in 1/s: the given field, or else 2Ω sin(latitude) on the Earth and zero on a plane with no `crs`."""
    if given is not None:
        return coefficient(given, points, "coriolis")
    if points.surface.is_on_earth:
        with collective(points.comm), about("mesh.crs"):
            _, latitude = points.surface.geographic(points.x, points.y)
        return 2 * EARTH_ROTATION * np.sin(np.radians(latitude))
    return np.zeros(len(points))
