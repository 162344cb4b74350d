"""Each producer's atlas of one known tide."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fvpetsc.forcing.tides.atlas import read_atlas
from fvpetsc.forcing.tides.constituents import Phasors
from fvpetsc.timestepping.clock import Clock
from tests.support.fields import SPHERE
from tests.support.netcdf_files import lon_lat, write_netcdf

ONES = np.ones((2, 2))


def polar(amplitude, phase, lag):
    return {amplitude: ("j i", ONES), phase: ("j i", lag * ONES)}


def parts(letter, lag):
    z = np.exp(-1j * np.radians(lag)) * ONES
    return {f"{letter}Re": ("j i", z.real), f"{letter}Im": ("j i", z.imag)}


def of_tmd(name, lag):
    z = np.exp(1j * np.radians(lag)) * np.array([5 * ONES, ONES])
    names = {"constituents": ("constituents", [1, 2], {"constituent_order": f"m2 {name.lower()}"})}
    return names | {"hRe": ("constituents j i", z.real), "hIm": ("constituents j i", z.imag)}


# High water is at 02:00 UTC. Then the argument of S2 is 60°, and that of S1 is 210° after Doodson and 120° for TPXO.
@pytest.mark.parametrize(
    ("name", "variables", "direction"),
    [
        ("S1", polar("amplitude", "phase", 210), None),
        ("S1", polar("Ua", "Ug", 210), "x"),
        ("S1", polar("ha", "hp", 120), None),
        ("S1", polar("va", "vp", 120), "y"),
        ("S1", parts("h", 120), None),
        ("S1", parts("u", 120), "x"),
        ("S1", of_tmd("S1", 120), None),
        ("S2", parts("h", 60), None),
        ("S2", of_tmd("S2", 60), None),
    ],
)
def test_phases_refer_to_the_argument_of_their_producer(tmp_path, name, variables, direction):
    path = write_netcdf(tmp_path / "atlas.nc", lon_lat([0.0, 2], [0.0, 2]) | variables)
    (constant,), _ = read_atlas(path, name, SPHERE, np.ones(1), np.ones(1), direction)
    phasors, hours = Phasors([name], Clock(3600, 24, datetime(2021, 5, 7))), np.arange(24)
    tide = [(constant * phasors(3600 * hour)[0]).real for hour in hours]
    assert_allclose(tide, np.cos(np.radians(15 * int(name[1]) * (hours - 2))), atol=1e-6)
