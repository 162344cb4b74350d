"""The velocity vector at the vertices of a C-grid."""

import numpy as np

from fvpetsc.arrays import Array, as_pairs, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.parallel import PETSc

# Holds the gradient at zero in the directions that a corner's few edges leave open.
_RIDGE = 1e-6


def turn_from_corners(mesh: DistributedMesh) -> Array:
    """For each corner, the factor that takes a vector from the vertex's axes to the cell's."""
    vertices, cells, at = mesh.vertices, mesh.cells, mesh.cell_vertices
    to_centroid = mesh.surface.offset(vertices.x[at], vertices.y[at], cells.x[:, None], cells.y[:, None])
    return np.where(at >= 0, unit(-mesh.shapes.corner * to_centroid.conj()), 0)


def vertex_velocity(mesh: DistributedMesh) -> PETSc.Mat:
    """Edge to vertex vector: the linear flow that best fits the normal velocities of the cells around a vertex."""
    shapes, at = mesh.shapes, mesh.cell_vertices
    # Arrays are (cell, corner, side), in the axes of the corner's vertex.
    back = turn_from_corners(mesh).conj()[:, :, None]
    normal = back * (mesh.edge_sign * unit(shapes.normal))[:, None, :]
    offset = back * (shapes.midpoint[:, None, :] - shapes.corner[:, :, None]) / np.sqrt(mesh.dual_area[at])[..., None]
    row = np.concatenate([as_pairs(normal * part) for part in (1, offset.real, offset.imag)], axis=-1)
    weighted = row / np.maximum(np.abs(offset) ** 4, 1e-12)[..., None]

    order = np.argsort(mesh.cells.index)
    gram = np.zeros((len(mesh.vertices), 6, 6))
    np.add.at(gram, at[order], np.einsum("cvsi,cvsj->cvij", weighted, row)[order])
    gram += _RIDGE * np.diag([0, 0, 1, 1, 1, 1])
    weights = np.einsum("cvij,cvsj->cvis", np.linalg.inv(gram)[:, :2][at], weighted)
    return assemble(Space(mesh, "vertex", 2), Space(mesh, "edge"), weights.reshape(len(at), -1, mesh.width))
