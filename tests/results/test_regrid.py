import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.cli.main import main
from tests.support.prescribed import LEVELS, Prescribed, basin, layered, plane
from tests.support.runs import written

MESHES = {
    "plane": (basin(), 170),
    "date line": (fv.Rectangle((170, 190), (40, 60), 8, 6, geometry="sphere", cells="mixed", perturbation=0.2), 0.7),
    "periodic": (basin(periodic="xy"), 700),
    "cubed sphere": (fv.Globe(1.5e6, cells="quads"), 7),
    "poles in cells": (fv.Globe(1.5e6, cells="unstructured"), 10),
}


def regridded(directory, *words):
    assert main(["regrid", str(directory), str(directory / "regular.nc4"), "--overwrite", *map(str, words)]) == 0
    with netCDF4.Dataset(directory / "regular.nc4") as file:
        return {name: np.ma.filled(variable[:], np.nan) for name, variable in file.variables.items()}


def run(directory, mesh, formula, **fields):
    model = Prescribed(mesh, a=("vertex", None, formula), b=("cell", None, formula), **fields)
    fv.Simulation(model, 20, step=10, output={"directory": directory, "fields": {"records_per_file": 1}}).run()


@pytest.mark.parametrize("name", ["plane", "date line"])
def test_a_linear_field_is_kept(tmp_path, name):
    mesh, resolution = MESHES[name]
    run(tmp_path, mesh, lambda x, y, t: plane(x % 360 if name == "date line" else x, y, t) - 2)
    found = regridded(tmp_path, "--resolution", resolution)
    x, y = np.meshgrid(*(found[axis] for axis in (("x", "y") if name == "plane" else ("lon", "lat"))))
    for field in "ab":
        assert np.isfinite(found[field]).mean() > 0.9
        expected = plane(x, y, found["time"][:, None, None]) - 2 + 0 * found[field]
        np.testing.assert_allclose(found[field], expected, rtol=0, atol=1e-10)


def test_a_front_gets_no_new_extremes_and_a_globe_no_hole(tmp_path):
    run(tmp_path, MESHES["poles in cells"][0], lambda x, y, t: np.sign(y - 20))
    found = regridded(tmp_path, "--resolution", 2)
    assert found["a"].shape == (2, 90, 180)
    for field in "ab":
        assert (found[field].min(), found[field].max()) == pytest.approx((-1, 1), abs=0.05 if field == "a" else 1e-12)


@pytest.mark.parametrize("name", MESHES)
def test_means_over_boxes_keep_the_integral(tmp_path, name):
    mesh, resolution = MESHES[name]
    run(tmp_path, mesh, lambda x, y, t: 2 + np.sin(x) * np.cos(y))
    found, stored = regridded(tmp_path, "--resolution", resolution, "--conservative"), written(tmp_path)
    for field, kind in (("a", "node"), ("b", "face")):
        integral = stored["fields.nc", field][0] @ stored["fields.nc", f"{kind}_area"]
        assert np.nansum(found[field][0] * found["sea_area"]) == pytest.approx(integral, rel=1e-12)
    if name in ("plane", "periodic"):
        np.testing.assert_allclose(found["sea_area"][1:-1, 1:-1], resolution**2)
    elif name != "date line":
        box = 6.371e6**2 * np.outer(
            np.diff(np.sin(np.radians(found["lat_bounds"]))), np.diff(np.radians(found["lon_bounds"]))
        )
        assert np.median(np.abs(found["sea_area"] / box - 1)) < 0.02


def test_fixed_depths_end_at_the_bed_and_keep_the_content(tmp_path):
    model = fv.Ocean(
        basin(), levels=LEVELS, depth="where(x < 3e3, 30, 60)", initial={"temperature": "9 + z / 20 + y / 1e3"}
    )
    fv.Simulation(model, 1, step=1, output=tmp_path).run()
    found = regridded(tmp_path, "--resolution", 250, "--depth", 40, "--depth", 12, "--time", 0)
    expected = 9 - np.array([12, 40])[:, None, None] / 20 + found["y"][:, None] / 1e3 + 0 * found["x"]
    np.testing.assert_allclose(found["temperature"][0, 0], expected[0])
    np.testing.assert_allclose(found["temperature"][0, 1, :, -6:], expected[1, :, -6:])
    assert np.isnan(found["temperature"][0, 1, :, :6]).all()
    found = regridded(tmp_path, "--resolution", 900, "--conservative", "--variable", "temperature")
    content = np.nansum(found["temperature"][0] * found["temperature_area"][0], axis=(1, 2)) @ np.diff(LEVELS)
    heat = written(tmp_path)["diagnostics.csv", "heat_content"][0]
    assert content * model.options.density * 3991.86795711963 == pytest.approx(heat, rel=1e-12)


def test_dry_ground_is_missing(tmp_path):
    fields = {"elevation": lambda x, y, t: 3.0 * (x > 3500), "water_depth": lambda x, y, t: 5.0 * (x < 3500)}
    model = Prescribed(basin(), **{name: ("vertex", None, formula) for name, formula in fields.items()})
    fv.Simulation(model, 10, step=10, output=tmp_path).run()
    for flags in ([], ["--conservative"]):
        level = regridded(tmp_path, "--resolution", 200, *flags)["elevation"]
        assert (np.nanmax(level), np.isnan(level).mean()) == (0, pytest.approx(0.4, abs=0.06))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("new.nc --resolution 0", "must be a positive number"),
        ("new.nc --resolution 0.01", "0.01 metres gives 2.4e+11 boxes"),
        ("new.nc --resolution 100 --variable elevatoin", "did you mean 'elevation'"),
        ("new.nc --resolution 100 --variable flux", "lies on edges"),
        ("new.nc --resolution 100 --depth 61", "outside the levels"),
        ("new.nc --resolution 100 --time 1h", "goes from 0 s to 10 s"),
        ("new.nc --resolution 100 --region 9e3 9.5e3 0 500", "no box of the grid"),
        ("new.nc --resolution 100 --means", "holds no means.nc"),
        ("none/new.nc --resolution 100", "cannot be written: No such file"),
        ("fields.nc --resolution 100", "--overwrite replaces it"),
        ("fields.nc --resolution 100 --overwrite", "is the output of a run"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(tmp_path, monkeypatch, capsys, words, message):
    fv.Simulation(layered(), 10, step=10, output=tmp_path).run()
    monkeypatch.chdir(tmp_path)
    before = set(tmp_path.iterdir())
    assert main(["regrid", ".", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before
