"""A direct solve whose work and memory are shared between the ranks, however many they are.

Each rank factors the rows that it alone needs. The rest, the interface, is a net of thin lines between the ranks.
Groups of four neighbouring ranks eliminate the lines inside them, then groups of sixteen, and so on: a nested
dissection along the partition. A solve passes once up and once down that tree, with one collective call in each
group each way.
"""

import numpy as np
from scipy import sparse

from fvpetsc.arrays import Array, positions_in
from fvpetsc.parallel import PETSc, collective
from fvpetsc.solvers.factor import Factor, breakdown
from fvpetsc.solvers.fronts import Block, Front, communicators, nested_groups

_CROWDED = 64
"""A row with more entries than this joins the interface, where it spoils no ordering."""
_INNER = -1


class Substructuring:
    """A Python `PC` type for symmetric positive definite matrices."""

    symmetric = True

    def setUp(self, pc: PETSc.PC) -> None:
        mat = pc.getOperators()[1]
        comm, first = mat.getComm().tompi4py(), mat.getOwnershipRange()[0]
        level, foreign = _levels(mat)
        inner, self._owned = np.flatnonzero(level == _INNER), np.flatnonzero(level != _INNER)
        kept = np.concatenate([foreign, first + self._owned])
        matrix = _principal_part(mat, np.concatenate([first + inner, kept]))
        with collective(comm):
            self._local = Factor(matrix, inner, len(kept), self.symmetric)
        # The entries between two unknowns of other ranks are theirs to add.
        block, theirs = Block(kept, kept, self._local.schur), slice(len(inner), len(inner) + len(foreign))
        block.values[: len(foreign), : len(foreign)] -= matrix[theirs, theirs].toarray()
        del self._local.schur

        fronts = []
        for number, group in enumerate(communicators(comm)):
            fronts.append(Front(group, first + np.flatnonzero(level == number), block))
            block = fronts[-1].rest
        with collective(comm):
            if any(front.is_singular or (self.symmetric and not front.is_definite) for front in fronts):
                raise breakdown(self.symmetric)

        # One array has the separators of all the groups that hold this rank, the smallest group's first.
        numbers = np.concatenate([front.separator for front in fronts])
        self._values, start = np.zeros(len(numbers)), 0
        self._kept = positions_in(numbers, kept)
        self._own_kept = self._kept[len(foreign) :]
        for front in fronts:
            front.attach(self._values[start:], positions_in(numbers, front.border) - start)
            start += len(front.separator)
        self._fronts = [front for front in fronts if len(front.separator)]
        self._flops = 2 * (self._local.entries + sum(front.entries for front in fronts))

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        given, local, values = b.array_r, self._local, self._values
        local.condense(given)
        with x as solution:
            if self._fronts:
                values[:] = 0
                values[self._kept] = local.kept_values
                values[self._own_kept] += given[self._owned]
                for front in self._fronts:
                    front.condense()
                for front in reversed(self._fronts):
                    front.expand()
                local.kept_values[:] = values[self._kept]
                solution[self._owned] = values[self._own_kept]
            local.expand(solution)
        PETSc.Log.logFlops(self._flops)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        sizes = ", ".join(str(len(front.separator)) for front in self._fronts) or "none"
        name = "Cholesky" if self.symmetric else "LU"
        viewer.printfASCII(f"  {name} by substructuring; unknowns on the first rank's separators: {sizes}\n")


class UnsymmetricSubstructuring(Substructuring):
    """The same for other matrices that need no pivoting."""

    symmetric = False


def _levels(mat: PETSc.Mat) -> tuple[Array, Array]:
    """Which of the `nested_groups` eliminates each owned unknown, and the lower ranks' unknowns that these touch.

    Of two coupled unknowns on different ranks, that of the lower rank waits for the first group that has both.
    """
    comm, starts = mat.getComm(), mat.getOwnershipRanges()
    ends = np.array([starts[group.stop] for group in nested_groups(comm.rank, comm.size)])
    level, foreign = np.full(mat.getLocalSize()[0], _INNER), []
    # An entry may stand on one side of the diagonal only.
    for side in [mat] if comm.size == 1 else [mat, mat.transpose(PETSc.Mat())]:
        start, column, value = side.getValuesCSR()
        row, column = np.repeat(np.arange(len(level)), np.diff(start))[value != 0], column[value != 0]
        np.maximum(level, 0, out=level, where=np.bincount(row, minlength=len(level)) > _CROWDED)
        beyond = column >= ends[0]
        np.maximum.at(level, row[beyond], ends.searchsorted(column[beyond], "right"))
        foreign.append(column[column < starts[comm.rank]])
        if side is not mat:
            side.destroy()
    return level, np.unique(np.concatenate(foreign))


def _principal_part(mat: PETSc.Mat, numbers: Array) -> sparse.csr_matrix:
    """The rows and columns `numbers`, from whichever ranks have them."""
    wanted = PETSc.IS().createGeneral(np.sort(numbers).astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    (part,) = mat.createSubMatrices([wanted], [wanted])
    matrix = sparse.csr_matrix(part.getValuesCSR()[::-1], shape=(len(numbers),) * 2)
    part.destroy()
    matrix.eliminate_zeros()
    place = np.argsort(np.argsort(numbers))
    return matrix[place][:, place]
