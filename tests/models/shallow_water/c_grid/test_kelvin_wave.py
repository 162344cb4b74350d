"""Walters et al. (2009), section 5. Run with -s for the figures."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import iv, ivp

import fvpetsc as fv
from tests.support.ranks import ROOT

CASE = ROOT / "examples" / "kelvin_wave" / "case.toml"


def exact_frequency(f=1.0313e-4, radius=250e3):
    def wall(omega):
        x = np.sqrt((f**2 - omega**2) / (9.81 * 5)) * radius
        return omega * x * ivp(1, x) - f * iv(1, x)

    return brentq(wall, 1e-6, 0.9 * f)


def follow(settings):
    """The cycles that the first azimuthal wave makes, and the part of its amplitude that it keeps."""
    loaded = fv.load_case(CASE, settings)
    model, series = loaded.model, []
    position = model.mesh.cells.x + 1j * model.mesh.cells.y
    weights = model.mesh.shapes.area * np.exp(np.abs(position) / 67910) * position / np.abs(position)
    simulation = fv.Simulation(model, loaded.timing.duration, step=loaded.timing.step, output=None)
    simulation.ts.setMonitor(lambda *_: series.append(weights @ model.elevation.values))
    simulation.run()
    size = np.abs(series)
    return np.ptp(np.unwrap(np.angle(series))[[0, -1]]) / (2 * np.pi), size[-160:].mean() / size[:160].mean()


def test_example_turns_at_the_exact_rate():
    cycles, _ = follow({"time.duration": "4000 min", "mesh.resolution": 26e3})
    assert cycles == pytest.approx(exact_frequency() * 2.4e5 / (2 * np.pi), rel=0.01)


@pytest.mark.validation
@pytest.mark.parametrize(("cells", "resolution"), [("equilateral", 13e3), ("irregular", 9.4e3)])
@pytest.mark.parametrize("scheme", ["fe-fm", "fe-npi", "fe-cc", "fd-cc"])
def test_five_thousand_steps(scheme, cells, resolution):
    settings = {"mesh.cells": cells, "mesh.resolution": resolution, "model.scheme": scheme}
    settings |= {"model.theta": 0.503} if scheme == "fe-npi" else {"model.coriolis_stepping": "implicit"}
    if cells == "irregular" and scheme.endswith("cc"):
        settings["model.allow_non_orthogonal"] = True
    (cycles, kept), exact = follow(settings), exact_frequency() * 6e6 / (2 * np.pi)
    print(f"{scheme}, {cells}: {cycles:.2f} cycles of {exact:.2f}, amplitude {100 * (kept - 1):+.2f}%")
    assert cycles == pytest.approx(exact, rel=0.01)
    assert kept == pytest.approx(1, abs=0.03)
