import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.operators import cell_vertex
from fvpetsc.parallel import world
from tests.support.samples import noise, product, rough_mesh


@pytest.mark.ranks(1, 2, 3)
def test_a_mat_acts_as_the_sum_of_its_elements():
    whole = rough_mesh().build()
    mesh = fv.distribute(whole)
    rows, columns = fv.Space(mesh, "vertex", 2), fv.Space(mesh, "edge", 3)
    elements = np.random.default_rng(1).standard_normal((len(whole.cells), 4, 2, 4, 3))
    mat = fv.assemble(rows, columns, elements[mesh.cells.index].reshape(-1, 8, 12))

    field = noise(columns)
    values, expected = world.bcast(field.gather()), np.zeros((len(whole.x), 2))
    for element, vertices, edges in zip(elements, whole.cells, whole.edges.of_cells, strict=True):
        count = (vertices >= 0).sum()
        expected[vertices[:count]] += np.einsum("iajb,jb->ia", element[:count, :, :count], values[edges[:count]])
    np.testing.assert_allclose(product(mat, field, rows).values, expected[mesh.vertices.index], atol=1e-13)


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("width", [None, 12])
def test_a_stencil_applies_its_mat(width):
    mesh = fv.distribute(rough_mesh("sphere"))
    rows, columns, mat = fv.Space(mesh, "vertex"), fv.Space(mesh, "cell", 2), cell_vertex.divergence(mesh)
    stencil, field = fv.Stencil.of(mat, rows, columns), noise(columns)
    stencil = stencil.padded(width) if width else stencil
    terms = (stencil.weight * field.values[stencil.point]).sum(axis=1)
    applied = np.add.reduceat(terms, stencil.start[:-1].astype(int))
    np.testing.assert_allclose(applied, product(mat, field, rows).owned, atol=1e-17)


@pytest.mark.ranks(2, 3)
def test_a_stencil_beyond_the_overlap_is_refused():
    mesh = fv.distribute(rough_mesh())
    space, stiffness = fv.Space(mesh, "vertex"), cell_vertex.stiffness(mesh)
    with pytest.raises(fv.InputError, match="larger overlap"):
        fv.Stencil.of(stiffness.matMult(stiffness), space, space)


@pytest.mark.ranks(1, 3)
def test_element_matrices_of_the_wrong_shape_are_refused_on_all_ranks():
    mesh = fv.distribute(rough_mesh())
    space = fv.Space(mesh, "vertex")
    with pytest.raises(fv.InputError, match=r"need \(\d+, 4, 4\)"):
        fv.assemble(space, space, np.zeros((len(mesh.cells), 4, 3 if world.rank == world.size - 1 else 4)))


@pytest.mark.ranks(1, 2, 3)
def test_one_halo_updates_fields_of_all_locations():
    mesh = fv.distribute(rough_mesh())
    layouts = [("vertex", ()), ("edge", 3), ("cell", (5, 2)), ("side", 2)]
    fields = [noise(fv.Space(mesh, *layout), seed) for seed, layout in enumerate(layouts)]
    expected = [field.values.copy() for field in fields]
    for field in fields:
        field.values[len(field.owned) :] = np.nan
    fv.Halo(*fields).update()
    for field, values in zip(fields, expected, strict=True):
        np.testing.assert_array_equal(field.values, values)


@pytest.mark.ranks(1, 3)
def test_a_section_leads_from_plex_points_to_values():
    mesh = fv.distribute(rough_mesh())
    section = fv.Space(mesh, "edge", 3).section
    assert [section.getOffset(point) for point in mesh.dm_points["edge"]] == list(range(0, 3 * len(mesh.edges), 3))
    for edge, point in enumerate(mesh.dm_points["edge"]):
        assert set(mesh.dm.getCone(point)) == set(mesh.dm_points["vertex"][mesh.edge_vertices[edge]])


def test_a_vec_sees_changes_made_through_numpy():
    field = fv.Field(fv.Space(fv.distribute(rough_mesh()), "cell"), 1.0)
    before = field.vec.norm()
    field.values *= 2
    assert field.vec.norm() == pytest.approx(2 * before)
