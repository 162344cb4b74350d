"""The linear equations: symmetries, energy and waves."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.samples import largest

SCHEMES = ["fe-fm", "fe-npi", "fe-cc", "fd-cc"]
BASIN = fv.Disc(1e5, 2.2e4, "unstructured")
SLOPES = "30 + 25 * sin(x / 3e4) * cos(y / 4e4)"


def c_grid(mesh, **options):
    return fv.ShallowWater(mesh, grid="c-grid", **options)


def run(model, duration, step):
    fv.Simulation(model, duration, step=step, output=None).run()
    return model


def asymmetry(**options):
    coriolis = c_grid(BASIN, depth=SLOPES, coriolis="1e-4 + 2e-10 * y", **options).matrices.coriolis
    total = coriolis.copy().transpose()
    total.axpy(1.0, coriolis)
    return total.norm() / coriolis.norm()


@pytest.mark.ranks(1, 3)
def test_coriolis_matrix_is_skew_over_varying_depth_except_perots():
    assert max(asymmetry(scheme=scheme) for scheme in SCHEMES) < 1e-15
    assert asymmetry(scheme="fd-cc", tangential_velocity="ham") < 1e-15
    assert asymmetry(scheme="fd-cc", tangential_velocity="perot") > 0.05


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_linear_energy_and_volume_are_conserved(scheme):
    initial = {"elevation": "exp(-((x - 3e4)**2 + y**2) / 1e9)", "u": "0.1 * sin(y / 2e4)"}
    options = {"theta": 0.5, "coriolis_stepping": "implicit", "linear": True, "coriolis": "1e-4 + 2e-10 * y"}
    model = c_grid(BASIN, scheme=scheme, depth=SLOPES, initial=initial, **options)
    before, after = model.diagnostics(1), run(model, 1e5, 2000).diagnostics(1)
    assert after["kinetic_energy"] != pytest.approx(before["kinetic_energy"], rel=0.01)
    assert after["energy"] == pytest.approx(before["energy"], rel=1e-12)
    assert after["volume"] == pytest.approx(before["volume"], rel=1e-14)


def poincare_error(scheme, cells, nx):
    length, f, speed = 1e5, 5e-4, 9.81**0.5 * 2
    k = 2 * np.pi / length
    omega = np.hypot(f, speed * k)
    mesh = fv.Rectangle(
        (0, length), (0, 4 * length / nx * (1 if cells == "quads" else 0.75**0.5)), nx, 4, cells=cells, periodic="xy"
    )
    initial = {
        "elevation": lambda x: np.cos(k * x),
        "u": lambda x: omega / (4 * k) * np.cos(k * x),
        "v": lambda x: f / (4 * k) * np.sin(k * x),
    }
    model = c_grid(mesh, scheme=scheme, depth=4, coriolis=f, linear=True, theta=0.5, initial=initial)
    run(model, 4000, 2000 / nx)
    return largest(model.mesh, model.elevation.values - np.cos(k * model.mesh.cells.x - omega * 4000))


@pytest.mark.parametrize("cells", ["quads", "equilateral"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_poincare_wave_converges_at_second_order(scheme, cells):
    coarse, fine = poincare_error(scheme, cells, 12), poincare_error(scheme, cells, 24)
    assert fine < 0.02
    assert coarse / fine > 3.4


@pytest.mark.ranks(1, 3)
def test_circumcentre_schemes_refuse_an_irregular_mesh_unless_the_user_insists():
    mesh = fv.distribute(fv.Disc(1e5, 2e4, "irregular"))
    with pytest.raises(fv.InputError, match=r"scheme: fd-cc .* \d+ of \d+ cells .* worst is cell \d+ at x .*fe-npi"):
        c_grid(mesh, scheme="fd-cc", depth=10)
    model = c_grid(mesh, scheme="fe-cc", depth=10, linear=True, allow_non_orthogonal=True, initial={"u": 0.1})
    assert model.diagnostics(1)["energy"] > run(model, 2e4, 1000).diagnostics(1)["energy"] > 0


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"tangential_velocity": "ham"}, "tangential_velocity"),
        ({"allow_non_orthogonal": True}, "allow_non_orthogonal"),
        ({"theta": 0.4}, "theta"),
        ({"walls": "no-slip"}, "walls"),
        ({"linear": True, "momentum_advection": "eulerian-lagrangian"}, "momentum_advection"),
        ({"linear": True, "wetting_drying": True}, "wetting_drying"),
    ],
)
def test_options_without_effect_are_refused(options, key):
    with pytest.raises(fv.InputError, match=f"^{key}:"):
        c_grid(BASIN, depth=10, **options)
