import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.mesh.formats import write_mesh
from tests.support.data import public_data

# Vertices, triangles and quads as the sources count them, open boundaries, and what the files do not say.
MESHES = {
    "gmsh/headland_v22.msh": (1345, 2552, 0, 0, {}),
    "gmsh/meander_v41.msh": (2542, 4354, 0, 0, {"geometry": "plane"}),
    "gmsh/planar_dam_10x5.msh": (63, 0, 44, 0, {"geometry": "plane"}),
    "gmsh/med.msh": (3350, 5533, 0, 0, {}),
    "adcirc-shinnecock/fort.14": (3070, 5780, 0, 1, {"geometry": "sphere"}),
    "adcirc-global/fort.14": (27330, 50859, 0, 0, {"geometry": "sphere"}),
    "schism/triquad_hgrid.gr3": (112, 102, 33, 1, {}),
    "sms-2dm/triquad.2dm": (112, 102, 33, 0, {}),
    "sms-2dm/hydro_as-2d.2dm": (300, 0, 245, 0, {"geometry": "plane"}),
    "sms-2dm/mesh_with_numbering_gaps.2dm": (5, 1, 1, 0, {}),
    "fesom2-pi": (3140, 5839, 0, 0, {}),
    "fesom2-soufflet": (2875, 5700, 0, 0, {"periodic_x": 4.5}),
    "fesomc-lock-exchange": (4515, 0, 4352, 0, {"geometry": "sphere"}),
    "suntans-monterey": (828, 1534, 0, 1, {}),
    "suntans-cylinder-hybrid": (1464, 440, 1136, 2, {}),
    "fvcom-estuary": (845, 1570, 0, 1, {}),
    "ugrid/basinsquares_net.nc": (1679, 0, 1584, 0, {}),
    "ugrid/elevation_nl.nc": (2790, 5248, 0, 0, {}),
    "ugrid/outCSne30.ug": (5402, 0, 5400, 0, {}),
    # Its 17 pentagons and 68 hexagons are split.
    "ugrid/simplebox_hex7_map.nc": (720, 428 + 17 * 3 + 68 * 4, 297, 1, {}),
    "mpas/mesh.QU.1920km.151026.nc": (162, 320, 0, 0, {}),
}


@pytest.mark.parametrize("name", MESHES)
def test_real_files_have_their_counts_also_after_conversion(tmp_path, name):
    *counts, keys = MESHES[name]
    meshes = [fv.read_mesh(public_data(f"meshes/{name}"), **keys)]
    for suffix in (".nc", ".msh", ".gr3") if counts[0] < 3000 else ():
        write_mesh(meshes[0], tmp_path / f"a{suffix}")
        meshes.append(fv.read_mesh(tmp_path / f"a{suffix}"))
    for mesh in meshes:
        assert [len(mesh.x), mesh.triangles, mesh.quads, len(mesh.open_boundaries)] == counts


def test_a_network_is_refused():
    with pytest.raises(fv.InputError, match="1D network"):
        fv.read_mesh(public_data("meshes/ugrid/magdalena_1d_only_net.nc"))


@pytest.mark.parametrize(
    ("name", "area"), [("ugrid/outCSne30.ug", 4 * np.pi * 6.371e6**2), ("gmsh/med.msh", 2.5e12), ("fesom2-pi", 3.5e14)]
)
def test_meshes_on_the_sphere_have_the_area_of_their_sea(name, area):
    assert fv.read_mesh(public_data(f"meshes/{name}")).shapes.area.sum() == pytest.approx(area, rel=0.04)
