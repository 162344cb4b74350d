"""Shapiro filters on the C-grid: Wolfram & Fringer (2013), sections 3.3 and 3.4.

A scalar is averaged to the edges or the vertices, and interpolated back to the centroids. That filter keeps
constants and the integral, and its eigenvalues lie between 0 and 1. `wet` marks the local cells that hold water
in the layer to be filtered; the others are neither read nor changed.
"""

from math import comb
from typing import Literal

import numpy as np

from fvpetsc.arrays import Array, as_pairs, unit
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.operators import c_grid
from fvpetsc.parallel import PETSc

Via = Literal["edge", "vertex"]


def upsampling(mesh: DistributedMesh, via: Via) -> PETSc.Mat:
    """Edges or vertices to cell: their mean, which is equation (14) at the centroid."""
    return assemble(Space(mesh, "cell"), Space(mesh, via), _shares(mesh)[:, None, :])


def downsampling(mesh: DistributedMesh, via: Via) -> PETSc.Mat:
    """Cell to edges or vertices: the sum of area times value, each cell shared equally among its points."""
    return assemble(Space(mesh, via), Space(mesh, "cell"), (_shares(mesh) * mesh.shapes.area[:, None])[:, :, None])


def normalisation(mesh: DistributedMesh, via: Via, wet: Array) -> Array:
    """What turns `downsampling` of wet values into their mean, equation (12) or (13). Collective.

    `wet` has a column for each layer. The factor is zero where there is no mean: on dry points, and on a vertex
    whose wet cells fall into groups between which no water can flow.
    """
    factor, parts = np.zeros((len(mesh.points(via)), wet.shape[1])), _shares(mesh) * mesh.shapes.area[:, None]
    opposite = mesh.opposite_side
    for layer, is_wet in enumerate(wet.T):
        area = mesh.summed_on(via, parts * is_wet[:, None])
        # Going round a vertex, each group ends at a side with no water beyond it.
        ends = is_wet[:, None] & ~((opposite >= 0) & is_wet[opposite // mesh.width])
        groups = mesh.summed_on(via, ends) if via == "vertex" else 1
        np.divide(1, area, out=factor[:, layer], where=(area > 0) & (groups <= 1))
    return factor


def scalar_filter(mesh: DistributedMesh, via: Via, order: int, wet: Array | None = None) -> PETSc.Mat:
    """Cell to cell: F of the filters IE (via edges) and IN (via vertices)."""
    wet = np.ones(len(mesh.cells), dtype=bool) if wet is None else wet
    cells = Space(mesh, "cell")
    mask, factor = Field(cells, wet), normalisation(mesh, via, wet[:, None])[:, 0]
    down, up = downsampling(mesh, via), upsampling(mesh, via)
    down.diagonalScale(Field(Space(mesh, via), factor).vec, mask.vec)
    up.diagonalScale(L=mask.vec)
    kept = 1 - wet * (_shares(mesh) * (factor > 0)[mesh.connectivity("cell", via)]).sum(axis=1)
    once = up.matMult(down)
    once.setDiagonal(Field(cells, kept).vec, addv=PETSc.InsertMode.ADD_VALUES)
    return higher_order(once, order)


def edge_mean(mesh: DistributedMesh) -> PETSc.Mat:
    """Cell vector to edge: the normal component of the mean by area, equation (12). Collective."""
    area = np.broadcast_to(mesh.shapes.area[:, None], mesh.cell_edges.shape)
    weights = mesh.edge_sign * unit(mesh.shapes.normal) * area / mesh.summed_on("edge", area)[mesh.cell_edges]
    return assemble(Space(mesh, "edge"), Space(mesh, "cell", 2), as_pairs(weights))


def perot_filter(mesh: DistributedMesh, centre: Array | float, order: int) -> PETSc.Mat:
    """Edge to edge: the explicit filter EP, which averages the reconstructed velocity back to the edges."""
    return higher_order(edge_mean(mesh).matMult(c_grid.reconstruction(mesh, centre)), order)


def higher_order(once: PETSc.Mat, order: int) -> PETSc.Mat:
    """I − (I − F)ⁿ, expanded as in equation (11)."""
    total, power = once.copy(), once
    total.scale(order)
    for count in range(2, order + 1):
        power = power.matMult(once)
        total.axpy((-1) ** (count + 1) * comb(order, count), power)
    return total


def _shares(mesh: DistributedMesh) -> Array:
    real = mesh.cell_edges >= 0
    return real / real.sum(axis=1, keepdims=True)
