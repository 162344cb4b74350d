import numpy as np
import pytest
from scipy import sparse

import fvpetsc as fv
from fvpetsc.parallel import PETSc, world


def grid(n, shift):
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n))
    return sparse.kronsum(line, line) + shift * sparse.eye(n * n)


def with_hub():
    spokes = sparse.csr_matrix(-(np.arange(900)[None] % 7 == 0).astype(float))
    return sparse.bmat([[sparse.csr_matrix([[200.0]]), spokes], [spokes.T, grid(30, 1)]])


MATRICES = {
    "grid": lambda: grid(41, 0),
    "hub": with_hub,
    "underflow": lambda: grid(30, 1e60),
    "diagonal": lambda: sparse.diags(np.arange(1.0, 8)),
    "dense": lambda: sparse.csr_matrix(np.eye(70) + 1),
    "fewer rows than ranks": lambda: sparse.csr_matrix([[2.0, -1], [-1, 2]]),
}


def solved(matrix, b, symmetric=True):
    first, last = (len(b) * rank // world.size for rank in (world.rank, world.rank + 1))
    rows, sizes = sparse.csr_matrix(matrix)[first:last], (last - first, len(b))
    mat = PETSc.Mat().createAIJ(
        (sizes, sizes), csr=(*(a.astype(PETSc.IntType) for a in (rows.indptr, rows.indices)), rows.data)
    )
    x, given = mat.createVecs()
    given.array[:] = b[first:last]
    solver = fv.LinearSolver(mat, "test_", method="direct", symmetric=symmetric)
    for _ in range(2):
        solver.solve(given, x)
    assert solver.ksp.getPC().getType() == "python"
    return np.concatenate(world.allgather(x.array))


@pytest.mark.ranks(1, 3, 7)
@pytest.mark.parametrize("name", MATRICES)
def test_it_recovers_a_known_solution(name):
    matrix = MATRICES[name]()
    x = np.random.default_rng(0).standard_normal(matrix.shape[0])
    np.testing.assert_allclose(solved(matrix, matrix @ x), x, atol=1e-12)


@pytest.mark.ranks(2, 7)
@pytest.mark.parametrize("name", MATRICES)
def test_it_recovers_a_known_solution_without_symmetry(name):
    """Some entries below the diagonal are dropped, so the pattern is not symmetric either."""
    matrix = MATRICES[name]()
    lower = sparse.tril(matrix, -1, format="csr")
    lower.data *= np.arange(lower.nnz) % 3 / 2
    matrix = sparse.triu(matrix) + lower
    x = np.random.default_rng(0).standard_normal(matrix.shape[0])
    np.testing.assert_allclose(solved(matrix, matrix @ x, symmetric=False), x, atol=1e-11)


@pytest.mark.ranks(7)
def test_the_order_of_the_unknowns_need_not_follow_the_mesh():
    order = np.random.default_rng(1).permutation(400)
    matrix, x = grid(20, 0).tocsr()[order][:, order], np.cos(order)
    np.testing.assert_allclose(solved(matrix, matrix @ x), x, atol=1e-12)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("shift", [-1, -0.26])
def test_an_indefinite_matrix_is_an_error(shift):
    """The lowest eigenvalue of the grid is 0.241. With the smaller shift each rank's own part is still definite."""
    with pytest.raises(fv.RunError, match="not positive definite"):
        solved(grid(8, shift), np.ones(64))
