import gc

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface
from fvpetsc.parallel import PETSc, world
from tests.support.samples import rough_mesh


def total(points, values):
    return world.allreduce(float(values[: points.owned].sum()))


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("periodic", ["none", "xy"])
def test_the_parts_make_up_the_whole_mesh(periodic):
    whole = rough_mesh(periodic=periodic).build()
    mesh = fv.distribute(whole)
    for points, count in [(mesh.vertices, len(whole.x)), (mesh.cells, len(whole.cells))]:
        assert sorted(np.concatenate(world.allgather(points.index[: points.owned]))) == list(range(count))
    assert mesh.vertices.total - mesh.edges.total + mesh.cells.total == (0 if periodic == "xy" else 1)
    in_file = np.where(mesh.cell_vertices < 0, -1, mesh.vertices.index[mesh.cell_vertices])
    np.testing.assert_array_equal(in_file, whole.cells[mesh.cells.index])
    np.testing.assert_array_equal(mesh.vertices.index[mesh.edge_vertices], whole.edges.vertices[mesh.edges.index])
    np.testing.assert_array_equal(mesh.vertices.x, whole.x[mesh.vertices.index])
    assert total(mesh.cells, mesh.shapes.area) == pytest.approx(8e9, rel=1e-13)
    assert total(mesh.vertices, mesh.dual_area) == pytest.approx(8e9, rel=1e-13)


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("partitioner", [None, "shell"])
@pytest.mark.parametrize("overlap", [1, 2])
def test_parts_are_even_and_hold_their_rings_of_ghosts(partitioner, overlap):
    whole = rough_mesh().build()
    if partitioner:
        PETSc.Options()["petscpartitioner_type"] = partitioner
    try:
        cells = fv.distribute(whole, overlap=overlap).cells
    finally:
        PETSc.Options().delValue("petscpartitioner_type")
    assert cells.owned == pytest.approx(cells.total / world.size, rel=0.1)
    expected = cells.index[: cells.owned]
    for _ in range(overlap):
        vertices = np.setdiff1d(whole.cells[expected], -1)
        expected = np.flatnonzero(np.isin(whole.cells, vertices).any(axis=1))
    np.testing.assert_array_equal(np.sort(cells.index), expected)


@pytest.mark.ranks(1, 3)
def test_named_boundaries_keep_their_length():
    mesh = fv.distribute(rough_mesh())
    for name, length in [("west", 8e4), ("north", 1e5), (None, 3.6e5)]:
        edges = mesh.boundary_edges(name)
        assert world.allreduce(mesh.edge_length[edges[edges < mesh.edges.owned]].sum()) == pytest.approx(length)
    with pytest.raises(fv.InputError, match="no boundary 'wset'; did you mean 'west'"):
        mesh.boundary_edges("wset")


@pytest.mark.ranks(1, 3)
def test_the_two_sides_of_an_edge_face_each_other():
    mesh = fv.distribute(rough_mesh(periodic="x"))
    opposite, normal = mesh.opposite_side.ravel(), mesh.shapes.normal.ravel()
    inner = np.flatnonzero(opposite >= 0)
    np.testing.assert_array_equal(opposite[opposite[inner]], inner)
    np.testing.assert_allclose(normal[opposite[inner]], -normal[inner], atol=1e-9)
    owned = slice(mesh.edges.owned)
    np.testing.assert_array_equal((mesh.edge_cells[owned] < 0).any(axis=1), mesh.on_boundary[owned])


@pytest.mark.ranks(3)
def test_a_rank_may_own_nothing():
    mesh = fv.Rectangle((0, 2e3), (0, 1e3), 2, 1)
    model = fv.ShallowWater(mesh, depth=10, initial={"elevation": "x / 2e4"})
    assert 0 in world.allgather(model.mesh.cells.owned)
    fv.Simulation(model, 1000, output=None).run()
    assert model.diagnostics(1.0)["volume"] == pytest.approx(2e6 * 10.05, rel=1e-14)


@pytest.mark.parametrize(("west", "south"), [(-10, 0), (170, 40), (0, 69)])
def test_areas_on_the_sphere_converge_to_that_of_a_zone(west, south):
    exact = EARTH_RADIUS**2 * np.radians(20) * np.ptp(np.sin(np.radians([south, south + 20])))
    meshes = (fv.Rectangle((west, west + 20), (south, south + 20), n, n, geometry="sphere").build() for n in (20, 40))
    coarse, fine = (abs(mesh.shapes.area.sum() / exact - 1) for mesh in meshes)
    assert fine < np.radians(0.5) ** 2
    assert coarse / fine == pytest.approx(4, rel=0.02)


def test_the_tangent_plane_is_regular_across_the_pole():
    sphere = Surface("sphere")
    lon0, lat0, lon, lat = np.array([[30.0], [89.9], [210.0], [89.9]])
    offset = sphere.offset(lon0, lat0, lon, lat)
    np.testing.assert_allclose(offset, 1j * np.radians(0.2) * EARTH_RADIUS, rtol=1e-5)
    lon_back, lat_back = sphere.moved(lon0, lat0, offset)
    np.testing.assert_allclose([lon_back % 360, lat_back], [lon, lat])


def test_points_outlive_their_mesh():
    points = fv.distribute(rough_mesh()).vertices
    gc.collect()
    assert points.comm is world
    assert points.largest(points.x)[0] == 1e5
