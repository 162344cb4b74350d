"""A user's own sources, forces and reactions."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fvpetsc as fv
from fvpetsc.parallel import world
from tests.support.runs import assert_same_output

LAYERS = {"levels": [0, 4, 10]}
MODELS = {
    "cell-vertex": (fv.ShallowWater, {"depth": 10}),
    "c-grid": (fv.ShallowWater, {"depth": 10, "grid": "c-grid", "scheme": "fe-npi"}),
    "ocean": (fv.Ocean, LAYERS),
    "z-star": (fv.Ocean, {**LAYERS, "vertical_coordinate": "z-star"}),
    "a-grid": (fv.Ocean, {**LAYERS, "grid": "a-grid"}),
    "ocean-c-grid": (fv.Ocean, {**LAYERS, "grid": "c-grid"}),
}


def make(name, periodic=None, **options):
    kind, keys = MODELS[name]
    mesh = fv.Rectangle(
        (0, 6e3), (0, 6e3 * 0.75**0.5), 6, 6, cells="equilateral", **({"periodic": periodic} if periodic else {})
    )
    return kind(mesh, **keys, **options)


def run(model, duration=200, step=10):
    fv.Simulation(model, duration, step=step, output=None).run()
    return model


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("name", MODELS)
def test_rain_gives_its_exact_volume_and_no_salt(name):
    model = make(name, "xy")
    simulation, before = fv.Simulation(model, 200, step=10, output=None), model.diagnostics(1)
    simulation.step()
    model.add_source("elevation", lambda x, t: 1e-6 * t * (1 + np.sin(np.pi * x / 3e3)))
    simulation.run()
    after = model.diagnostics(1)
    assert after["volume"] - before["volume"] == pytest.approx(
        before["volume"] / 10 * 1e-6 * (200**2 - 10**2) / 2, rel=1e-10
    )
    assert after.get("salt_content", 0) == pytest.approx(before.get("salt_content", 0), rel=1e-14)


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("name", MODELS)
def test_a_force_and_a_drag_of_ones_own_reach_their_balance(name):
    model = make(name, "xy")
    model.add_force(lambda: (1e-3, -2e-3))
    model.add_force(lambda u, v, elevation: (-u / 100 + elevation, -v / 100))
    run(model, 100, 2)
    for component, force in (("u", 1e-3), ("v", -2e-3)):
        np.testing.assert_allclose(model.field(component), 100 * force * (1 - math.exp(-1)), rtol=0.02)


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("name", ["cell-vertex", "ocean", "ocean-c-grid"])
def test_a_source_of_a_tracer_sees_fields_from_other_points(name):
    model = make(name, "xy", initial={"u": 0.25, "tracers": {"age": 0}})
    model.add_source("age", lambda u: 4 * u)
    np.testing.assert_allclose(run(model).field("age"), 200, rtol=1e-9)


def gyre(own, **forcing):
    mesh = fv.Rectangle((0, 1e6), (0, 1e6), 16, cells="equilateral")
    model = fv.QuasiGeostrophic(mesh, depth=1000, beta=1e-11, drag=fv.LinearDrag(1e-6), density=1000, forcing=forcing)
    own(model)
    return run(model, 2e5, 2e4).field("stream_function")


@pytest.mark.ranks(1, 2)
def test_a_force_and_its_curl_drive_a_gyre_as_the_wind_does():
    k = np.pi / 1e6
    by_wind = gyre(lambda model: None, wind_stress={"x": lambda y: -0.1 * np.cos(k * y)})
    by_force = gyre(lambda model: model.add_force(lambda y, u: (-1e-7 * np.cos(k * y) + 0 * u, 0)))
    by_curl = gyre(lambda model: model.add_source("potential_vorticity", lambda y: -1e-7 * k * np.sin(k * y)))
    if world.rank == 0:
        np.testing.assert_allclose(by_force, by_wind, atol=1e-9 * np.ptp(by_wind))
        np.testing.assert_allclose(by_curl, by_wind, atol=0.01 * np.ptp(by_wind))


def plankton(nutrient, algae, grazers, t):
    uptake = 2e-3 * (1 + math.sin(t / 300)) * algae * nutrient / (nutrient + 1)
    grazing, loss = 1e-3 * algae * grazers, 4e-4 * grazers
    return loss - uptake, uptake - grazing, grazing - loss


NAMES = "nutrient", "algae", "grazers"


def test_reactions_in_a_mixed_box_follow_an_ode_solver():
    model = make("ocean", initial={"tracers": dict(zip(NAMES, (4, 0.5, 0.2), strict=True))})
    model.add_reactions(plankton, substeps=2)
    run(model, 3000, 50)
    exact = solve_ivp(lambda t, y: plankton(*y, t), (0, 3000), [4, 0.5, 0.2], rtol=1e-12, atol=1e-12).y[:, -1]
    for name, value in zip(NAMES, exact, strict=True):
        np.testing.assert_allclose(model.field(name), value, rtol=1e-5)


@pytest.mark.validation
@pytest.mark.ranks(1, 3)
def test_reactions_in_a_flow_keep_their_nitrogen_and_resume_bit_for_bit(tmp_path):
    def simulate(folder, duration):
        tracers = dict(zip(NAMES, ("4 + z / 5", "x / 6e3", 0.2), strict=True))
        model = make(
            "ocean", depth="where(x < 2e3, 4, 10)", initial={"temperature": "10 + y / 1e3", "tracers": tracers}
        )
        model.add_reactions(plankton)
        model.add_force(lambda z, temperature: (1e-6 * z * temperature, 0))
        fv.Simulation(
            model,
            duration,
            step=20,
            output={"directory": tmp_path / folder, "diagnostics": {"every": 100}},
            resume=True,
        ).run()
        return [model.diagnostics(1)[f"{name}_content"] for name in NAMES]

    early, late = simulate("split", 200), simulate("split", 600)
    assert late == simulate("whole", 600)
    assert late[1] > 1.2 * early[1]
    assert sum(late) == pytest.approx(sum(early), rel=1e-14)
    if world.rank == 0:
        assert_same_output(tmp_path / "split", tmp_path / "whole")


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda m: m.add_source("dye", lambda dey: 0), "^dye: the function's parameter 'dey' .* did you mean 'dye'"),
        (lambda m: m.add_source("u", lambda: 0), "use add_force"),
        (lambda m: m.add_source("vorticity", lambda: 0), "can have no source"),
        (lambda m: m.add_source("dye", 1), "should be a function"),
        (lambda m: m.add_source("dye", lambda: np.zeros(999)), r"source of dye.* returned the shape \(999,\)"),
        (lambda m: m.add_source("dye", lambda dye: dye.fill(0)), "raised ValueError: .*read-only"),
        (lambda m: m.add_force(lambda u: u), "should return a pair"),
        (lambda m: m.add_reactions(lambda x: x), "name no tracer"),
        (lambda m: m.add_reactions(lambda dye: (dye, dye)), "tuple of the rates of dye"),
        (lambda m: m.add_reactions(lambda dye: open(dye)), "Numba cannot compile"),  # noqa: PTH123, SIM115
    ],
)
def test_bad_terms_get_a_short_message(add, message):
    model = make("cell-vertex", initial={"tracers": {"dye": 1}})
    with pytest.raises((fv.InputError, fv.RunError), match=message) as caught:
        add(model), run(model)
    assert len(str(caught.value)) < 300
