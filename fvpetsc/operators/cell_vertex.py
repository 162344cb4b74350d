"""Operators between scalars at vertices and vectors at cells: Danilov & Androsov (2015), section 2.2.

Scalar control volumes are median duals. Nothing crosses the boundary, and no flow runs along it.
"""

import numpy as np

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.parallel import PETSc


def gradient(mesh: DistributedMesh) -> PETSc.Mat:
    """Vertex scalar to cell vector: S_c ∇η = Σ_e (n l η)_e, with η the mean of the edge's two vertices."""
    weights = as_pairs(mesh.shapes.corner_gradient).transpose(0, 2, 1)
    return assemble(Space(mesh, "cell", 2), Space(mesh, "vertex"), weights)


def divergence(mesh: DistributedMesh) -> PETSc.Mat:
    """Cell vector to vertex scalar: the outflow through the dual's segments, over the dual's area."""
    return _around_duals(mesh, -1j * _dual_path(mesh))


def curl(mesh: DistributedMesh) -> PETSc.Mat:
    """Cell vector to vertex scalar: the circulation along the dual's segments, over the dual's area."""
    return _around_duals(mesh, _dual_path(mesh))


def vertices_to_cells(mesh: DistributedMesh) -> PETSc.Mat:
    """The cell mean H_c = Σ_v H_v S_cv / S_c, with which the operators conserve energy."""
    weights = mesh.shapes.corner_area / mesh.shapes.area[:, None]
    return assemble(Space(mesh, "cell"), Space(mesh, "vertex"), weights[:, None, :])


def cells_to_vertices(mesh: DistributedMesh) -> PETSc.Mat:
    """The mean over a dual, a_v = Σ_c a_c S_cv / S_v."""
    weights = mesh.shapes.corner_area / mesh.dual_area[mesh.cell_vertices]
    return assemble(Space(mesh, "vertex"), Space(mesh, "cell"), weights[:, :, None])


def stiffness(mesh: DistributedMesh, coefficient: Array | float = 1.0) -> PETSc.Mat:
    """The symmetric Gᵀ S_c a G, which is −S_v ∇·(a∇), for a coefficient a on cells."""
    weights = as_pairs(mesh.shapes.corner_gradient)
    matrices = np.einsum("c,cik,cjk->cij", mesh.shapes.area * coefficient, weights, weights)
    return assemble(Space(mesh, "vertex"), Space(mesh, "vertex"), matrices)


def _dual_path(mesh: DistributedMesh) -> Array:
    """The way round each corner inside its cell, anticlockwise from one edge's midpoint to the other's."""
    return -mesh.shapes.to_corners(mesh.shapes.side / 2)


def _around_duals(mesh: DistributedMesh, vectors: Array) -> PETSc.Mat:
    weights = as_pairs(vectors / mesh.dual_area[mesh.cell_vertices])
    return assemble(Space(mesh, "vertex"), Space(mesh, "cell", 2), weights)
