"""A sparse L D U factor on one rank, laid out for many fast solves.

SuperLU computes it. A solve is bound by memory traffic and by the latency of its sums, so most columns are
kept in panels of four that share their row numbers. The short columns at the leaves of the elimination tree
are kept singly, sorted so that neighbours in memory are independent and equally long.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fvpetsc.arrays import Array
from fvpetsc.errors import RunError
from fvpetsc.kernels import kernel
from fvpetsc.parallel import PETSc

_LARGEST_LEAF = 12
"""A column with up to this many descendants in the elimination tree is kept singly."""


class FactorColumns(NamedTuple):
    """Columns of L or Uᵀ, compressed. Panels begin with their 4 × 4 diagonal block; single columns omit theirs."""

    start: Array
    row: Array
    value: Array


class Factor:
    """Eliminates all but the last `kept` unknowns of a matrix, without pivoting. A symmetric one must be definite.

    With the blocks [[A, B], [C, D]], `schur` is the dense D − C A⁻¹ B. `condense` returns −C A⁻¹ b in
    `kept_values`. Once the caller has put the kept unknowns y there, `expand` gives A⁻¹ (b − B y).
    `places` says where the eliminated unknowns stand in the arrays b and x.
    """

    def __init__(self, matrix: sparse.csr_matrix, places: Array, kept: int, symmetric: bool) -> None:
        count = len(places)
        order = _fill_reducing_order(matrix)
        order = np.concatenate([order[order < count], count + np.arange(kept)])
        triangles, pivots = _factors(matrix[order][:, order], symmetric)
        corners = [triangle[count:, count:].toarray() for triangle in triangles]
        self.schur = corners[0].T @ (pivots[count:, None] * corners[-1])

        single, paneled = _split(triangles[0] if symmetric else abs(triangles[0]) + abs(triangles[1]), count)
        padding = -len(paneled) % 4
        slot = np.empty(count + kept, dtype=np.int32)
        slot[np.concatenate([single, paneled])] = np.arange(count)
        slot[count:] = count + padding + np.arange(kept)
        size = count + padding + kept
        self._triangles = []
        for triangle in triangles:
            upper = sparse.csr_matrix((triangle.data, slot[triangle.indices], triangle.indptr), (count + kept, size))
            singles = _columns(sparse.triu(upper[single], 1, format="csr"))
            panels = sparse.vstack([upper[paneled], sparse.eye(padding, size, count, format="csr")], format="csr")
            self._triangles.append((singles, _columns(panels.tobsr((4, 1)).sorted_indices())))
        self.entries = sum(len(part.value) for part in (*self._triangles[0], *self._triangles[-1]))
        """How many a solve multiplies by."""

        self._inverse_pivot = np.zeros(count + padding)
        self._inverse_pivot[slot[:count]] = 1 / pivots[:count]
        self._place = np.empty(count, dtype=np.uint32)
        self._place[slot[:count]] = places[order[:count]]
        self._work = np.zeros(size)
        self.kept_values = self._work[count + padding :]

    def condense(self, b: Array) -> None:
        _forward(*self._triangles[0], self._place, b, self._work)

    def expand(self, x: Array) -> None:
        _backward(*self._triangles[-1], self._inverse_pivot, self._place, self._work, x)


def breakdown(symmetric: bool) -> RunError:
    fault = "is not positive definite" if symmetric else "is singular, or needs pivoting"
    return RunError(f"a matrix that is to be factored {fault}")


def _fill_reducing_order(matrix: sparse.csr_matrix) -> Array:
    if matrix.shape[0] == 0:
        return np.arange(0)
    matrix = matrix.sorted_indices()
    csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    mat = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=PETSc.COMM_SELF)
    return mat.getOrdering("amd" if PETSc.Sys.hasExternalPackage("suitesparse") else "nd")[0].getIndices()


def _factors(matrix: sparse.csr_matrix, symmetric: bool) -> tuple[list[sparse.csr_matrix], Array]:
    """Lᵀ, then U if it is another, and the diagonal of D, in the matrix's own order."""
    if matrix.shape[0] == 0:
        return [matrix] * (1 if symmetric else 2), np.zeros(0)
    try:
        factor = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise breakdown(symmetric) from None
    pivots = factor.U.diagonal()
    if not ((pivots if symmetric else np.abs(pivots)) > 0).all() or (factor.perm_r != np.arange(len(pivots))).any():
        raise breakdown(symmetric)
    return [factor.L.T, *([] if symmetric else [(sparse.diags(1 / pivots) @ factor.U).tocsr()])], pivots


