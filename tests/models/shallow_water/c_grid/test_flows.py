"""Forcing, boundaries, advection and moving shores, against exact solutions."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.operators.c_grid import normal_components
from fvpetsc.solvers.linear import default_options
from tests.support.samples import largest, rough_mesh

BOTH_SYSTEMS = pytest.mark.parametrize("scheme", ["fe-npi", "fe-fm"])
G = 9.81


def run(mesh, duration, step, **options):
    model = fv.ShallowWater(mesh, grid="c-grid", **options)
    fv.Simulation(model, duration, step=step, output=None).run()
    return model


def channel(length, nx, **options):
    return fv.Rectangle((0, length), (0, 3 * length / nx), nx, 3, **options)


@BOTH_SYSTEMS
def test_wind_and_air_pressure_tilt_the_surface(scheme):
    forcing = {"wind_stress": {"x": 0.2, "y": 0}, "pressure": "1e5 + 0.01 * y"}
    options = {"scheme": scheme, "depth": 10, "linear": True, "theta": 1, "drag": fv.LinearDrag(1e-4)}
    model = run(rough_mesh(), 3e5, 1e4, forcing=forcing, **options)
    exact = (0.02 * model.mesh.cells.x - 0.01 * model.mesh.cells.y) / (1025 * G)
    assert np.ptp(model.elevation.values - exact) < 1e-6


@pytest.mark.ranks(1, 3)
@BOTH_SYSTEMS
def test_river_reaches_mannings_normal_flow(scheme):
    slope, depth, n = 1e-4, 2.0, 0.025
    speed = depth ** (2 / 3) * slope**0.5 / n
    boundaries = {
        "west": {"type": "discharge", "rate": speed * depth * 750},
        "east": {"type": "elevation", "level": -slope * 5000},
    }
    options = {"scheme": scheme, "theta": 0.8, "drag": fv.ManningDrag(n), "boundaries": boundaries}
    model = run(channel(5000, 20), 4e4, 500, depth=f"{depth} + {slope} * x", **options)
    assert largest(model.mesh, model.water_column(model.elevation.owned) - depth) < 0.02
    assert largest(model.mesh, model.field("u") - speed) < 0.01 * speed


@BOTH_SYSTEMS
def test_tide_enters_and_leaves_through_flathers_condition(scheme):
    omega, speed = 2 * np.pi / (12.4206012 * 3600), (G * 10) ** 0.5
    boundaries = {"west": {"type": "tide", "constituents": {"M2": {"amplitude": 1, "phase": 90}}}, "east": "flather"}
    model = run(channel(3e5, 30), 9e4, 600, scheme=scheme, depth=10, linear=True, theta=0.51, boundaries=boundaries)
    assert largest(model.mesh, model.elevation.values - np.sin(omega * (9e4 - model.mesh.cells.x / speed))) < 0.015


def test_flathers_condition_takes_the_current_outside():
    sea = {"type": "flather", "velocity": {"x": 0.3}}
    model = run(channel(1e4, 10), 2e4, 200, depth=10, linear=True, boundaries={"west": sea, "east": sea})
    np.testing.assert_allclose(model.field("u"), 0.3, rtol=1e-4)


def test_viscosity_damps_a_shear_flow():
    mesh, k = fv.Rectangle((0, 100), (0, 1000), 4, 40, periodic="xy"), 2 * np.pi / 1000
    viscosity = [{"type": "filter", "timescale": 62.5}]  # 10 m²/s on squares of 25 m
    model = run(mesh, 1000, 10, depth=1, linear=True, viscosity=viscosity, initial={"u": lambda y: np.sin(k * y)})
    assert model.field("u").max() == pytest.approx(np.exp(-1e4 * k**2), rel=0.01)


def carried_error(cells, nx, courant):
    """A weak shear, carried by a uniform flow for a third of its wavelength."""
    mesh = fv.Rectangle((0, 1), (0, 6 / nx), nx, 6, cells=cells, periodic="xy", perturbation=0.2 * (cells == "mixed"))
    model = fv.ShallowWater(mesh, grid="c-grid", depth=1, initial={"u": 1, "v": "1e-3 * sin(2 * pi * x)"})
    mesh, normal, steps = model.mesh, model.velocity.values, round(nx / 3 / courant)
    for _ in range(steps):
        normal = model.trajectories.at_feet(normal, 1 / 3 / steps)
    exact = normal_components(mesh, 1 + 1e-3j * np.sin(2 * np.pi * (mesh.edges.x - 1 / 3)))
    return 1e3 * largest(mesh, normal - exact[: len(normal)])


@pytest.mark.parametrize("cells", ["quads", "equilateral", "mixed"])
@pytest.mark.parametrize("courant", [0.25, 8])
def test_trajectories_carry_the_velocity(cells, courant):
    coarse, fine = carried_error(cells, 24, courant), carried_error(cells, 48, courant)
    assert fine < (0.03 if cells == "mixed" else 0.004)
    assert coarse / fine > (3.5 if cells == "quads" else 1.8)


def upwind_error(cells, nx, courant):
    mesh = fv.Rectangle((0, 1), (0, 6 / nx), nx, 6, cells=cells, periodic="xy")
    initial = {"u": 1, "v": "1e-3 * sin(2 * pi * x)"}
    model = run(mesh, 0.5, courant / nx, depth=1, momentum_advection="upwind", initial=initial)
    return 1e3 * model.field("v") + np.sin(2 * np.pi * model.mesh.cells.gather(model.mesh.cells.x))


@pytest.mark.validation
@pytest.mark.parametrize(("cells", "gain"), [("quads", 3.5), ("equilateral", 1.8)])
def test_upwind_advection_converges_and_is_stable_at_a_long_step(cells, gain, on_ranks):
    """On triangles the reconstructed velocity is of first order."""
    coarse, fine = upwind_error(cells, 20, 0.125), upwind_error(cells, 40, 0.125)
    assert np.abs(coarse).max() / gain > np.abs(fine).max() < 0.04
    np.testing.assert_allclose(on_ranks(3, upwind_error, cells, 20, 0.125), coarse, atol=1e-7)
    assert np.abs(upwind_error(cells, 200, 2)).max() < 2


def test_noise_does_not_grow_in_a_flow_along_distorted_quads():
    mesh = fv.Rectangle((0, 1), (0, 1), 12, 12, cells="mixed", periodic="x", perturbation=0.3)
    model = fv.ShallowWater(mesh, grid="c-grid", depth=1, initial={"u": 1, "v": "1e-3 * sin(300 * y) * sin(1234 * x)"})
    normal = model.velocity.values
    for _ in range(1000):
        normal = model.trajectories.at_feet(normal, 0.005) * model.grid.free
    assert largest(model.mesh, normal - normal_components(model.mesh, np.ones(len(normal)))) < 1e-3


def test_zonal_flow_on_the_globe_stays_in_balance():
    """Williamson et al. (1992), case 2. Without the metric terms the surface would move by 70 m."""
    rise = (6.371e6 * 7.292115e-5 * 38.6 + 38.6**2 / 2) / G
    initial = {"elevation": f"-{rise} * sin(lat * pi / 180)**2", "u": "38.6 * cos(lat * pi / 180)"}
    errors = []
    for advection in ("none", "eulerian-lagrangian", "upwind"):
        options = {"scheme": "fe-fm", "depth": 3000, "momentum_advection": advection, "theta": 0.7, "drag": "none"}
        model = run(fv.Globe(960e3), 27000, 1800, initial=initial, **options)
        errors.append(np.std(model.elevation.values + rise * np.sin(np.radians(model.mesh.cells.y)) ** 2))
    assert max(errors[1:]) < 0.4 * errors[0]


@pytest.mark.ranks(1, 3)
@BOTH_SYSTEMS
def test_lake_with_an_island_stays_at_rest(scheme):
    model = run(rough_mesh(), 6000, 600, scheme=scheme, depth="hypot(x - 5e4, y - 4e4) / 2e3 - 8", coriolis=1e-4)
    assert largest(model.mesh, model.velocity.owned) < 1e-12


@pytest.mark.parametrize(("scheme", "advection"), [("fe-npi", None), ("fe-fm", None), ("fe-fm", "upwind")])
def test_water_rocks_in_a_parabolic_bowl(scheme, advection):
    """Thacker (1981): the surface stays plane while the shores move."""
    depth, radius, shift = 10.0, 3000.0, 500.0
    period, tilt = 2 * np.pi * radius / (2 * G * depth) ** 0.5, 2 * depth * shift / radius**2
    model = fv.ShallowWater(
        fv.Rectangle((-4000, 4000), (0, 200), 80, 2),
        grid="c-grid",
        scheme=scheme,
        momentum_advection=advection,
        theta=0.52,
        depth=f"{depth} * (1 - (x / {radius})**2)",
        initial={"elevation": f"{tilt} * (x - {shift / 2})"},
    )
    before = model.diagnostics(1)["volume"]
    fv.Simulation(model, period / 2, step=period / 200, output=None).run()
    x, column = model.mesh.cells.x, model.water_column(model.elevation.values)
    assert column.min() > -1e-12
    assert model.diagnostics(1)["volume"] == pytest.approx(before, rel=1e-13)
    assert np.abs(column - np.maximum(depth * (1 - ((x + shift) / radius) ** 2), 0)).mean() < 0.1


def storm(scheme):
    options = {
        "depth": "20 - x / 4500",
        "coriolis": 1e-4,
        "drag": fv.QuadraticDrag(),
        "viscosity": ["filter"],
        "forcing": {"wind_stress": {"x": 1, "y": 0.5}},
        "boundaries": {"west": {"type": "flather", "level": 0.5}},
        "initial": {"v": "2 * sin(x / 2e4)"},
    }
    model = run(rough_mesh("plane", "y"), 4e4, 4000, scheme=scheme, **options)
    return [model.field(name) for name in ("elevation", "u", "v")]


@BOTH_SYSTEMS
def test_ranks_agree_with_long_trajectories_and_dry_ground(scheme, on_ranks):
    np.testing.assert_allclose(on_ranks(3, storm, scheme), storm(scheme), atol=1e-9)


@BOTH_SYSTEMS
def test_runge_kutta_solves_the_same_equations(scheme):
    options = {
        "scheme": scheme,
        "depth": 10,
        "coriolis": 1e-4,
        "theta": 0.5,
        "drag": fv.QuadraticDrag(),
        "initial": {"u": "sin(pi * x / 1e5) * sin(y / 2e4)"},
        "boundaries": {"west": {"type": "discharge", "rate": "20 * t"}, "east": "flather"},
    }
    own = run(rough_mesh(), 3000, 50, **options).field("u")
    with default_options("", {"ts_type": "rk"}):
        other = run(rough_mesh(), 3000, 100, **options).field("u")
    assert 0 < np.abs(own - other).max() < 0.01
