"""The mass and Coriolis matrices of the four schemes: Walters et al. (2009), sections 2.3 and 3.

With the depth h_e on edges and the outflow O, the linear equations are

    M du/dt + C u = g h_e Oᵀ η,    A dη/dt = −O h_e u.

They conserve ½ uᵀ M u + ½ g ηᵀ A η if C is skew. Over varying depth it is the transport h_e u that the basis
interpolates, so an element's entry ij is weighted by h_i h_j / h_c.
"""

from typing import Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.assemble import assemble
from fvpetsc.models.staggered.grid import Scheme, StaggeredGrid
from fvpetsc.operators import c_grid
from fvpetsc.parallel import PETSc

TangentialVelocity = Literal["perot", "ham", "kleptsova"]


class Matrices(NamedTuple):
    mass: PETSc.Mat
    coriolis: PETSc.Mat
    edge_depth: Array
    """h_e at the local edges."""


def matrices(
    grid: StaggeredGrid, scheme: Scheme, tangential: TangentialVelocity, depth: Array, coriolis: Array
) -> Matrices:
    """For a positive `depth` at the vertices and f at the cells."""
    mesh, edges = grid.mesh, grid.edges
    edge_depth = depth[mesh.edge_vertices].mean(axis=1)
    of_row, of_cell = edge_depth[mesh.cell_edges][:, :, None], mesh.cell_mean(depth)[:, None, None]
    by_transport = of_row * of_row.transpose(0, 2, 1) / of_cell
    products, rotation = c_grid.raviart_thomas(mesh)

    if scheme == "fe-fm":
        mass = assemble(edges, edges, by_transport * products)
    else:
        mass = assemble(edges, edges, np.reshape(edge_depth * mesh.edge_length * grid.spacing, (-1, 1, 1)), over="edge")

    if scheme == "fd-cc":
        rotation = c_grid.perot_coriolis(mesh, np.asarray(grid.centre))
    # Equations (19), (20) and (21). The first is skew over a level bed only.
    weight = {"perot": of_row, "ham": of_cell, "kleptsova": by_transport}[tangential]
    return Matrices(mass, assemble(edges, edges, coriolis[:, None, None] * weight * rotation), edge_depth)
