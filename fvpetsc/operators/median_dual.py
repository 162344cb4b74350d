"""Operators on the median-dual control volumes of vertices: Danilov (2012), sections 2 and 3.1.

Each edge is crossed by two segments, from its midpoint to the centroids of its cells. A flux across them counts
from the edge's first vertex to its second. A vector at a vertex has that vertex's own axes.
"""

import numpy as np

from fvpetsc.arrays import Array, as_pairs, dot, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.operators.cell_neighbours import _turning
from fvpetsc.parallel import PETSc


def vertex_offset(mesh: DistributedMesh, origin: Array, target: Array) -> Array:
    """Where the vertices `target` lie in the tangent planes of the vertices `origin`."""
    x, y = mesh.vertices.x, mesh.vertices.y
    return mesh.surface.offset(x[origin], y[origin], x[target], y[target])


def vertex_turn(mesh: DistributedMesh, origin: Array, target: Array) -> Array:
    """The factor that takes a vector from the axes of the vertices `target` to those of `origin`."""
    turn = -unit(vertex_offset(mesh, origin, target)) * unit(vertex_offset(mesh, target, origin)).conj()
    return np.where(mesh.surface.is_sphere & (origin != target), turn, 1)


def corner_turn(mesh: DistributedMesh) -> Array:
    """For each corner of each cell, the factor that takes a vector from the cell's axes to the vertex's."""
    shapes, x, y = mesh.shapes, mesh.vertices.x[mesh.cell_vertices], mesh.vertices.y[mesh.cell_vertices]
    if not mesh.surface.is_sphere:
        return np.ones(x.shape, dtype=complex)
    return -unit(mesh.surface.offset(x, y, shapes.x[:, None], shapes.y[:, None])) * unit(shapes.corner).conj()


def segment_normal(mesh: DistributedMesh) -> Array:
    """For each side of each cell, the normal of its segment times its length, in the direction of the edge."""
    return 1j * mesh.shapes.midpoint * mesh.edge_sign


def segment_conductance(mesh: DistributedMesh) -> Array:
    """For each side, the flux of ∇T across its segment for a unit difference of T along the edge.

    In a triangle that is the entry of `cell_vertex.stiffness`. In a quad it is the two-point difference.
    """
    shapes = mesh.shapes
    linear = -shapes.area[:, None] * dot(shapes.corner_gradient, _at_end(mesh, shapes.corner_gradient))
    length = np.where(mesh.cell_edges < 0, 1, np.abs(shapes.side))
    two_point = dot(1j * shapes.midpoint, shapes.side) / length**2
    return np.where(shapes.is_triangle[:, None] & (mesh.cell_edges >= 0), linear, two_point)


def edge_flux(mesh: DistributedMesh) -> PETSc.Mat:
    """Cell vector to edge scalar: Σ (u·n l) over the edge's segments."""
    weights = as_pairs(segment_normal(mesh).ravel()[mesh.edge_sides]).reshape(-1, 1, 4)
    return assemble(Space(mesh, "edge"), Space(mesh, "cell", 2), weights, over="edge")


def outflow(mesh: DistributedMesh) -> PETSc.Mat:
    """Edge scalar to vertex scalar: the sum of the fluxes that leave a control volume."""
    signs = np.broadcast_to([[1.0], [-1.0]], (len(mesh.edges), 2, 1))
    return assemble(Space(mesh, "vertex"), Space(mesh, "edge"), signs, over="edge")


def vectors_to_vertices(mesh: DistributedMesh) -> PETSc.Mat:
    """The mean over a dual, u_v = Σ_c u_c S_cv / S_v."""
    blocks = _turning(_share_of_dual(mesh)).reshape(len(mesh.cells), -1, 2)
    return assemble(Space(mesh, "vertex", 2), Space(mesh, "cell", 2), blocks)


def vectors_to_cells(mesh: DistributedMesh) -> PETSc.Mat:
    """The mean over a cell, u_c = Σ_v u_v S_cv / S_c: the adjoint of `vectors_to_vertices`."""
    weights = corner_turn(mesh).conj() * mesh.shapes.corner_area / mesh.shapes.area[:, None]
    return assemble(Space(mesh, "cell", 2), Space(mesh, "vertex", 2), _side_by_side(weights))


def vectors_to_sides(mesh: DistributedMesh) -> PETSc.Mat:
    """The mean of the vectors at the ends of each side, in the cell's axes."""
    half = corner_turn(mesh).conj() / 2
    weights, ends = (np.stack([a, _at_end(mesh, a)], axis=-1).reshape(-1, 2) for a in (half, mesh.cell_vertices))
    ends[mesh.cell_edges.ravel() < 0] = -1
    spaces = Space(mesh, "side", 2), Space(mesh, "vertex", 2)
    return assemble(*spaces, _side_by_side(weights), over="side", column_points=ends)


def vertex_gradient(mesh: DistributedMesh) -> PETSc.Mat:
    """Vertex scalar to vertex vector: the mean of the cells' gradients over the dual."""
    weights = _share_of_dual(mesh)[:, :, None] * mesh.shapes.corner_gradient[:, None, :]
    matrices = as_pairs(weights).transpose(0, 1, 3, 2).reshape(len(weights), -1, mesh.width)
    return assemble(Space(mesh, "vertex", 2), Space(mesh, "vertex"), matrices)


def _share_of_dual(mesh: DistributedMesh) -> Array:
    return corner_turn(mesh) * mesh.shapes.corner_area / mesh.dual_area[mesh.cell_vertices]


def _at_end(mesh: DistributedMesh, at_corners: Array) -> Array:
    """For each side, the value at the corner where it ends."""
    return np.roll(np.where(mesh.cell_vertices < 0, at_corners[:, :1], at_corners), -1, axis=1)


def _side_by_side(factors: Array) -> Array:
    """For each row of complex factors, the matrix that sums as many vectors times those."""
    return _turning(factors).reshape(*factors.shape, 2, 2).transpose(0, 2, 1, 3).reshape(len(factors), 2, -1)
