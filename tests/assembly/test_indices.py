"""Ten million vertices with 50 layers, of which this rank holds the last few."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc import parallel
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import MPI, PETSc, fits_indices
from fvpetsc.storage.checkpoint import checksum
from fvpetsc.timestepping.ts import create_ts

TOTALS = {"vertices": 10_000_000, "edges": 30_000_000, "cells": 20_000_000}
WIDTH = 56
"""Of a column of 50 layers, with its padding."""
only_32_bits = pytest.mark.skipif(fits_indices(2**31), reason="this PETSc has 64-bit indices")


class Still(fv.Stepper):
    def advance(self, time, step):
        pass


def small():
    return fv.distribute(fv.Rectangle((0, 1e4), (0, 1e4), 6, 6, cells="triangles"))


def last_part(mesh):
    """`mesh` as the end of a far larger one, in the file and in parallel numbers."""
    moved = {}
    for name, total in TOTALS.items():
        points = getattr(mesh, name)
        before = total - points.total
        moved[name] = replace(points, starts=points.starts + before, index=points.index + before)
    return replace(mesh, **moved)


class Sized(fv.Field):
    """A field of the large mesh whose Vec, if it may have one, is that of this rank's part alone."""

    @property
    def vec(self):
        return PETSc.Vec().createWithArray(self.owned.reshape(-1), self.space.sizes[0], comm=PETSc.COMM_SELF)


def ocean_state():
    mesh = last_part(small())
    shapes = [("vertex", ()), ("cell", (2, WIDTH)), ("vertex", (2, WIDTH))]
    return [Sized(fv.Space(mesh, *shape)) for shape in shapes]


def test_a_stepper_gets_a_ts_whatever_the_size_of_its_state():
    state = ocean_state()
    assert [field.space.total for field in state] == [10**7, 2_240_000_000, 1_120_000_000]
    nested = create_ts(state, Still()).getSolution().getNestSubVecs()
    assert len(nested) == (3 if fits_indices(2**32) else 1)


@only_32_bits
def test_what_petsc_cannot_number_is_refused_before_it_is_made():
    state = ocean_state()
    with pytest.raises(fv.InputError, match=r"3,370,000,000.*64-bit-indices"):
        create_ts(state, rates=lambda *_: None)
    with pytest.raises(fv.InputError, match="112 on each cell number 2,240,000,000"):
        fv.Field(state[1].space).vec.norm()


def test_the_sides_keep_their_numbers():
    sides = last_part(small()).sides
    assert (sides.total, sides.index.max(), sides.number.max()) == (60_000_000, 59_999_999, 59_999_999)


def test_a_checksum_tells_rows_apart_that_lie_four_billion_values_apart():
    rows, last = np.ones((1, 256)), np.array([TOTALS["cells"] - 1], dtype=np.int32)
    assert checksum(rows, last, MPI.COMM_SELF) != checksum(rows, last - 2**32 // 256, MPI.COMM_SELF)


class RowsOfALargeMat:
    def __init__(self, mat, rows, columns):
        self.sizes, self.csr = (rows.sizes, columns.sizes), mat.getValuesCSR()
        self.csr[1][:] += columns.total - columns.sizes[0]

    def getSizes(self):
        return self.sizes

    def getValuesCSR(self):
        return self.csr


def test_a_stencil_is_the_same_and_takes_no_memory_for_the_rest_of_the_mesh():
    mesh = small()
    spaces = [(fv.Space(part, "vertex"), fv.Space(part, "cell", 2)) for part in (mesh, last_part(mesh))]
    mat = cell_vertex.divergence(mesh)
    tracemalloc.start()
    large = fv.Stencil.of(RowsOfALargeMat(mat, *spaces[1]), *spaces[1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_equal(tuple(large), tuple(fv.Stencil.of(mat, *spaces[0])))
    assert peak < 1e6


@pytest.mark.parametrize(
    ("scalar", "real", "name"),
    [(np.complex128, np.float64, "complex scalars"), (np.float32, np.float32, "single prec")],
)
def test_other_scalars_are_refused_by_name(monkeypatch, scalar, real, name):
    monkeypatch.setattr(parallel.PETSc, "ScalarType", scalar)
    monkeypatch.setattr(parallel.PETSc, "RealType", real)
    with pytest.raises(fv.InputError, match=f"this PETSc was built with {name}"):
        small()
