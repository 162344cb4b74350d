"""Implicit exchange between the layers of each column."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, Columns
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import LANES, blocks, where


class ColumnSolver:
    """Replaces b with the x of m_k x_k + c_k (x_k − x_{k−1}) + c_{k+1} (x_k − x_{k+1}) + d_k x_k = m_k b_k.

    m is a layer's mass, and c the coupling across its top, which must be zero at the surface and from the bed
    on. d is zero but in the lowest wet layer. The solve is for x − b, so a uniform column stays so exactly.
    """

    def __init__(self, columns: Columns) -> None:
        self._owned = columns.points.owned
        self._last = columns.owned_wet[:, None] - 1.0
        groups = np.pad(columns.owned_wet, (0, -self._owned % LANES)).reshape(-1, LANES)
        self._deepest = groups.max(axis=1)
        self._no_damping = np.zeros(self._owned)
        self._work = np.zeros((6, columns.levels.layers + 1, LANES))

    def solve(self, mass: Array, coupling: Array, values: Array, damping: Array | None = None) -> None:
        """Solve the owned rows. `values` is (point, component, layer), and `damping` is d for each point."""
        owned = self._owned
        bed = (self._no_damping if damping is None else damping[:owned]).reshape(-1, 1)
        _eliminate(self._deepest, self._last, mass[:owned], coupling[:owned], bed, values[:owned], *self._work)


@kernel
def _eliminate(
    deepest: Array,
    last: Array,
    mass: Array,
    coupling: Array,
    damping: Array,
    values: Array,
    c: Array,
    d: Array,
    inverse: Array,
    ratio: Array,
    b: Array,
    change: Array,
) -> None:
    """The Thomas algorithm, for eight columns at once: one alone would wait for each of its divisions."""
    for group, columns in enumerate(blocks(len(values))):
        count, bed, friction = deepest[group], last[columns, 0], damping[columns, 0]
        for lane in blocks(1):
            for k in range(count):
                c[k, lane] = coupling[columns, k]
            c[count, lane] = b[count, lane] = 0.0
            carried = 0.0
            for k in range(count):
                d[k, lane] = where(bed == k, friction, 0.0)
                pivot = mass[columns, k] + d[k, lane] + c[k + 1, lane] + c[k, lane] * (1 - carried)
                inverse[k, lane] = 1 / max(pivot, TINY)
                ratio[k, lane] = carried = c[k + 1, lane] * inverse[k, lane]
            for component in range(values.shape[1]):
                for k in range(count):
                    b[k, lane] = values[columns, component, k]
                inflow = x = 0.0
                for k in range(count):
                    outflow = c[k + 1, lane] * (b[k, lane] - b[k + 1, lane])
                    x = (inflow - outflow - d[k, lane] * b[k, lane] + c[k, lane] * x) * inverse[k, lane]
                    change[k, lane], inflow = x, outflow
                x = 0.0
                for k in range(count - 1, -1, -1):
                    x = change[k, lane] + ratio[k, lane] * x
                    values[columns, component, k] = b[k, lane] + x
