"""Operators between scalars at vertices and vectors at cells: Danilov & Androsov (2015), section 2.2.

Scalar control volumes are median duals. Nothing crosses the boundary, and no flow runs along it.
"""

import numpy as np

from fvpetsc.arrays import Array, as_pairs, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.shapes import closed
from fvpetsc.operators.cell_neighbours import turning_blocks
from fvpetsc.parallel import PETSc


def gradient(mesh: DistributedMesh) -> PETSc.Mat:
    """Vertex scalar to cell vector: S_c ∇η = Σ_e (n l η)_e, with η the mean of the edge's two vertices."""
    weights = as_pairs(mesh.shapes.corner_gradient).transpose(0, 2, 1)
    return assemble(Space(mesh, "cell", 2), Space(mesh, "vertex"), weights)


def gradient_from_sides(mesh: DistributedMesh) -> PETSc.Mat:
    """Side scalar to cell vector: Σ_e (n l a)_e / S_c. Of the mean of each side's two vertices it is `gradient`."""
    weights = as_pairs(mesh.shapes.normal / mesh.shapes.area[:, None]).transpose(0, 2, 1)
    return assemble(Space(mesh, "cell", 2), Space(mesh, "side"), weights)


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


def segment_flux(mesh: DistributedMesh) -> PETSc.Mat:
    """Cell vector to side scalar: u·n l on the segment from the side's midpoint to the centroid.

    The segment parts the duals of the side's two vertices, and n points to the second.
    """
    normal = np.where(mesh.cell_edges >= 0, 1j * mesh.shapes.midpoint, 0)
    return assemble(Space(mesh, "side"), Space(mesh, "cell", 2), as_pairs(normal))


def segment_divergence(mesh: DistributedMesh) -> PETSc.Mat:
    """Side scalar to vertex scalar: the outflow of such fluxes over the dual's area. `divergence` is the product."""
    ends = np.where(mesh.cell_edges.reshape(-1, 1) >= 0, side_vertices(mesh), -1)
    weights = np.array([1, -1]) / mesh.dual_area[ends]
    return assemble(Space(mesh, "vertex"), Space(mesh, "side"), weights[:, :, None], over="side", row_points=ends)


def side_vertices(mesh: DistributedMesh) -> Array:
    """The first and the second vertex of each side. The fourth side of a triangle has one vertex twice."""
    first = closed(mesh.cell_vertices)
    return np.column_stack([first.ravel(), np.roll(first, -1, axis=1).ravel()])


def corner_turn(mesh: DistributedMesh) -> Array:
    """For each corner, the factor that takes a vector from the cell's axes to the vertex's."""
    if not mesh.surface.is_sphere:
        return np.ones(mesh.cell_vertices.shape, dtype=complex)
    at, vertices, cells = closed(mesh.cell_vertices), mesh.vertices, mesh.cells
    to_centroid = mesh.surface.offset(vertices.x[at], vertices.y[at], cells.x[:, None], cells.y[:, None])
    return -unit(to_centroid) * unit(mesh.shapes.corner).conj()


def vectors_around_vertices(mesh: DistributedMesh) -> PETSc.Mat:
    """Cell vector to vertex vector: the plain sum of the cells' vectors, each turned into the vertex's axes."""
    blocks = turning_blocks(corner_turn(mesh)).reshape(-1, 2 * mesh.width, 2)
    return assemble(Space(mesh, "vertex", 2), Space(mesh, "cell", 2), blocks)


def vectors_to_cells(mesh: DistributedMesh) -> PETSc.Mat:
    """`vertices_to_cells` for vectors, each turned into the cell's axes."""
    weights = corner_turn(mesh).conj() * mesh.shapes.corner_area / mesh.shapes.area[:, None]
    blocks = turning_blocks(weights).reshape(-1, mesh.width, 2, 2).transpose(0, 2, 1, 3)
    return assemble(Space(mesh, "cell", 2), Space(mesh, "vertex", 2), blocks.reshape(-1, 2, 2 * mesh.width))


def boundary_faces(mesh: DistributedMesh, name: str) -> tuple[Array, Array]:
    """For each of `mesh.boundary_vertices(name)`, Σ l and Σ n l over its halves of that boundary's edges."""
    side = mesh.edge_sides[mesh.boundary_edges(name)].max(axis=1)
    cell, first = np.divmod(side, mesh.width)
    half, turn = mesh.shapes.normal[cell, first] / 2, corner_turn(mesh)
    length, normal = np.zeros(len(mesh.vertices)), np.zeros(len(mesh.vertices), dtype=complex)
    for vertex, corner in zip(side_vertices(mesh)[side].T, (first, (first + 1) % mesh.width), strict=True):
        np.add.at(length, vertex, np.abs(half))
        np.add.at(normal, vertex, half * turn[cell, corner])
    rows = mesh.boundary_vertices(name)
    return length[rows], normal[rows]


def _dual_path(mesh: DistributedMesh) -> Array:
    """The way round each corner inside its cell, anticlockwise from one edge's midpoint to the other's."""
    return -mesh.shapes.to_corners(mesh.shapes.side / 2)


def _around_duals(mesh: DistributedMesh, vectors: Array) -> PETSc.Mat:
    weights = as_pairs(vectors / mesh.dual_area[mesh.cell_vertices])
    return assemble(Space(mesh, "vertex"), Space(mesh, "cell", 2), weights)
