"""Water that is put in or taken out at a point, such as an outfall, a pump or a river too narrow for the mesh."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.fields import FieldOption
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.options import Options
from fvpetsc.parallel import MPI

_REACH = 3.0
"""How far a source may lie from the nearest vertex, in lengths of that vertex's longest edge."""


class PointSource(Options):
    """A flow of water into the control volume of the nearest vertex. It brings no momentum."""

    position: tuple[float, float]
    """(x, y), or (lon, lat)."""
    rate: FieldOption
    """m³/s into the sea: a number, a formula in t or a time series. A negative rate takes water as it finds it."""
    tracers: dict[str, FieldOption] = {}
    """The concentrations of the water that enters. What is left out is zero."""

    def rows(self, mesh: DistributedMesh) -> Array:
        """The source's vertex on the rank that owns it, and nothing on the others. Collective."""
        vertices, (x, y) = mesh.vertices, np.array(self.position)
        distance = np.round(mesh.surface.distance(x, y, vertices.x, vertices.y)[: vertices.owned], 6)
        nearest = np.lexsort((vertices.index[: vertices.owned], distance))[:1]
        own = (np.inf, -1, 0.0)
        for row in nearest:
            own = distance[row], vertices.index[row], mesh.edge_length[(mesh.edge_vertices == row).any(axis=1)].max()
        gap, index, edge = mesh.comm.allreduce(own, op=MPI.MIN)
        if gap > _REACH * edge:
            raise InputError(f"{mesh.surface.describe(x, y)} lies {gap / 1000:.3g} km outside the mesh", "position")
        return nearest[vertices.index[nearest] == index]
