"""The flow that the differences of density in an ocean are about to raise, for its step to allow for."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns

# In lock exchanges of 5 to 60 layers this keeps the vertical Courant number of the cell-vertex grid below 0.8.
_PEAK = 2.5


def pressure_range(columns: Columns, pressure: Array) -> float:
    """The largest difference of baroclinic pressure within a layer, in m²/s². Collective."""
    pressure, is_wet = columns.layers(pressure), columns.is_wet
    local = [np.where(is_wet, sign * pressure, -np.inf).max(axis=0, initial=-np.inf) for sign in (1, -1)]
    return float(np.max(columns.points.comm.allgather(local), axis=0).sum(axis=0).max())


def overturning_rate(cells: Columns, head: float, jump: Array, coriolis: Array | float, current: Array) -> Array:
    """The part of a layer that a vertical flow yet to come may replace in a second, in the first cells.

    `head` is the `pressure_range`, and `jump` the difference across each of those cells. A front sharpens until a
    cell holds all the difference within its radius of deformation, and then runs at U = ½ √difference. Its exchange
    flow turns round within that cell, so w = U d (1 − d / H) / size at the depth d. Once the cell's fastest
    `current` is half of U, the front runs already or is in balance, and the present flow tells its step.
    """
    size, levels = cells.mesh.shapes.size[: len(jump)], cells.levels
    depth, spacing = levels.interfaces[1:-1], np.diff(levels.centres)
    by_layers = [(depth * (1 - depth / bed) / spacing).max(initial=0) for bed in np.maximum(levels.interfaces, 1e-30)]
    per_radius = np.abs(coriolis) * size / max(head, 1e-30) ** 0.5
    speed = np.sqrt(np.minimum(head, jump / np.clip(per_radius, 1e-9, 1))) / 2
    # Rotation holds up a front whose Rossby number is small.
    unbalanced = speed / np.maximum(np.hypot(speed, coriolis * size), 1e-30)
    return _PEAK * unbalanced * (speed - 2 * current).clip(0) * np.array(by_layers)[cells.wet[: len(jump)]] / size
