"""z-star, sigma and hybrid layers, and partial cells: what must hold to round-off, and flows with known answers."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.models.ocean.layers.pressure import with_pressure_force
from tests.support.samples import largest, rough_mesh

LEVELS = [0, 1, 3, 10, 20, 35, 50, 70, 100, 140, 190, 250, 320, 450]
BED = "230 + 170 * sin(7 * lon) * cos(11 * lat) + 40 * sin(900 * lon * lat)"
LAYERS = {
    "partial-cells": {"vertical_coordinate": "z"},
    "z-star": {"partial_cells": False},
    "z-star-partial": {"vertical_coordinate": "z-star", "partial_cells": True},
    "sigma": {"vertical_coordinate": "sigma"},
    "hybrid": {"vertical_coordinate": "hybrid", "sigma_depth": 140},
}
SCHEMES = [
    ("z-star-partial", "muscl-fct", "scalar-volumes", {}),
    ("sigma", "muscl-fct", "upwind", {"theta": 0.6, "alpha": 0.7}),
    ("sigma", "qru", "vector-invariant", {}),
    ("z-star", "miura", "reprojected", {}),
    ("z-star", "muscl", "scalar-volumes", {"alpha": 0.5}),
    ("partial-cells", "lru", "upwind", {}),
    ("sigma", "upwind", "none", {}),
    ("hybrid", "muscl-fct", "skew-symmetric", {}),
]


def basin(layers, **given):
    return fv.Ocean(rough_mesh("sphere", cells="mixed"), levels=LEVELS, depth=BED, **LAYERS[layers], **given)


def run(model, steps, step=200):
    fv.Simulation(model, step * steps, step=step, output=None).run()


def tracer(model, name):
    columns = model.water.columns
    return columns.layers(model.water.tracer(model.water.names.index(name)))[columns.is_wet]


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize(("layers", "tracers", "momentum", "weights"), SCHEMES)
def test_budgets_close_and_a_uniform_tracer_stays_so(layers, tracers, momentum, weights):
    """The surface moves by more than the top layer's thickness, where the layers follow it."""
    height = 0.2 if layers == "partial-cells" else 2
    model = basin(
        layers,
        **weights,
        tracer_advection=tracers,
        momentum_advection=momentum,
        drag="quadratic",
        diffusion={"coefficient": 50},
        sloping_diffusion=True,
        free_surface="implicit",
        initial={
            "temperature": "12 + 0.02 * z + tanh(4 * (lon - 180))",
            "elevation": f"{height} * sin(3 * lon)",
            "tracers": {"uniform": 0.7, "patch": "where((lon < 180) * (z < -30), 1, 0)"},
        },
        forcing={"wind_stress": {"x": 0.03, "y": "0.02 * sin(5 * lat)"}},
    )
    before = model.diagnostics(200)
    run(model, 30)
    after = model.diagnostics(200)
    assert after["courant"] > 0.002
    for name in ("volume", "heat_content", "salt_content", "patch_content"):
        assert after[name] == pytest.approx(before[name], rel=1e-14), name
    assert after["uniform_content"] == pytest.approx(0.7 * after["volume"], rel=1e-14)
    assert largest(model.mesh, tracer(model, "uniform") - 0.7) == 0
    overshoot = largest(model.mesh, tracer(model, "patch") - 0.5) - 0.5
    assert overshoot < (1e-14 if tracers == "muscl-fct" else 0.5)


@pytest.mark.ranks(1, 3)
def test_rain_adds_volume_and_no_salt():
    for layers in ("z-star-partial", "sigma"):
        model = basin(layers, initial={"salinity": "35 - z / 200"}, forcing={"fresh_water_flux": 1e-4})
        before, area = model.diagnostics(200), model.total(model.mesh.shapes.area[: model.mesh.cells.owned])
        run(model, 30)
        after = model.diagnostics(200)
        assert after["volume"] - before["volume"] == pytest.approx(0.6 * area, rel=1e-11)
        assert after["salt_content"] == pytest.approx(before["salt_content"], rel=1e-14)


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("layers", LAYERS)
def test_a_linear_stratification_stays_at_rest_over_a_rough_bed(layers):
    still = {"equation_of_state": "linear", "vertical_mixing": {"type": "constant", "diffusivity": 0}}
    model = basin(layers, **still, initial={"temperature": "22 + 0.04 * z"})
    run(model, 20)
    assert largest(model.mesh, model.velocity.values) < 1e-13


