"""Elliptic operators on the wet layers of the cells of a C-grid."""

import numpy as np
from scipy import sparse

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns
from fvpetsc.parallel import PETSc, require_indices


class WetUnknowns:
    """One unknown for each layer of each cell that lies in the water, column by column."""

    def __init__(self, cells: Columns) -> None:
        self._cells, comm = cells, cells.mesh.comm
        self._cell, self._layer = np.nonzero(cells.is_wet[: cells.points.owned])
        self._stored = self._cell * cells.levels.width + self._layer
        counts = comm.allgather(len(self._cell))
        require_indices(sum(counts), "the wet layers of all cells")
        self._sizes = len(self._cell), sum(counts)
        first = sum(counts[: comm.rank]) + np.cumsum(cells.owned_wet) - cells.owned_wet
        self._first = cells.points.with_ghosts(first)

    def pack(self, stored: Array, vec: PETSc.Vec) -> None:
        """Copy a field's values to `vec`."""
        with vec as packed:
            stored.reshape(-1).take(self._stored, out=packed, mode="clip")

    def unpack(self, vec: PETSc.Vec, stored: Array) -> None:
        stored.reshape(-1)[self._stored] = vec.array_r

    def laplacian(self, across_edges: Array, across_tops: Array | None = None) -> PETSc.Mat:
        """Σ κ (φ − φ') over the faces of each layer of each cell, with φ' = 0 outside the mesh.

        The conductances κ are (local edge, layer), and (local cell, layer) for the tops of the layers. They must be
        zero where a face is not wet on both sides.
        """
        mesh, cell, layer = self._cells.mesh, self._cell, self._layer
        number, opposite = self._first[cell] + layer, mesh.opposite_side[cell]
        edges = mesh.cell_edges[cell]
        conductance = np.where(edges >= 0, across_edges[edges, layer[:, None]], 0)
        beyond = np.where(opposite >= 0, self._first[opposite // mesh.width] + layer[:, None], -1)
        if across_tops is not None:
            has_floor = layer + 1 < self._cells.wet[cell]
            floor = has_floor * across_tops[cell, layer + has_floor]
            conductance = np.column_stack([conductance, across_tops[cell, layer], floor])
            beyond = np.column_stack([beyond, np.where(layer > 0, number - 1, -1), number + 1])
        diagonal = conductance.sum(axis=1)
        values = np.column_stack([np.where(diagonal > 0, diagonal, 1), -conductance])
        columns = np.column_stack([number, beyond])
        used = (values != 0) & (columns >= 0)
        rows = sparse.csr_matrix((values[used], (np.nonzero(used)[0], columns[used])), shape=self._sizes)
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        return PETSc.Mat().createAIJ((self._sizes, self._sizes), csr=csr, comm=mesh.comm)
