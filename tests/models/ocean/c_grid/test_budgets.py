"""What the C-grid ocean keeps, over a stepped bottom and on any number of ranks."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.samples import largest, rough_mesh

BASIN = fv.Disc(500.0, 110.0, "unstructured")
STEPS = {"levels": [0, 4, 8, 13, 19, 26, 34, 43, 53, 64, 76], "depth": "42 + 33 * sin(x / 170) * cos(y / 130)"}
STIRRED = {
    "coriolis": 1e-3,
    "drag": fv.QuadraticDrag(),
    "viscosity": [{"type": "harmonic", "coefficient": 2}, {"type": "biharmonic-filter", "timescale": "1 h"}],
    "forcing": {"wind_stress": {"x": "y / 500", "y": 0}},
    "initial": {"temperature": "15 + z / 20 + where(x > 0, 1, 0)", "tracers": {"dye": "where(y + 9 * z > 0, 1, 0)"}},
}


def run(model, steps=30):
    fv.Simulation(model, 10 * steps, step=10, output=None).run()
    return model


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"nonhydrostatic": True, "pressure_tolerance": 0.01, "diffusion": {"coefficient": 3}},
        {"divergence_filter": "ep2", "tracer_advection": "upwind", "vertical_elements": "linear"},
        {"divergence_filter": "ie3", "surface_iterations": 2, "walls": "no-slip"},
    ],
)
def test_volume_and_tracers_are_kept_within_their_bounds(options):
    model = fv.Ocean(BASIN, grid="c-grid", **STEPS, **STIRRED, **options)
    # A tracer that is uniform and has no source would not be stepped.
    model._stays_uniform = lambda number: False
    before, after = model.diagnostics(1), run(model).diagnostics(1)
    assert model.parts.varying == [0, 1, 2]
    assert after["kinetic_energy"] > 1e6
    for name in ("volume", "heat_content", "salt_content", "dye_content"):
        assert after[name] == pytest.approx(before[name], rel=1e-13)
    cells = model.layout.cells
    salinity, dye = (cells.layers(model.water.tracer(number))[cells.is_wet] for number in (1, 2))
    assert np.ptp(salinity) == 0
    assert largest(model.mesh, dye - 0.5) <= 0.5 + 1e-14


@pytest.mark.parametrize("nonhydrostatic", [False, True])
def test_level_stratification_stays_at_rest(nonhydrostatic):
    options = {"initial": {"temperature": "15 + z / 10"}, "vertical_mixing": {"type": "constant", "diffusivity": 0}}
    steps = STEPS | {"depth": "42 + 33 * sin(lon * 9)"}
    model = fv.Ocean(
        rough_mesh("sphere"), grid="c-grid", scheme="fe-npi", nonhydrostatic=nonhydrostatic, **steps, **options
    )
    assert np.abs(run(model, 5).normal.values).max() < 1e-15


def stirred(options):
    model = run(fv.Ocean(BASIN, grid="c-grid", **STEPS, **STIRRED, **options))
    return np.concatenate([model.field(name).ravel() for name in ("elevation", "u", "v", "w", "temperature")])


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({}, 1e-12), ({"nonhydrostatic": True, "pressure_tolerance": 1e-10, "filter_tolerance": 1e-10}, 1e-9)],
)
def test_ranks_agree(options, tolerance, on_ranks):
    difference = np.abs(on_ranks(3, stirred, options) - stirred(options)).max()
    print(f"1 and 3 ranks differ by {difference:.1e}")
    assert difference < tolerance


def advection_error(scheme, nx):
    mesh = fv.Rectangle((0, 1), (0, 4 * 0.75**0.5 / nx), nx, 4, cells="equilateral", periodic="xy")
    initial = {"u": 1, "tracers": {"dye": "sin(2 * pi * x)"}}
    model = fv.Ocean(mesh, grid="c-grid", levels=[0, 0.1], tracer_advection=scheme, initial=initial)
    fv.Simulation(model, 0.5, step=0.2 / nx, output=None).run()
    return np.abs(model.water.tracer(2)[:, 0] + np.sin(2 * np.pi * model.mesh.cells.x)).mean()


@pytest.mark.parametrize("scheme", ["upwind", "lru", "miura", "muscl", "muscl-fct"])
def test_the_order_of_each_tracer_scheme(scheme):
    coarse, fine = advection_error(scheme, 20), advection_error(scheme, 40)
    print(f"{scheme}: errors {coarse:.4f} and {fine:.4f}, order {np.log2(coarse / fine):.2f}")
    assert coarse / fine == pytest.approx(2, abs=0.25) if scheme == "upwind" else coarse / fine > 3.2


@pytest.mark.ranks(1, 3)
def test_what_a_river_brings_is_counted_and_stays_within_bounds():
    model = fv.Ocean(
        fv.Rectangle((0, 1000), (0, 200), 25, cells="equilateral"),
        grid="c-grid",
        scheme="fe-npi",
        levels=[0, 2, 5],
        initial={"u": 0.5, "tracers": {"dye": 0}},
        boundaries={"west": {"type": "discharge", "rate": 500}, "east": "elevation"},
        inflow={"west": {"tracers": {"dye": 1}}},
    )
    assert run(model, 50).diagnostics(1)["dye_content"] == pytest.approx(500 * 500, rel=1e-12)
    assert largest(model.mesh, model.layout.cells.layers(model.water.tracer(2)) - 0.5) <= 0.5 + 1e-14


def test_horizontal_diffusion():
    initial = {"tracers": {"dye": "cos(pi * x / 1000)"}}
    model = fv.Ocean(
        fv.Rectangle((0, 1000), (0, 100), 20, 2),
        grid="c-grid",
        levels=[0, 1],
        diffusion={"coefficient": 20},
        initial=initial,
    )
    before = model.field("dye")
    np.testing.assert_allclose(run(model).field("dye"), before * np.exp(-6000 * np.pi**2 / 1e6), rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"pressure_tolerance": 1e-3}, "pressure_tolerance"),
        ({"divergence_filter": "ep1", "filter_sweeps": 2}, "filter_sweeps"),
        ({"divergence_filter": "none", "surface_iterations": 2}, "surface_iterations"),
        ({"bed": "no-slip", "drag": "quadratic"}, "drag"),
        ({"inflow": {"west": {"salinity": 0}}}, "inflow.west"),
        ({"viscosity": ["leith"]}, r"viscosity\[0\]"),
        ({"initial": {"elevation": -5}}, "initial.elevation"),
    ],
)
def test_bad_options_are_refused(options, key):
    with pytest.raises(fv.InputError, match=f"^{key}:"):
        fv.Ocean(BASIN, grid="c-grid", **STEPS, **options)
