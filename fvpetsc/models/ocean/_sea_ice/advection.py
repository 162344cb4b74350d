"""Carries the ice across the median-dual control volumes, first-order upwind.

Every amount stays positive, and the thickness of floes and their snow stay within those of the neighbours. Ice that
converges beyond a closed cover ridges: it keeps its volume and loses area.
"""

import math

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import kernel
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.ocean._sea_ice.growth import CONCENTRATION
from fvpetsc.models.ocean._tracers.step import Spokes
from fvpetsc.operators import cell_vertex, median_dual
from fvpetsc.parallel import MPI

_MOST_SUBSTEPS = 100


class Advection:
    def __init__(self, mesh: DistributedMesh, spokes: Spokes) -> None:
        self._mesh, self._spokes, self._area = mesh, spokes, mesh.dual_area
        self._to_cells, self._across = cell_vertex.vectors_to_cells(mesh), median_dual.edge_flux(mesh)
        self._on_cells, self._flux = Field(Space(mesh, "cell", 2)), Field(Space(mesh, "edge"))
        self._new = np.zeros((mesh.vertices.owned, 4))

    def advance(self, step: float, velocity: Field, state: Field) -> None:
        """`state` must have its ghosts. The step is divided so that no control volume is emptied."""
        self._to_cells.mult(velocity.vec, self._on_cells.vec)
        self._across.mult(self._on_cells.vec, self._flux.vec)
        self._flux.update_ghosts()
        network = self._spokes, self._flux.values, self._area
        courant = self._mesh.comm.allreduce(step * _fastest_emptying(*network), op=MPI.MAX)
        # More would follow only a flow that has blown up, which the run's checks report.
        count = math.floor(courant) + 1 if courant < _MOST_SUBSTEPS else 1
        for done in range(count):
            if done:
                state.update_ghosts()
            _carry(*network, step / count, state.values, self._new)
            state.owned[...] = self._new


@kernel
def _fastest_emptying(spokes: Spokes, flux: Array, area: Array) -> float:
    fastest = 0.0
    for v in range(len(spokes.start) - 1):
        leaving = 0.0
        for j in row(spokes.start, v):
            leaving += max(spokes.sign[j] * flux[spokes.edge[j]], 0.0)
        fastest = max(fastest, leaving / area[v])
    return fastest


@kernel
def _carry(spokes: Spokes, flux: Array, area: Array, step: float, state: Array, new: Array) -> None:
    for v in range(len(new)):
        for n in range(4):
            new[v, n] = state[v, n]
        for j in row(spokes.start, v):
            leaving = spokes.sign[j] * flux[spokes.edge[j]] * (step / area[v])
            donor = np.uint32(v) if leaving > 0 else spokes.neighbour[j]
            for n in range(4):
                new[v, n] -= leaving * state[donor, n]
        new[v, CONCENTRATION] = min(new[v, CONCENTRATION], 1.0)
