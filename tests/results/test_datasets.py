import json
import os
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.results.datasets import open_output
from fvpetsc.results.plots import plot_directory
from tests.support.prescribed import Prescribed, basin, layered, plane
from tests.support.ranks import ROOT
from tests.support.runs import written

pytest.importorskip("xugrid")


def test_the_files_of_a_series_are_one_dataset(tmp_path):
    (tmp_path / "list.csv").write_text("name,x,y\npier,5500,200\nbuoy,500,500\n")
    keys = {"every": 10, "records_per_file": 3}
    output = {"directory": tmp_path, "fields": keys, "means": keys, "stations": {"file": tmp_path / "list.csv", **keys}}
    fv.Simulation(layered(), 70, step=10, output=output).run()
    (tmp_path / "fields_copy.nc").write_bytes((tmp_path / "fields.nc").read_bytes())
    stored, fields = written(tmp_path), open_output(tmp_path)
    whole = np.concatenate([stored[f"fields{part}.nc", "temperature"] for part in ("", "_0002", "_0003")])
    assert fields["time"].values.tolist() == list(range(0, 80, 10))
    assert fields.ugrid.grid.area.sum() == pytest.approx(24e6)
    for key in (np.s_[:], np.s_[-1], np.s_[7:0:-3, 1], np.s_[[5, 0, 6], 2], np.s_[2:5, :, [9, 3]], np.s_[3:3]):
        np.testing.assert_array_equal(fields.obj["temperature"][key].values, whole[key])
    assert open_output(tmp_path, "means")["time_bounds"].values[-1].tolist() == [60, 70]
    pier = open_output(tmp_path, "stations")["temperature"].sel(station="pier", layer=5)
    np.testing.assert_allclose(pier, plane(5500, 200, np.arange(0, 80, 10)))


def test_the_output_of_the_first_release_opens_and_is_drawn(tmp_path):
    stored = ROOT / "tests" / "simulation" / "version_1"
    for folder in [stored / "stopped", *(stored / "models").iterdir()]:
        np.testing.assert_array_equal(open_output(folder)["u"].values, written(folder)["fields.nc", "u"])
    assert open_output(stored / "stopped")["time"].values.tolist() == [0, 6000, 12000]
    assert len(list(plot_directory(stored / "stopped", tmp_path, variables=["elevation"]))) == 2
    assert len(list(plot_directory(stored / "models" / "ocean_c_grid", tmp_path, variables=["w"]))) == 1


@pytest.mark.ranks(1, 3)
def test_the_present_state_is_laid_out_like_a_record(tmp_path):
    model = layered()
    fv.Simulation(model, 20, step=10, start="2024-03-01", output=tmp_path).run()
    state = model.to_dataset()
    assert (state is None) == (model.mesh.comm.rank > 0)
    if state is not None:
        last = open_output(tmp_path).sel(time="2024-03-01 00:00:20")
        model.advance(20, 10)
        assert state.ugrid.grid.equals(last.ugrid.grid)
        for name in model.fields:
            assert (state[name].dims, state[name].attrs) == (last[name].dims, last[name].attrs)
            np.testing.assert_array_equal(state[name].values, last[name].values)


@pytest.mark.parametrize(
    "mesh",
    [fv.Globe(1.5e6), fv.Rectangle((-180, 180), (-60, 60), 12, 4, geometry="sphere", periodic="x", cells="mixed")],
    ids=["globe", "band"],
)
def test_no_cell_spans_the_map_and_sums_hold(tmp_path, mesh):
    def wave(x, y, t):
        return 2 + np.sin(np.radians(x))

    model = Prescribed(mesh, elevation=("vertex", None, wave), flux=("edge", None, plane))
    fv.Simulation(model, 10, step=10, output=tmp_path).run()
    cut, whole = open_output(tmp_path).isel(time=-1), open_output(tmp_path, cut=False).isel(time=-1)
    grid, count = cut.ugrid.grid, whole.sizes["node"]
    spans = [
        np.diff(part.ugrid.grid.face_bounds[np.abs(part["face_y"].values) < 70, ::2]).max() for part in (cut, whole)
    ]
    assert spans[0] < 60 < 300 < spans[1]
    np.testing.assert_array_equal(cut["elevation"].values[:count], whole["elevation"].values)
    np.testing.assert_array_equal(cut["flux"].values[: whole.sizes["edge"]], whole["flux"].values)
    away = np.abs(grid.node_y) < 90
    np.testing.assert_allclose(cut["elevation"].values[away], wave(grid.node_x, 0, 0)[away])
    assert float((cut["elevation"] * cut["node_area"]).sum()) == pytest.approx(
        float((whole["elevation"] * whole["node_area"]).sum())
    )


def test_a_record_of_a_long_run_takes_no_more_memory(tmp_path):
    def peak(records, work):
        folder = tmp_path / str(records)
        if not folder.exists():
            output = {"directory": folder, "fields": {"every": 1, "xdmf": False, "records_per_file": 50}}
            fv.Simulation(Prescribed(basin(60, 40)), records, step=1, output=output).run()
        tracemalloc.start()
        work(folder)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    def read(folder):
        return open_output(folder)["elevation"].isel(time=5).values

    def draw(folder):
        return list(plot_directory(folder, tmp_path / "plots", variables=["elevation"], time="5 s"))

    for work in (read, draw):
        _, short, long = (peak(records, work) for records in (20, 20, 200))
        # The further records take 3.6 MB.
        assert long - short < 3e5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["none"], "holds no fields.nc"), ([".", "feilds"], "did you mean 'fields'"), (["."], "cannot be read")],
)
def test_bad_input_is_refused(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fields.nc").write_text("no netCDF")
    with pytest.raises(fv.InputError, match=message):
        open_output(*arguments)


@pytest.mark.parametrize(("geometry", "place"), [("sphere", ("cell", None)), ("plane", ("vertex", "layer"))])
def test_the_recipe_for_parcels_follows_a_current_that_grows(tmp_path, geometry, place):
    python = os.environ.get("FVPETSC_PARCELS_PYTHON") or (pytest.importorskip("parcels") and sys.executable)
    sides = ((2, 5), (53, 55)) if geometry == "sphere" else ((-2e3, 2e4), (-2e3, 2e4))
    mesh = fv.Rectangle(*sides, 6, 4, geometry=geometry, cells="mixed")
    model = Prescribed(mesh, u=(*place, lambda x, y, t: t / 7200), v=(*place, lambda x, y, t: 0))
    output = {"directory": tmp_path / "out", "fields": {"every": "1 h", "records_per_file": 2}}
    fv.Simulation(model, "2 h", step=1800, output=output).run()
    (script,) = re.findall(
        r"```python\n(# particles.py.*?)```", (ROOT / "docs/results.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "particles.py").write_text(script)
    result = subprocess.run([python, "particles.py"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    x, y = np.array([3, 3.5]), np.array([54, 54.5])
    metre = np.degrees(1 / 6.371e6) / np.cos(np.radians(y)) if geometry == "sphere" else 1
    found_x, found_y = np.transpose(json.loads(result.stdout.splitlines()[-1]))
    np.testing.assert_allclose([(found_x - x) / metre, found_y], [[3600, 3600], y], rtol=2e-3)
