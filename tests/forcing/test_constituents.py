from datetime import datetime, timedelta

import numpy as np
import pytest

from fvpetsc.forcing.tides.constituents import LINES, NAMES, Phasors, frequency
from fvpetsc.timestepping.clock import Clock

MAIN = ["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1"]
# Foreman's SA and S1 hold the perihelion, and his MSF is the line, not the compound.
OTHER_CONVENTION = {"SA", "S1", "MSF"}
DATES = [datetime(1987, 5, 3, 7, 30) + timedelta(days=700.3 * k) for k in range(24)]


def from_utide(names, date):
    """Frequencies in cycles an hour, exp(iV), and f exp(iu) at 45° N."""
    utide = pytest.importorskip("utide")
    from utide.harmonics import FUV

    index = np.array([utide.constit_index_dict[name] for name in names])
    day = date.toordinal() + (date - datetime(date.year, date.month, date.day)) / timedelta(days=1)
    f, u, v = (values[0] for values in FUV(np.array([day]), day, index, 45.0, [0, 0, 0, 0]))
    return utide.ut_constants.const.freq[index], np.exp(2j * np.pi * v), f * np.exp(2j * np.pi * u)


def shared_names():
    return sorted(set(NAMES) & set(pytest.importorskip("utide").constit_index_dict) - OTHER_CONVENTION)


def test_frequencies_agree_with_utide():
    names = shared_names()
    assert len(names) > 50
    ours = [frequency(name) * 3600 / (2 * np.pi) for name in names]
    np.testing.assert_allclose(ours, from_utide(names, DATES[0])[0], atol=2e-9)


def test_astronomical_arguments_agree_with_utide(monkeypatch):
    monkeypatch.setattr("fvpetsc.forcing.tides.constituents.modulations", lambda moment: dict.fromkeys(LINES, 1))
    names = shared_names()
    for date in DATES:
        ratio = Phasors(names, Clock(1.0, 1, date))(0.0) / from_utide(names, date)[1]
        assert np.degrees(np.abs(np.angle(ratio))).max() < 0.05


def test_nodal_corrections_agree_with_utide():
    """utide sums satellite lines, some of the third degree, so the two differ by a little."""
    names = [*MAIN, "M4", "MS4", "MK3", "2SM2"]
    for date in DATES:
        _, argument, correction = from_utide(names, date)
        ratio = Phasors(names, Clock(1.0, 1, date))(0.0) / (argument * correction)
        tolerance = np.where(np.array(names) == "Q1", 0.05, 0.018)
        assert (np.abs(ratio - 1) < tolerance).all(), dict(zip(names, np.abs(ratio - 1), strict=True))


def test_a_date_has_the_same_tide_whenever_the_run_started():
    later = 1234.56 * 86400
    early, late = (Phasors(NAMES, Clock(1.0, 1, DATES[0] + timedelta(seconds=shift))) for shift in (0, later))
    early(2 * later)
    np.testing.assert_allclose(early(later), late(0.0), atol=2e-5)


def test_without_a_date_the_tide_starts_at_its_crest():
    np.testing.assert_allclose(Phasors(["S2", "S4"], Clock(1.0, 1))(3 * 3600.0), [1j, -1], atol=1e-9)
