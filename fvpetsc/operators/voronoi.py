"""The Voronoi cells around the vertices of a mesh: Chen & Ju, section 3.1.

They are the paper's primal cells, and the mesh's own cells are its dual ones. A face of a Voronoi cell joins
the circumcentres on the two sides of an edge. On the coast it ends at the edge's midpoint, which leaves a
partial cell.
"""

import numpy as np

from fvpetsc.arrays import Array, dot, unit
from fvpetsc.errors import InputError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.operators.c_grid import circumcentres

_MOST_SKEW = 0.02
"""How far a quad's centre may lie from the bisector of a side, as a part of the quad's size."""
_MOST_OVERLAP = 1e-3
"""How far two circumcentres may have passed each other, as a part of the edge. Rounded coordinates do that."""
_SMOOTH = "'fvpetsc mesh smooth IN OUT' makes a centroidal Voronoi-Delaunay mesh of it"


class Voronoi:
    """The measures of the local points. Collective. Refuses a mesh that has no orthogonal dual."""

    def __init__(self, mesh: DistributedMesh, equal_corners: bool = False) -> None:
        self.mesh = mesh
        shapes = mesh.shapes
        to_side = shapes.midpoint - circumcentres(mesh)[:, None]
        height = dot(to_side, unit(shapes.normal))
        kite = shapes.to_corners(height * np.abs(shapes.side) / 4)

        self.kite_share = kite / shapes.area[:, None]
        """|A_i,ν| / |A_ν| for each corner of each cell."""
        is_corner = mesh.cell_vertices >= 0
        self.corner_weight = is_corner / is_corner.sum(axis=1, keepdims=True) if equal_corners else self.kite_share
        """That of each corner in the mean (19)."""
        self.face_length = mesh.summed_on("edge", height)
        """l_e. It is zero between two cells on one circle, and negative at a coast that an obtuse angle faces."""
        self.area = mesh.summed_on("vertex", kite)
        """|A_i|."""

        skew = np.abs(dot(to_side, unit(shapes.side))).max(axis=1) / shapes.size
        _refuse(mesh.cells, skew - _MOST_SKEW, "is a quad that is not orthogonal: its corners lie on no circle")
        overlap = np.where(mesh.on_boundary, 0, -self.conductance)
        overlap = np.where(mesh.cell_edges < 0, 0, overlap[mesh.cell_edges]).max(axis=1)
        _refuse(mesh.cells, overlap - _MOST_OVERLAP, "is not Delaunay: a neighbour's corner lies inside its circle")
        _refuse(mesh.vertices, 1e-3 - self.area / mesh.dual_area, "has no Voronoi area, as a cell there is too obtuse")

    @property
    def conductance(self) -> Array:
        """l_e / d_e, the weight of an edge in the Laplacian."""
        return self.face_length / self.mesh.edge_length


def _refuse(points: Points, excess: Array, fault: str) -> None:
    if count := points.comm.allreduce(int((excess[: points.owned] > 0).sum())):
        others = f", like {count - 1} more" if count > 1 else ""
        raise InputError(f"{points.largest(excess)[1]} {fault}{others}; {_SMOOTH}", "mesh")
