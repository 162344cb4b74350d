"""A Mat's owned rows in the form that kernels read."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fvpetsc.arrays import Array, as_complex, positions_in
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.parallel import PETSc, collective


class Stencil(NamedTuple):
    """The owned rows of a Mat as three arrays, for a compiled loop.

    Row p is the sum of `weight[j] * values[point[j]]` for j from `start[p]` up to `start[p + 1]`.

    Points have local, ghosted numbers and stand in mesh-file order within each row, so a sum over a row is the same on
    any number of ranks. A weight is a number between scalar spaces, a vector between a scalar and a vector space, and
    otherwise a block of (row components, column components).
    """

    start: Array
    point: Array
    weight: Array

    @classmethod
    def of(cls, mat: PETSc.Mat, rows: Space, columns: Space) -> "Stencil":
        """Copy the coefficients of `mat`, which maps the space `columns` to the space `rows`."""
        if mat.getSizes() != (rows.sizes, columns.sizes):
            raise InputError(f"a Mat of the size {mat.getSize()} does not map between these spaces")
        start, column, value = mat.getValuesCSR()
        with collective(rows.mesh.comm):
            column = _local_columns(column, columns)
        # With parallel column numbers SciPy would make a work array as long as the whole space.
        shape = rows.sizes[0], len(columns.points) * columns.block
        blocks = sparse.csr_matrix((value, column, start), shape=shape).tobsr((rows.block, columns.block))
        point = blocks.indices
        row = np.repeat(np.arange(rows.points.owned), np.diff(blocks.indptr))
        order = np.argsort(row * columns.points.total + columns.points.index[point], kind="stable")
        block_shape = [size for size in (rows.block, columns.block) if size > 1]
        weight = blocks.data[order].reshape(len(order), *block_shape)
        return cls(blocks.indptr.astype(np.uint32), point[order].astype(np.uint32), weight)

    def with_vector_weights(self) -> "Stencil":
        """The same, with each weight of two components as a complex number."""
        return self._replace(weight=as_complex(self.weight))

    def padded(self, width: int) -> "Stencil":
        """The same, with `width` entries in every row: row p starts at p × width. Added weights are zero."""
        start = self.start.astype(np.int64)
        count = np.diff(start)
        if count.max(initial=0) > width:
            raise InputError(f"a stencil with {count.max()} entries in a row cannot be padded to {width}")
        real = (np.arange(width) < count[:, None]).ravel()
        # An added entry repeats the row's first point, which is in the cache already.
        point = np.repeat(np.append(self.point, np.uint32(0))[start[:-1]], width)
        weight = np.zeros((len(real), *self.weight.shape[1:]), dtype=self.weight.dtype)
        point[real], weight[real] = self.point, self.weight
        return Stencil(np.arange(len(start), dtype=np.uint32) * np.uint32(width), point, weight)


def _local_columns(parallel: Array, space: Space) -> Array:
    points = space.points
    local = parallel - int(points.starts[points.comm.rank]) * space.block
    foreign = np.flatnonzero((local < 0) | (local >= points.owned * space.block))
    number, component = np.divmod(parallel[foreign], space.block)
    if ((ghost := positions_in(points.ghosts, number)) < 0).any():
        raise InputError("the Mat reaches beyond the ghost points; distribute with a larger overlap")
    local[foreign] = (points.owned + ghost) * space.block + component
    return local
