"""The schemes against the paper's own form, written with the Mats."""

import numpy as np
import pytest
from scipy import sparse

import fvpetsc as fv
from fvpetsc.operators import primal_dual
from fvpetsc.solvers.linear import default_options
from tests.support.gyres import BETA, CURL, SCHEMES, SIDE, WIND, run, sea, square, with_islands
from tests.support.samples import largest, orders

EDDIES = f"2e4 * (sin(pi * x / {SIDE}) * sin(pi * y / {SIDE}))**2 * (1 + sin(9 * x / {SIDE} + 5 * y / {SIDE}))"
ISLANDS = (0.2, 0.3, 0.2, 0.35), (0.65, 0.8, 0.65, 0.75)


def busy(mesh, scheme, **options):
    """All terms are at work."""
    defaults = {"drag": 3e-7, "viscosity": 500.0 * (scheme[0] == "v"), "forcing": WIND}
    depth, initial = f"4000 + 200 * cos(7 * x / {SIDE})", {"stream_function": EDDIES}
    return sea(mesh, scheme=scheme, f0=1e-4, beta=BETA, gravity=0.1, depth=depth, initial=initial, **defaults | options)


def owned(model, name):
    return next(variable.owned for variable in model.variables() if variable.name == name)


def dense(operator, model):
    mat = operator(model.basin.voronoi)
    return sparse.csr_matrix(mat.getValuesCSR()[::-1], shape=mat.getSize()).toarray()


