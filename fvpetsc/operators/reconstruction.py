"""How a scalar at vertices continues between them: Danilov (2012), sections 3.4.1 and 3.4.2.

The rows of these operators sum to zero, so kernels may apply them to differences from a row's own vertex.
"""

import numpy as np

from fvpetsc.arrays import Array, cross, dot, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.operators import cell_vertex
from fvpetsc.operators.median_dual import vertex_offset, vertex_turn
from fvpetsc.parallel import PETSc

# The sine of the angle by which an edge's continuation may miss the mesh, as it does along a curved wall.
_NEAR_MISS = 0.05
# A quadratic is fitted only where its least-squares problem has a condition number below this.
_WORST_CONDITION = 30.0


def beyond_edge(mesh: DistributedMesh, end: int) -> PETSc.Mat:
    """Vertex scalar to edge scalar: the change over one more edge length beyond the vertex `end` (0 or 1).

    It has the gradient of the corner into which the edge continues. Where that is land it is zero.
    """
    vertex, other = mesh.edge_vertices[:, end], mesh.edge_vertices[:, 1 - end]
    first, second = (arm[vertex] for arm in _arms(mesh))
    onward = -vertex_offset(mesh, vertex, other)[:, None]
    a, b = (vertex_offset(mesh, vertex[:, None], arm) for arm in (first, second))
    inside = np.where(first >= 0, np.minimum(cross(unit(a), unit(onward)), cross(unit(onward), unit(b))), -1)
    best = np.arange(len(vertex)), inside.argmax(axis=1)
    a, b, onward, found = a[best], b[best], onward[:, 0], inside[best] > -_NEAR_MISS
    weights = np.column_stack([cross(onward, b), cross(a, onward)]) * (found / cross(a, b))[:, None]
    matrices = np.column_stack([-weights.sum(axis=1), weights])[:, None, :]
    points = np.column_stack([vertex, first[best], second[best]])
    return assemble(Space(mesh, "edge"), Space(mesh, "vertex"), matrices, over="edge", column_points=points)


def quadratic(mesh: DistributedMesh) -> list[PETSc.Mat]:
    """Vertex scalar to vertex vector: g, q and c + i r of T + c + g·z + q·z² + r |z|² at the offset z = x + iy.

    Its mean is T over the vertex's own control volume, and fits those of the neighbours by least squares. Where
    the neighbours do not determine a quadratic well, as on the boundary, it is linear.
    """
    scalars, owned = Space(mesh, "vertex"), np.arange(mesh.vertices.owned)[:, None]
    pattern = Stencil.of(cell_vertex.stiffness(mesh), scalars, scalars)
    neighbour = _table(np.repeat(owned, np.diff(pattern.start)), pattern.point.astype(int), len(mesh.vertices))
    near, size = neighbour[: len(owned)], np.sqrt(mesh.dual_area[owned])
    offset, turn = vertex_offset(mesh, owned, near), vertex_turn(mesh, owned, near)
    z, z2, r2 = _moments(mesh)

    def monomials(z: Array, z2: Array, r2: Array) -> Array:
        return np.stack([z.real / size, z.imag / size, z2.real / size**2, z2.imag / size**2, r2 / size**2], axis=-1)

    own, shifted = monomials(z[owned], z2[owned], r2[owned]), turn * z[near]
    squares = turn**2 * z2[near] + offset * (2 * shifted + offset), r2[near] + dot(offset, 2 * shifted + offset)
    design = (monomials(shifted + offset, *squares) - own) * ((near >= 0) & (near != owned))[..., None]
    normal = design.transpose(0, 2, 1) @ design
    spectrum = np.linalg.eigvalsh(normal)
    linear = (spectrum[:, 0] * _WORST_CONDITION**2 < spectrum[:, -1]) | np.isin(owned[:, 0], mesh.boundary_vertices())
    design[linear, :, 2:] = 0
    normal[linear, 2:], normal[linear, :, 2:] = 0, 0
    normal[linear, 2:, 2:] = np.eye(3)
    fit = np.linalg.solve(normal, design.transpose(0, 2, 1))
    fit -= fit.sum(axis=2, keepdims=True) * (near == owned)[:, None, :]

    weights = np.zeros((len(neighbour), 6, neighbour.shape[1]))
    weights[: len(owned), [0, 1, 2, 3, 5]] = fit / size[..., None] ** np.array([1, 1, 2, 2, 2])[:, None]
    weights[: len(owned), 4:5] = -own @ fit
    vectors = Space(mesh, "vertex", 2)
    return [assemble(vectors, scalars, w, over="vertex", column_points=neighbour) for w in np.split(weights, 3, axis=1)]


def _table(rows: Array, values: Array, count: int) -> Array:
    """The `values` of each of the sorted `rows` side by side, filled up with -1."""
    column = np.arange(len(rows)) - np.searchsorted(rows, rows)
    table = np.full((count, column.max(initial=0) + 1), -1)
    table[rows, column] = values
    return table


def _turned_to(at_corners: Array, mesh: DistributedMesh, steps: int) -> Array:
    """For each corner, the value at the corner so many `steps` anticlockwise."""
    count = np.where(mesh.shapes.is_triangle, 3, 4)[:, None]
    return np.take_along_axis(at_corners, (np.arange(mesh.width) + steps) % count, axis=1)


def _arms(mesh: DistributedMesh) -> list[Array]:
    """For each vertex and each corner at it, in mesh-file order, the two vertices that span the corner."""
    order = np.argsort(mesh.cells.index)
    vertex = mesh.cell_vertices[order].ravel()
    corners = np.argsort(vertex, kind="stable")[(vertex < 0).sum() :]
    arms = (_turned_to(mesh.cell_vertices, mesh, steps)[order].ravel() for steps in (1, -1))
    return [_table(vertex[corners], arm[corners], len(mesh.vertices)) for arm in arms]


def _moments(mesh: DistributedMesh) -> list[Array]:
    """The means of z, z² and |z|² over each control volume, with z the offset from its vertex."""
    corner, turn = mesh.shapes.corner, cell_vertex.corner_turn(mesh)
    ahead, behind = (turn * (_turned_to(corner, mesh, steps) - corner) / 2 for steps in (1, -1))
    integrals = np.zeros((*corner.shape, 3), dtype=complex)
    for a, b in ((ahead, -turn * corner), (-turn * corner, behind)):
        means = (a + b) / 3, (a * a + a * b + b * b) / 6, (dot(a, a) + dot(a, b) + dot(b, b)) / 6
        integrals += np.stack(means, axis=-1) * cross(a, b)[..., None] / 2
    parts = integrals.view(float).transpose(2, 0, 1)[:5]
    x, y, xx, xy, r2 = (mesh.summed_on("vertex", part) / mesh.dual_area for part in parts)
    return [x + 1j * y, xx + 1j * xy, r2]
