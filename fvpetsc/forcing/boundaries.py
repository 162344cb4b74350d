"""The conditions that a named boundary can take. A boundary without one is a wall."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.tide import Tide
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.messages import log
from fvpetsc.options import ByType, about
from fvpetsc.parallel import MPI, collective

Boundary = Annotated[Tide, ByType()]


def wall_edges(mesh: DistributedMesh, boundaries: Mapping[str, object]) -> Array:
    """Which local edges are walls. Refuses unknown names, and two conditions on one edge. Collective."""
    condition = np.full(len(mesh.edges), -1)
    with collective(mesh.comm):
        for number, name in enumerate(boundaries):
            with about(f"boundaries.{name}"):
                edges = mesh.boundary_edges(name)
                if (earlier := condition[edges].max(initial=-1)) >= 0:
                    raise InputError(
                        f"it shares edges with '{list(boundaries)[earlier]}'; give each edge one condition"
                    )
            condition[edges] = number
    walls = mesh.on_boundary & (condition < 0)
    for name in mesh.open_boundaries:
        if mesh.comm.allreduce(bool(walls[mesh.boundaries[name]].any()), op=MPI.LOR):
            log.warning(f"the mesh marks '{name}' as open, but it has no condition and acts as a wall")
    return walls
