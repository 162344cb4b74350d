import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fvpetsc as fv
from tests.support.damage import survives_damage
from tests.support.mesh_files import DEPTH, MIXED, TRIANGLES, X, Y
from tests.support.messages import messages
from tests.support.netcdf_files import write_netcdf

CELLS = np.array(MIXED)
FROM_ONE = np.where(CELLS < 0, -999, CELLS + 1)


def ugrid(x=X, y=Y, **changes):
    topology = {"node_coordinates": "a b", "face_node_connectivity": "faces", "face_dimension": "face"}
    return {
        "grid": ("", 0, {"cf_role": "mesh_topology", "topology_dimension": 2, **topology}),
        "a": ("node", np.array(x, float), {"units": "m"}),
        "b": ("node", np.array(y, float), {"units": "m"}),
        "faces": ("face corner", CELLS),
        "bed": ("node", -np.array(DEPTH), {"standard_name": "altitude"}),
    } | changes


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"faces": ("face corner", FROM_ONE, {"start_index": 1, "_FillValue": -999})},
        {"faces": ("face corner", FROM_ONE)},
        {"faces": ("face corner", CELLS + 1, {"start_index": "1"})},
        {"faces": ("corner face", CELLS.T)},
        {"faces": ("face corner", np.where(CELLS < 0, np.nan, CELLS))},
        {"faces": ("face corner", np.where(CELLS < 0, CELLS[:, 2:3], CELLS))},
        {"faces": ("face corner", np.pad(CELLS, ((0, 0), (0, 3)), constant_values=-1))},
        {"a": ("node", np.divide(X, 1000), {"units": "km"}), "b": ("node", np.divide(Y, 1000), {"units": "km"})},
        {"a": ("node", Y, {"axis": "Y"}), "b": ("node", X, {"axis": "X"})},
        {"bed": ("node", np.multiply(DEPTH, 100), {"standard_name": "sea_floor_depth_below_geoid", "units": "cm"})},
    ],
)
def test_the_forms_of_ugrid_give_one_mesh(tmp_path, changes):
    mesh = fv.read_mesh(write_netcdf(tmp_path / "a.nc", ugrid(**changes)))
    assert_allclose([mesh.x, mesh.y, mesh.depth], [X, Y, DEPTH])
    assert_array_equal(mesh.cells, MIXED)


def test_a_net_file_from_before_ugrid(tmp_path):
    variables = {
        f"NetNode_{axis}": ("node", values) for axis, values in zip("xyz", (X, Y, -np.array(DEPTH)), strict=True)
    }
    mesh = fv.read_mesh(write_netcdf(tmp_path / "a.nc", variables | {"NetElemNode": ("face corner", FROM_ONE)}))
    assert (mesh.cells.tolist(), mesh.depth.tolist()) == (MIXED, DEPTH)


@pytest.mark.parametrize("first", range(6))
@pytest.mark.parametrize(("y", "area"), [(Y, 2e6), ([0, 800, 0, 1000, 1000, 1000], 1.2e6)], ids=["straight", "notched"])
def test_a_hexagon_is_split_inside_its_outline(tmp_path, first, y, area):
    faces = ("face corner", [np.roll([0, 1, 2, 5, 4, 3], first)])
    with messages() as said:
        mesh = fv.read_mesh(write_netcdf(tmp_path / "a.nc", ugrid(y=y, faces=faces)))
    assert (mesh.triangles, mesh.shapes.area.sum()) == (4, pytest.approx(area))
    assert said == [said[0]] and "split 1 faces" in said[0]


def test_missing_depths_are_not_used(tmp_path):
    bed = ("node", [1.0, 2, 3, 4, 5, -999], {"standard_name": "altitude", "_FillValue": -999.0})
    with messages() as said:
        assert fv.read_mesh(write_netcdf(tmp_path / "a.nc", ugrid(bed=bed))).depth is None
    assert "bed has missing values" in said[0]


def test_a_third_cartesian_coordinate_is_no_bed(tmp_path):
    variables = ugrid(bed=("node", DEPTH), node_z=("node", DEPTH))
    assert fv.read_mesh(write_netcdf(tmp_path / "a.nc", variables)).depth is None


def test_mpas_gives_its_delaunay_dual_without_the_coastal_vertices(tmp_path):
    variables = {
        "lonCell": ("nCells", np.radians(np.divide(X, 1000))),
        "latCell": ("nCells", np.radians(np.divide(Y, 1000))),
        "cellsOnVertex": ("nVertices vertexDegree", np.vstack([[1, 2, 0], np.add(TRIANGLES, 1)])),
        "bottomDepth": ("nCells", DEPTH),
        "refBottomDepth": ("nVertLevels", [25, 70]),
    }
    path = write_netcdf(tmp_path / "a.nc", variables, on_a_sphere="YES             ")
    mesh = fv.read_mesh(path)
    assert (mesh.geometry, mesh.cells.tolist(), mesh.cell_ids.tolist()) == ("sphere", TRIANGLES, [2, 3, 4, 5])
    assert_allclose([*mesh.x, *mesh.levels, *mesh.depth], [0, 1, 2, 0, 1, 2, 0, 25, 70, *DEPTH])
    with pytest.raises(fv.InputError, match=r"geometry: .* is in degrees"):
        fv.read_mesh(path, geometry="plane")


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"grid": ("", 0, {"cf_role": "mesh_topology", "topology_dimension": 1})}, "only a 1D network"),
        ({"grid": ("", 0)}, "no UGRID or MPAS mesh"),
        ({"faces": ("face corner", CELLS * 2)}, "faces names node 8"),
        ({"faces": ("face corner", [[0, 1, 4], [1, 2, -1]])}, "face 1 has 2 corners"),
    ],
)
def test_what_is_no_mesh_is_refused(tmp_path, changes, complaint):
    with pytest.raises(fv.InputError, match=f"a.nc: .*{complaint}"):
        fv.read_mesh(write_netcdf(tmp_path / "a.nc", ugrid(**changes)))


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, format):
    path = write_netcdf(tmp_path / "a.nc", ugrid(), format)
    whole = path.read_bytes()
    assert fv.read_mesh(path).quads == 1
    if format != "NETCDF4":
        # The library may leave spare bytes after the last value.
        whole = whole[: whole.index(np.negative(DEPTH).astype(">i4").tobytes()) + 24]
    for length in [*range(0, len(whole), len(whole) // 20), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(fv.InputError, match=r"a\.nc"):
            fv.read_mesh(path)


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_damaged_file_is_read_or_gives_a_named_error(tmp_path, format):
    path = write_netcdf(tmp_path / "a.nc", ugrid(), format)
    survives_damage(path, lambda: fv.read_mesh(path, geometry="plane"))
