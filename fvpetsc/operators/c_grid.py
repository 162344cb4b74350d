"""Operators between scalars at cells and normal velocities at edges: Walters et al. (2009), sections 2.3 and 3.

A normal velocity is positive out of the cell on the edge's left. `centre` is where a cell's scalar stands, in
complex metres from its centroid: zero, or `circumcentres(mesh)`.
"""

import numpy as np

from fvpetsc.arrays import Array, as_pairs, cross, dot, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.parallel import PETSc

# Circumcentres count as no closer than this part of the distance between the centroids.
_LEAST_SPACING = 0.05
# How far from a side's midpoint, in side lengths, the perpendicular from a quad's centre may meet it.
_MOST_SKEW = 0.02


def circumcentres(mesh: DistributedMesh) -> Array:
    """Where the perpendicular bisectors of a cell's sides meet, or in a quad come closest to meeting."""
    along = as_pairs(unit(mesh.shapes.side))
    reach = dot(unit(mesh.shapes.side), mesh.shapes.midpoint)
    centre = np.linalg.solve(np.einsum("cki,ckj->cij", along, along), np.einsum("cki,ck->ci", along, reach)[..., None])
    return centre[:, 0, 0] + 1j * centre[:, 1, 0]


def lever(mesh: DistributedMesh, centre: Array | float = 0.0) -> Array:
    """For each side, the vector from the cell's centre to its midpoint."""
    return mesh.shapes.midpoint - np.reshape(centre, (-1, 1))


def signed_length(mesh: DistributedMesh) -> Array:
    """For each side its length, negative where the edge's normal points into the cell."""
    return mesh.edge_sign * mesh.edge_length[mesh.cell_edges]


def spacing(mesh: DistributedMesh, centre: Array | float = 0.0) -> Array:
    """d: the distance along each edge's normal between the centres of its cells, or to a boundary. Collective."""
    return np.maximum(_distance(mesh, centre), _LEAST_SPACING * _distance(mesh, 0.0))


def non_orthogonal_cells(mesh: DistributedMesh) -> Array:
    """Which cells have no circumcentre, have it outside, or share it with a neighbour. Collective."""
    centre, side = circumcentres(mesh), mesh.shapes.side
    arm, square = lever(mesh, centre), np.abs(side) ** 2
    outside, skew = cross(arm, side) < -1e-6 * square, np.abs(dot(arm, side)) > _MOST_SKEW * square
    shared = (_distance(mesh, centre) < _LEAST_SPACING * _distance(mesh, 0.0)) & ~mesh.on_boundary
    return ((outside | skew | shared[mesh.cell_edges]) & (mesh.cell_edges >= 0)).any(axis=1)


def outflow(mesh: DistributedMesh) -> PETSc.Mat:
    """Edge to cell: Σ l u over the cell's sides, outward."""
    return assemble(Space(mesh, "cell"), Space(mesh, "edge"), signed_length(mesh)[:, None, :])


def divergence(mesh: DistributedMesh) -> PETSc.Mat:
    """Edge to cell: the outflow over the cell's area."""
    weights = signed_length(mesh) / mesh.shapes.area[:, None]
    return assemble(Space(mesh, "cell"), Space(mesh, "edge"), weights[:, None, :])


def gradient(mesh: DistributedMesh, centre: Array | float = 0.0) -> PETSc.Mat:
    """Cell to edge: Δη / d, with zero for the value on the boundary."""
    weights = -mesh.edge_sign / spacing(mesh, centre)[mesh.cell_edges]
    return assemble(Space(mesh, "edge"), Space(mesh, "cell"), weights[:, :, None])


def curl(mesh: DistributedMesh, centre: Array | float = 0.0) -> PETSc.Mat:
    """Edge to vertex: the circulation Σ d u through the centres around a vertex, over its dual area."""
    weights = spacing(mesh, centre)[:, None] * [-1, 1] / mesh.dual_area[mesh.edge_vertices]
    return assemble(Space(mesh, "vertex"), Space(mesh, "edge"), weights[:, :, None], over="edge")


