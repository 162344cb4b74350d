"""The bulk formulae against their authors' programs."""

import numpy as np
import pytest

from fvpetsc.forcing.atmosphere.air import Air, TurbulentFluxes, specific_humidity, vapour_pressure
from fvpetsc.forcing.atmosphere.coare import coare
from fvpetsc.forcing.atmosphere.ncar import ncar
from tests.support.data import public_data


def fluxes(formula, sea, *weather, heights=(10.0, 10.0)):
    """The stress, and the sensible and the latent heat."""
    sea, *weather = (np.array(values, dtype=float).ravel() for values in np.broadcast_arrays(sea, *weather))
    air, found = Air(*weather, *heights), TurbulentFluxes.zeros(len(sea))
    formula(air, sea, found)
    return np.array([found.drag * air.speed, found.sensible, found.latent])


def test_ncar_agrees_with_aerobulk_in_unstable_and_stable_air():
    """The figures are those of AeroBulk's example (Brodeau et al. 2017)."""
    found = fluxes(ncar, 22, [20, 25], 0.012, 5, 101000, 0, 350, heights=(2.0, 10.0))
    expected = [[0.035852, 0.027733], [-16.697, 10.726], [-88.478, -71.901]]
    np.testing.assert_allclose(found, expected, rtol=0.02)


def test_coare_agrees_with_its_test_output():
    given = np.genfromtxt(public_data("columns/bulk/test_35_data.txt"), names=True)
    expected = np.genfromtxt(public_data("columns/bulk/test_35_output_py_082020.txt"), names=True)
    pressure = 100 * given["P"]
    humidity = specific_humidity(given["rh"] / 100 * vapour_pressure(given["t"], pressure), pressure)
    weather = given["t"], humidity, given["u"], pressure, given["Rs"], given["Rl"]
    found = fluxes(coare, given["ts"], *weather, heights=(16.0, 16.0))
    expected = np.array([expected["tau"], -expected["hsb"], -expected["hlb"]])
    np.testing.assert_allclose(found[::2], expected[::2], rtol=0.002)
    np.testing.assert_allclose(found[1], expected[1], atol=0.03)


@pytest.mark.parametrize("formula", [ncar, coare])
@pytest.mark.parametrize("heights", [(1.0, 1.0), (2.0, 10.0), (100.0, 100.0)])
def test_fluxes_keep_their_sign_from_calm_to_hurricane(formula, heights):
    sea, warmer, speed = np.meshgrid([-1.9, 15, 30], [-40, -5, 5, 20], [0, 0.1, 1, 3, 10, 30, 70])
    stress, sensible, latent = fluxes(formula, sea, sea + warmer, 0, speed, 1e5, 200, 300, heights=heights)
    assert ((stress >= 0) & (stress <= 0.05 * (1 + speed.ravel() ** 2))).all()
    assert (np.sign(sensible) == np.sign(warmer.ravel())).all()
    assert ((latent < 0) & (latent > -5e4)).all()
