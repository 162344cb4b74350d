"""The velocity vector at the vertices of a C-grid."""

import numpy as np

from fvpetsc.arrays import as_pairs, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.operators.cell_vertex import corner_turn
from fvpetsc.parallel import PETSc

# The weight, inside and on the boundary, that holds the gradient at zero where the edges leave it open.
_RIDGES = 1e-6, 0.5


def vertex_velocity(mesh: DistributedMesh, fit: PETSc.Mat) -> PETSc.Mat:
    """Edge to vertex vector: the `fit` of `linear_fit`, less the bias that curvature gives it.

    A quadratic flow differs from the mean of an edge's two ends by as much as it biases the fit. So the misfit
    at the midpoints is twice the bias.
    """
    total = fit.matMult(mean_of_ends(mesh).matMult(fit))
    total.scale(-0.5)
    total.axpy(1.5, fit)
    return total


def roughness(mesh: DistributedMesh, fit: PETSc.Mat) -> PETSc.Mat:
    """Edge to edge: what the fit fails to give back, taken twice. It is zero for linear flow."""
    misfit = mean_of_ends(mesh).matMult(fit)
    misfit.shift(-1.0)
    return misfit.matMult(misfit)


def mean_of_ends(mesh: DistributedMesh) -> PETSc.Mat:
    """Vertex vector to edge: the mean of the normal components at the two ends."""
    x, y = mesh.vertices.x[mesh.edge_vertices], mesh.vertices.y[mesh.edge_vertices]
    normal = unit(mesh.surface.offset(x, y, x[:, ::-1], y[:, ::-1])) * [-1j, 1j]
    return assemble(Space(mesh, "edge"), Space(mesh, "vertex", 2), as_pairs(normal / 2).reshape(-1, 1, 4), over="edge")


def linear_fit(mesh: DistributedMesh) -> PETSc.Mat:
    """Edge to vertex vector: the linear flow that best fits the normal velocities of the cells around a vertex."""
    shapes, at = mesh.shapes, mesh.cell_vertices
    # Arrays are (cell, corner, side), in the axes of the corner's vertex.
    back = (corner_turn(mesh) * (at >= 0))[:, :, None]
    normal = back * (mesh.edge_sign * unit(shapes.normal))[:, None, :]
    offset = back * (shapes.midpoint[:, None, :] - shapes.corner[:, :, None]) / np.sqrt(mesh.dual_area[at])[..., None]
    row = np.concatenate([as_pairs(normal * part) for part in (1, offset.real, offset.imag)], axis=-1)
    weighted = row / np.maximum(np.abs(offset) ** 4, 1e-12)[..., None]

    order = np.argsort(mesh.cells.index)
    parts, vertex = (weighted.swapaxes(2, 3) @ row)[order].reshape(-1, 36).T, at[order].clip(0).ravel()
    gram = np.column_stack([np.bincount(vertex, part, len(mesh.vertices)) for part in parts]).reshape(-1, 6, 6)
    ridge = np.full(len(gram), _RIDGES[0])
    ridge[mesh.boundary_vertices()] = _RIDGES[1]
    gram = gram + ridge[:, None, None] * np.diag([0, 0, 1, 1, 1, 1])
    weights = np.linalg.inv(gram)[:, :2][at] @ weighted.swapaxes(2, 3)
    return assemble(Space(mesh, "vertex", 2), Space(mesh, "edge"), weights.reshape(len(at), 2 * mesh.width, mesh.width))
