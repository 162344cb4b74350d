"""Every example runs as a user gets it, shortened, and a case changes its grid by that key alone."""

import re

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.cli.commands.example import examples
from fvpetsc.cli.main import main
from tests.support.commands import python
from tests.support.marks import longer

SHORTENED = {
    "baroclinic-channel": {"time.duration": "2 h", "mesh.nx": 12},
    "curved-channel": {"time.duration": 4},
    "double-gyre": {"time.duration": "5 min"},
    "estuary": {"time.duration": "20 min"},
    "free-vortex": {"time.duration": "2 h"},
    "global-ocean": {"time.duration": "96 min"},
    "gulf-stream-qg": {"time.duration": "6 h"},
    "kelvin-wave": {"time.duration": "1 h"},
    "lock-exchange": {"time.duration": 2},
    "mixed-channel": {"time.duration": 200, "mesh.nx": 200, "mesh.ny": 20},
    "north-atlantic": {"time.duration": "90 min"},
    "north-sea": {"time.duration": "1 h", "output": {}},
    "storm-surge": {"time.duration": "30 min"},
    "strait": {"time.duration": "10 min", "output": {}},
}
SCRIPTS = {"poisson": ("poisson.py", 2.1e-4), "plankton": ("plankton.py", 1e-12), "own-model": ("dye.py", 0.05)}


def copied(name, folder):
    assert main(["example", name, str(folder)]) == 0
    return folder


def last_state(folder):
    with netCDF4.Dataset(folder / "out" / "fields.nc") as file:
        return {name: file[name][-1] for name in file.variables if "time" in file[name].dimensions}


def test_no_example_is_left_out():
    assert {*SHORTENED, *SCRIPTS, "notebook"} == set(examples())


@pytest.mark.parametrize("name", SHORTENED)
def test_an_example_runs_and_its_water_moves(name, tmp_path):
    summary = fv.load_case(copied(name, tmp_path) / "case.toml", SHORTENED[name]).run()
    state = last_state(tmp_path)
    assert summary["status"] == "completed"
    assert all(np.isfinite(values).all() for values in state.values())
    assert 1e-7 < np.hypot(state["u"], state["v"]).max() < 5
    assert np.ma.is_masked(state["u"]) == (name in ("north-atlantic", "global-ocean"))


@pytest.mark.parametrize(("name", "ranks"), [("poisson", 2), ("own-model", 2), ("plankton", 1), longer("plankton", 2)])
def test_a_script_comes_close_to_its_exact_solution(name, ranks, tmp_path):
    script, bound = SCRIPTS[name]
    result = python(script, ranks=ranks, cwd=copied(name, tmp_path))
    assert result.returncode == 0, result.stderr
    assert 0 <= float(re.search(r"largest error is ([^,]+),", result.stdout)[1]) < bound


def surge(folder):
    model = fv.load_case(folder / "case.toml").model
    fv.Simulation(model, "1 h", start="2008-09-13", output=None).run()
    return np.concatenate([model.field(name) for name in ("elevation", "u", "v")])


@pytest.mark.parametrize("ranks", [longer(2), 3])
def test_a_mesh_with_an_interior_gives_the_same_surge_on_any_number_of_ranks(tmp_path, on_ranks, ranks):
    alone = surge(copied("storm-surge", tmp_path))
    np.testing.assert_allclose(on_ranks(ranks, surge, tmp_path), alone, rtol=0, atol=1e-12)


@pytest.mark.validation
def test_the_north_sea_has_the_same_tide_on_both_grids(tmp_path):
    case, tides = copied("north-sea", tmp_path) / "quads.toml", []
    for grid in ("cell-vertex", "c-grid"):
        fv.load_case(case, {"mesh.resolution": 20e3, "model.grid": grid, "output.directory": tmp_path / grid}).run()
        table = np.genfromtxt(tmp_path / grid / "gauges.csv", delimiter=",", names=True)
        tides.append(table["M2_amplitude"] * np.exp(1j * np.radians(table["M2_phase"])))
    assert np.abs(np.diff(tides, axis=0)).mean() < 0.25 * np.abs(tides).mean()


@pytest.mark.parametrize("grid", ["c-grid", "cell-vertex", "a-grid"])
def test_the_lock_exchange_has_its_fronts_on_every_grid(grid, tmp_path):
    model = fv.load_case(copied("lock-exchange", tmp_path) / "case.toml", {"model.grid": grid}).model
    fv.Simulation(model, 40, step=0.1, output=None).run()
    salinity, points = model.field("salinity"), model.water.columns.points
    x, salty = points.gather(points.x), salinity > 33.75
    travelled = x[salty[:, -1]].max() - 50, 50 - x[~salty[:, 0]].min()
    np.testing.assert_allclose(travelled, 40 * np.sqrt(9.81 * 0.002 * 20) / 2, rtol=0.15)
    assert np.abs(salinity - 33.75).max() < 1.25 + 1e-12
