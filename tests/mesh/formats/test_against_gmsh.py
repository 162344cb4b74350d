"""Gmsh itself writes what is read here, and reads what is written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.mesh.formats import write_mesh
from tests.support.damage import survives_damage
from tests.support.mesh_files import DEPTH, FOLDERS, write_files


@pytest.fixture
def gmsh():
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


def save_two_squares(gmsh, path, version, binary, order=1):
    """One of triangles and one of quads, with a line between them and a surface that is in two groups."""
    model = gmsh.model
    model.occ.fragment(
        [(2, model.occ.addRectangle(0, 0, 0, 300, 300))], [(2, model.occ.addRectangle(300, 0, 0, 300, 300))]
    )
    model.occ.synchronize()
    for tag, name, x in ((11, "inlet", 0), (12, "", 600), (13, "section", 300)):
        lines = model.getEntitiesInBoundingBox(x - 1, -1, -1, x + 1, 301, 1, dim=1)
        model.addPhysicalGroup(1, [line for _, line in lines], tag, name)
    model.addPhysicalGroup(2, [1, 2], 11, "sea")
    model.addPhysicalGroup(2, [1], 12, "west")
    model.mesh.setRecombine(2, 2)
    for name, value in {"MeshSizeMax": 100, "MshFileVersion": version, "Binary": binary, "ElementOrder": order}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(2)
    gmsh.write(str(path))
    return [len(ids) for ids in model.mesh.getElements(2)[1]]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_files_that_gmsh_writes(gmsh, tmp_path, version, binary, order):
    counts = save_two_squares(gmsh, tmp_path / "a.msh", version, binary, order)
    mesh = fv.read_mesh(tmp_path / "a.msh")
    assert [mesh.triangles, mesh.quads] == counts
    assert mesh.shapes.area.sum() == pytest.approx(600 * 300)
    assert set(mesh.boundaries) == {"inlet", "11", "12"}
    for name, x in (("inlet", 0), ("11", 0), ("12", 600)):
        assert_allclose(mesh.x[mesh.boundaries[name]], x, atol=1e-9)
        assert np.ptp(mesh.y[mesh.boundaries[name]], axis=1).sum() == pytest.approx(300)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_damaged_binary_file_gives_a_named_error(gmsh, tmp_path, version):
    save_two_squares(gmsh, tmp_path / "a.msh", version, binary=1)
    survives_damage(tmp_path / "a.msh", lambda: fv.read_mesh(tmp_path / "a.msh", geometry="plane"))


def test_gmsh_reads_what_is_written(gmsh, tmp_path):
    write_mesh(fv.read_mesh(write_files(tmp_path, FOLDERS["gmsh-2"])), tmp_path / "a.msh")
    gmsh.open(str(tmp_path / "a.msh"))
    assert [len(ids) for ids in gmsh.model.mesh.getElements(2)[1]] == [2, 1]
    assert gmsh.model.getPhysicalName(1, 7) == "open sea"
    assert sorted(gmsh.model.mesh.getNodesForPhysicalGroup(1, 7)[0]) == [1, 4]
    assert_allclose(np.ravel(gmsh.view.getModelData(gmsh.view.getTags()[0], 0)[2]), DEPTH)
