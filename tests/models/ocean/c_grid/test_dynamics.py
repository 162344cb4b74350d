"""Waves, friction and boundaries of the C-grid ocean, against exact solutions."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.grids.c_grid.momentum import Trajectories
from tests.support.samples import product

G = 9.81
INVISCID = {"viscosity": [], "vertical_mixing": {"type": "constant", "viscosity": 0, "diffusivity": 0}}
HEAT_ALONE = {"type": "linear", "thermal_expansion": 2e-4, "haline_contraction": 0}


def ocean(mesh, depth, layers, **options):
    levels = np.linspace(0, depth, layers + 1).tolist()
    return fv.Ocean(mesh, grid="c-grid", levels=levels, **{"equation_of_state": HEAT_ALONE, **options})


def run(model, duration, step):
    fv.Simulation(model, duration, step=step, output=None).run()
    return model


def strip(length, nx, periodic="xy"):
    return fv.Rectangle((0, length), (0, 4 * 0.75**0.5 * length / nx), nx, 4, cells="equilateral", periodic=periodic)


def oscillation(model, amplitude, period, steps=60):
    """The period and the part of its size that a standing wave has over its first period."""
    simulation, series = fv.Simulation(model, 1.2 * period, step=period / steps, output=None), []
    simulation.ts.setMonitor(lambda *_: series.append(amplitude()))
    simulation.run()
    series = np.array(series)
    before = np.flatnonzero(series[:-1] * series[1:] < 0)
    crossings = before + series[before] / (series[before] - series[before + 1])
    return 2 * (crossings[1] - crossings[0]) * period / steps, series[steps // 2 :].max() / series[0]


@pytest.mark.parametrize("nonhydrostatic", [False, True])
def test_period_of_a_standing_wave_in_deep_water(nonhydrostatic):
    k, depth = 2 * np.pi / 20, 10.0
    exact = 2 * np.pi / (np.sqrt(G * k * np.tanh(k * depth)) if nonhydrostatic else k * np.sqrt(G * depth))
    options = {"nonhydrostatic": nonhydrostatic, "theta": 0.5, "initial": {"elevation": f"0.01 * cos({k} * x)"}}
    model = ocean(strip(20, 20), depth, 20, **options, **INVISCID)
    period, kept = oscillation(model, lambda: model.elevation.values @ np.cos(k * model.mesh.cells.x), exact)
    print(f"period {period:.4f} s, exact {exact:.4f} s, amplitude kept {kept:.4f}")
    assert period == pytest.approx(exact, rel=0.01)
    assert kept == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("nonhydrostatic", [False, True])
def test_period_of_an_internal_wave(nonhydrostatic):
    k, m, buoyancy = 2 * np.pi / 200, np.pi / 100, np.sqrt(G * 2e-4 * 0.05)
    exact = 2 * np.pi * np.hypot(m, k * nonhydrostatic) / (buoyancy * k)
    initial = {"temperature": f"15 + 0.05 * z + 0.01 * cos({k} * x) * sin({m} * z)"}
    model = ocean(strip(200, 20), 100, 16, nonhydrostatic=nonhydrostatic, theta=0.51, initial=initial, **INVISCID)
    shape = np.cos(k * model.mesh.cells.x)
    period, _ = oscillation(model, lambda: -shape @ model.water.tracer(0)[:, 8], exact, steps=100)
    assert period == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize("elements", ["layers", "linear"])
def test_ekman_spiral_over_a_no_slip_bed(elements):
    f, nu, depth = 1e-4, 0.02, 40.0
    options = {"coriolis": f, "vertical_mixing": {"type": "constant", "viscosity": nu}, "bed": "no-slip"}
    forcing = {"wind_stress": {"x": 0.1025, "y": 0}}
    model = run(ocean(strip(4e5, 4), depth, 16, vertical_elements=elements, forcing=forcing, **options), 3e5, 2000)
    m, z = np.sqrt(1j * f / nu), -model.layout.levels.centres
    exact = 1e-4 / (nu * m) * np.sinh(m * (z + depth)) / np.cosh(m * depth)
    assert np.abs(model.field("u") + 1j * model.field("v") - exact).max() < 0.005 * np.abs(exact).max()


@pytest.mark.parametrize("elements", ["layers", "linear"])
def test_bottom_drag_balances_the_wind(elements):
    options = {"drag": fv.QuadraticDrag(0.01), "vertical_mixing": {"type": "constant", "viscosity": 1.0}}
    forcing = {"wind_stress": {"x": 0.6 * 1.025, "y": 0.8 * 1.025}}
    model = run(ocean(strip(4e4, 4), 4, 4, vertical_elements=elements, forcing=forcing, **options), 1e4, 100)
    np.testing.assert_allclose((model.field("u") + 1j * model.field("v"))[:, -1], 0.1**0.5 * (0.6 + 0.8j), rtol=0.005)


@pytest.mark.parametrize(
    ("viscosity", "rate"),
    [
        ({"type": "harmonic", "coefficient": 100}, 100 * np.pi**2 / 1e6),
        ({"type": "biharmonic", "coefficient": 1e5}, 1e5 * np.pi**4 / 1e12),
        ({"type": "filter", "timescale": 100}, np.pi**2 / 100 / 100),
    ],
)
def test_viscosity_damps_a_jet_between_no_slip_walls(viscosity, rate):
    mesh = fv.Rectangle((0, 400), (0, 1000), 4, 10, periodic="x")
    model = ocean(mesh, 1, 2, viscosity=[viscosity], walls="no-slip", initial={"u": "0.01 * sin(pi * y / 1000)"})
    before = model.field("u").max()
    assert np.log(before / run(model, 200, 2).field("u").max()) == pytest.approx(200 * rate, rel=0.02)


@pytest.mark.parametrize(("scheme", "kept"), [("scalar-volumes", 1), ("upwind", np.exp(-(np.pi**2) / 40))])
def test_momentum_is_carried(scheme, kept):
    mesh, initial = fv.Rectangle((0, 40), (0, 3), 40, 3, periodic="xy"), {"u": 1, "v": "0.01 * sin(pi * x / 20)"}
    model = run(ocean(mesh, 1, 2, momentum_advection=scheme, initial=initial, **INVISCID), 20, 0.2)
    np.testing.assert_allclose(
        model.field("v")[:, 0],
        -0.01 * kept * np.sin(np.pi * model.mesh.cells.gather(model.mesh.cells.x) / 20),
        atol=2e-4,
    )


def test_tide_enters_and_leaves_through_flathers_condition():
    omega, speed = 2 * np.pi / (12.4206012 * 3600), (G * 10) ** 0.5
    boundaries = {"west": {"type": "tide", "constituents": {"M2": {"amplitude": 0.01, "phase": 90}}}, "east": "flather"}
    model = ocean(fv.Rectangle((0, 3e5), (0, 2e4), 30, 2), 10, 2, theta=0.51, boundaries=boundaries, **INVISCID)
    exact = 0.01 * np.sin(omega * (9e4 - model.mesh.cells.x / speed))
    np.testing.assert_allclose(run(model, 9e4, 600).elevation.values, exact, atol=1.5e-4)


@pytest.mark.ranks(1, 2)
def test_river_brings_its_volume_and_its_tracers():
    options = {
        "boundaries": {"west": {"type": "discharge", "rate": 20}},
        "inflow": {"west": {"salinity": 0, "tracers": {"dye": 2}}},
        "initial": {"tracers": {"dye": 0}},
    }
    model = ocean(strip(1000, 10, "none"), 10, 4, **options)
    before, after = model.diagnostics(1), run(model, 2000, 50).diagnostics(1)
    assert after["volume"] - before["volume"] == pytest.approx(4e4)
    assert after["dye_content"] == pytest.approx(8e4)
    for name, gain in (("salt_content", 1), ("heat_content", after["volume"] / before["volume"])):
        assert after[name] == pytest.approx(gain * before[name], rel=1e-12)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("scheme", ["fe-cc", "fe-npi"])
def test_each_layer_has_the_coriolis_term_of_the_element(scheme):
    mesh = fv.Rectangle((0, 6), (0, 5), 6, 6, cells="equilateral", perturbation=0.08)
    options = {"scheme": scheme, "coriolis": "1 + y", "momentum_advection": "none"}
    model = ocean(mesh, 2, 2, initial={"u": "sin(3 * x * y + z)", "v": "cos(5 * x - z)"}, **options, **INVISCID)
    fv.Simulation(model, 1e-3, step=1e-3, output=None)
    flat, edges = fv.ShallowWater(model.mesh, grid="c-grid", depth=1, **options), model.layout.grid.edges
    mass = product(flat.matrices.mass, fv.Field(edges, 1.0), edges).owned
    for k in range(2):
        force = -product(flat.matrices.coriolis, fv.Field(edges, model.normal.values[:, k]), edges).owned
        expected = force / mass * (model.layout.ends.wet > 0)
        assert model.tendency.present.owned[:, k] == pytest.approx(expected, abs=1e-12)


@pytest.mark.ranks(1, 3)
def test_trajectories_carry_a_cross_flow_at_the_speed_of_each_layer():
    initial = {"u": "where(z > -1, 1, -0.5)", "v": "0.01 * sin(2 * pi * x / 24)"}
    options = {"momentum_advection": "eulerian-lagrangian", "divergence_filter": "none", "initial": initial}
    model = run(ocean(fv.Rectangle((0, 24), (0, 4), 24, 4, periodic="xy"), 2, 2, **options, **INVISCID), 6, 0.75)
    x = model.mesh.cells.x[: model.mesh.cells.owned, None]
    assert model.velocity.owned[:, 1, :2] == pytest.approx(0.01 * np.sin(2 * np.pi * (x - [6, -3]) / 24), abs=2e-4)


def test_trajectories_rise_through_a_parabola_exactly():
    options = {"levels": np.arange(9) ** 1.3, "momentum_advection": "eulerian-lagrangian", "divergence_filter": "none"}
    mesh = fv.Rectangle((0, 4), (0, 4), 4, periodic="xy")
    model = fv.Ocean(mesh, grid="c-grid", initial={"u": "1e-3 * (z + 4)**2"}, **options)
    z, across = -model.layout.levels.centres, model.normal.values[:, :1] / model.normal.values[:, 0].max()
    change = Trajectories(model.layout).change(3.0, model.normal.values, model.layout.cells.filled(0.7).values)
    assert change[:, 1:5] == pytest.approx(across * 1e-3 * ((z - 2.1 + 4) ** 2 - (z + 4) ** 2)[1:5], abs=1e-14)