@pytest.mark.parametrize("cells", ["quads", "irregular"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_steps_are_those_of_the_paper(scheme, cells):
    swirl = {"wind_stress": {"x": "5e-8 * y * (1 + t / 1e4)", "y": "-5e-8 * x * (1 + t / 1e4)"}}
    model, step = busy(square(9, cells), scheme, forcing=swirl), 5000.0
    basin, mesh, alpha, mu = model.basin, model.mesh, 3e-7, 500.0 * (scheme[0] == "v")
    names = "divergence", "gradient", "skew_gradient", "vertices_to_cells", "vertices_to_edges"
    div, grad, skew, to_cells, to_edges = (dense(getattr(primal_dual, name), model) for name in names)
    one, coast = np.eye(len(basin.area)), mesh.boundary_vertices()
    laplacian = div @ grad
    helmholtz = laplacian - basin.stretching * one
    fixed = np.flatnonzero(np.abs(laplacian[coast]).sum(axis=0)) if scheme == "vsfv1" else coast

    def invert(matrix, right):
        matrix, right = matrix.copy(), right.copy()
        size = np.abs(matrix).max()
        matrix[fixed], right[fixed] = size * (one[fixed] - one[fixed[0]]), 0
        matrix[fixed[0]] = size * basin.area / basin.total_area
        return np.linalg.solve(matrix, right)

    def forced_advection(q, psi, time):
        curl = -1e-7 * (1 + time / 1e4) / (1025 * basin.mean_depth)
        return curl - div @ (skew @ to_cells @ (psi - psi[coast[0]]) * (to_edges @ q))

    def rate(q, time):
        psi = invert(helmholtz, q - basin.background)
        zeta = q - basin.background + basin.stretching * psi
        if scheme != "ivfv1":
            zeta[coast] = (laplacian @ psi)[coast] * (scheme == "vsfv2")
        q = zeta + basin.background - basin.stretching * psi
        return forced_advection(q, psi, time) - alpha * zeta + mu * laplacian @ zeta

    psi = start = model.stream_function.owned.copy()
    q = owned(model, "potential_vorticity").copy()
    for time in step * np.arange(3):
        if scheme == "vsfv1":
            matrix = helmholtz + step * (alpha * laplacian - mu * laplacian @ laplacian)
            psi = invert(matrix, helmholtz @ psi + step * forced_advection(q, psi, time + step))
            q = helmholtz @ psi + basin.background
        else:
            a = rate(q, time)
            b = rate(q + step / 2 * a, time + step / 2)
            c = rate(q + step / 2 * b, time + step / 2)
            q = q + step / 6 * (a + 2 * b + 2 * c + rate(q + step * c, time + step))
            psi = invert(helmholtz, q - basin.background)
    run(model, 3 * step, step)
    assert np.abs(psi - start).max() > 100
    np.testing.assert_allclose(model.stream_function.owned, psi, rtol=0, atol=1e-12 * np.abs(psi).max())
    if scheme == "ivfv1":
        np.testing.assert_allclose(owned(model, "potential_vorticity"), q, rtol=0, atol=1e-16)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_mass_is_kept_and_nothing_diverges_among_islands(scheme):
    model = run(busy(with_islands(square(24, "equilateral"), *ISLANDS), scheme), "1 d", "1 h")
    basin, psi = model.basin, model.stream_function
    size = largest(model.mesh, psi.owned)
    assert basin.coasts.count == 3
    assert abs(basin.mean(psi.values)) < 1e-15 * size
    outflow = fv.Field(basin.space)
    primal_dual.outflow(basin.voronoi).matMult(primal_dual.transport(basin.voronoi)).mult(psi.vec, outflow.vec)
    assert largest(model.mesh, outflow.owned) < 1e-14 * size


@pytest.mark.ranks(1, 3)
def test_ivfv1_keeps_potential_vorticity_and_circulation_and_nearly_enstrophy():
    mesh, drifts = fv.distribute(with_islands(square(16, "equilateral"), *ISLANDS)), []

    def circulations(model):
        # Stokes: the vorticity of the partial cells, less the circulation along their faces.
        vorticity = owned(model, "vorticity")
        return model.basin.coasts.sums((vorticity - model.tendency.vorticity) * model.basin.area[: len(vorticity)])

    for step in (4e4, 2e4):
        model = busy(mesh, "ivfv1", drag=0.0, forcing={})
        before, around = model.diagnostics(step), circulations(model)
        after = run(model, 2e6, step).diagnostics(step)
        size = model.basin.integral(np.abs(owned(model, "potential_vorticity")))
        assert abs(after["total_potential_vorticity"] - before["total_potential_vorticity"]) < 1e-15 * size
        np.testing.assert_allclose(circulations(model), around, rtol=0, atol=1e-13 * size)
        drifts.append(abs(after["potential_enstrophy"] / before["potential_enstrophy"] - 1))
    assert orders(drifts) > 3.8


def test_energy_and_velocity_of_a_known_flow():
    k = np.pi / SIDE
    initial = {"elevation": f"0.1 * sin({2 * k} * x) * sin({k} * y)"}
    model = sea(square(60), f0=1e-4, gravity=0.1, initial=initial)
    figures, amplitude = model.diagnostics(1.0), 0.1 * 0.1 / 1e-4
    kinetic = 1025 * 4000 / 2 * amplitude**2 * 5 * k**2 * SIDE**2 / 4
    assert figures["kinetic_energy"] == pytest.approx(kinetic, rel=2e-3)
    assert figures["energy"] - figures["kinetic_energy"] == pytest.approx(1025 * 0.1 * 0.1**2 * SIDE**2 / 8)
    assert figures["volume"] == pytest.approx(4000 * SIDE**2)
    x, y = (model.mesh.cells.gather(values) for values in (model.mesh.cells.x, model.mesh.cells.y))
    speed = amplitude * k
    np.testing.assert_allclose(model.field("u"), -speed * np.sin(2 * k * x) * np.cos(k * y), atol=4e-3 * speed)
    np.testing.assert_allclose(model.field("v"), 2 * speed * np.cos(2 * k * x) * np.sin(k * y), atol=4e-3 * speed)


def test_a_ramped_wind_gives_its_vorticity():
    model = run(sea(square(40), linear=True, forcing={**WIND, "ramp": 1e5}), 2e5, 1e4)
    assert model.field("vorticity")[20 * 41 + 20] == pytest.approx(-CURL * 1.5e5, rel=1e-3)


def final_flow(scheme, step="1 h", **petsc):
    with default_options("", petsc):
        model = run(busy(with_islands(square(24, "equilateral"), *ISLANDS), scheme), "1 d", step)
    return model.field("stream_function")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_rank_count_does_not_matter(scheme, on_ranks):
    alone = final_flow(scheme)
    np.testing.assert_allclose(on_ranks(3, final_flow, scheme), alone, rtol=0, atol=1e-12 * np.ptp(alone))


def test_petsc_options_choose_the_solver():
    direct, iterated = final_flow("vsfv2"), final_flow("vsfv2", stream_function_pc_type="gamg")
    assert 0 < np.abs(iterated - direct).max() < 1e-8 * np.ptp(direct)
    with pytest.raises(fv.RunError, match="the stream function solve failed with DIVERGED"):
        final_flow("vsfv2", stream_function_pc_type="jacobi", stream_function_ksp_max_it=2)


def test_the_semi_implicit_step_tends_to_its_right_hand_side_at_first_order():
    exact = final_flow("vsfv1", ts_type="rk")
    errors = [np.abs(final_flow("vsfv1", step) - exact).max() for step in ("1 h", "30 min")]
    assert orders(errors) == pytest.approx(1, abs=0.05)
