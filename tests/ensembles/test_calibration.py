import json
import shutil
import signal

import netCDF4
import numpy as np
import pandas as pd
import pytest

import fvpetsc as fv
from fvpetsc.cli.main import main
from fvpetsc.inputs.smooth_fields import SmoothField
from fvpetsc.mesh.surface import Surface
from fvpetsc.parallel import world
from tests.support.inlets import inlet, observe

NOISE = 0.003


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    """The folder of a case whose gauges know another friction and phase, with its calibration in `out`."""
    case = inlet(tmp_path_factory.mktemp("inlet"))
    observe(case, {"parameters.friction.seed": 3, "parameters.lag": 6}, NOISE)
    assert main(["calibrate", str(case), "--runs", "11"]) == 0
    return case.parent


@pytest.fixture
def case(twin, tmp_path):
    shutil.copy(twin / "gauges.csv", tmp_path)
    return tmp_path / shutil.copy(twin / "case.toml", tmp_path)


def result(folder):
    return json.loads((folder / "out/calibration.json").read_text())


def test_a_twin_experiment_recovers_the_friction_and_the_phase(twin):
    found = result(twin)
    assert found["runs"] <= 11
    assert found["held_back_error"] < 3 * NOISE < 0.1 * found["initial_held_back_error"]
    assert abs(found["parameters"]["lag"]["value"] - 6) < 3 * found["parameters"]["lag"]["spread"] < 1
    with netCDF4.Dataset(twin / "out/parameters.nc") as file:
        x, y, fitted, spread = (
            file[name][:].data for name in ("node_x", "node_y", "friction_fitted", "friction_spread")
        )
    truth = SmoothField(0.004, 30e3, True, 0.3, 3)(Surface(), x, y)
    assert np.median(np.abs(np.log(fitted / truth)) / spread) < 2
    assert np.log(fitted / truth)[x < 60e3].std() < 0.4 * np.log(truth)[x < 60e3].std()


def test_the_fitted_case_runs_from_any_folder_and_has_the_stated_errors(twin, tmp_path):
    fv.load_case(shutil.copy(twin / "out/case.toml", tmp_path)).run()
    errors, is_held_back = pd.read_csv(tmp_path / "out/gauges.csv")["M2_vector_error"], np.arange(12) % 3 == 1
    assert result(twin)["held_back_error"] == pytest.approx(errors[is_held_back].mean())
    assert result(twin)["fitted_error"] == pytest.approx(errors[~is_held_back].mean())
    assert main(["report", str(twin / "out")]) == 0
    assert all(f'alt="{name}"' in (twin / "out/report.html").read_text() for name in ("tide_errors", "friction_fitted"))


def stop_and_resume(case):
    runs = []

    def interrupt(simulation):
        runs.append(simulation.output.directory)
        if len(runs) == 2 and world.rank == 0:
            signal.raise_signal(signal.SIGUSR1)

    with pytest.raises(fv.Stopped):
        fv.calibrate(case, 11, prepare=interrupt)
    fv.calibrate(case, resume=True)


@pytest.mark.validation
def test_the_fit_depends_on_neither_the_ranks_nor_a_stop_nor_the_held_back_gauges(twin, case, on_ranks):
    table = pd.read_csv(case.parent / "gauges.csv", dtype=str)
    table["use"] = np.where(np.arange(12) % 3 == 1, "Check", "fit")
    before = pd.read_csv(twin / "out/stations.csv")
    fv.load_case(case, {"output.directory": "first"}).run()
    first = pd.read_csv(case.parent / "first/gauges.csv", dtype=str)
    table.loc[table["use"] == "Check", ["M2_amplitude", "M2_phase"]] = first[["M2_amplitude", "M2_phase"]]
    table.to_csv(case.parent / "gauges.csv", index=False)
    on_ranks(2, stop_and_resume, case)
    found = result(case.parent)
    assert found["parameters"] == result(twin)["parameters"]
    assert (found["runs"], found["fitted_error"]) == (result(twin)["runs"], result(twin)["fitted_error"])
    assert any("the held-back error of the tide has grown" in warning for warning in found["warnings"])
    assert list(before["held_back"]) == list(table["use"] == "Check")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"settings": {"parameters.friction": 0.004, "parameters.lag": 0}}, "there is nothing to fit"),
        ({"settings": {"output.harmonics.constituents": ["M4"]}}, "there are no observations to fit"),
        ({"settings": {"output": {}}}, "there are no observations to fit"),
        ({"settings": {"parameters.friction.seed": 1}}, "cannot be a random one too"),
        ({"runs": 4}, "takes at least 5 runs"),
        ({"output": "."}, "would replace the input"),
    ],
)
def test_bad_input_is_refused_before_the_first_run(case, keys, message, monkeypatch):
    monkeypatch.chdir(case.parent)
    with pytest.raises(fv.InputError, match=message):
        fv.calibrate(case, **keys)
    assert not list(case.parent.rglob("*.json"))


