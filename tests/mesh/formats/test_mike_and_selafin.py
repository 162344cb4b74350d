import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fvpetsc as fv
from tests.support.damage import survives_damage
from tests.support.data import public_data

MIKE = """100079 1003 5 LONG/LAT
1 2.0 40.0 -10.0 1
2 3.0 40.0 -20.0 3
3 3.0 41.0 -30.0 2
4 2.0 41.0 -40.0 2
5 4.0 40.5 5.0 3
2 4 25
1 1 2 3 4
2 2 5 3 0
"""
CONDITIONS = "".join(
    f"{kind} 0.0 0.0 0.0 0.0 2 0.0 0.0 0.0 {vertex} {vertex}\n"
    for vertex, kind in enumerate(["2 2 2", "5 4 4", "5 4 4", "2 2 2"], start=1)
)


def edges(mesh, name):
    return sorted(map(sorted, mesh.vertex_id(mesh.boundaries[name]).tolist()))


def test_a_mike_mesh_has_heights_and_codes(tmp_path):
    (path := tmp_path / "bay.mesh").write_text(MIKE)
    mesh = fv.read_mesh(path)
    assert (mesh.geometry, mesh.triangles, mesh.quads, mesh.open_boundaries) == ("sphere", 1, 1, ("open_1", "open_2"))
    assert_allclose(mesh.depth, 0.3048 * np.array([10, 20, 30, 40, -5]))
    assert [edges(mesh, name) for name in ("land", "2", "code_3")] == [[[1, 2], [1, 4]], [[3, 4], [3, 5]], [[2, 5]]]
    survives_damage(path, lambda: fv.read_mesh(path, geometry="sphere"))
    path.write_text(MIKE.replace("100079 1003 5 LONG/LAT", "5 UTM-33"))
    assert (fv.read_mesh(path).geometry, fv.read_mesh(path).depth[0]) == ("plane", 10)


def write_selafin(path, order=">", real="f4"):
    def integers(*values):
        return np.array(values, f"{order}i4").tobytes()

    def reals(*values):
        return np.array(values, order + real).tobytes()

    records = [b"a bay 1".ljust(72) + b"SERAFIN ", integers(2, 0), b"BOTTOM FRICTION".ljust(32), b"FOND".ljust(32)]
    records += [integers(1, 0, 5000, 7000, 0, 0, 0, 0, 0, 1), integers(2020, 1, 1, 0, 0, 0), integers(2, 4, 3, 1)]
    records += [integers(1, 2, 3, 1, 3, 4), integers(1, 2, 3, 4), reals(0, 9, 9, 0), reals(0, 0, 9, 9)]
    records += [reals(0), reals(40, 40, 40, 40), reals(-1, -2, -3, 4)]
    path.write_bytes(b"".join(integers(len(record)) + record + integers(len(record)) for record in records))
    return path


@pytest.mark.parametrize(("order", "real"), [(">", "f4"), ("<", "f8")])
def test_a_selafin_mesh_has_an_origin_a_bed_and_liquid_boundaries(tmp_path, order, real):
    path = write_selafin(tmp_path / "geo_bay.slf", order, real)
    (tmp_path / "bay.cli").write_text(CONDITIONS)
    mesh = fv.read_mesh(path)
    assert_array_equal(
        [mesh.x, mesh.y, mesh.depth], [[5000, 5009, 5009, 5000], [7000, 7000, 7009, 7009], [1, 2, 3, -4]]
    )
    assert edges(mesh, "open_1") == [[2, 3]]
    for damaged in (path, tmp_path / "bay.cli"):
        survives_damage(damaged, lambda: fv.read_mesh(path, geometry="plane"))


@pytest.mark.parametrize(("name", "counts"), [("odense_rough.mesh", (399, 654)), ("example.slf", (13541, 26000))])
def test_public_meshes(name, counts):
    mesh = fv.read_mesh(public_data(f"inputs/{name}"), geometry="plane")
    assert (len(mesh.x), len(mesh.cells)) == counts


@pytest.mark.parametrize(
    ("name", "content", "format"),
    [
        ("fort.14.gz", gzip.compress(b"a mesh"), "a gzip archive"),
        ("a.dfsu", b"DHI_DFS_ MIKE Zero - this file contains binary data, do not edit\0", "a MIKE dfs file"),
        ("a.vtk", b"# vtk DataFile Version 2.0\n4 2\nASCII\n", "a VTK file"),
        ("a.1.node", b"3 2 0 1\n1 0 0 1\n2 1 0 1\n3 0 1 1\n", "a file of the mesher Triangle"),
        ("a.mesh", b"MeshVersionFormatted 2\nDimension 2\n", "a Medit mesh"),
        (
            "a.grd",
            b"* RGFGRID\nCoordinate System = Cartesian\n 2 2\n 0 0 0\n ETA= 1 0 1\n",
            "a Delft3D structured grid",
        ),
    ],
    ids=range(6),
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, name, content, format):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(fv.InputError, match=f"{name} is {format}, which is not read; "):
        fv.read_mesh(tmp_path / name)
