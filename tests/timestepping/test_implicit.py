"""PETSc's implicit and IMEX types on cell-vertex shallow water, at steps far beyond the limit of the waves."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import PETSc
from fvpetsc.solvers.linear import default_options
from tests.support.marks import longer
from tests.support.messages import messages

LENGTH, DEPTH, GRAVITY = 1e5, 40.0, 9.81
SPEED = (GRAVITY * DEPTH) ** 0.5
CHANNEL = fv.Rectangle((0, LENGTH), (0, LENGTH / 50), 200, 4)


def run(model, kind, duration, step, output=None, **flags):
    with default_options("", {"ts_type": kind} if kind else {}):
        simulation = fv.Simulation(model, duration, step=step, output=output, **flags)
        simulation.run()
    return simulation


def seiche():
    initial = {"elevation": f"0.1 * cos(pi * x / {LENGTH})"}
    return fv.ShallowWater(CHANNEL, depth=DEPTH, gravity=GRAVITY, linear=True, viscosity=[], initial=initial)


# What a step does to y' = (z / Δt) y. Those of the third order are as good as exact here.
FACTORS = {
    "beuler": lambda z: 1 / (1 - z),
    "cn": lambda z: (1 + z / 2) / (1 - z / 2),
    "arkimex": np.exp,
    "rosw": np.exp,
}


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("kind", FACTORS)
def test_a_seiche_has_the_amplification_factor_of_the_method(kind):
    model, step, steps = seiche(), 250.0, 15
    assert step > 10 * model.step_limit().seconds
    run(model, kind, steps * step, step)
    expected = 0.1 * (FACTORS[kind](1j * np.pi * SPEED / LENGTH * step) ** steps).real
    vertices = model.mesh.vertices
    np.testing.assert_allclose(model.elevation.values, expected * np.cos(np.pi * vertices.x / LENGTH), atol=5e-5)


def test_the_waves_do_not_limit_the_step_but_an_automatic_one_stays_near_them():
    limit = seiche().step_limit().seconds
    with messages() as said:
        run(seiche(), "cn", 100 * limit, 100 * limit)
    assert not any("beyond the stable" in line for line in said)
    assert run(seiche(), "cn", 95 * limit, "auto").clock.steps == 10


def estuary(boundary):
    tide = {"type": boundary, "constituents": {"M2": {"amplitude": 1}}, "ramp": "3 h"}
    tide |= {"currents": {}} if boundary == "flather" else {}
    return fv.ShallowWater(
        fv.Rectangle((0, LENGTH), (0, LENGTH / 10), 60, 6, cells="triangles"),
        depth="40 - x / 5e3",
        coriolis=1e-4,
        drag=fv.QuadraticDrag(0.0025),
        boundaries={"west": tide, "east": {"type": "discharge", "rate": 2000, "ramp": "3 h"}},
        forcing={"wind_stress": {"x": 0.1}},
    )


@pytest.mark.parametrize(("kind", "boundary"), [("arkimex", "tide"), ("cn", "flather")])
def test_a_nonlinear_tide_is_that_of_the_explicit_step(kind, boundary):
    explicit, implicit = estuary(boundary), estuary(boundary)
    assert run(explicit, None, "6 h", "auto").step_limit.seconds < 300 / 5
    run(implicit, kind, "6 h", 300)
    assert np.abs(explicit.elevation.values).max() > 0.5
    np.testing.assert_allclose(implicit.elevation.values, explicit.elevation.values, atol=0.01)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("kind", ["arkimex", longer("cn"), longer("rosw")])
def test_a_split_run_equals_an_unbroken_one(kind, tmp_path):
    unbroken, resumed = estuary("flather"), estuary("flather")
    run(unbroken, kind, 1800, 300)
    run(estuary("flather"), kind, 900, 300, tmp_path)
    run(resumed, kind, 1800, 300, tmp_path, resume=True)
    np.testing.assert_array_equal(resumed.velocity.owned, unbroken.velocity.owned)


def test_the_jacobian_is_the_derivative_of_the_implicit_part():
    with default_options("", {"ts_type": "arkimex"}):
        ts = fv.Simulation(estuary("tide"), 600, step=300, output=None).ts
    state, change, before, after, product = (ts.getSolution().duplicate() for _ in range(5))
    state.set(0)
    change.setRandom()
    matrix, shift = ts.getIJacobian()[0], 0.01
    ts.computeIJacobian(1e3, state, state, shift, matrix, imex=True)
    matrix.mult(change, product)
    ts.computeIFunction(1e3, state, state, before, imex=True)
    ts.computeIFunction(1e3, change, shift * change, after, imex=True)
    assert (after - before - product).norm() < 1e-12 * product.norm()


MODELS = {
    "shallow water": seiche,
    "gyre": lambda: fv.QuasiGeostrophic(fv.Rectangle((0, 5e3), (0, 3.5e3), 5, 4, cells="equilateral"), depth=10),
}


@pytest.mark.parametrize(
    ("name", "kind", "cause"),
    [
        ("gyre", "beuler", "'beuler' needs a Jacobian"),
        ("shallow water", "bdf", "'bdf' keeps past steps"),
        ("shallow water", "mimex", "'mimex' cannot step this model; this model takes rk, .*arkimex"),
    ],
)
def test_what_a_model_cannot_take_is_refused_by_name(name, kind, cause):
    with pytest.raises(fv.InputError, match=f"-ts_type: {cause}") as refusal:
        run(MODELS[name](), kind, 100, 10)
    assert refusal.value.exit_code == 2
    assert not PETSc.Options().hasName("ts_adapt_type")
