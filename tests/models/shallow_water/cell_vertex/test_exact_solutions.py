import numpy as np
import pytest
from scipy.special import jv, jvp, yv, yvp

import fvpetsc as fv
from fvpetsc.parallel import PETSc
from tests.support.marks import longer
from tests.support.samples import orders

GRAVITY, DEPTH = 9.81, 10.0
M2 = 2 * np.pi / (12.4206012 * 3600)


def rms(model, error):
    area = model.mesh.dual_area
    return np.sqrt((area * error**2).sum() / area.sum())


def seiche_error(count, cells):
    """The gravest oblique mode of a rectangle, after 1¼ periods, when the surface should be flat."""
    mesh = fv.Rectangle((0, 1e4), (0, 8e3), count, count, cells=cells)
    initial = {"elevation": "cos(pi * x / 1e4) * cos(pi * y / 8e3)"}
    model = fv.ShallowWater(mesh, depth=DEPTH, linear=True, viscosity=[], initial=initial)
    duration = 1.25 * 2 / (np.sqrt(GRAVITY * DEPTH) * np.hypot(1 / 1e4, 1 / 8e3))
    fv.Simulation(model, duration, step=duration / (4 * count), output=None).run()
    return rms(model, model.elevation.values)


def seiche_error_on_quads(count):
    """The discrete frequency is low by (kh)² / 6, and the mode's root mean square is ½."""
    return (np.pi / count) ** 2 / 6 * (1.25 * 2 * np.pi) / 2


@pytest.mark.parametrize("cells", ["quads", "triangles", "mixed"])
def test_a_seiche_converges_at_second_order(cells):
    errors = [seiche_error(count, cells) for count in (16, 32, 64)]
    assert orders(errors).min() > 1.9
    assert errors[-1] < 1.1 * seiche_error_on_quads(64)


def test_runge_kutta_leaves_only_the_error_in_space(request):
    PETSc.Options()["ts_type"] = "rk"
    request.addfinalizer(lambda: PETSc.Options().delValue("ts_type"))
    assert seiche_error(32, "quads") == pytest.approx(seiche_error_on_quads(32), rel=0.01)


def annulus_error(count, cells, steps=2400, **keys):
    """The tide of Lynch & Gray (1978) in a quarter annulus of constant depth, with linear drag."""
    inner, outer, rate = 6e4, 1.5e5, 1e-4
    k = np.sqrt((M2**2 - 1j * M2 * rate) / (GRAVITY * DEPTH))

    def radial(r):
        return jv(0, k * r) * yvp(0, k * inner) - yv(0, k * r) * jvp(0, k * inner)

    polar = fv.Rectangle((inner, outer), (0, np.pi / 2), count, count, cells=cells).build()
    mesh = fv.Mesh(polar.x * np.cos(polar.y), polar.x * np.sin(polar.y), polar.cells, boundaries=polar.boundaries)
    tide = fv.Tide(constituents={"M2": fv.Constituent(amplitude=0.3, phase=40)}, ramp="12 h")
    options = {"depth": DEPTH, "linear": True, "viscosity": [], "drag": fv.LinearDrag(rate)}
    model = fv.ShallowWater(mesh, boundaries={"east": tide}, **options, **keys)
    fv.Simulation(model, "3.5 d", step=steps / count, output=None).run()
    r = np.hypot(model.mesh.vertices.x, model.mesh.vertices.y)
    exact = 0.3 * radial(r) / radial(outer) * np.exp(1j * (M2 * 3.5 * 86400 - np.radians(40)))
    return rms(model, model.elevation.values - exact.real)


@pytest.mark.parametrize("cells", [longer("quads"), "triangles"])
def test_the_quarter_annulus_tide_converges_at_second_order(cells):
    errors = [annulus_error(count, cells) for count in (8, 16, 32)]
    assert orders(errors).min() > 1.9
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("scheme", ["gradient", "upwind"])
def test_advection_carries_a_shear_wave_at_second_order(scheme):
    def error(count):
        mesh = fv.Rectangle((0, 1e3), (0, 1e3), count, 4, periodic="xy")
        initial = {"u": 1.0, "v": "0.1 * sin(2 * pi * x / 1e3)"}
        model = fv.ShallowWater(mesh, depth=DEPTH, viscosity=[], momentum_advection=scheme, initial=initial)
        fv.Simulation(model, 250, output=None).run()
        return np.abs(model.velocity.values[:, 1] - 0.1 * np.sin(2 * np.pi * (model.mesh.cells.x - 250) / 1e3)).max()

    errors = [error(count) for count in (16, 32, 64)]
    assert orders(errors).min() > 1.9
    assert errors[-1] < 3e-4


@pytest.mark.parametrize(
    ("drag", "speed"),
    [
        (fv.QuadraticDrag(0.002), np.sqrt(0.5 / 1025 / 0.002)),
        (fv.ManningDrag(0.03), np.sqrt(0.5 / 1025 * DEPTH ** (1 / 3) / GRAVITY) / 0.03),
        (fv.ManningDrag(0.03, shallowest=8 * DEPTH), np.sqrt(1 / 1025 * DEPTH ** (1 / 3) / GRAVITY) / 0.03),
        (fv.LinearDrag(2e-4), 0.5 / 1025 / DEPTH / 2e-4),
    ],
)
def test_drag_balances_the_wind(drag, speed):
    mesh = fv.Rectangle((0, 1e5), (0, 1e5), 3, 3, periodic="xy")
    forcing = {"wind_stress": {"x": "0.3 * minimum(t / 3600, 1)", "y": 0.4}}
    model = fv.ShallowWater(mesh, depth=DEPTH, linear=True, viscosity=[], drag=drag, forcing=forcing)
    fv.Simulation(model, "2 d", output=None).run()
    np.testing.assert_allclose(model.velocity.vectors, speed * (0.6 + 0.8j), rtol=1e-3)


def test_an_inertial_oscillation_turns_clockwise_in_the_north():
    mesh = fv.Rectangle((0, 1e5), (0, 1e5), 3, 3, periodic="xy")
    model = fv.ShallowWater(mesh, depth=DEPTH, coriolis=1e-4, linear=True, viscosity=[], initial={"u": 0.1})
    fv.Simulation(model, 2e4, step=50, output=None).run()
    np.testing.assert_allclose(model.velocity.vectors, 0.1 * np.exp(-2j), rtol=1e-4)


@pytest.mark.parametrize(("walls", "profile"), [("free-slip", "cos"), ("no-slip", "sin")])
def test_the_filter_damps_a_mode_of_each_wall_condition_at_its_exact_rate(walls, profile):
    mesh = fv.Rectangle((0, 1e5), (0, 1e5), 3, 8, periodic="x")
    initial = {"u": f"{profile}(3 * pi * y / 1e5)"}
    model = fv.ShallowWater(
        mesh, depth=DEPTH, linear=True, viscosity=[fv.BiharmonicFilter(1e4)], walls=walls, initial=initial
    )
    before = model.velocity.vectors.copy()
    fv.Simulation(model, 1e4, step=20, output=None).run()
    np.testing.assert_allclose(
        model.velocity.vectors, before * np.exp(-((2 - 2 * np.cos(3 * np.pi / 8)) ** 2)), atol=1e-5
    )