@pytest.mark.parametrize(("use", "message"), [("test", "line 2: use is 'test'"), ("check", "has the use 'fit'")])
def test_the_column_use_is_checked(case, use, message):
    pd.read_csv(case.parent / "gauges.csv").assign(use=use).to_csv(case.parent / "gauges.csv", index=False)
    with pytest.raises(fv.InputError, match=message):
        fv.calibrate(case)


OCEAN = {"type": "ocean", "levels": [0, 5, 10, 20], "depth": 20}
STRATIFIED = {"temperature": "15 + gain * z / 10 + x / 1e4"}
SEAS = {
    "c-grid": ({"type": "shallow-water", "grid": "c-grid", "depth": 20}, {"elevation": "gain * x / 4e4"}, "u", None),
    **{
        f"ocean {grid}": (OCEAN | {"grid": grid}, STRATIFIED, "temperature", 11.25)
        for grid in ("cell-vertex", "a-grid", "c-grid")
    },
    "quasi-geostrophic": (
        {"type": "quasi-geostrophic", "depth": 500, "f0": 1e-4},
        {"stream_function": "1e2 * gain * sin(pi * x / 8e3) * sin(pi * y / 4e3)"},
        "stream_function",
        None,
    ),
}


@pytest.mark.validation
@pytest.mark.parametrize("name", SEAS)
def test_every_model_is_fitted_to_series_of_any_field_and_makes_an_ensemble(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, initial, field, depth = SEAS[name]
    (tmp_path / "stations.csv").write_text("name,x,y\nA,2100,1100\nB,5100,2300\n")
    cells = "triangles" if "a-grid" in name else "quads"
    tables = {
        "parameters": {"gain": {"value": 1, "spread": 0.3}},
        "mesh": {"type": "rectangle", "x": [0, 8e3], "y": [0, 4e3], "nx": 8, "ny": 4, "cells": cells},
        "model": model,
        "initial": initial,
        "time": {"duration": "10 min"},
        "output": {"stations": {"file": "stations.csv", "every": "1 min"}},
    }
    fv.run_ensemble(tables, settings={"parameters.gain": {"values": [1.2, 1.4]}}, output="truth")
    with netCDF4.Dataset("truth/statistics.nc") as file:
        times, values = file["time"][:], file[f"station_{field}_mean"][:]
    # The centres of the two lowest layers lie at 7.5 and 15 m.
    values = values if depth is None else values[:, 1:].mean(axis=1)
    pd.DataFrame({"time": times, "A": values[:, 0], "B": values[:, 1]}).to_csv("series.csv", index=False)
    series = {
        at.lower(): {"file": "series.csv", "variable": at, "at": at, "field": field, "depth": depth} for at in "AB"
    }
    found = fv.calibrate(tables, 5, settings={"output.stations.observations": series})
    assert found["parameters"]["gain"]["value"] == pytest.approx(1.3, abs=0.02)
    assert found["held_back_error"] < 0.1 * found["initial_held_back_error"]
    assert main(["plot", "out/fitted", "--variable", field]) == 0
