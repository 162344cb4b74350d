import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank
from tests.support.prescribed import Prescribed, basin, layered, plane
from tests.support.runs import written

STATIONS = "name,x,y\nshelf,700,1300\ndeep,5400,2500\ncorner,6000,4000\npier,5500,-200\nÖland,9e4,0\n"


def run(model, folder, text=STATIONS, **keys):
    on_first_rank(lambda: (folder / "stations.csv").write_text(text))
    stations = {"file": folder / "stations.csv", "every": 20, **keys}
    fv.Simulation(model, 50, step=10, output={"directory": folder / "out", "stations": stations}).run()
    return {name: values for (file, name), values in written(folder / "out").items() if file == "stations.nc"}


@pytest.mark.ranks(1, 2, 3)
def test_a_linear_field_is_sampled_exactly(tmp_path):
    arrays = run(layered(), tmp_path)
    assert arrays["time"].tolist() == [0, 20, 40, 50]
    assert arrays["distance"] == pytest.approx([0, 0, 0, 200, 84e3])
    top = plane(np.array([700, 5400, 6000, 5500, np.nan]), np.array([1300, 2500, 4000, 0, 0]), arrays["time"][:, None])
    np.testing.assert_allclose(arrays["temperature"][:, 0], top, rtol=1e-12)
    np.testing.assert_allclose(arrays["temperature"][:, 2], 3 * top * [np.nan, 1, 1, 1, 1], rtol=1e-12)
    assert "flux" not in arrays


@pytest.mark.ranks(1, 3)
def test_a_field_on_cells_gives_the_value_of_the_cell(tmp_path):
    model = Prescribed(basin(cells="quads", perturbation=0), elevation=("cell", None, plane))
    arrays = run(model, tmp_path, "name,x,y\ninside,700,1300\non an edge,3000,2500\n")
    np.testing.assert_allclose(arrays["elevation"][0], [plane(500, 1500, 0), plane(2500, 2500, 0)])


def test_a_far_station_is_named_and_can_be_allowed(tmp_path, capsys):
    run(Prescribed(basin()), tmp_path)
    assert "line 6: 'Öland' lies 84 km outside" in capsys.readouterr().err
    with netCDF4.Dataset(tmp_path / "out" / "stations.nc") as file:
        assert file["station_name"][-1] == "Öland"
    (tmp_path / "again").mkdir()
    assert run(Prescribed(basin()), tmp_path / "again", max_distance=1e5)["elevation"][0, -1] == pytest.approx(7)


def test_a_list_with_no_station_on_the_mesh_is_refused(tmp_path):
    with pytest.raises(fv.InputError, match=r"output\.stations\.file: no station"):
        run(Prescribed(basin()), tmp_path, "name,x,y\nfar,1e6,0\n")


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("metre", [1, 1e-5])
def test_a_station_in_a_wide_cell_beside_thin_ones_is_found(tmp_path, metre):
    x, y = np.meshgrid([0, 100, 200], [*range(0, 61, 2), 260])
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    mesh = fv.Mesh(metre * x.ravel(), metre * y.ravel(), first + np.array([0, 1, 4, 3]))
    model = Prescribed(mesh, elevation=("vertex", None, lambda x, y, t: y / metre))
    arrays = run(model, tmp_path, f"name,x,y\nA,{150 * metre},{85 * metre}\n", max_distance=0)
    assert (arrays["distance"][0], arrays["elevation"][0, 0]) == (0, pytest.approx(85))


def test_the_cells_of_a_globe_leave_no_gap_for_a_station(tmp_path):
    mesh = fv.Globe(resolution=2e6).build()
    ends = mesh.surface.embedded(mesh.x, mesh.y)[mesh.edges.vertices]
    x, y, z = (ends.mean(axis=1)[:, :3] + np.random.default_rng(0).normal(0, 100, (len(ends), 3))).T
    positions = [*zip(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))), strict=True), (0, 90)]
    text = "name,lon,lat\n" + "".join(f"s,{lon},{lat}\n" for lon, lat in positions)
    assert not run(Prescribed(mesh), tmp_path, text, max_distance=0)["distance"].any()
