"""Floodplains, drawn coasts, several surveys and the world's ocean."""

import json

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.cli.main import main
from fvpetsc.mesh.generators.bathymetry_globe import BathymetryGlobe
from tests.support.meshes import DEGREE, sound, write_heights

pytest.importorskip("gmsh")
shapefile = pytest.importorskip("shapefile")

ISLAND = [(-3, -1), (-3, 1), (-1, 1), (-1, -1), (-3, -1)]


@pytest.fixture(params=[fv.BathymetryGrid, fv.BathymetryTriangles])
def shelf(request, tmp_path):
    """The bed rises by 10 m a degree, and leaves the water at 2°E."""
    file = write_heights(tmp_path / "shelf.nc", lambda lon, lat: 10 * (lon - 2))
    return lambda **keys: sound(request.param(file=file, outline=[(-5, -3), (5, 3)], resolution=20e3, **keys).build())


def test_a_floodplain_reaches_its_height_and_is_open_at_sea_only(shelf):
    mesh = shelf(floodplain=15)
    assert mesh.x.max() == pytest.approx(3.5, abs=0.2)
    np.testing.assert_allclose(mesh.depth, 10 * (2 - mesh.x), atol=1)
    assert mesh.x[mesh.boundaries["open_1"]].max() == pytest.approx(1.9, abs=0.11)
    deepened = shelf(floodplain=15, minimum_depth=3)
    assert (deepened.depth[deepened.x < 1.99].min(), deepened.depth.min()) == (3, mesh.depth.min())


@pytest.mark.parametrize("name", ["coast.geojson", "coast.shp"])
def test_a_drawn_coast_replaces_the_isobath(shelf, tmp_path, name):
    (tmp_path / "coast.geojson").write_text(json.dumps({"type": "LineString", "coordinates": ISLAND}))
    with shapefile.Writer(str(tmp_path / "coast")) as file:
        file.field("name")
        file.poly([[(lon + 360, lat) for lon, lat in ISLAND]])
        file.record("island")
    mesh = shelf(coast={"file": tmp_path / name}, minimum_depth=5)
    assert mesh.shapes.area.sum() / DEGREE**2 == pytest.approx(56, abs=1.5)
    assert not ((np.abs(mesh.x + 2) < 0.85) & (np.abs(mesh.y) < 0.85)).any()
    assert (mesh.depth[mesh.x > 2] == 5).all()


def test_a_coast_that_is_no_polygon_is_refused(shelf, tmp_path):
    for text, message in (
        (json.dumps({"type": "LineString", "coordinates": ISLAND[:3]}), "not closed"),
        ("{", "GeoJSON"),
    ):
        (tmp_path / "coast.json").write_text(text)
        with pytest.raises(fv.InputError, match=f"coast.file: .*{message}"):
            shelf(coast={"file": tmp_path / "coast.json"})


def test_the_first_survey_that_has_a_value_holds(shelf, tmp_path):
    lat = np.linspace(-2, 2, 81)
    first = write_heights(tmp_path / "a.nc", lambda x, y: np.where(y > 0, -200, np.nan), np.linspace(356, 358, 41), lat)
    second = write_heights(tmp_path / "b.nc", lambda x, y: 0 * x + 100, np.linspace(-6, 0, 121), lat, positive="down")
    mesh = shelf(surveys=[{"file": first}, {"file": second, "offset": 1}])
    depths = [mesh.depth[np.hypot(mesh.x - x, mesh.y - y).argmin()] for x, y in [(-3, 1), (-3, -1), (-1, 1), (-3, 2.6)]]
    assert depths == pytest.approx([200, 99, 99, 50], abs=1.5)


def test_the_worlds_ocean_has_its_pole_and_neither_continent_nor_lake(tmp_path):
    def height(lon, lat):
        return np.where((lat < -30) & (lat > -75), 100, -4000)

    file = write_heights(tmp_path / "world.nc", height, np.arange(0.5, 360), np.arange(-89.5, 90))
    mesh = sound(BathymetryGlobe(file=file, resolution=400e3).build())
    assert mesh.shapes.area.sum() / (4 * np.pi * 6.371e6**2) == pytest.approx(0.75, abs=0.01)
    assert mesh.y.max() > 87
    assert mesh.y.min() > -34
    assert np.median(mesh.depth) == pytest.approx(4000)


def test_check_says_how_much_of_the_sea_is_deepened(tmp_path, capsys):
    write_heights(tmp_path / "shelf.nc", lambda lon, lat: 10 * (lon - 2.05))
    (tmp_path / "case.toml").write_text(
        '[mesh]\ntype = "bathymetry-grid"\nfile = "shelf.nc"\noutline = [[-2, -1], [3, 1]]\nresolution = 111e3\n'
        'minimum_depth = 15\nopen_boundaries = {}\n[model]\ntype = "shallow-water"\n[time]\nduration = 10\n'
    )
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    assert "40.0% of the vertices (6) lie at minimum_depth = 15 m" in capsys.readouterr().out
