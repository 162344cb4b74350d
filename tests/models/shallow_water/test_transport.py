"""The advection and the diffusion of passive tracers, on both grids."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.marks import longer
from tests.support.samples import orders, rough_mesh

GRIDS = ["cell-vertex", "c-grid"]


def run(model, duration, step="auto"):
    before = model.diagnostics(1.0)
    fv.Simulation(model, duration, step=step, output=None).run()
    return {name: value - before[name] for name, value in model.diagnostics(1.0).items()}


@pytest.mark.parametrize("cells", ["mixed", longer("irregular")])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_wave_of_dye_decays_at_the_exact_rate_on_skewed_cells(grid, cells):
    def error(count):
        mesh = fv.Rectangle((0, 1e3), (0, 1e3), count, cells=cells, perturbation=0.25 * (cells == "mixed"))
        initial = {"tracers": {"dye": "cos(pi * x / 1e3) * cos(2 * pi * y / 1e3)"}}
        model = fv.ShallowWater(mesh, grid=grid, depth=1, initial=initial, diffusion={"coefficient": 100})
        exact = model.field("dye") * np.exp(-100 * 5 * (np.pi / 1e3) ** 2 * 200)
        run(model, 200, 4)
        return np.abs(model.field("dye") - exact).mean()

    errors = [error(count) for count in (12, 24)]
    assert orders(errors).min() > 1.6
    assert errors[-1] < 1.5e-3


def flood(grid, geometry):
    x = "x" if geometry == "plane" else "(mod(lon, 360) - 179) * 5e4"
    model = fv.ShallowWater(
        rough_mesh(geometry),
        grid=grid,
        depth=f"2 + 5 * sin({x} / 1.1e4) * cos(y * {1 if geometry == 'plane' else 1.1e5} / 0.9e4)",
        initial={"elevation": f"3 * ({x} < 3e4)", "tracers": {"dye": f"{x} < 5e4", "water": 1}},
        diffusion={"coefficient": 2e4},
    )
    content = model.diagnostics(1.0)["dye_content"]
    return run(model, 6e3)["dye_content"] / content, model.field("dye"), model.field("water")


@pytest.mark.parametrize(("grid", "geometry", "count"), [("cell-vertex", "plane", 2), ("c-grid", "sphere", 3)])
def test_a_flood_with_diffusion_keeps_the_content_and_the_bounds_on_any_ranks(on_ranks, grid, geometry, count):
    change, dye, water = on_ranks(1, flood, grid, geometry)
    assert abs(change) < 1e-12
    assert dye.min() >= -1e-13
    assert dye.max() <= 1 + 1e-13
    assert ((dye > 0.1) & (dye < 0.9)).mean() > 0.1
    np.testing.assert_allclose(water, 1, rtol=1e-13)
    np.testing.assert_allclose(on_ranks(count, flood, grid, geometry)[1], dye, rtol=0, atol=1e-6)


def test_the_c_grid_carries_a_wave_of_dye_to_second_order_across_several_cells_a_step():
    def error(count):
        mesh = fv.Rectangle((0, 1e3), (0, 1e3), count, count, cells="mixed", periodic="xy")
        initial = {"u": 1, "v": 0.6, "tracers": {"dye": "sin(2 * pi * (x + y) / 1e3)"}}
        model = fv.ShallowWater(mesh, grid="c-grid", depth=10, initial=initial)
        exact = -model.field("dye")
        run(model, 312.5, 2500 / count)
        return np.abs(model.field("dye") - exact).mean()

    errors = [error(count) for count in (16, 32)]
    assert orders(errors).min() > 1.5
    assert errors[-1] < 0.05


@pytest.mark.parametrize("grid", GRIDS)
def test_a_river_brings_its_share_of_each_tracer(grid):
    boundaries = {"west": fv.Discharge(2e3), "east": fv.Flather()}
    initial = {"tracers": {"dye": 0, "silt": 35}}
    inflow = {"west": {"tracers": {"dye": 2, "silt": 0}, "share": {"silt": 0}}}
    model = fv.ShallowWater(rough_mesh(), grid=grid, depth=10, boundaries=boundaries, initial=initial, inflow=inflow)
    assert run(model, 2e4)["dye_content"] == pytest.approx(2 * 2e3 * 2e4, rel=1e-9)
    np.testing.assert_allclose(model.field("silt"), 35, rtol=1e-13)
