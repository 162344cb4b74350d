"""The vertical advection of momentum that is too fast for an explicit step: Shchepetkin (2015).

The flow through each interface is split. A part that they can bear goes to the explicit schemes, and the rest moves the
velocity by an implicit upwind step. Columns without such a rest are left alone.
"""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import TINY, above, applied, row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import any_lane, blocks, where
from fvpetsc.models.ocean.grids.median_dual.duals import Duals

# AB3 bears 0.4 with quadratic upwind values, and the horizontal advection needs its share.
_EXPLICIT_COURANT = 0.3


class ImplicitVerticalAdvection:
    def __init__(self, duals: Duals, upflow: Field) -> None:
        self._duals, self._upflow = duals, upflow
        self.explicit, self._rest = duals.vertices.field(), duals.vertices.field()
        self._is_fast = Field(Space(duals.mesh, "vertex"))
        self.ghosted = self._rest, self._is_fast
        """What `advect` needs the ghosts of."""

    def split(self, step: float) -> None:
        """Nothing flows through a surface that the layers follow."""
        geometry = self._duals.geometry
        fields = geometry.area, geometry.volume, self._upflow, self.explicit, self._rest, self._is_fast
        limit = _EXPLICIT_COURANT / max(step, TINY)
        _split(self._duals.vertices.owned_wet, limit, 1.0 - geometry.moves, *(field.values for field in fields))

    def advect(self, step: float, mean: Stencil, u: Array) -> None:
        """The velocity in the owned cells, to which `mean` leads from the vertices."""
        cells = self._duals.geometry.cells
        shape = cells.stretch, cells.columns.levels.thickness
        _advect(cells.columns.owned_wet, mean, *shape, step, self._is_fast.values, self._rest.values, u)


@kernel
def _split(
    wet: Array,
    limit: float,
    at_surface: float,
    area: Array,
    volume: Array,
    upflow: Array,
    explicit: Array,
    rest: Array,
    is_fast: Array,
) -> None:
    for v in range(len(wet)):
        found = False
        for k in blocks(wet[v]):
            most = limit * min(volume[v, k], above(volume, v, k))
            explicit[v, k] = where(k > 0, max(min(upflow[v, k], most), -most), at_surface * upflow[v, k])
            beyond = where(k > 0, upflow[v, k] - explicit[v, k], 0.0)
            found = found or any_lane(abs(beyond) > 0)
            if found or is_fast[v] > 0:
                rest[v, k] = beyond / max(area[v, k], TINY)
        is_fast[v] = found


@kernel
def _advect(
    wet: Array, mean: Stencil, stretch: Array, thickness: Array, step: float, is_fast: Array, w: Array, u: Array
) -> None:
    """Each layer takes in what sinks from the new one above, and then what rises from the new one below."""
    for c in range(len(wet)):
        count = 0.0
        for j in row(mean.start, c):
            count += is_fast[mean.point[j]]
        for n in range(1, 2 * wet[c] - 1 if count > 0 else 0):
            if n < wet[c]:
                k, source, entering = np.int64(n), n - 1, -applied(mean, w, c, n)
            else:
                k = 2 * wet[c] - 2 - n
                source, entering = k + 1, applied(mean, w, c, k + 1)
            if entering > 0:
                part = step * entering / (step * entering + stretch[c] * thickness[k])
                for axis in range(2):
                    u[c, axis, k] += part * (u[c, axis, source] - u[c, axis, k])
