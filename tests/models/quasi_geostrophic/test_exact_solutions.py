"""With `-s` these print the figures of docs/quasi-geostrophic.md."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import fvpetsc as fv
from fvpetsc.physics.coriolis import EARTH_ROTATION
from tests.support.gyres import (
    BETA,
    CURL,
    DENSITY,
    DEPTH,
    SCHEMES,
    SIDE,
    STRESS,
    WIND,
    relative_error,
    run,
    sea,
    square,
    steady_gyre,
    with_islands,
    zonal_profile,
)
from tests.support.marks import longer
from tests.support.samples import orders


@pytest.mark.parametrize("cells", ["quads", "equilateral", "unstructured"])
def test_the_stommel_gyre_converges_at_second_order(cells):
    errors = []
    for n in (16, 32, 64):
        model = steady_gyre(square(n, cells), drag=2e-6)
        x, y = model.mesh.vertices.x, model.mesh.vertices.y
        errors.append(relative_error(model, zonal_profile(x, drag=2e-6) * np.sin(np.pi * y / SIDE)))
    print(cells, errors, orders(errors))
    assert orders(errors).mean() > 1.85
    assert errors[-1] < 3e-3


@pytest.mark.parametrize(("scheme", "tolerance"), [("vsfv2", 0.005), ("vsfv1", 0.03)])
@pytest.mark.parametrize("viscosity", [160.0, longer(1280.0)])
def test_the_width_of_the_munk_layer(scheme, tolerance, viscosity):
    model = steady_gyre(square(400, ny=20), viscosity=viscosity, scheme=scheme)
    x, psi = np.linspace(0, SIDE, 401), model.field("stream_function").reshape(21, 401)[10]

    def width(profile):
        """To where the boundary current ends."""
        turns = CubicSpline(x, profile).derivative().roots()
        return turns[np.abs(turns - x[profile.argmax()]).argmin()]

    exact, thin = width(zonal_profile(x, viscosity=viscosity)), 2 * np.pi / 3**0.5 * (viscosity / BETA) ** (1 / 3)
    print(scheme, viscosity, width(psi), exact, thin)
    assert width(psi) == pytest.approx(exact, rel=tolerance)
    assert width(psi) == pytest.approx(thin, rel=0.15)


@pytest.mark.parametrize(("cells", "scheme"), [("quads", "ivfv2"), ("unstructured", "ivfv1")])
def test_the_frequency_of_a_basin_mode(cells, scheme):
    # The mode (1, 2) has no mean, so it is exact under a free surface too. The deformation radius is 200 km.
    wavenumber = np.sqrt(5 * (np.pi / SIDE) ** 2 + 2e5**-2)
    frequency, errors = BETA / (2 * wavenumber), []

    def mode(x, y):
        return np.sin(np.pi * x / SIDE) * np.sin(2 * np.pi * y / SIDE) * np.exp(1j * wavenumber * x)

    for n in (32, 64):
        initial = {"stream_function": lambda x, y: mode(x, y).real}
        model = sea(square(n, cells), beta=BETA, f0=1e-4, gravity=0.1, scheme=scheme, initial=initial)
        run(model, 2 * np.pi / frequency, step=2 * np.pi / frequency / 60)
        shape = mode(model.mesh.vertices.x, model.mesh.vertices.y)
        (real, imaginary), *_ = np.linalg.lstsq(np.c_[shape.real, -shape.imag], model.stream_function.owned, None)
        errors.append(np.angle(real + 1j * imaginary) / (2 * np.pi))
        assert np.hypot(real, imaginary) == pytest.approx(1, abs=0.02)
    print(cells, errors)
    assert abs(errors[1]) < 6e-3
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.2)


@pytest.mark.ranks(1, 2)
def test_a_rossby_haurwitz_wave_on_the_whole_sphere():
    def wave(lon, lat, t=0.0):
        lat = np.radians(lat)
        return 1e7 * np.cos(lat) ** 2 * np.sin(lat) * np.cos(2 * (np.radians(lon) + EARTH_ROTATION / 6 * t))

    model = run(sea(fv.Globe(480e3), initial={"stream_function": lambda lon, lat: wave(lon, lat)}), "1 d", "2 h")
    assert relative_error(model, wave(model.mesh.vertices.x, model.mesh.vertices.y, 86400)) < 0.02


def test_a_sloping_bottom_acts_as_beta():
    flat = steady_gyre(square(12), drag=2e-6)
    sloping = steady_gyre(square(12), drag=2e-6, beta=0.0, f0=1e-4, depth=f"{DEPTH} * (1.1 - {BETA} * y / 1e-4)")
    assert relative_error(sloping, flat.stream_function.owned) < 1e-12


def test_the_flow_round_an_island_follows_the_island_rule():
    south, north, east = 0.3, 0.7, 0.5
    # Godfrey (1989): the mean of Sverdrup's stream function over the island's latitudes, from its western shore.
    rule = CURL / BETA * SIDE * (1 - 0.49) * (np.cos(np.pi * south) - np.cos(np.pi * north)) / (np.pi * (north - south))
    ratios = []
    for drag in (2e-7, 5e-8):
        model = steady_gyre(with_islands(square(200, ny=60), (0.49, east, south, north)), drag=drag)
        coasts = model.basin.coasts
        mainland, island = coasts.sums(model.stream_function.owned) / np.bincount(coasts.coast)
        ratios.append((island - mainland) / rule)
    print(rule, ratios)
    assert ratios[1] == pytest.approx(1, abs=0.03)
    assert abs(ratios[1] - 1) < abs(ratios[0] - 1) / 1.8


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("scheme", ["ivfv1", "ivfv2"])
def test_a_wind_without_curl_spins_up_the_flow_round_an_island(scheme):
    stress = {"x": "-1e4 * y / (x**2 + y**2)", "y": "1e4 * x / (x**2 + y**2)"}
    model = sea(fv.Annulus(1e5, 3e5, 2.5e4), drag=1e-6, scheme=scheme, forcing={"wind_stress": stress})
    run(model, 1e6, 5e4)
    radius = np.hypot(model.mesh.vertices.x, model.mesh.vertices.y)
    assert relative_error(model, 1e4 / (DENSITY * DEPTH * 1e-6) * (1 - np.exp(-1)) * np.log(radius)) < 0.005


@pytest.mark.parametrize(("scheme", "wall"), [("vsfv2", 0), ("vsfv1", 0.5)])
def test_poiseuille_flow_in_a_channel(scheme, wall):
    # VSFV1 stops the flow in the whole first interval, which moves the wall to the middle of that.
    channel = fv.Rectangle((0, SIDE), (0, SIDE), 4, 40, periodic="x")
    model = steady_gyre(channel, viscosity=1e4, scheme=scheme, forcing={"wind_stress": {"x": STRESS}})
    y, shore = model.mesh.cells.y, wall * SIDE / 40
    exact = STRESS / (DENSITY * DEPTH * 2e4) * (y - shore) * (SIDE - shore - y)
    np.testing.assert_allclose(model.field("u")[model.mesh.cells.index], exact, atol=1e-3 * exact.max())


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_linear_run_ends_in_the_steady_flow(scheme):
    mesh = fv.distribute(with_islands(square(14), (0.4, 0.6, 0.4, 0.7)))
    options = {"drag": f"1e-5 * (1 + x / {SIDE})", "viscosity": 1e3 * (scheme[0] == "v"), "scheme": scheme, "f0": 1e-4}
    model = run(sea(mesh, beta=BETA, forcing=WIND, linear=True, **options), 2.5e6, 2.5e4)
    assert relative_error(model, steady_gyre(mesh, **options).stream_function.owned) < 1e-8
