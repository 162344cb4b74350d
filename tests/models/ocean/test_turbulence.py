"""The k-ε closure and the logarithmic bed, in flows that are the same in every column."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.mixing import k_epsilon

every_grid = pytest.mark.parametrize("grid", ["cell-vertex", "a-grid", "c-grid"])


def column(grid, depth, layers, **given):
    mesh = fv.Rectangle((0, 4e5), (0, 3.5e5), 4, 4, cells="equilateral", periodic="xy")
    levels = np.linspace(0, depth, layers + 1)
    return fv.Ocean(mesh, grid=grid, levels=levels, vertical_mixing="k-epsilon", equation_of_state="linear", **given)


def test_the_constants_are_those_of_the_literature():
    """Umlauf & Burchard (2005) and Burchard & Bolding (2001), for version A of Canuto et al."""
    assert pytest.approx(0.527, abs=1e-3) == k_epsilon.C_MU**0.25
    assert pytest.approx(-0.63, abs=0.015) == k_epsilon.C3_STABLE
    momentum, heat = k_epsilon.stability_functions(0.0)
    assert momentum / heat == pytest.approx(0.85, abs=0.01)


def entrained_depth(grid, hours, step, layers=50, **given):
    initial = {"temperature": f"20 + {1e-4 / (9.81 * 2e-4)} * z"}
    model = column(grid, 50, layers, initial=initial, forcing={"wind_stress": {"x": 1025e-4}}, **given)
    fv.Simulation(model, f"{hours} h", step=step, output=None).run()
    jump = -np.diff(model.water.tracer(0)[0, :layers])
    k = jump.argmax()
    above, peak, below = jump[k - 1 : k + 2]
    return (k + 1 + (above - below) / (above - 2 * peak + below) / 2) * 50 / layers


@every_grid
def test_the_wind_entrains_as_kato_and_phillips_found(grid):
    """Price (1979): the depth of the largest N² is 1.05 u* √(t / N)."""
    assert entrained_depth(grid, 24, 120) == pytest.approx(1.05 * 0.01 * np.sqrt(86400 / 0.01), rel=0.05)


def test_convection_deepens_as_the_heat_budget_demands():
    """Without entrainment the depth is √(2 B t) / N, and with the usual fifth of it 18% more."""
    initial = {"temperature": f"20 + {1e-4 / (9.81 * 2e-4)} * z"}
    model = column("cell-vertex", 50, 50, initial=initial, forcing={"heat_flux": -500})
    fv.Simulation(model, "2 d", step=300, output=None).run()
    least = np.sqrt(2 * 9.81 * 2e-4 * 500 / (1025 * 3992) * 172800) / 0.01
    assert least <= (-np.diff(model.field("temperature")[0])).argmax() + 1 <= 1.25 * least


@every_grid
def test_a_stress_that_reaches_the_bed_has_the_logarithmic_profile_there(grid):
    drag = {"type": "logarithmic", "roughness": 0.002}
    model = column(
        grid, 10, 40, drag=drag, forcing={"wind_stress": {"x": "1025 * 0.05**2 * (1 + 1e-9 * sin(x + y) * (t < 600))"}}
    )
    fv.Simulation(model, "12 h", step=60, output=None).run()
    assert np.ptp(model.field("viscosity"), axis=0).max() < 1e-9, "no pattern grows from column to column"
    height = 10 - model.water.columns.levels.centres[-8:]
    assert model.field("u")[0, -8:] == pytest.approx(0.05 / 0.4 * np.log1p(height / 0.002), rel=0.04)
    assert model.field("turbulent_energy")[0, 20] == pytest.approx(0.05**2 / k_epsilon.C_MU**0.5, rel=0.01)
    assert model.field("viscosity")[0, -5] == pytest.approx(0.4 * 0.05 * 1.0, rel=0.15)


def test_a_roughness_of_zero_is_refused():
    with pytest.raises(fv.InputError, match=r"drag\.roughness.*above zero"):
        column("cell-vertex", 10, 4, drag={"type": "logarithmic", "roughness": 0})
