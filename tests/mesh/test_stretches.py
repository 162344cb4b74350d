import numpy as np
import pytest

import fvpetsc as fv


def box(**boundaries):
    return fv.Rectangle((0, 4), (0, 3), 4, 3, cells="quads", boundaries=boundaries).build()


def middles(mesh, name):
    return sorted(zip(*(values[mesh.boundaries[name]].mean(axis=1) for values in (mesh.x, mesh.y)), strict=True))


def test_a_stretch_runs_the_short_way_and_leaves_the_other_boundaries():
    mesh = box(river={"between": [[-0.2, 2.1], [1, 3]]}, quay={"where": "x > 2.5 and y < 0.5", "open": False})
    assert middles(mesh, "river") == [(0, 2.5), (0.5, 3)]
    assert middles(mesh, "west") == [(0, 0.5), (0, 1.5)]
    assert middles(mesh, "quay") == [(3.5, 0)]
    assert mesh.open_boundaries == ("river",)


def test_a_mesh_file_gets_stretches_too(tmp_path):
    fv.write_mesh(fv.Mesh([0, 9, 9, 0], [0, 0, 9, 9], [[0, 1, 2], [0, 2, 3]]), tmp_path / "a.gr3")
    mesh = fv.distribute(fv.MeshFile(tmp_path / "a.gr3", boundaries={"sea": {"where": "x == 9"}}))
    assert np.array_equal(mesh.edges.x[mesh.boundary_edges("open")], [9])


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"where": "x > 5"}, "where: this holds on no edge"),
        ({"where": "z > 5"}, "where: .*z"),
        ({"between": [[0, 0], [0.1, 0]]}, "between: the two points are nearest to one vertex"),
        ({"between": [[0, 0], [4000, 0]]}, "between: x 4000, y 0 lies 3.996 km from the boundary"),
        ({}, "give either"),
    ],
)
def test_a_stretch_that_is_not_there_is_refused(keys, complaint):
    with pytest.raises(fv.InputError, match=f"boundaries.a.*{complaint}"):
        box(a=keys)
