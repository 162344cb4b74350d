import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.operators import cell_neighbours
from tests.support.samples import largest, noise, orders, product, rough_mesh


def laplacian_of(mesh, u, v, condition="free-slip", coefficient=1.0):
    space = fv.Space(mesh, "cell", 2)
    mat = cell_neighbours.laplacian(mesh, mesh.on_boundary, condition, coefficient)
    return product(mat, fv.Field(space, np.column_stack([u, v])), space).vectors


@pytest.mark.ranks(1, 2, 3)
def test_laplacian_of_a_linear_flow_is_zero_on_a_rough_mesh():
    """Without the correction it would be of the order of the shear over the cell size, 1e-4."""
    mesh = fv.distribute(rough_mesh())
    x, y = mesh.cells.x, mesh.cells.y
    inside = (np.abs(x - 5e4) < 3.2e4) & (np.abs(y - 4e4) < 2.2e4)
    assert largest(mesh, laplacian_of(mesh, 2 * x - y, x + 3 * y)[inside]) < 1e-16


@pytest.mark.parametrize("condition", ["free-slip", "no-slip"])
def test_laplacian_with_walls_and_a_variable_coefficient_is_second_order(condition):
    errors = []
    for n in (16, 32, 64):
        mesh = fv.distribute(fv.Rectangle((0, 2 * np.pi), (0, np.pi), n, n, periodic="x"))
        x, y = mesh.cells.x, mesh.cells.y
        u = np.sin(x) * (np.cos(y) if condition == "free-slip" else np.sin(y))
        a = 2 + np.cos(x)
        found = laplacian_of(mesh, u, np.sin(y), condition, a)
        errors.append(np.abs(found - (-2 * a * u - np.cos(x) * u - 1j * a * np.sin(y))).max())
    assert orders(errors).min() > 1.85


def test_laplacian_on_the_sphere_has_its_metric_terms():
    """For solid rotation the Laplacian of the vector is −u / R²."""
    mesh = fv.distribute(fv.Rectangle((0, 20), (40, 70), 20, 30, geometry="sphere"))
    u = np.cos(np.radians(mesh.cells.y))
    inside = (np.abs(mesh.cells.x - 10) < 7) & (np.abs(mesh.cells.y - 55) < 12)
    np.testing.assert_allclose(laplacian_of(mesh, u, 0 * u)[inside] * 6.371e6**2, -u[inside], rtol=2e-3)


@pytest.mark.ranks(1, 3)
def test_laplacian_keeps_momentum_and_takes_energy():
    mesh = fv.distribute(rough_mesh(periodic="xy"))
    flow = noise(fv.Space(mesh, "cell", 2))
    force = (mesh.shapes.area * laplacian_of(mesh, *flow.values.T))[: mesh.cells.owned]
    assert abs(mesh.comm.allreduce(force.sum())) < 1e-11
    assert mesh.comm.allreduce((force * flow.vectors[: len(force)].conj()).real.sum()) < -100


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize(("rows", "count"), [(1, 40), (3, 2)])
def test_only_triangles_from_coast_to_coast_have_no_reconstruction(rows, count):
    mesh = fv.distribute(fv.Rectangle((0, 20), (0, rows), 20, rows, cells="triangles"))
    change = product(cell_neighbours.to_midpoints(mesh), noise(fv.Space(mesh, "cell", 2)), fv.Space(mesh, "side"))
    assert mesh.comm.allreduce((change.owned.reshape(-1, 3) == 0).all(axis=1).sum()) == count
