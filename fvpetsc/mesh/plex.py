"""Builds the DMPlex of a mesh on the first rank and spreads it over all."""

import ctypes
import os

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.ordering import hilbert_order
from fvpetsc.mesh.points import star_forest
from fvpetsc.parallel import MPI, PETSc

# Graph partitioners abort on graphs with hardly more cells than parts.
_FEWEST_CELLS_PER_RANK_FOR_GRAPHS = 16


def graph_partitioner() -> str | None:
    """The graph partitioner that this PETSc was built with, if it can be made to repeat itself."""
    if PETSc.Sys.hasExternalPackage("ptscotch") and hasattr(ctypes.CDLL(PETSc.__file__), "SCOTCH_randomReset"):
        return "ptscotch"
    return "parmetis" if PETSc.Sys.hasExternalPackage("parmetis") else None


def _make_scotch_repeatable() -> None:
    """Its threads race, and its random numbers run on from call to call. A solver's round-off follows the parts."""
    os.environ.update(SCOTCH_PTHREAD_NUMBER="1", SCOTCH_DETERMINISTIC="1", SCOTCH_RANDOM_FIXED_SEED="1")
    ctypes.CDLL(PETSc.__file__).SCOTCH_randomReset()


def serial_plex(mesh: Mesh | None, comm: MPI.Comm) -> PETSc.DMPlex:
    """Cells, then vertices, both in the mesh's order, then edges. Ranks without the mesh hold no point."""
    cones = np.empty((0, 3), dtype=int) if mesh is None else mesh.cells
    vertex_count = 0 if mesh is None else len(mesh.x)
    sizes = (cones >= 0).sum(axis=1).tolist()
    cones = (cones + len(cones)).astype(PETSc.IntType)
    plex = PETSc.DMPlex().create(comm)
    plex.setDimension(2)
    plex.setChart(0, len(cones) + vertex_count)
    for cell, size in enumerate(sizes):
        plex.setConeSize(cell, size)
    plex.setUp()
    for cell, size in enumerate(sizes):
        plex.setCone(cell, cones[cell, :size])
    plex.symmetrize()
    plex.stratify()
    plex.interpolate()
    # The overlap is to hold every cell that shares a vertex with an owned one.
    plex.setBasicAdjacency(False, True)
    return plex


def spread(plex: PETSc.DMPlex, mesh: Mesh | None, overlap: int, weights: Array | None) -> PETSc.SF:
    """Distribute `plex` in place. The result leads from each local point to its serial number."""
    comm = plex.getComm().tompi4py()
    if comm.size == 1:
        points = np.arange(plex.getChart()[1])
        return star_forest(comm, len(points), points, np.zeros_like(points), points)
    partitioner = plex.getPartitioner()
    cell_count = comm.bcast(None if mesh is None else len(mesh.cells))
    large_enough = cell_count >= _FEWEST_CELLS_PER_RANK_FOR_GRAPHS * comm.size
    partitioner.setType((graph_partitioner() if large_enough else None) or "shell")
    partitioner.setFromOptions()
    if partitioner.getType() == graph_partitioner() == "ptscotch":
        _make_scotch_repeatable()
    if partitioner.getType() == "shell":
        partitioner.setShellPartition(comm.size, *_cut_along_curve(mesh, weights, comm.size))
    elif comm.bcast(weights is not None):
        _weigh_cells(plex, weights)
    return plex.distribute(overlap)


def _cut_along_curve(mesh: Mesh | None, weights: Array | None, parts: int) -> tuple[Array, Array]:
    """The size of each part and the cells of all, for equal loads along a space-filling curve."""
    if mesh is None:
        return np.zeros(parts, dtype=PETSc.IntType), np.zeros(0, dtype=PETSc.IntType)
    order = hilbert_order(mesh.shapes.x, mesh.shapes.y)
    load = np.ones(len(order)) if weights is None else weights[order]
    part = ((np.cumsum(load) - load / 2) * parts / load.sum()).astype(int).clip(max=parts - 1)
    return np.bincount(part, minlength=parts).astype(PETSc.IntType), order.astype(PETSc.IntType)


def _weigh_cells(plex: PETSc.DMPlex, weights: Array | None) -> None:
    """Graph partitioners balance the unknowns of the plex's section."""
    section = PETSc.Section().create(plex.getComm())
    section.setChart(*plex.getChart())
    for cell, weight in enumerate([] if weights is None else weights.tolist()):
        section.setDof(cell, max(round(weight), 1))
    section.setUp()
    plex.setSection(section)
