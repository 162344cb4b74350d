import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.operators import primal_dual
from fvpetsc.operators.voronoi import Voronoi
from tests.support.samples import largest, noise, product

MESHES = {
    "delaunay": fv.Rectangle((0, 1e5), (0, 8e4), 10, cells="irregular"),
    "sphere": fv.Rectangle((175, 185), (50, 56), 10, cells="unstructured", geometry="sphere"),
    "channel": fv.Rectangle((0, 10), (50, 56), 10, 8, geometry="sphere", periodic="x"),
    "polar": fv.Annulus(2e4, 5e4, 8e3, "quads"),
}


def parts(source):
    mesh = fv.distribute(source)
    return Voronoi(mesh), *(fv.Space(mesh, location) for location in ("vertex", "edge", "cell"))


def inner(a, b, area):
    return fv.Field(a.space, a.values * area).vec.dot(b.vec)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("name", MESHES)
def test_summation_by_parts(name):
    voronoi, vertices, edges, cells = parts(MESHES[name])
    u, psi, phi = noise(edges, 1), noise(vertices, 2), noise(cells, 3)
    diamond_area = voronoi.mesh.edge_length * voronoi.face_length / 2
    for derivative, adjoint, scalar, area in [
        (primal_dual.gradient, primal_dual.divergence, psi, voronoi.area),  # (33)
        (primal_dual.skew_gradient, primal_dual.curl, phi, voronoi.mesh.shapes.area),  # (34)
    ]:
        left = inner(u, product(derivative(voronoi), scalar, edges), diamond_area)
        right = -inner(product(adjoint(voronoi), u, scalar.space), scalar, area) / 2
        assert left == pytest.approx(right, rel=1e-13)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("name", [*MESHES, "mixed"])
def test_the_flow_of_a_stream_function_has_no_divergence(name):
    voronoi, vertices, edges, _ = parts(MESHES.get(name, fv.Rectangle((0, 3), (0, 2), 9, 8, cells="mixed")))
    mesh, psi = voronoi.mesh, noise(vertices)
    psi.values[mesh.boundary_vertices()] = 3.0
    if name == "polar":
        psi.values[mesh.boundary_vertices("inner")] = -2.0
    flux = product(primal_dual.transport(voronoi), psi, edges)
    assert largest(mesh, flux.owned) > 1
    assert largest(mesh, product(primal_dual.outflow(voronoi), flux, vertices).owned) < 1e-14


@pytest.mark.ranks(1, 2)
def test_transport_is_the_skew_gradient_of_the_difference_from_the_coast():
    voronoi, vertices, edges, cells = parts(MESHES["delaunay"])
    psi = noise(vertices)
    psi.values[voronoi.mesh.boundary_vertices()] = 0
    u = product(primal_dual.skew_gradient(voronoi), product(primal_dual.vertices_to_cells(voronoi), psi, cells), edges)
    flux = product(primal_dual.transport(voronoi), fv.Field(vertices, psi.values + 3), edges)
    np.testing.assert_allclose(flux.values, u.values * voronoi.face_length, atol=1e-13)


@pytest.mark.ranks(1, 2)
def test_operators_are_exact_for_low_polynomials_on_any_delaunay_mesh():
    voronoi, vertices, edges, _ = parts(MESHES["delaunay"])
    mesh = voronoi.mesh
    assert fv.Field(vertices, voronoi.area).vec.sum() == pytest.approx(8e9, rel=1e-14)
    inside = np.setdiff1d(np.arange(mesh.vertices.owned), mesh.boundary_vertices())
    x, y = mesh.vertices.x, mesh.vertices.y
    bowl = fv.Field(vertices, x**2 + y**2 + 3e4 * x)
    laplacian = product(primal_dual.divergence(voronoi), product(primal_dual.gradient(voronoi), bowl, edges), vertices)
    np.testing.assert_allclose(laplacian.values[inside], 4, rtol=1e-11)
    stiff = product(primal_dual.stiffness(voronoi), bowl, vertices)
    np.testing.assert_allclose(-stiff.values / voronoi.area, laplacian.values, rtol=1e-11)
    mean = product(primal_dual.vertices_to_edges(voronoi), fv.Field(vertices, x), edges)
    np.testing.assert_allclose(mean.values, mesh.edges.x, atol=1e-9)

    # A solid rotation has the curl 2, also in the partial cells.
    swirl = fv.Field(fv.Space(mesh, "edge", 2), np.column_stack([5e4 - mesh.edges.y, mesh.edges.x]))
    ways = primal_dual.face_circulation, primal_dual.coast_circulation
    circulation = sum(product(way(voronoi), swirl, vertices).values for way in ways)
    np.testing.assert_allclose(circulation / voronoi.area, 2, rtol=1e-11)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize(
    ("cells", "fault"), [("quads", "is a quad that is not orthogonal"), ("triangles", "is not Delaunay")]
)
def test_a_mesh_without_an_orthogonal_dual_is_refused(cells, fault):
    mesh = fv.distribute(fv.Rectangle((0, 3), (0, 2), 9, 6, cells=cells, perturbation=0.2))
    with pytest.raises(fv.InputError, match=rf"mesh: cell \d+ at x .* {fault}.*like \d+ more; 'fvpetsc mesh smooth"):
        Voronoi(mesh)


def test_a_voronoi_cell_without_area_is_refused():
    mesh = fv.distribute(fv.Mesh([0, 10, 5], [0, 0, 1], [[0, 1, 2]]))
    with pytest.raises(fv.InputError, match=r"vertex [12] at .* has no Voronoi area"):
        Voronoi(mesh)
