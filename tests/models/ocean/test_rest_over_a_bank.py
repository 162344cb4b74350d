"""What would feed a current out of rest on sigma layers."""

import numpy as np
import pytest

import fvpetsc as fv


def bank(temperature, **initial):
    side = -50e3, 50e3
    return fv.Ocean(
        fv.Rectangle(side, side, 15, 15, cells="triangles", periodic="xy"),
        layers=10,
        depth="5000 - 4500 * exp(-(x**2 + y**2) / 40e3**2)",
        coriolis=-1e-4,
        equation_of_state=fv.LinearEquationOfState(1e-3, 0),
        initial={"temperature": temperature, **initial},
    )


def test_a_linear_stratification_crosses_each_edge_at_the_mean_height_of_its_ends():
    """There the pressure reckons with it, however the layer bends."""
    model = bank("z / 1000", u=0.1, v=0.05)
    temperature, flux, (a, b) = model.water.tracer(0), model.transport.flux.values, model.duals.ends.T
    model.tracer_step._fluxes.find(temperature, temperature, 0.0, excess := np.zeros_like(flux))
    centred = np.abs(flux) * (temperature[b] - temperature[a]) / 2
    np.testing.assert_allclose(excess[:, :10], centred[:, :10], atol=1e-10 * np.abs(centred[:, :10]).max())


def test_an_exponential_stratification_stays_at_rest_and_leaves_the_weights_alone():
    model = bank("3 * exp(z / 500)")
    simulation = fv.Simulation(model, "2 d", output=None)
    simulation.step()
    frequency = model.water.hydrostatics.history[0].values[:, :3]
    before = frequency.copy()
    simulation.run()
    assert np.abs(model.velocity.values).max() < 1e-3
    assert frequency == pytest.approx(before, rel=1e-12)
