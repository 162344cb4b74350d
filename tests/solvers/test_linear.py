import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import PETSc
from tests.support.commands import python
from tests.support.ranks import ROOT
from tests.support.samples import noise, product, rough_mesh


def helmholtz():
    mesh = fv.distribute(rough_mesh())
    space, matrix = fv.Space(mesh, "vertex"), cell_vertex.stiffness(mesh)
    matrix.shift(0.1)
    exact = noise(space)
    return matrix, product(matrix, exact, space), fv.Field(space), exact


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("method", ["direct", "multigrid"])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_solve_recovers_the_solution(method, symmetric):
    matrix, load, solution, exact = helmholtz()
    solver = fv.LinearSolver(matrix, "trial_", method=method, symmetric=symmetric)
    solver.solve(load.vec, solution.vec)
    np.testing.assert_allclose(solution.owned, exact.owned, atol=1e-8)
    assert (solver.ksp.getType() == "preonly") == (method == "direct")
    assert not PETSc.Options("trial_").getAll()


@pytest.mark.ranks(1, 3)
def test_options_override_the_defaults_and_failure_is_an_error():
    matrix, load, solution, _ = helmholtz()
    options = PETSc.Options("free_surface_")
    options["pc_type"], options["ksp_max_it"] = "none", 2
    try:
        with pytest.raises(fv.RunError, match=r"free surface solve failed with DIVERGED_\w+ after 2 iterations"):
            fv.LinearSolver(matrix, "free_surface_").solve(load.vec, solution.vec)
    finally:
        del options["pc_type"], options["ksp_max_it"]


@pytest.mark.validation
def test_the_poisson_example_has_the_error_of_the_five_point_laplacian():
    printed = python(ROOT / "examples/poisson/poisson.py", ranks=2).stdout
    assert float(printed.split()[4].rstrip(",")) == pytest.approx((np.pi / 64) ** 2 / 12, rel=0.01)
