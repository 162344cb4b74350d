"""The upwind advection of the cell-vertex grid, for the velocities that the C-grid reconstructs in its cells.

It is explicit. Where the flow outruns the step or the water is thin it is of first order, and there a step renews at
most half of a cell's water. So it is stable at any step, but too weak beyond `UPWIND_COURANT`.
"""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.models.shallow_water.cell_vertex import advection
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.term_sum import TermSum

UPWIND_COURANT = 0.4
"""The part of a cell's water that a step of second order may renew."""
_LARGEST_CONTRAST = 4.0
"""Water is thin where a neighbour is this many times as deep."""


class Upwind:
    def __init__(self, near: Neighbourhood, thickness: Field) -> None:
        mesh, self._thickness = near.mesh, thickness.values
        self._is_smooth, opposite = Field(Space(mesh, "cell")), mesh.opposite_side[: mesh.cells.owned]
        self._neighbours = np.where(opposite >= 0, opposite // mesh.width, np.arange(len(opposite))[:, None]).T
        self._width = (mesh.shapes.size / np.where(mesh.shapes.is_triangle, 2, 1))[: mesh.cells.owned]
        term = advection.with_shore(advection.SCHEMES["upwind"](near), near, self._is_smooth)
        self._sum = TermSum([term], near, Field(Space(mesh, "cell", 2)), thickness)

    def __call__(self, step: float, velocity: Array) -> Array:
        """∂u/∂t in the owned cells, from their (u, v) at the middle of the step."""
        is_slow = step * np.hypot(*velocity.T) < UPWIND_COURANT * self._width
        is_thick = _LARGEST_CONTRAST * self._thickness[: len(velocity)] > self._thickness[self._neighbours].max(axis=0)
        self._is_smooth.owned[:] = is_slow & is_thick
        return self._sum(step, velocity)
