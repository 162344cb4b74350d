import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.arrays import as_pairs
from fvpetsc.operators import cell_vertex
from tests.support.samples import largest, noise, product, rough_mesh

SURFACES = [("plane", "none"), ("plane", "xy"), ("sphere", "none"), ("sphere", "x")]


def spaces(geometry, periodic):
    mesh = fv.distribute(rough_mesh(geometry, periodic))
    return mesh, fv.Space(mesh, "vertex"), fv.Space(mesh, "cell", 2)


def interior(mesh):
    return np.setdiff1d(np.arange(mesh.vertices.owned), mesh.boundary_vertices())


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize(("geometry", "periodic"), SURFACES)
def test_divergence_is_minus_the_adjoint_of_gradient(geometry, periodic):
    mesh, scalars, vectors = spaces(geometry, periodic)
    gradient, divergence = cell_vertex.gradient(mesh), cell_vertex.divergence(mesh)
    gradient.diagonalScale(L=fv.Field(vectors, mesh.shapes.area[:, None]).vec)
    divergence.diagonalScale(L=fv.Field(scalars, mesh.dual_area).vec)
    size = divergence.norm()
    divergence.axpy(1.0, gradient.transpose())
    assert divergence.norm() < 1e-14 * size


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize(("geometry", "periodic"), SURFACES)
def test_curl_of_gradient_is_zero(geometry, periodic):
    mesh, scalars, vectors = spaces(geometry, periodic)
    curl = cell_vertex.curl(mesh)
    slope = product(cell_vertex.gradient(mesh), noise(scalars), vectors)
    turned = fv.Field(vectors, as_pairs(1j * slope.vectors))
    scale = largest(mesh, product(curl, turned, scalars).owned)
    assert largest(mesh, product(curl, slope, scalars).values[interior(mesh)]) < 1e-14 * scale


@pytest.mark.ranks(1, 2, 3)
def test_gradient_of_a_linear_function_is_exact():
    mesh, scalars, vectors = spaces("plane", "none")
    plane = fv.Field(scalars, 7 + 2 * mesh.vertices.x - 3 * mesh.vertices.y)
    np.testing.assert_allclose(product(cell_vertex.gradient(mesh), plane, vectors).vectors, 2 - 3j, rtol=1e-13)


@pytest.mark.ranks(1, 3)
def test_divergence_and_curl_of_a_linear_flow_on_a_regular_mesh():
    mesh = fv.distribute(fv.Rectangle((0, 3), (0, 2), 9, 8))
    scalars, x, y = fv.Space(mesh, "vertex"), mesh.cells.x, mesh.cells.y
    flow = fv.Field(fv.Space(mesh, "cell", 2), np.column_stack([2 * x - y, 4 * x + y]))
    np.testing.assert_allclose(product(cell_vertex.divergence(mesh), flow, scalars).values[interior(mesh)], 3)
    np.testing.assert_allclose(product(cell_vertex.curl(mesh), flow, scalars).values[interior(mesh)], 5)


@pytest.mark.ranks(1, 3)
def test_means_keep_constants_and_integrals():
    mesh, vertices, _ = spaces("sphere", "none")
    cells = fv.Space(mesh, "cell")
    cell_area, dual_area = fv.Field(cells, mesh.shapes.area), fv.Field(vertices, mesh.dual_area)
    for mean, source, target in [
        (cell_vertex.vertices_to_cells(mesh), dual_area, cell_area),
        (cell_vertex.cells_to_vertices(mesh), cell_area, dual_area),
    ]:
        np.testing.assert_allclose(product(mean, fv.Field(source.space, 1), target.space).values, 1, rtol=1e-14)
        values = noise(source.space)
        integral = product(mean, values, target.space).vec.dot(target.vec)
        assert integral == pytest.approx(values.vec.dot(source.vec), rel=1e-12)
