"""Water that enters from rest through a boundary of given elevation.

Advection alone lets it enter with the velocity that it finds, and so with kinetic energy that nothing paid for.
Where the flow converges a jet then grows without bound. The term −|u·n| l u / (2 S_c) on the sides of inflow
takes exactly that energy back.
"""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.boundaries import Elevation
from fvpetsc.forcing.tide import Tide
from fvpetsc.kernels import dot, kernel
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.options import CellVertexOptions


@kernel
def _subtract_loss(cells: Array, inward: Array, carrier: Array, factor: float, result: Array) -> None:
    for j in range(len(cells)):
        u = carrier[cells[j]]
        result[cells[j]] -= factor * max(dot(inward[j], u), 0.0) * u


class Entrance:
    """It has a loop of its own, so that the other cells pay nothing."""

    def __init__(self, near: Neighbourhood, options: CellVertexOptions) -> None:
        mesh, marked = near.mesh, np.zeros(len(near.mesh.edges), dtype=bool)
        if options.entrance == "from-rest" and options.advection != "none":
            for name, boundary in options.boundaries.items():
                marked[mesh.boundary_edges(name)] = isinstance(boundary, Tide | Elevation)
        cells, sides = np.nonzero((marked[mesh.cell_edges] & (mesh.cell_edges >= 0))[: mesh.cells.owned])
        self._cells = cells.astype(np.uint32)
        self._inward = -mesh.shapes.normal[cells, sides] / (2 * mesh.shapes.area[cells])

    def add_to(self, result: Array, factor: float, carrier: Array) -> None:
        """Add `factor` times the term at the velocity `carrier`."""
        if len(self._cells):
            _subtract_loss(self._cells, self._inward, carrier, factor, result)
