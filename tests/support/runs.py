"""Runs of small cases, and what they wrote."""

import signal
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.simulation.stopping import Stopped
from tests.support.marks import by_default
from tests.support.ranks import ROOT

CASES = ROOT / "tests" / "simulation" / "cases"
TIDE = CASES / "shallow_water_cell_vertex.toml"
ALL = sorted(CASES.glob("*.toml"))
ONE_OF_EACH_GRID = [
    CASES / f"{name}.toml"
    for name in (
        "ocean_a_grid",
        "ocean_c_grid",
        "ocean_frozen_flats",
        "quasi_geostrophic_ivfv1",
        "shallow_water_c_grid",
        "shallow_water_cell_vertex_coast",
    )
]


def every_case(quick=ALL):
    """Gives a test each `case`, of which only the `quick` ones are default tests."""
    return pytest.mark.parametrize("case", by_default(quick, ALL), ids=lambda path: path.stem)


def load(case, directory, settings=None, **flags):
    return fv.load_case(case, {"output.directory": Path(directory), **(settings or {})}, **flags)


def at_step(simulation, number, action):
    """Have `action` called when the run has done `number` steps."""
    simulation.ts.setMonitor(lambda ts, done, time, state: action() if done == number else None)


def run_until(simulation, number):
    """Stop with a signal to the last rank. It is seen after `number` steps if the run polls or saves then."""
    comm = simulation.model.mesh.comm
    at_step(simulation, number - 1, lambda: comm.rank == comm.size - 1 and signal.raise_signal(signal.SIGUSR1))
    with pytest.raises(Stopped):
        simulation.run()


def written(directory):
    """Every array of numbers in the output, by file and name, with NaN for missing values."""
    arrays = {}
    for path in sorted(Path(directory).glob("*.nc")):
        with netCDF4.Dataset(path) as file:
            for name, variable in file.variables.items():
                if variable.dtype is not str:
                    arrays[path.name, name] = np.ma.filled(variable[...].astype(float), np.nan)
    table = np.genfromtxt(Path(directory, "diagnostics.csv"), delimiter=",", names=True)
    return arrays | {("diagnostics.csv", name): table[name] for name in table.dtype.names}


def assert_same_output(directory, reference, tolerance=0.0, exceptions=None):
    """Equal bit for bit, or within `tolerance` times the largest value of each array, unless `exceptions` name it."""
    ours, theirs = written(directory), written(reference)
    assert ours.keys() == theirs.keys()
    for key, expected in theirs.items():
        if tolerance == 0:
            np.testing.assert_array_equal(ours[key], expected, err_msg=str(key), strict=True)
        elif key[0] == "diagnostics.csv" and key[1] not in ("time", "volume", "energy"):
            continue  # An invariant that is zero but for round-off has no scale.
        else:
            found, expected = _comparable(ours, key), _comparable(theirs, key)
            scale = np.abs(np.nan_to_num(expected)).max()
            allowed = (exceptions or {}).get(key[1], tolerance)
            assert found.shape == expected.shape, key
            np.testing.assert_allclose(found, expected, rtol=0, atol=allowed * scale, err_msg=str(key))


def _comparable(arrays, key):
    """An angle is only as well known as its amplitude is large."""
    file, name = key
    tide, _, part = name.partition("_")
    if file != "harmonics.nc" or part not in ("phase", "current_phase", "inclination"):
        return arrays[key]
    if part == "phase":
        return arrays[file, f"{tide}_amplitude"] * np.exp(1j * np.radians(arrays[key]))
    sign = 1 if part == "inclination" else -1
    radius = arrays[file, f"{tide}_major"] - sign * arrays[file, f"{tide}_minor"]
    angle = arrays[file, f"{tide}_inclination"] + sign * arrays[file, f"{tide}_current_phase"]
    return radius * np.exp(1j * np.radians(angle))
