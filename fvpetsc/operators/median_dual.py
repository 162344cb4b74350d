"""Operators on the median-dual control volumes of vertices: Danilov (2012), sections 2 and 3.1.

Each edge is crossed by two segments, from its midpoint to the centroids of its cells. A flux across them counts
from the edge's first vertex to its second. A vector at a vertex has that vertex's own axes.
"""

import numpy as np

from fvpetsc.arrays import Array, as_pairs, dot, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.operators.cell_neighbours import turning_blocks
from fvpetsc.operators.cell_vertex import corner_turn, side_vertices
from fvpetsc.parallel import PETSc


def vertex_offset(mesh: DistributedMesh, origin: Array, target: Array) -> Array:
    """Where the vertices `target` lie in the tangent planes of the vertices `origin`."""
    x, y = mesh.vertices.x, mesh.vertices.y
    return mesh.surface.offset(x[origin], y[origin], x[target], y[target])


def vertex_turn(mesh: DistributedMesh, origin: Array, target: Array) -> Array:
    """The factor that takes a vector from the axes of the vertices `target` to those of `origin`."""
    turn = -unit(vertex_offset(mesh, origin, target)) * unit(vertex_offset(mesh, target, origin)).conj()
    return np.where(mesh.surface.is_sphere & (origin != target), turn, 1)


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
    blocks = turning_blocks(_share_of_dual(mesh)).reshape(-1, 2 * mesh.width, 2)
    return assemble(Space(mesh, "vertex", 2), Space(mesh, "cell", 2), blocks)


def vectors_to_sides(mesh: DistributedMesh) -> PETSc.Mat:
    """The mean of the vectors at the ends of each side, in the cell's axes."""
    half = corner_turn(mesh).conj() / 2
    blocks = np.concatenate([turning_blocks(half), turning_blocks(_at_end(mesh, half))], axis=2)
    ends = np.where(mesh.cell_edges.reshape(-1, 1) >= 0, side_vertices(mesh), -1)
    spaces = Space(mesh, "side", 2), Space(mesh, "vertex", 2)
    return assemble(*spaces, blocks, over="side", column_points=ends)


def vertex_gradient(mesh: DistributedMesh) -> PETSc.Mat:
    """Vertex scalar to vertex vector: the mean of the cells' gradients over the dual."""
    weights = _share_of_dual(mesh)[:, :, None] * mesh.shapes.corner_gradient[:, None, :]
    matrices = as_pairs(weights).transpose(0, 1, 3, 2).reshape(-1, 2 * mesh.width, mesh.width)
    return assemble(Space(mesh, "vertex", 2), Space(mesh, "vertex"), matrices)


def _share_of_dual(mesh: DistributedMesh) -> Array:
    return corner_turn(mesh) * mesh.shapes.corner_area / mesh.dual_area[mesh.cell_vertices]


def _at_end(mesh: DistributedMesh, at_corners: Array) -> Array:
    """For each side, the value at the corner where it ends."""
    return np.roll(np.where(mesh.cell_vertices < 0, at_corners[:, :1], at_corners), -1, axis=1)
