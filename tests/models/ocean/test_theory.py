"""Flows whose answer is known. `pytest -s` prints the figures."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.grids.cell_vertex import advection
from fvpetsc.operators import cell_vertex
from tests.support.duals import dual_means
from tests.support.marks import longer
from tests.support.samples import orders, product

both_grids = pytest.mark.parametrize("grid", ["cell-vertex", "a-grid"])
NO_MIXING = fv.ConstantMixing(0.0, 0.0)


def strip(length, cells, periodic="xy"):
    """Three rows of triangles, periodic across."""
    return fv.Rectangle((0, length), (0, 3 * length / cells), cells, 3, cells="triangles", periodic=periodic)


def run(model, duration, steps):
    fv.Simulation(model, duration, step=duration / steps, output=None).run()


@both_grids
def test_internal_waves_have_the_frequency_of_theory(grid):
    depth, length, buoyancy_frequency, f = 400, 5e4, 5e-3, 5e-5
    wavenumber = 2 * np.pi / length
    gravity_part = buoyancy_frequency * depth / np.pi * wavenumber
    frequency, gradient = np.hypot(f, gravity_part), buoyancy_frequency**2 / (9.81 * 2e-4)
    model = fv.Ocean(
        strip(length, 48),
        grid=grid,
        levels=np.linspace(0, depth, 25),
        coriolis=f,
        viscosity=[],
        vertical_mixing=NO_MIXING,
        equation_of_state="linear",
        initial={
            "temperature": f"20 + {gradient} * z",
            "u": f"1e-4 * cos({wavenumber} * x) * cos(pi * z / {depth})",
        },
    )
    start, phase = model.field("u"), 4.5 * np.pi
    run(model, phase / frequency, 300)
    error = np.arcsin((model.field("u") * start).sum() / (start**2).sum()) / -phase
    print(f"{grid}: the frequency is {error:+.2%} off")
    assert abs(error) < 0.005
    run(model, 0.5 * np.pi / frequency, 33)
    assert (model.field("u") * start).sum() / (start**2).sum() == pytest.approx(-1, abs=0.03)


@both_grids
def test_the_wind_drives_an_ekman_spiral(grid):
    f, viscosity, stress = 1e-4, 0.02, 0.1
    model = fv.Ocean(
        strip(3e6, 3),
        grid=grid,
        levels=np.linspace(0, 160, 81),
        coriolis=f,
        vertical_mixing=fv.ConstantMixing(viscosity),
        # A ramp of this length leaves no inertial oscillation.
        forcing={"wind_stress": {"x": stress}, "ramp": 21 * np.pi / f},
    )
    run(model, 8e5, 500)
    decay = np.sqrt(1j * f / viscosity)
    expected = stress / (1025 * viscosity * decay) * np.exp(-decay * np.arange(1, 160, 2))
    error = np.abs(model.field("u") + 1j * model.field("v") - expected).max() / abs(expected[0])
    print(f"{grid}: the largest error is {error:.2%} of the surface current")
    assert error < 0.01


@pytest.mark.validation
@both_grids
@pytest.mark.parametrize(("drag", "at_bed"), [("quadratic", 0.2), ({"type": "linear", "rate": 1e-4}, 0.1)])
def test_the_drag_takes_up_the_wind_stress(grid, drag, at_bed):
    forcing, mixing = {"wind_stress": {"y": 0.1025}}, fv.ConstantMixing(0.01)
    model = fv.Ocean(strip(3e6, 3), grid=grid, levels=[0, 2, 5, 10], drag=drag, vertical_mixing=mixing, forcing=forcing)
    run(model, 4e5, 100)
    assert model.field("v") == pytest.approx(np.tile(at_bed + 0.01 * np.array([6.5, 4, 0]), (len(model.field("v")), 1)))


@pytest.mark.parametrize(
    "scheme",
    [
        {"grid": "a-grid"},
        *({"momentum_advection": name} for name in advection.SCHEMES),
    ],
    ids=lambda scheme: next(iter(scheme.values())),
)
def test_lock_exchange_fronts_move_at_half_the_long_wave_speed(scheme):
    length, depth, reduced_gravity, lap = 32e3, 20, 9.81 * 2e-4 * 25, 3 * 3600
    model = fv.Ocean(
        strip(length, 96, periodic="y"),
        **scheme,
        levels=np.linspace(0, depth, 17),
        viscosity=[fv.Harmonic(30)],
        vertical_mixing=fv.ConstantMixing(1e-4, 0.0),
        equation_of_state="linear",
        initial={"temperature": f"17.5 + 12.5 * tanh((x - {length / 2}) / 100)"},
    )
    fronts = []
    for _ in range(2):
        run(model, lap, 270)
        temperature = model.field("temperature").reshape(3, 97, -1).mean(axis=0)
        x, cold, warm = np.linspace(0, length, 97), temperature[:, -1], temperature[:, 0]
        last, first = np.flatnonzero(cold < 17.5)[-1], np.flatnonzero(warm > 17.5)[0] - 1
        fronts.append([np.interp(17.5, t[n : n + 2], x[n : n + 2]) for t, n in ((cold, last), (warm, first))])
    ratio = np.abs(np.diff(fronts, axis=0)[0]) / lap / (np.sqrt(reduced_gravity * depth) / 2)
    print(f"{scheme}: the bottom and surface fronts move at {ratio.round(3)} of ½√(g′H)")
    assert ratio == pytest.approx([1, 1], abs=0.1)
    assert 5 - 1e-11 < model.field("temperature").min() < model.field("temperature").max() < 30 + 1e-11


def test_the_stabilisation_removes_noise_over_steps():
    def noise(**grid):
        """The root mean square of the elevation's Laplacian times the area of a control volume."""
        model = fv.Ocean(
            fv.Rectangle((0, 6e5), (0, 6e5), 24, cells="equilateral"),
            **grid,
            levels=[0, 20, 50, 100, 200, 350, 550],
            depth="300 + 250 * sin(x / 6e4) * cos(y / 8e4)",
            coriolis=1e-4,
            viscosity=[fv.Harmonic(200)],
            drag="quadratic",
            forcing={"wind_stress": {"x": "-0.1 * cos(pi * y / 6e5)"}, "ramp": "1 d"},
        )
        run(model, 5 * 86400, 240)
        return product(cell_vertex.stiffness(model.mesh), model.elevation, model.elevation.space).values.std()

    figures = noise(grid="a-grid", stabilised=False), noise(grid="a-grid"), noise(grid="a-grid", gamma=0.8), noise()
    print("noise in mm: unstabilised, γ = 0.97, γ = 0.8, cell-vertex:", (1e3 * np.array(figures)).round(2))
    assert figures[0] > 2 * figures[1] > 2 * figures[2]


