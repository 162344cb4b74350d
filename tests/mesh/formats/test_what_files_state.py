"""The projection and the weirs that a mesh file states, through readers, writers and models."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.mesh.distribution import distribute
from fvpetsc.mesh.shared_reading import read_piece
from fvpetsc.parallel import on_first_rank, world
from fvpetsc.storage import migrations
from tests.support.adcirc import write_two_basins
from tests.support.messages import warnings_of

pyproj = pytest.importorskip("pyproj")

UTM = "EPSG:32633"


def square():
    return fv.Rectangle((490e3, 510e3), (6640e3, 6660e3), 4, cells="triangles").build()


def with_grid_mapping(path, **attributes):
    fv.write_mesh(square(), path)
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("where", "i4").setncatts(attributes)
        file["mesh"].grid_mapping = "where"
    return path


def titled(path, title):
    fv.write_mesh(square(), path)
    path.write_text(f"{title}\n" + path.read_text().partition("\n")[2])
    return path


def beside_a_prj(folder):
    (folder / "m.prj").write_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    return titled(folder / "m.gr3", "a bay")


def of_mike(folder):
    vertices = "1 500000 6650000 -5 1\n2 501000 6650000 -5 1\n3 500000 6651000 -5 1\n"
    (folder / "m.mesh").write_text(f"3 UTM-33\n{vertices}1 3 21\n1 1 2 3\n")
    return folder / "m.mesh"


def of_fvcom(folder):
    fv.write_mesh(square(), folder / "m.nc")
    with netCDF4.Dataset(folder / "m.nc", "a") as file:
        file.CoordinateProjection = "proj=utm +zone=33 +datum=WGS84"
    return folder / "m.nc"


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: with_grid_mapping(folder / "m.nc", **pyproj.CRS(UTM).to_cf()),
        lambda folder: with_grid_mapping(folder / "m.nc", grid_mapping_name="Unknown projected", epsg=32633),
        lambda folder: titled(folder / "m.gr3", "a bay epsg:32633"),
        beside_a_prj,
        of_mike,
        of_fvcom,
    ],
)
def test_a_files_projection_places_the_mesh_unless_a_key_overrules_it(tmp_path, write):
    path = write(tmp_path)
    mesh = fv.read_mesh(path)
    np.testing.assert_allclose(np.mean(mesh.surface.geographic(mesh.x, mesh.y), axis=1), [15, 60], atol=0.02)
    assert fv.read_mesh(path, crs="none").crs is None
    assert fv.read_mesh(path, crs="EPSG:32632").crs == "EPSG:32632"


@pytest.mark.parametrize("suffix", ["nc", "gr3", "msh"])
@pytest.mark.parametrize("crs", [UTM, "+proj=tmerc +lon_0=14 +x_0=500000 +ellps=GRS80"])
def test_a_conversion_keeps_the_projection(tmp_path, suffix, crs):
    fv.write_mesh(replace(square(), crs=crs), tmp_path / f"m.{suffix}")
    assert fv.read_mesh(tmp_path / f"m.{suffix}").crs == crs


@pytest.mark.parametrize("code", ["EPSG:3857", "EPSG:2263", "EPSG:1"])
def test_a_projection_that_is_stretched_or_in_feet_or_unknown_is_refused(tmp_path, code):
    with pytest.raises(fv.InputError, match=r'crs: the system that the mesh file states .* "none"'):
        fv.read_mesh(titled(tmp_path / "m.gr3", code))


@pytest.mark.ranks(1, 2, 3)
def test_the_model_rotates_with_the_files_projection_and_lists_it(tmp_path):
    path = on_first_rank(lambda: with_grid_mapping(tmp_path / "m.nc", **pyproj.CRS(UTM).to_cf()))
    model = fv.ShallowWater(fv.MeshFile(path), depth=10)
    np.testing.assert_allclose(model.coriolis, 2 * 7.292e-5 * np.sin(np.radians(60)), rtol=2e-3)
    assert read_piece(fv.MeshFile(path), world)[0].header.surface.crs == UTM
    assert ("mesh.crs", UTM) in [choice[:2] for choice in fv.Simulation(model, 10, output=None).choices]
    assert not fv.ShallowWater(fv.MeshFile(path, crs="none"), depth=10).coriolis.any()


def basins(folder, pipe=""):
    return fv.read_mesh(write_two_basins(folder / "fort.14", pipe=pipe), geometry="plane")


@pytest.mark.parametrize("suffix", ["nc", "14"])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_conversion_and_smoothing_keep_weirs_and_pipes(tmp_path, suffix, smooth):
    mesh = basins(tmp_path, "-0.1 3 2")
    assert not warnings_of(lambda: fv.write_mesh(fv.smooth_mesh(mesh) if smooth else mesh, tmp_path / f"m.{suffix}"))
    copy = fv.read_mesh(tmp_path / f"m.{suffix}")
    ((kind, vertices, values),) = copy.weirs
    assert kind == 25 and values.tolist() == [[1, 0.8, 0.9, -0.1, 3, 2]] * 3
    assert (copy.x + 1j * copy.y)[vertices].tolist() == [[1000 + 1j * y, 1020 + 1j * y] for y in (0, 200, 400)]
    assert set(copy.x[copy.boundaries["land_1"]].ravel()) == {1000, 1020}


def test_a_format_without_weirs_is_refused(tmp_path):
    with pytest.raises(fv.InputError, match="no place for the weirs"):
        fv.write_mesh(basins(tmp_path), tmp_path / "m.msh")
    assert [path.name for path in tmp_path.iterdir()] == ["fort.14"]


@pytest.mark.ranks(1, 2, 3)
def test_ranks_that_share_the_reading_find_the_weirs(tmp_path):
    path = on_first_rank(lambda: fv.write_mesh(basins(tmp_path), tmp_path / "m.nc") or tmp_path / "m.nc")
    for weirs in read_piece(fv.MeshFile(path), world)[0].header.weirs, distribute(fv.MeshFile(path)).weirs:
        assert weirs[0].vertices.tolist() == [[5, 18], [11, 24], [17, 30]]


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (fv.ShallowWater, {"grid": "c-grid", "scheme": "fe-npi"}),
        (fv.Ocean, {"levels": [0, 2, 5]}),
    ],
)
def test_a_model_without_weirs_refuses_them_unless_they_are_to_be_walls(tmp_path, model, keys):
    with pytest.raises(fv.InputError, match="weirs = false"):
        fv.Simulation(model(basins(tmp_path), **keys), 10, output=None)
    fv.Simulation(model(basins(tmp_path), weirs=False, **keys), 10, output=None)


def test_a_forgotten_open_boundary_is_refused(tmp_path):
    def set_up(**keys):
        model = fv.ShallowWater(basins(tmp_path), boundaries={"land_2": {"type": "discharge", "rate": 1}}, **keys)
        fv.Simulation(model, 10, output=None)

    with pytest.raises(fv.InputError, match="closed_boundaries: the mesh marks 'open_1' as open"):
        set_up()
    assert "as open" not in " ".join(warnings_of(lambda: set_up(closed_boundaries=["open"])))


def test_a_run_of_the_first_releases_goes_on_without_rotation_and_with_walls(tmp_path, monkeypatch):
    """They stored no choices, and had neither key in their record of the case."""
    path = write_two_basins(tmp_path / "fort.14")
    (tmp_path / "fort.prj").write_text(UTM)

    def run(folder, duration, crs=None, resume=False, **keys):
        model = fv.ShallowWater(fv.MeshFile(path, crs=crs), initial={"elevation": "2 * (x < 900)"}, **keys)
        fv.Simulation(model, duration, step=5, output=tmp_path / folder, resume=resume).run()
        return model.field("elevation")

    run("parts", 50, "none", weirs=False)
    whole = run("whole", 100, "none", weirs=False)
    upgrade = migrations.upgrade

    def as_released(checkpoint):
        checkpoint.attributes["format_version"], case = 1, checkpoint.notes["case"]
        del checkpoint.notes["choices"], case["mesh"]["crs"], case["model"]["weirs"]
        upgrade(checkpoint)

    monkeypatch.setattr(migrations, "upgrade", as_released)
    np.testing.assert_array_equal(run("parts", 100, resume=True), whole)
