"""Dam breaks, against the solutions of Ritter and Stoker."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fvpetsc as fv

WAVE = (9.81 * 10) ** 0.5


def flood(cells, step="auto", **options):
    """The part of its exact run that the depth of 0.1 m has made, the depths, and the warnings."""
    mesh = fv.Rectangle((0, 1000), (0, 20), 200, cells=cells)
    model = fv.ShallowWater(mesh, grid="c-grid", depth=0, initial={"elevation": "10 * (x < 500)"}, **options)
    warnings = fv.Simulation(model, 25, step=step, output=None).run()["warnings"]
    x, depth = model.mesh.cells.gather(model.mesh.cells.x) - 500, model.field("elevation")
    exact = np.clip(2 * WAVE - x / 25, 0, 3 * WAVE) ** 2 / (9 * 9.81)
    return x[depth > 0.1].max(initial=0) / (25 * (2 * WAVE - 3 * 0.981**0.5)), depth - exact, warnings


@pytest.mark.validation
@pytest.mark.parametrize("cells", ["quads", "equilateral"])
@pytest.mark.parametrize("options", [{}, {"scheme": "fe-npi", "momentum_advection": "upwind"}])
def test_the_front_makes_most_of_its_run_with_the_automatic_step(cells, options):
    part, error, warnings = flood(cells, **options)
    print(f"{cells}, {options}: {part:.0%} of the run, and a mean error of {np.abs(error).mean():.3f} m")
    assert 0.7 < part < 1.05
    assert np.abs(error).mean() < 0.02 * 10
    assert warnings == []


def test_a_step_that_holds_the_front_back_draws_a_warning():
    assert "holds back the front" in flood("quads", step=1)[2][-1]


def test_drying_dams_no_current_with_the_automatic_step():
    """Nothing dries, so the level must be that of a run without drying."""

    def level(drying):
        mesh, boundaries = fv.Rectangle((0, 2e3), (0, 200), 20, 2, cells="triangles"), {"east": fv.Elevation(0)}
        boundaries["west"] = fv.Discharge(800, ramp="1 h")
        keys = {"depth": 2, "drag": fv.QuadraticDrag(0.001), "boundaries": boundaries, "wetting_drying": drying}
        fv.Simulation(model := fv.ShallowWater(mesh, grid="c-grid", **keys), "3 h", output=None).run()
        return model.field("elevation")

    assert level(True) == pytest.approx(level(False), abs=0.02)


@pytest.mark.ranks(1, 3)
def test_drying_dams_no_current_that_passes_several_cells_in_a_step():
    """A step carries the water through four cells, and the dye with it."""

    def run(drying):
        keys = {
            "depth": 10,
            "drag": fv.QuadraticDrag(0.003),
            "wetting_drying": drying,
            "initial": {"tracers": {"dye": 0}},
        }
        boundaries = {"west": fv.Discharge(200, ramp="2 h"), "east": fv.Elevation(0)}
        keys |= {"boundaries": boundaries, "inflow": {"west": {"tracers": {"dye": 1}}}}
        model = fv.ShallowWater(fv.Rectangle((0, 2e3), (0, 100), 40, 2), grid="c-grid", **keys)
        fv.Simulation(model, "3 h", step=1000, output=None).run()
        return model.field("elevation"), model.field("dye")

    for dried, wet in zip(run(True), run(False), strict=True):
        assert dried == pytest.approx(wet, abs=1e-6)


@pytest.mark.validation
def test_ranks_agree(on_ranks):
    np.testing.assert_allclose(on_ranks(3, flood, "quads")[1], flood("quads")[1], atol=1e-7)


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("cells", ["quads", "equilateral"])
def test_a_bore_on_a_wet_bed_has_the_speed_and_height_of_stokers_solution(cells):
    def speed_behind(h):
        return 2 * (WAVE - (9.81 * h) ** 0.5)

    height = brentq(lambda h: speed_behind(h) - (h - 2) * (9.81 * (h + 2) / (4 * h)) ** 0.5, 2, 10)
    run = 30 * speed_behind(height) * height / (height - 2)
    mesh = fv.Rectangle((0, 1000), (0, 12), 150, 2, cells=cells)
    model = fv.ShallowWater(mesh, grid="c-grid", depth=2, initial={"elevation": "8 * (x < 500)"})
    fv.Simulation(model, 30, output=None).run()
    x, depth = model.mesh.cells.gather(model.mesh.cells.x) - 500, model.field("elevation") + 2
    if len(x):
        assert x[depth > (height + 2) / 2].max() == pytest.approx(run, rel=0.04)
        assert depth[(x > run / 2) & (x < 0.8 * run)].mean() == pytest.approx(height, rel=0.04)
