"""What a mesh marks along its boundary acts in every model, or the case must say that a wall will do."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from fvpetsc.errors import InputError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.messages import log
from fvpetsc.options import Options, about

_CREEK = 0.01
"""An opening that is a smaller part of the length of all open boundaries is taken for a river that has no flow."""


class MeshFeatures(Options):
    """The keys of every model for the weirs and the open boundaries of its mesh."""

    weirs: Literal[False] | None = None
    """false takes the weirs that the mesh lists as walls. Only the cell-vertex shallow-water model lets water pass."""
    closed_boundaries: list[str] = []
    """Those that the mesh marks as open, and that are walls wherever they have no condition. "open" means all."""

    def require_use_of(self, mesh: DistributedMesh, conditions: Mapping[str, object]) -> None:
        """Collective."""
        if mesh.weirs and self.weirs is None:
            raise InputError(
                "the mesh has weirs, and only the cell-vertex shallow-water model lets water over them; "
                "weirs = false takes them as walls",
                "weirs",
            )
        length = np.zeros(len(mesh.edges))
        for name in mesh.open_boundaries:
            length[mesh.boundaries[name]] = mesh.edge_length[mesh.boundaries[name]]
        length[mesh.edges.owned :] = 0
        whole = mesh.comm.allreduce(length.sum())
        with about("closed_boundaries"):
            for name in [*conditions, *self.closed_boundaries]:
                length[mesh.boundary_edges(name)] = 0
        for name in mesh.open_boundaries:
            if left := mesh.comm.allreduce(length[mesh.boundaries[name]].sum()):
                cause = f"the mesh marks '{name}' as open, but it has no condition"
                if conditions and left > _CREEK * whole:
                    raise InputError(f"{cause}; give it one, or list it here to make it a wall", "closed_boundaries")
                log.warning(f"{cause} and acts as a wall")