def advected_wave(scheme, count, **cells):
    """The error of a wave that a uniform flow has carried a quarter of its length, and its loss of variance."""
    mesh = fv.distribute(fv.Rectangle((0, 1e5), (0, 1e5), count, count, periodic="xy", **cells))

    def wave(time):
        def at(z):
            return np.sin(2e-5 * np.pi * (z.real - time)) * np.sin(2e-5 * np.pi * (z.imag - 0.4 * time))

        # QRU takes a value for the control volume's mean, and the others take it for the vertex's own.
        return dual_means(mesh, at) if scheme == "qru" else at(mesh.vertices.x + 1j * mesh.vertices.y)

    start, exact, area = wave(0), wave(2.5e4), mesh.dual_area
    model = fv.Ocean(
        mesh,
        levels=[0, 100],
        tracer_advection=scheme,
        momentum_advection="none",
        viscosity=[],
        equation_of_state="linear",
        initial={"u": 1, "v": 0.4, "tracers": {"wave": lambda: start[:, None]}},
    )
    run(model, 2.5e4, 5 * count // 2)
    end = model.water.tracer(2)[:, 0]
    return np.sqrt(area @ (end - exact) ** 2 / (area @ exact**2)), 1 - area @ end**2 / (area @ start**2)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"cells": "triangles"}, [1, 2, 2, 3, 3, 2]),
        longer({"cells": "quads"}, [1, 2, 2, 3, 3, 2]),
        longer({"cells": "mixed", "perturbation": 0.2}, [1, 2, 2, 2, 2, 2]),
    ],
    ids=["triangles", "quads", "rough"],
)
def test_the_order_and_the_diffusion_of_the_tracer_schemes(cells, expected):
    loss = {}
    for scheme, order in zip(["upwind", "lru", "miura", "qru", "muscl", "muscl-fct"], expected, strict=True):
        errors, (loss[scheme], _) = np.transpose([advected_wave(scheme, count, **cells) for count in (20, 40)])
        print(f"{scheme}: error {errors[1]:.2e}, order {orders(errors)[0]:.2f}, variance lost {loss[scheme]:.2%}")
        assert orders(errors)[0] > order - 0.2
        assert errors[1] < (0.2 if order == 1 else 0.012)
    assert 0 < loss["muscl"] < loss["miura"]
    # On quads QRU fits the diagonal neighbours too, and that wider stencil damps as much as Miura's.
    assert 0 < loss["qru"] < loss["miura"] * (1.1 if cells == {"cells": "quads"} else 1)
