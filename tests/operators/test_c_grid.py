import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.arrays import as_pairs
from fvpetsc.operators import c_grid, shapiro
from fvpetsc.operators.vertex_velocity import linear_fit
from tests.support.samples import largest, noise, product, rough_mesh


def normal_field(mesh, flow):
    return fv.Field(fv.Space(mesh, "edge"), c_grid.normal_components(mesh, flow(mesh.edges.x + 1j * mesh.edges.y)))


def linear_flow(z):
    return 1 - 2j + (2e-5 + 1e-5j) * z + 3e-5j * z.conj()


@pytest.mark.ranks(1, 3)
def test_linear_flow_has_its_divergence_and_vertex_values():
    mesh = fv.distribute(rough_mesh())
    flow, vertices = normal_field(mesh, linear_flow), mesh.vertices
    np.testing.assert_allclose(product(c_grid.divergence(mesh), flow, fv.Space(mesh, "cell")).values, 4e-5)
    error = product(linear_fit(mesh), flow, fv.Space(mesh, "vertex", 2)).vectors
    error -= linear_flow(vertices.x + 1j * vertices.y)
    assert largest(mesh, error[np.setdiff1d(np.arange(vertices.owned), mesh.boundary_vertices())]) < 1e-5


@pytest.mark.ranks(1, 2)
def test_uniform_flow_is_reconstructed_about_any_centre():
    mesh = fv.distribute(rough_mesh())
    flow = normal_field(mesh, lambda z: 0 * z + 3 - 4j)
    for centre in (0.0, c_grid.circumcentres(mesh)):
        found = product(c_grid.reconstruction(mesh, centre), flow, fv.Space(mesh, "cell", 2))
        np.testing.assert_allclose(found.vectors, 3 - 4j)


def test_element_matrices_integrate_uniform_flows_exactly():
    mesh = fv.distribute(rough_mesh())
    a, b = (normal_field(mesh, lambda z, way=way: 0 * z + way).values[mesh.cell_edges] for way in (3 + 1j, 1 + 2j))
    mass, rotation = c_grid.raviart_thomas(mesh)
    perot = c_grid.perot_coriolis(mesh, c_grid.circumcentres(mesh))
    for matrices, per_area in ((mass, 5), (rotation, -5), (perot, -5)):
        np.testing.assert_allclose(np.einsum("ci,cij,cj->c", a, matrices, b), per_area * mesh.shapes.area)


@pytest.mark.ranks(1, 3)
def test_circumcentre_gradient_is_exact_and_has_no_curl():
    mesh = fv.distribute(fv.Disc(1.0, 0.25, "unstructured"))
    cells, edges, centre = fv.Space(mesh, "cell"), fv.Space(mesh, "edge"), c_grid.circumcentres(mesh)
    assert not c_grid.non_orthogonal_cells(mesh).any()
    plane = fv.Field(cells, as_pairs(mesh.cells.x + 1j * mesh.cells.y + centre) @ [2, -3])
    gradient, exact = c_grid.gradient(mesh, centre), normal_field(mesh, lambda z: 0 * z + 2 - 3j)
    assert largest(mesh, (product(gradient, plane, edges).values - exact.values)[~mesh.on_boundary]) < 1e-12
    curl = product(c_grid.curl(mesh, centre), product(gradient, noise(cells), edges), fv.Space(mesh, "vertex"))
    assert largest(mesh, curl.values[np.setdiff1d(np.arange(mesh.vertices.owned), mesh.boundary_vertices())]) < 1e-12


@pytest.mark.parametrize(
    ("cells", "perturbation", "orthogonal"), [("quads", 0, True), ("quads", 0.3, False), ("triangles", 0, False)]
)
def test_orthogonality(cells, perturbation, orthogonal):
    mesh = fv.distribute(
        fv.Rectangle((0, 1), (50, 51), 5, 5, cells=cells, perturbation=perturbation, geometry="sphere")
    )
    assert c_grid.non_orthogonal_cells(mesh).mean() == pytest.approx(0 if orthogonal else 1, abs=0.1 * (not orthogonal))


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("via", ["edge", "vertex"])
def test_filter_keeps_constants_and_the_integral_over_wet_cells(via):
    mesh = fv.distribute(rough_mesh())
    cells = fv.Space(mesh, "cell")
    wet, values = noise(cells, 1).values > -0.5, noise(cells)
    smoothing, wet_area = shapiro.scalar_filter(mesh, via, 2, wet), fv.Field(cells, wet * mesh.shapes.area)
    np.testing.assert_allclose(product(smoothing, fv.Field(cells, 5.0 * wet), cells).values, 5.0 * wet, atol=1e-13)
    filtered = product(smoothing, values, cells)
    assert filtered.vec.dot(wet_area.vec) == pytest.approx(values.vec.dot(wet_area.vec), rel=1e-11)
    assert filtered.vec.norm() < 0.95 * values.vec.norm()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_response_of_the_nodal_filter_on_squares(order):
    mesh = fv.distribute(fv.Rectangle((0, 8), (0, 4), 8, 4, periodic="xy"))
    wave = fv.Field(fv.Space(mesh, "cell"), np.cos(np.pi / 2 * mesh.cells.x))
    filtered = product(shapiro.scalar_filter(mesh, "vertex", order), wave, wave.space)
    np.testing.assert_allclose(filtered.values, (1 - np.sin(np.pi / 4) ** (2 * order)) * wave.values)