def _split(upper: sparse.csr_matrix, count: int) -> tuple[Array, Array]:
    """The columns to keep singly and those for panels, each in an order in which they can be eliminated."""
    descendants, height = np.zeros((2, upper.shape[0]), dtype=np.int32)
    _measure_tree(upper.indptr.astype(np.uint32), upper.indices.astype(np.uint32), descendants, height)
    is_leaf = descendants[:count] <= _LARGEST_LEAF
    single = np.flatnonzero(is_leaf)
    return single[np.lexsort((np.diff(upper.indptr)[single], height[single]))], np.flatnonzero(~is_leaf)


def _columns(rows: sparse.csr_matrix | sparse.bsr_matrix) -> FactorColumns:
    return FactorColumns(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.ravel())


@kernel
def _measure_tree(start: Array, row: Array, descendants: Array, height: Array) -> None:
    """Every row of a column counts as its ancestor, also where an entry between them has underflowed."""
    for j in range(len(height)):
        parent = len(height)
        for k in range(start[j], start[j + 1]):
            i = np.int64(row[k])
            if i != j:
                parent = min(parent, int(i))
                height[i] = max(height[i], height[j] + 1)
        if parent < len(height):
            descendants[parent] += descendants[j] + 1
        if descendants[j] > _LARGEST_LEAF:
            for k in range(start[j], start[j + 1]):
                descendants[row[k]] = max(descendants[row[k]], _LARGEST_LEAF + 1)


@kernel
def _forward(singles: FactorColumns, panels: FactorColumns, place: Array, b: Array, y: Array) -> None:
    """y = L⁻¹ b."""
    for j in range(len(place)):
        y[j] = b[place[j]]
    for j in range(len(place), len(y)):
        y[j] = 0.0
    first = len(singles.start) - 1
    for j in range(first):
        known = y[j]
        for k in range(singles.start[j], singles.start[j + 1]):
            y[singles.row[k]] -= singles.value[k] * known
    for p in range(len(panels.start) - 1):
        j, begin, end = first + 4 * p, np.int64(panels.start[p]), np.int64(panels.start[p + 1])
        v, row = panels.value[4 * begin : 4 * end], panels.row[begin:end]
        y0 = y[j]
        y1 = y[j + 1] = y[j + 1] - v[4] * y0
        y2 = y[j + 2] = y[j + 2] - v[8] * y0 - v[9] * y1
        y3 = y[j + 3] = y[j + 3] - v[12] * y0 - v[13] * y1 - v[14] * y2
        for k in range(4, len(row)):
            y[row[k]] -= v[4 * k] * y0 + v[4 * k + 1] * y1 + v[4 * k + 2] * y2 + v[4 * k + 3] * y3


@kernel
def _backward(
    singles: FactorColumns, panels: FactorColumns, inverse_pivot: Array, place: Array, y: Array, x: Array
) -> None:
    """x = U⁻¹ D⁻¹ y."""
    first = len(singles.start) - 1
    for p in range(len(panels.start) - 2, -1, -1):
        j, begin, end = first + 4 * p, np.int64(panels.start[p]), np.int64(panels.start[p + 1])
        v, row = panels.value[4 * begin : 4 * end], panels.row[begin:end]
        s0 = s1 = s2 = s3 = 0.0
        for k in range(len(row) - 1, 3, -1):
            known = y[row[k]]
            s0 += v[4 * k] * known
            s1 += v[4 * k + 1] * known
            s2 += v[4 * k + 2] * known
            s3 += v[4 * k + 3] * known
        y3 = y[j + 3] = y[j + 3] * inverse_pivot[j + 3] - s3
        y2 = y[j + 2] = y[j + 2] * inverse_pivot[j + 2] - s2 - v[14] * y3
        y1 = y[j + 1] = y[j + 1] * inverse_pivot[j + 1] - s1 - v[13] * y3 - v[9] * y2
        y[j] = y[j] * inverse_pivot[j] - s0 - v[12] * y3 - v[8] * y2 - v[4] * y1
    for j in range(first - 1, -1, -1):
        total = y[j] * inverse_pivot[j]
        for k in range(singles.start[j], singles.start[j + 1]):
            total -= singles.value[k] * y[singles.row[k]]
        y[j] = total
    for j in range(len(place)):
        x[place[j]] = y[j]
