"""Which points of a file hold no value: zeros on land, a marker that a key names, and values beyond a valid range."""

import fcntl
import os
import subprocess
import sys

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.files.datasets.netcdf import numbers, opened
from fvpetsc.inputs.quantities import ELEVATION, SALINITY, TEMPERATURE, X_VELOCITY
from fvpetsc.inputs.source import Places
from fvpetsc.mesh.surface import Surface
from fvpetsc.timestepping.clock import Clock
from tests.support.netcdf_files import write_netcdf
from tests.support.parent_oceans import IS_LAND, axes, nemo_file, plain

ONES = np.ones(IS_LAND.shape)


def at_the_coast(quantity, z=(-10.0, -4000, -5400), **keys):
    """Halfway between water and land, and beside and beneath the bed."""
    x, y = np.array([-35.5, -38]), np.array([32, 34.5])
    places = Places(Surface("sphere"), *((x[:, None], y[:, None], np.array(z)) if z else (x, y)))
    return fv.FileField(**keys).of(quantity).sampler(places, None).at(0.0)


@pytest.mark.parametrize(
    ("name", "quantity", "value"), [("votemper", TEMPERATURE, -1.5), ("soce", SALINITY, 35), ("zos", ELEVATION, 0.5)]
)
@pytest.mark.parametrize("beside", [{}, {"so": (35 * ONES, {})}])
def test_the_zeros_of_nemo_are_land(tmp_path, name, quantity, value, beside):
    values, z = (ONES[0], {"z": None}) if name == "zos" else (ONES, {})
    path = nemo_file(tmp_path / "a.nc", **{name: (value * values, {})}, **beside)
    assert at_the_coast(quantity, file=path, variable=name, **z) == pytest.approx(value)


@pytest.mark.parametrize("speed", [0.25, 0])
def test_a_current_of_nemo_reaches_the_coast_and_may_be_at_rest(tmp_path, speed):
    path = nemo_file(tmp_path / "a.nc", uo=(speed * ONES, {"standard_name": "eastward_sea_water_velocity"}))
    assert at_the_coast(X_VELOCITY, file=path, variable="uo") == pytest.approx(speed)


def test_salt_water_at_zero_degrees_and_fresh_water_over_salt_are_no_land(tmp_path):
    cold, layered = ONES.copy(), 30 * ONES
    cold[0] = layered[0] = 0
    path = nemo_file(tmp_path / "a.nc", thetao=(cold, {}), so=(35 * ONES, {}))
    assert at_the_coast(TEMPERATURE, file=path, variable="thetao") == pytest.approx(np.array([[0, 1, 1]] * 2))
    assert at_the_coast(SALINITY, **plain(tmp_path, layered)) == pytest.approx(np.array([[0, 30, 30]] * 2))


def test_zeros_beneath_salt_water_are_land_in_any_file(tmp_path):
    fields = {name: ("depth lat lon", value * ~IS_LAND) for name, value in (("THETA", 4.0), ("SALT", 35.0))}
    path = write_netcdf(tmp_path / "a.nc", axes() | fields)
    assert at_the_coast(TEMPERATURE, file=path, variable="THETA") == pytest.approx(4)
    assert at_the_coast(SALINITY, file=path, variable="SALT") == pytest.approx(35)


@pytest.mark.parametrize("marker", [0, -7.7])
def test_the_key_missing_names_a_marker_in_grids_and_tables(tmp_path, marker):
    field = plain(tmp_path, np.float32(np.where(IS_LAND, marker, 277.15)), units="K")
    assert at_the_coast(TEMPERATURE, **field, missing=marker) == pytest.approx(4, abs=1e-4)
    (path := tmp_path / "a.csv").write_text(f"time,level\n0,1\n10,{marker}\n20,3\n")
    here = Places(Surface("plane"), np.zeros(1), np.zeros(1))
    assert fv.FileField(path, missing=marker).sampler(here, Clock(10.0, 2)).at(10.0) == pytest.approx(2)


@pytest.mark.parametrize(
    "limits",
    [
        {"valid_min": -1.0, "valid_max": 0.0},
        {"valid_range": np.float32([-1, 0])},
        {"valid_range": np.int16([-500, 500])},
        {"valid_range": np.float32([-500, 500])},
    ],
)
def test_a_valid_range_holds_for_the_packed_or_the_unpacked_values(tmp_path, limits):
    scale = 0.001 if np.max([*limits.values()]) == 0 else 1.0
    packing = {"scale_factor": scale, "add_offset": -0.5, "_FillValue": np.int16(-32767)}
    path = write_netcdf(tmp_path / "a.nc", {"a": ("i", np.int16([-500, 40, 500, 900, -32767]), packing | limits)})
    with opened(path) as file:
        np.testing.assert_allclose(numbers(file["a"]), scale * np.array([-500, 40, 500, np.nan, np.nan]) - 0.5)


@pytest.mark.parametrize(
    ("imports", "then"),
    [("netCDF4, fvpetsc", ""), ("fvpetsc", "fvpetsc.write_mesh(fvpetsc.Rectangle((0, 1), (0, 1), 2).build(), path)")],
)
def test_a_file_that_cannot_be_locked_is_read_and_written(tmp_path, imports, then):
    path = write_netcdf(tmp_path / "a.nc", {"a": ("i", [5.0])})
    script = (
        f"import {imports}, pathlib, sys\nfrom fvpetsc.files.datasets.netcdf import opened\n"
        f"with opened(path := pathlib.Path(sys.argv[1])) as file: print(file['a'][0])\n{then}"
    )
    environment = {name: value for name, value in os.environ.items() if name != "HDF5_USE_FILE_LOCKING"}
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        done = subprocess.run([sys.executable, "-c", script, path], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "5.0\n"), done.stderr
