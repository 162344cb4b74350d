"""A direct solve of a symmetric positive definite matrix whose work is shared between the ranks.

Each rank factors the rows that it alone needs. The rest, the interface, is a thin line of unknowns between
the ranks, whose Schur complement every rank factors. A solve passes once down and once up the local factor,
with one reduction between.
"""

import numpy as np
from scipy import sparse

from fvpetsc.arrays import Array
from fvpetsc.parallel import MPI, PETSc, collective
from fvpetsc.solvers.cholesky import Cholesky

_CROWDED = 64
"""A row with more entries than this joins the interface, where it spoils no ordering."""


class Substructuring:
    """A Python `PC` type."""

    def setUp(self, pc: PETSc.PC) -> None:
        mat = pc.getOperators()[1]
        self._comm = comm = mat.getComm().tompi4py()
        first, last = mat.getOwnershipRange()
        rows = sparse.csr_matrix(mat.getValuesCSR()[::-1], shape=(last - first, mat.getSize()[1]))
        rows.eliminate_zeros()
        # Round-off may leave an entry on one side of the diagonal only, so both sides name the interface.
        entries = rows.tocoo()
        named = [
            first + entries.row[entries.col >= last],
            entries.col[entries.col < first],
            first + np.flatnonzero(np.diff(rows.indptr) > _CROWDED),
        ]
        interface = np.unique(np.concatenate(comm.allgather(np.unique(np.concatenate(named)))))
        self._share = slice(*np.searchsorted(interface, [first, last]))
        self._owned = interface[self._share] - first
        inner = np.setdiff1d(np.arange(last - first), self._owned)

        between = sparse.vstack(comm.allgather(rows[self._owned][:, interface]), format="csr")
        coupling = rows[inner][:, interface]
        self._touched = touched = np.unique(coupling.indices)
        coupling = coupling[:, touched]
        blocks = [[rows[inner][:, first + inner], coupling], [coupling.T, between[touched][:, touched]]]
        with collective(comm):
            self._local = Cholesky(sparse.bmat(blocks, format="csr"), inner, len(touched))
        self._values = np.zeros(len(interface))
        parts = comm.allgather((self._local.update, touched))
        updates = [_spread(update, places, len(interface)) for update, places in parts]
        schur = sum(updates, between)
        self._interface = Cholesky((schur + schur.T) / 2, np.arange(len(interface)))

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        given, local, values = b.array_r, self._local, self._values
        local.condense(given)
        with x as solution:
            if len(values):
                values[:] = 0
                values[self._touched] = local.kept_values
                values[self._share] += given[self._owned]
                self._comm.Allreduce(MPI.IN_PLACE, values)
                self._interface.condense(_read_only(values))
                self._interface.expand(values)
                local.kept_values[:] = values[self._touched]
                solution[self._owned] = values[self._share]
            local.expand(solution)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  Cholesky by substructuring, with {len(self._values)} unknowns on the interface\n")


SUBSTRUCTURING = {"pc_type": "python", "pc_python_type": f"{__name__}.{Substructuring.__name__}"}
"""The PETSc options that choose it."""


def _spread(block: Array, places: Array, size: int) -> sparse.csr_matrix:
    """A dense `block` at the rows and columns `places` of a sparse matrix."""
    row, column = np.nonzero(block)
    return sparse.csr_matrix((block[row, column], (places[row], places[column])), shape=(size, size))


def _read_only(values: Array) -> Array:
    """A view of the type that PETSc gives for a right-hand side, so that the kernel is compiled once."""
    view = values.view()
    view.flags.writeable = False
    return view