def reconstruction(mesh: DistributedMesh, centre: Array | float = 0.0) -> PETSc.Mat:
    """Edge to cell vector, after Perot (2000): A u = Σ l u_n (x_side − x_centre), equation (18)."""
    weights = as_pairs(perot_weights(mesh, centre)).transpose(0, 2, 1)
    return assemble(Space(mesh, "cell", 2), Space(mesh, "edge"), weights)


def load(mesh: DistributedMesh, centre: Array | float = 0.0) -> PETSc.Mat:
    """Cell vector to edge: ∫ Φ·a, the adjoint of `reconstruction`. Over l d it is the normal component."""
    weights = as_pairs(perot_weights(mesh, centre) * mesh.shapes.area[:, None])
    return assemble(Space(mesh, "edge"), Space(mesh, "cell", 2), weights)


def perot_weights(mesh: DistributedMesh, centre: Array | float = 0.0) -> Array:
    """The weight of each side's normal velocity in the cell's velocity vector."""
    return signed_length(mesh) * lever(mesh, centre) / mesh.shapes.area[:, None]


def perot_coriolis(mesh: DistributedMesh, centre: Array) -> Array:
    """The element matrices of k × u from the reconstructed velocity, equation (19) times l d."""
    weights = perot_weights(mesh, centre)
    return mesh.shapes.area[:, None, None] * cross(weights[:, None, :], weights[:, :, None])


def raviart_thomas(mesh: DistributedMesh) -> tuple[Array, Array]:
    """The element matrices ∫ Φ_i·Φ_j and ∫ Φ_i·(k × Φ_j), exact on triangles and parallelograms."""
    basis, weight = _basis_at_quadrature_points(mesh)
    row, column = basis[:, :, :, None], basis[:, :, None, :]
    mass, rotation = (np.einsum("cq,cqij->cij", weight, product) for product in (dot(row, column), cross(column, row)))
    return mass, rotation


def normal_components(mesh: DistributedMesh, vectors: Array) -> Array:
    """The normal component of vectors that are given at the edges, east + i north."""
    edges, (start, end) = mesh.edges, mesh.edge_vertices.T
    ends = [mesh.surface.offset(edges.x, edges.y, mesh.vertices.x[at], mesh.vertices.y[at]) for at in (start, end)]
    return cross(vectors, unit(ends[1] - ends[0]).reshape(-1, *[1] * (vectors.ndim - 1)))


def _distance(mesh: DistributedMesh, centre: Array | float) -> Array:
    return mesh.summed_on("edge", dot(lever(mesh, centre), unit(mesh.shapes.normal)))


def _basis_at_quadrature_points(mesh: DistributedMesh) -> tuple[Array, Array]:
    """Φ as (cell, point, side), and the weights as (cell, point)."""
    shapes, width = mesh.shapes, mesh.width
    basis, weight = np.zeros((len(mesh.cells), width, width), dtype=complex), np.zeros((len(mesh.cells), width))

    corner, area = shapes.corner[shapes.is_triangle, :3], shapes.area[shapes.is_triangle, None]
    midpoint, opposite = (corner + np.roll(corner, -1, axis=1)) / 2, np.roll(corner, 1, axis=1)
    basis[shapes.is_triangle, :3, :3] = (midpoint[:, :, None] - opposite[:, None, :]) / (2 * area[..., None])
    weight[shapes.is_triangle, :3] = area / 3

    if width == 4:  # The Piola transform of the unit square's basis, at the four Gauss points.
        s, t = 0.5 + np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) / 12**0.5
        a, b, c, d = shapes.corner[~shapes.is_triangle].T[..., None]
        d_ds, d_dt = (b - a) * (1 - t) + (c - d) * t, (d - a) * (1 - s) + (c - b) * s
        jacobian = cross(d_ds, d_dt)
        fluxes = np.stack([(t - 1) * d_dt, s * d_ds, t * d_dt, (s - 1) * d_ds], axis=-1)
        basis[~shapes.is_triangle], weight[~shapes.is_triangle] = fluxes / jacobian[..., None], jacobian / 4
    return basis * signed_length(mesh)[:, None, :], weight
