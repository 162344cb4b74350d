"""The schemes against the paper's own form, written out with dense matrices."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.quasi_geostrophic.inversion import Inversion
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


def operators_of_the_paper(mesh):
    """(19) to (25) as dense matrices, and the areas, from the vertices' positions and the cells' corners alone."""
    z, cells = mesh.vertices.x + 1j * mesh.vertices.y, [row[row >= 0] for row in mesh.cell_vertices]
    to_cells, beside = np.zeros((len(cells), len(z))), {}
    for number, corners in enumerate(cells):
        a, b, c = z[corners[:3]]
        centre = a + (abs(b - a) ** 2 * (c - a) - abs(c - a) ** 2 * (b - a)) / (2j * ((b - a).conj() * (c - a)).imag)
        for before, here, after in zip(np.roll(corners, 1), corners, np.roll(corners, -1), strict=True):
            # A kite is half the cross product of its diagonals.
            to_cells[number, here] = ((z[after] - z[before]).conj() / 2 * (z[here] - centre)).imag / -2
            beside[here, after] = number, centre
    area, edges = np.abs(to_cells.sum(axis=0)), sorted({tuple(sorted(edge)) for edge in beside})
    div, grad, to_edges = np.zeros((3, len(edges), len(z)))
    flux = np.zeros((len(edges), len(cells)))
    for e, (i, j) in enumerate(edges):
        along, middle = z[j] - z[i], (z[i] + z[j]) / 2
        (left, one_end), (right, other_end) = (beside.get(pair, (None, middle)) for pair in ((i, j), (j, i)))
        length = ((one_end - other_end) * along.conj()).imag / abs(along)
        to_edges[e, [i, j]], grad[e, [i, j]] = 0.5, np.array([-1, 1]) / abs(along)
        div[e, [i, j]] = length / area[i], -length / area[j]
        for cell, sign in ((left, -1), (right, 1)):
            if cell is not None:
                flux[e, cell] = sign / length
    return div.T, grad, flux, to_cells / to_cells.sum(axis=1, keepdims=True), to_edges, area


@pytest.mark.parametrize("cells", ["quads", "irregular"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_steps_are_those_of_the_paper(scheme, cells):
    swirl = {"wind_stress": {"x": "5e-8 * y * (1 + t / 1e4)", "y": "-5e-8 * x * (1 + t / 1e4)"}}
    model, step = busy(square(9, cells), scheme, forcing=swirl, corner_weights="kite-areas"), 5000.0
    basin, mesh, alpha, mu = model.basin, model.mesh, 3e-7, 500.0 * (scheme[0] == "v")
    div, grad, skew, to_cells, to_edges, area = operators_of_the_paper(mesh)
    one, coast = np.eye(len(area)), mesh.boundary_vertices()
    laplacian = div @ grad
    helmholtz = laplacian - basin.stretching * one
    fixed = np.flatnonzero(np.abs(laplacian[coast]).sum(axis=0)) if scheme == "vsfv1" else coast

    def invert(matrix, right):
        matrix, right = matrix.copy(), right.copy()
        size = np.abs(matrix).max()
        matrix[fixed], right[fixed] = size * (one[fixed] - one[fixed[0]]), 0
        matrix[fixed[0]] = size * area / area.sum()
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


@pytest.mark.ranks(1, 3)
def test_equal_weights_of_the_corners_keep_the_energy_on_irregular_triangles():
    mesh, changes = fv.distribute(square(16, "unstructured")), {}
    for weights in ("kite-areas", "equal"):
        model = busy(mesh, "ivfv2", drag=0.0, forcing={}, corner_weights=weights)
        before = model.diagnostics(1e4)["energy"]
        changes[weights] = abs(run(model, 2e5, 1e4).diagnostics(1e4)["energy"] / before - 1)
    assert changes["equal"] < 1e-8 and changes["kite-areas"] > 1e-6, changes


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("cells", ["unstructured", "quads", "mixed"])
def test_by_default_every_scheme_keeps_the_energy(cells):
    mesh = fv.distribute(fv.Rectangle((0, 1e6), (0, 1e6), 12, cells=cells))
    eddy = {"stream_function": "1e5 * exp(-(hypot(x - 6e5, y - 4e5) / 1.5e5)**2)"}
    for scheme in ("ivfv1", "ivfv2", "vsfv1", "vsfv2"):
        model = fv.QuasiGeostrophic(mesh, scheme=scheme, depth=4000, f0=1e-4, beta=2e-11, initial=eddy)
        before = model.diagnostics(1e4)
        after = run(model, 4e5, 1e4).diagnostics(1e4)
        assert after["energy"] == pytest.approx(before["energy"], rel=1e-7), scheme
        if scheme == "ivfv1":
            assert after["potential_enstrophy"] == pytest.approx(before["potential_enstrophy"], rel=1e-7)


@pytest.mark.ranks(3)
def test_the_matrix_with_islands_is_the_same_to_the_bit_each_time_that_it_is_set_up():
    basin = busy(with_islands(square(16, "unstructured"), (0.3, 0.7, 0.3, 0.7)), "vsfv1").basin
    solvers = (Inversion(basin.helmholtz, basin.coasts, basin.area, "trial_").solver for _ in range(30))
    assert len({solver.ksp.getOperators()[0].getValuesCSR()[2].tobytes() for solver in solvers}) == 1