@pytest.mark.parametrize("cells", ["quads", "triangles"])
def test_the_work_of_the_pressure_is_the_potential_energy_that_the_flow_releases(cells):
    """For any disturbance of a linear stratification, and centred values of b on the faces of the control volumes."""
    model = fv.Ocean(
        rough_mesh(cells=cells),
        layers=6,
        depth="300 + 250 * sin(x / 9e3) * cos(y / 7e3)",
        equation_of_state="linear",
        initial={"temperature": "20 + z / 50", "u": "sin(x * y + z)", "v": "cos(x * y + 3 * z)"},
    )
    water, mesh, u = model.water, model.mesh, model.velocity.values
    water.tracer(0)[:, :6] += 0.3 * np.random.default_rng(0).standard_normal((len(mesh.vertices), 6))
    water.update_pressure()
    force = np.zeros_like(u)
    apply_force(model.duals.cells.wet, water.hydrostatics.force(model.placement.gradient), force)
    work = (mesh.shapes.area * model.geometry.cell_depth / 6) @ (u * force).sum(axis=(1, 2))

    model.transport.converge()
    b, z, (i, j) = -9.81 * 2e-4 * (water.tracer(0)[:, :6] - 10), water.heights(), model.duals.ends.T
    flux, upflow = model.transport.flux.values[:, :6], model.transport.upflow.values[:, :6]
    lifting = (flux * (b[i] + b[j]) / 2 * (z[j] - z[i])).sum()
    lifting -= (upflow[:, 1:] * (b[:, 1:] + b[:, :-1]) / 2 * np.diff(z)).sum()
    lifting += upflow[:, 0] @ water.pressure.values[:, 0]
    assert work == pytest.approx(-lifting, rel=1e-10)


@kernel
def apply_force(wet, term, result):
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            result[c, k] = where(k < wet[c], with_pressure_force(term, c, (k, where(k > 0, 0j, 0j))), 0.0)


@pytest.mark.parametrize("cells", ["quads", "triangles"])
def test_no_current_grows_over_a_seamount(cells):
    """Cubics let it pass 0.1 m/s within these four days."""
    model = fv.Ocean(
        fv.Rectangle((-4e4, 4e4), (-4e4, 4e4), 12, cells=cells),
        layers=8,
        depth="5000 - 4500 * exp(-(x**2 + y**2) / 40e3**2)",
        coriolis=1e-4,
        equation_of_state="linear",
        vertical_mixing={"type": "constant", "diffusivity": 0},
        initial={"temperature": "15 * exp(z / 500)"},
    )
    run(model, 480, step=720)
    assert largest(model.mesh, model.velocity.values) < 0.01


def test_the_default_advection_only_takes_energy():
    """Its mixing takes ½ |∇·u| times the variance in each control volume. Water that raises the surface has its own."""
    flow = {"u": "sin(x * y)", "v": "cos(3 * x * y)"}
    model = fv.Ocean(rough_mesh(), levels=[0, 100], depth="55 + 45 * sin(x * y)", initial=flow)
    mesh, rising = model.mesh, model.transport.upflow.values[:, 0]
    u, acceleration = (field.values[:, :, 0] @ [1, 1j] for field in (model.velocity, model.momentum.history[0]))
    mass = mesh.shapes.corner_area * model.geometry.cell_depth[:, None]
    work = mass.sum(axis=1) * (u.conj() * acceleration).real
    total, x, y, squared = (
        mesh.summed_on("vertex", mass * a[:, None]) for a in (u.real**0, u.real, u.imag, abs(u) ** 2)
    )
    of_mean = (x**2 + y**2) / total**2
    lost = (np.abs(rising) @ (squared / total - of_mean) + rising @ of_mean) / 2
    assert work.sum() == pytest.approx(-lost, abs=1e-14 * np.abs(work).sum())


def test_teos10_on_sigma_layers_is_that_of_levels():
    mesh, given = (
        fv.Rectangle((0, 1e4), (0, 1e4), 3),
        {"temperature": "4 + 20 * exp(z / 900)", "salinity": "35 + z / 4e3"},
    )
    found = []
    for coordinate in ("z", "sigma"):
        model = fv.Ocean(mesh, levels=np.linspace(0, 5000, 21), vertical_coordinate=coordinate, initial=given)
        model.water.update_pressure()
        found.append(model.water.stratification.values)
    assert found[1] == pytest.approx(found[0], rel=1e-9)


@pytest.mark.parametrize("layers", LAYERS)
def test_the_force_of_a_horizontal_gradient_of_density_grows_with_depth(layers):
    """With ρ / ρ₀ = 1 − α (a x + c z) the force is −g α a z, however the layers slope."""
    model = fv.Ocean(
        rough_mesh(cells="mixed"),
        **LAYERS[layers],
        levels=np.linspace(0, 200, 11),
        depth="100 + x / 3e3 + y / 5e3",
        equation_of_state="linear",
        vertical_mixing={"type": "constant", "viscosity": 0},
        initial={"temperature": "10 + 1e-5 * x + 0.05 * z"},
    )
    run(model, 1, step=1e-3)
    cells, z = model.duals.cells, model.geometry.heights(model.geometry.cells)
    found = cells.layers(model.velocity.values[:, 0])[cells.is_wet] / 1e-3
    assert found == pytest.approx(np.broadcast_to(-9.81 * 2e-4 * 1e-5 * z, cells.is_wet.shape)[cells.is_wet], rel=0.02)


