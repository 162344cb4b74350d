"""Other people's tools read the files as we mean them."""

import json
import os
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.arrays import cross
from fvpetsc.mesh.surface import EARTH_RADIUS, Surface
from tests.support.prescribed import LEVELS, Prescribed, basin
from tests.support.runs import CASES, ONE_OF_EACH_GRID, every_case, load, written


def needs(tool):
    return pytest.mark.skipif(shutil.which(tool) is None, reason=f"{tool} is not installed")


def write(directory, geometry="sphere"):
    def wave(x, y, t):
        return 2 + np.sin(x) + np.cos(y / 3)

    sphere = fv.Rectangle((170, 190), (40, 60), 20, 16, geometry="sphere", cells="mixed", perturbation=0.2)
    mesh = sphere if geometry == "sphere" else basin()
    places = {"elevation": ("vertex", None), "ice": ("cell", None), "flux": ("edge", None), "heat": ("vertex", "layer")}
    model = Prescribed(mesh, **{name: (*place, wave) for name, place in places.items()})
    fv.Simulation(model, 20, step=10, output=directory).run()


def cdo(directory, *operators):
    command = ["cdo", "-s", *operators, directory / "fields.nc", directory / "cdo.nc4"]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"CDO_REMAP_NORM": "destarea"})
    return netCDF4.Dataset(directory / "cdo.nc4")


@needs("cdo")
def test_the_sums_of_cdo_are_those_over_our_layers_and_areas(tmp_path):
    write(tmp_path)
    ours = {name: values for (_, name), values in written(tmp_path).items()}
    with cdo(tmp_path, "fldmean") as mean:
        assert mean["time"].units.startswith("seconds since 1970")
        for name, kind in (("elevation", "node"), ("ice", "face")):
            assert mean[name][0].item() == pytest.approx(np.average(ours[name][0], weights=ours[f"{kind}_area"]), 1e-5)
    with cdo(tmp_path, "remapcon,r360x180") as regular:
        height = np.diff(np.sin(np.radians(regular["lat"][:].data[:, None] + [-0.5, 0.5])))
        for name, kind in (("elevation", "node"), ("ice", "face")):
            integral = EARTH_RADIUS**2 * np.radians(1) * (height * regular[name][0]).sum()
            assert integral == pytest.approx(ours[name][0] @ ours[f"{kind}_area"], rel=1e-4)


@needs("cdo")
def test_cdo_weighs_layers_by_their_thickness_and_a_plane_by_its_areas(tmp_path):
    write(tmp_path, "plane")
    ours = {name: values for (_, name), values in written(tmp_path).items()}
    with cdo(tmp_path, "vertmean") as mean:
        expected = np.ma.average(np.ma.masked_invalid(ours["heat"][0]), axis=0, weights=np.diff(LEVELS))
        np.testing.assert_allclose(mean["heat"][0], expected)
    with cdo(tmp_path, "fldmean", "-selname,elevation") as mean:
        assert mean["elevation"][0].item() == pytest.approx(np.average(ours["elevation"][0], weights=ours["node_area"]))


@pytest.mark.ranks(1, 3)
def test_the_bounds_of_each_control_volume_enclose_its_area(tmp_path):
    write(tmp_path)
    ours = {name: values for (_, name), values in written(tmp_path).items()}
    for kind, stem in (("node", "dual"), ("face", "face")):
        centre = (ours[f"{kind}_{axis}"][:, None] for axis in "xy")
        corner = Surface("sphere").offset(*centre, ours[f"{stem}_x_bounds"], ours[f"{stem}_y_bounds"])
        area = cross(corner, np.roll(corner, -1, axis=1)).sum(axis=1) / 2
        np.testing.assert_allclose(area, ours[f"{kind}_area"], rtol=1e-4)


@needs("compliance-checker")
@every_case(ONE_OF_EACH_GRID)
def test_the_output_of_every_model_follows_cf(tmp_path, case):
    mesh = load(case, tmp_path).model.mesh
    axes = "lon,lat" if mesh.surface.is_sphere else "x,y"
    (tmp_path / "list.csv").write_text(f"name,{axes}\nA,{mesh.cells.x[0]},{mesh.cells.y[0]}\n")
    load(case, tmp_path / "out", {"output.means": {}, "output.stations.file": tmp_path / "list.csv"}).run()
    assert cf_errors(tmp_path / "out") == []


@needs("compliance-checker")
def test_tidal_constants_follow_cf(tmp_path):
    output = {"directory": tmp_path, "harmonics": {"constituents": ["M2"], "currents": True}}
    fv.Simulation(fv.ShallowWater(basin(), depth=0.1), "13 h", output=output).run()
    assert cf_errors(tmp_path) == []


@needs("compliance-checker")
@pytest.mark.validation
def test_streams_follow_cf(tmp_path):
    eddies = {"statistic": "variance", "variables": ["elevation", "temperature"], "covariances": [["v", "salinity"]]}
    streams = {"all": {"statistic": "mean", "variables": ["*"]}, "eddies": eddies}
    streams["part"] = {"statistic": "maximum", "depths": [0, 2], "region": [0, 3e3, 0, 500]}
    settings = {"output.streams": streams, "model.transports.densities": [26, 27], "initial.tracers.age.type": "age"}
    load(CASES / "ocean_estuary.toml", tmp_path, settings | {"time.duration": 300}).run()
    # Beside variances the sigma coordinate has no elevation. CF takes that term for zero, and the checker misses it.
    assert sorted(text.partition(" are invalid")[0] for text in cf_errors(tmp_path)) == [
        f"{name}'s formula_terms" for name in ("interface", "layer")
    ]


def cf_errors(directory):
    """The checker refuses every `cf_role` of UGRID, although CF 1.11 allows them. ugrid-checks tests those."""
    files = sorted(directory.glob("*.nc"))
    command = ["compliance-checker", "--test=cf:1.11", "--format=json_new", "--output=-", *files]
    reports = json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
    assert len(reports) == len(files)
    found = [
        text for report in reports.values() for part in report["cf:1.11"]["high_priorities"] for text in part["msgs"]
    ]
    return [text for text in found if not ("cf_role" in text and ("mesh" in text or "connectivity" in text))]
