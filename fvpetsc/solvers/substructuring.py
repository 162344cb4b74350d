"""A direct solve whose work and memory are shared between the ranks, however many they are.

This is the multifrontal method on a tree of ranks. A group's front holds its separator, the unknowns between its
subgroups, and its border, those that it shares with the world outside. Each rank keeps an equal share of the
front's rows, so no rank holds a whole front, in the set-up or later.

Each rank factors the rows that it alone needs. The rest, the interface, is a net of thin lines between the ranks.
Groups of four neighbouring ranks eliminate the lines inside them, then groups of sixteen, and so on: a nested
dissection along the partition. A solve passes once up and once down that tree, with one collective call in each
group each way.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fvpetsc.arrays import Array, positions_in
from fvpetsc.parallel import MPI, PETSc, collective
from fvpetsc.solvers.factor import Factor, breakdown

_HALVINGS = 2
"""From a group to its subgroups. Four of them take half the messages of two, and hardly more arithmetic."""
_PIVOTS_AT_ONCE = 64

_communicators: dict[tuple[int, ...], list[MPI.Comm]] = {}


class Block(NamedTuple):
    """A part of a dense matrix, with the parallel numbers of its rows and of its columns."""

    rows: Array
    columns: Array
    values: Array


@cache
def nested_groups(rank: int, size: int) -> list[range]:
    """The groups that hold `rank`, from itself alone to all. Partitioners halve too, so each is a compact region."""
    groups = [range(size)]
    while len(group := groups[-1]) > 1:
        half = (len(group) + 1) // 2
        groups.append(group[:half] if rank in group[:half] else group[half:])
    return [groups[-1], *groups[:-1][::_HALVINGS][::-1]]


def communicators(comm: MPI.Comm) -> list[MPI.Comm]:
    """One for each of the `nested_groups`. They are made once for all solvers, since MPI has only so many."""
    everyone, world = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    key = tuple(MPI.Group.Translate_ranks(everyone, range(comm.size), world))
    if key not in _communicators:
        parts = [everyone.Incl(group) for group in nested_groups(comm.rank, comm.size)]
        _communicators[key] = [comm.Create_group(part) for part in parts]
    everyone.Free()
    world.Free()
    return _communicators[key]


class Front:
    """Eliminates the unknowns that the ranks of `comm` name in `mine`, from the sum of their `block`s.

    With the blocks [[A, B], [C, D]] of separator and border, `rest` is this rank's share of D − C A⁻¹ B.
    """

    def __init__(self, comm: MPI.Comm, mine: Array, block: Block) -> None:
        self._comm = comm
        self.separator = _union(comm, mine)
        self.border = np.setdiff1d(_union(comm, block.columns), self.separator)
        size = len(self.separator)
        self._pivots, borders = (n * np.arange(comm.size + 1) // comm.size for n in (size, len(self.border)))
        self._counts = np.diff(self._pivots).tolist()
        self._own_pivots, self._own_border = (slice(*at[comm.rank : comm.rank + 2]) for at in (self._pivots, borders))
        rows = self._summed(block, borders)
        self.is_singular, self.is_definite = False, True
        for first in range(0, size, _PIVOTS_AT_ONCE):
            self._sweep(rows, first, min(first + _PIVOTS_AT_ONCE, size))
        count = self._counts[comm.rank]
        self._solving, self._passing = rows[:count].copy(), rows[count:, :size].copy()
        self.rest = Block(self.border[self._own_border], self.border, rows[count:, size:])
        self.entries = self._solving.size + self._passing.size
        """How many a solve multiplies by on this rank."""

    def attach(self, values: Array, places: Array) -> None:
        """Work in `values` from now on. They begin with the separator, and have the border at `places`."""
        self._values, self._head = values, values[: len(self.separator)]
        self._read = np.concatenate([np.arange(len(self.separator)), places])
        self._written = places[self._own_border]
        del self.rest

    def condense(self) -> None:
        """Sum the ranks' parts of the separator's right-hand side b, and take C A⁻¹ b from those of the border's."""
        self._comm.Allreduce(MPI.IN_PLACE, self._head)
        if len(self._written):
            self._values[self._written] -= self._passing @ self._head

    def expand(self) -> None:
        """With the solution y on the border, put A⁻¹ (b − B y) in the place of b on all ranks."""
        self._head[self._own_pivots] = self._solving @ self._values[self._read]
        self._comm.Allgatherv(MPI.IN_PLACE, [self._head, self._counts])

    def _summed(self, block: Block, borders: Array) -> Array:
        """This rank's rows of the front: those of the separator, then those of the border."""
        comm, pivots, size = self._comm, self._pivots, len(self.separator)
        row, column = self._places(block.rows), self._places(block.columns)
        is_pivot = row < size
        rank = np.where(is_pivot, pivots.searchsorted(row, "right"), borders.searchsorted(row - size, "right")) - 1
        row = np.where(is_pivot, row - pivots[rank], row - size - borders[rank] + np.diff(pivots)[rank])
        parts: list[Block | None] = [None] * comm.size
        for other in np.unique(rank):
            parts[other] = Block(row[rank == other], column.astype(np.int32), block.values[rank == other])
        rows = np.zeros(((np.diff(pivots) + np.diff(borders))[comm.rank], size + len(self.border)))
        for part in filter(None, comm.alltoall(parts)):
            rows[np.ix_(part.rows, part.columns)] += part.values
        return rows

    def _places(self, numbers: Array) -> Array:
        in_border = len(self.separator) + self.border.searchsorted(numbers)
        return np.where(np.isin(numbers, self.separator), self.separator.searchsorted(numbers), in_border)

    def _sweep(self, rows: Array, first: int, last: int) -> None:
        """Gauss-Jordan steps for these pivots. All of them leave [[A⁻¹, −A⁻¹ B], [C A⁻¹, D − C A⁻¹ B]]."""
        comm, shares = self._comm, self._pivots.clip(first, last)
        own = slice(*(shares[comm.rank : comm.rank + 2] - self._pivots[comm.rank]).clip(0))
        panel = np.empty((last - first, rows.shape[1]))
        comm.Allgatherv(rows[own], [panel, (np.diff(shares) * rows.shape[1]).tolist()])
        corner = panel[:, first:last]
        try:
            inverse = np.linalg.inv(corner)
            self.is_definite &= bool(np.linalg.eigvalsh(corner)[0] > 0)
        except np.linalg.LinAlgError:
            self.is_singular = True
            return
        panel = -inverse @ panel
        panel[:, first:last] = inverse
        coupling = rows[:, first:last].copy()
        rows[:, first:last] = 0
        rows += coupling @ panel
        rows[own] = panel[shares[comm.rank] - first : shares[comm.rank + 1] - first]


def _union(comm: MPI.Comm, numbers: Array) -> Array:
    """Merged in pairs, since the lists of neighbouring ranks are nearly the same."""
    return comm.allreduce(numbers, op=np.union1d) if comm.size > 1 else np.unique(numbers)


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