@pytest.mark.parametrize(
    ("layers", "rise"), [("partial-cells", 0), ("z-star-partial", 1.5), ("sigma", 1.5), ("z-star-partial", -6)]
)
def test_a_seiche_has_the_period_of_the_true_depth(layers, rise):
    """The bed lies between two levels, and the mean surface may lie far from the datum."""
    model = fv.Ocean(
        fv.Rectangle((0, 1e4), (0, 500), 40, 2),
        **LAYERS[layers],
        levels=[0, 2, 10, 30],
        depth=17,
        theta=0.55,
        alpha=0.5,
        initial={"elevation": f"{rise} + 0.001 * cos(pi * x / 1e4)"},
    )
    run(model, 100, step=1e4 / np.sqrt(9.81 * (17 + rise)) / 200)
    assert np.abs(model.field("elevation") - rise).max() < 2e-5


def test_w_on_sigma_layers_follows_the_bed_and_the_surface():
    """A uniform flow over a slope rises with it, and so does the surface."""
    mesh = fv.Rectangle((0, 1e4), (0, 1e3), 20, 2, cells="triangles")
    model = fv.Ocean(mesh, vertical_coordinate="sigma", layers=4, depth="50 - 0.002 * x", initial={"u": 0.3})
    x = model.mesh.vertices.gather(model.mesh.vertices.x)
    assert model.field("w")[(x > 0) & (x < 1e4)] == pytest.approx(0.3 * 0.002, rel=1e-9)


@pytest.mark.parametrize("momentum", ["scalar-volumes", "upwind"])
def test_thin_layers_do_not_set_the_step(momentum):
    """The fronts of a lock exchange run at ½ √(g' H), though the flow crosses several layers in a step."""
    model = fv.Ocean(
        fv.Rectangle((0, 32e3), (0, 500), 64, 1),
        vertical_coordinate="z-star",
        levels=np.linspace(0, 20, 121),
        momentum_advection=momentum,
        viscosity=[fv.Harmonic(50)],
        equation_of_state="linear",
        vertical_mixing={"type": "constant", "diffusivity": 0},
        initial={"temperature": "where(x < 16e3 - 1, 5, where(x > 16e3 + 1, 30, 17.5))"},
    )
    run(model, 150, step=120)
    transport = model.transport
    assert (120 * np.abs(transport.upflow.values[:, 1:120]) / model.water.volume.values[:, 1:120]).max() > 1.5
    temperature, x = model.field("temperature"), model.mesh.vertices.gather(model.mesh.vertices.x)
    assert temperature.min() > 5 - 1e-12 and temperature.max() < 30 + 1e-12
    reach = x[temperature[:, -1] < 17.5].max() - 16e3
    assert reach == pytest.approx(18000 * np.sqrt(9.81 * 2e-4 * 25 * 20) / 2, rel=0.15)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"grid": "a-grid", "vertical_coordinate": "z-star"}, "vertical_coordinate.*a-grid has fixed levels"),
        ({"grid": "c-grid", "partial_cells": True}, "partial_cells.*c-grid has fixed levels"),
        ({"vertical_coordinate": "sigma", "partial_cells": True}, "end at the bed already"),
        ({"vertical_coordinate": "hybrid", "partial_cells": False}, "end at the bed already"),
        ({"vertical_coordinate": "z-star", "sigma_depth": 5}, 'sigma_depth.*needs vertical_coordinate = "hybrid"'),
        ({"vertical_coordinate": "hybrid", "pressure_gradient": "cubic"}, 'pressure_gradient.*= "sigma"'),
        ({"layers": 5, "vertical_coordinate": "z"}, "layers.*needs vertical_coordinate"),
        ({"vertical_coordinate": "sigma", "layers": 5}, "either layers or levels"),
        ({"vertical_coordinate": "sigma", "depth": "x - 1", "wetting_drying": False}, "no water at vertex"),
        ({"vertical_coordinate": "z-star", "theta": 0.5}, "theta.*0.55"),
        ({"vertical_coordinate": "z-star", "initial": {"elevation": -11}}, "below the bed"),
        ({"vertical_coordinate": "z-star", "initial": {"tracers": {"layer_thickness": 1}}}, "use this name"),
    ],
)
def test_bad_layers_are_refused(given, complaint):
    with pytest.raises(fv.InputError, match=complaint):
        fv.Ocean(fv.Rectangle((0, 10), (0, 10), 2, cells="triangles"), levels=[0, 5, 10], **given)
