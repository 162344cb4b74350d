"""What is wrong ends the run, what is doubtful draws a warning, and the set-up foresees what it can."""

import re

import gsw
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import world
from tests.support.marks import longer
from tests.support.messages import warnings_of

OCEAN_GRIDS = pytest.mark.parametrize("grid", ["cell-vertex", "a-grid", "c-grid"])
FLAT_GRIDS = pytest.mark.parametrize("grid", ["cell-vertex", "c-grid"])


def strip(nx=12, length=1.2e4, **keys):
    return fv.Rectangle((0, length), (0, 4 * length / nx * 0.75**0.5), nx, 4, cells="equilateral", **keys)


def ocean(grid, mesh=None, **options):
    return fv.Ocean(mesh or strip(), grid=grid, **options)


def run(model, duration, **keys):
    return fv.Simulation(model, duration, output=None, **keys).run()


def during(first, last, value):
    return lambda t: value * (first < t < last)


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.ranks(1, 2)
@OCEAN_GRIDS
def test_a_top_layer_that_is_dry_for_one_step_ends_the_run(grid):
    """The basin loses 0.6 m in the step 31 and gets it back in the next, far from any health check."""
    model = ocean(grid, levels=[0, 0.5, 5], vertical_coordinate="z", initial={"tracers": {"dye": "x / 1e4"}})
    model.add_source("elevation", lambda t: during(310, 320, 0.06)(t) - during(300, 310, 0.06)(t))
    with pytest.raises(fv.RunError, match=r"the top layer is dry at (cell|vertex) \d+ at x .* \(step 31\)"):
        run(model, 900, step=10)


@pytest.mark.ranks(1, 2)
@FLAT_GRIDS
def test_a_depth_that_is_negative_for_one_step_ends_the_run(grid):
    model = fv.ShallowWater(strip(), grid=grid, depth=0.5)
    model.add_source("elevation", lambda t: during(310, 320, 0.06)(t) - during(300, 310, 0.06)(t))
    with pytest.raises(fv.RunError, match=r"the water depth is negative at .* \(step 31\)"):
        run(model, 900, step=10)


def test_a_flow_that_outruns_the_step_for_a_moment_draws_a_warning():
    model = fv.ShallowWater(fv.Rectangle((0, 6), (0, 6), 6, periodic="xy"), depth=0.01, momentum_advection="none")
    model.add_force(lambda t: (during(3, 3.1, 150)(t) - during(3.1, 3.2, 150)(t), 0))
    assert "for a moment the flow has crossed more than a cell" in run(model, 9, step=0.1)["warnings"][-1]


def test_a_wind_that_thins_the_top_layer_is_named_as_the_cause():
    model = ocean(
        "c-grid",
        strip(25, 5e4),
        levels=[0, 0.5, 1, 2, 3, 4, 5],
        drag="quadratic",
        vertical_mixing={"type": "constant", "viscosity": 0.02},
        initial={"tracers": {"dye": "x / 5e4"}},
        forcing={"wind_stress": {"x": "0.9 * exp(-((t - 30000) / 10000)**2)"}},
    )
    with pytest.raises(fv.RunError, match=r"the top layer is (almost )?dry.* at cell \d+ at x \d{3,4}\b"):
        run(model, "1 d")


def lock(grid, nx, layers, **keys):
    return fv.Ocean(
        fv.Rectangle((0, 64e3), (0, 6 * 64e3 / nx * 0.75**0.5), nx, 6, cells="equilateral", periodic="y"),
        grid=grid,
        levels=np.linspace(0, 20, layers + 1).tolist(),
        equation_of_state={"type": "linear", "reference_temperature": 5},
        vertical_mixing={"type": "constant", "viscosity": 1e-4, "diffusivity": 0},
        initial={"temperature": "5 + 25 * (x > 32010)"},
        **keys,
    )


def run_within_bounds(model, duration, **keys):
    """The largest Courant number, and the warnings."""
    simulation, courants, heat = (
        fv.Simulation(model, duration, output=None, **keys),
        [],
        model.diagnostics(1)["heat_content"],
    )

    def look(simulation):
        assert np.abs(model.field("temperature") - 17.5).max(initial=0) < 12.5 + 1e-11
        courants.append(model.diagnostics(simulation.clock.step)["courant"])

    simulation.add_callback(look)
    warnings = simulation.run()["warnings"]
    assert model.diagnostics(1)["heat_content"] == pytest.approx(heat, rel=1e-13)
    return max(courants), warnings


@OCEAN_GRIDS
@pytest.mark.parametrize(
    ("nx", "layers"),
    [
        (16, 20),
        (24, 3),
        *(longer(*size) for size in [(128, 20), (64, 100), (512, 10)]),
    ],
)
def test_the_automatic_step_keeps_a_lock_exchange_within_its_bounds(grid, nx, layers):
    courant, warnings = run_within_bounds(lock(grid, nx, layers), "17 h")
    print(f"{grid}, {nx} cells, {layers} layers: the Courant number reaches {courant:.2f}")
    assert 0.05 < courant < 0.9
    assert warnings == []


@pytest.mark.ranks(1, 3)
def test_tracers_keep_their_bounds_beyond_a_vertical_courant_number_of_one():
    courant, warnings = run_within_bounds(
        lock("cell-vertex", 32, 20, vertical_coordinate="z", partial_cells=False), 15 * 800, step=800
    )
    assert courant > 1.3
    assert re.search("renews a layer more than once .* at vertex", warnings[-1])


def test_a_horizontal_flow_that_takes_a_tracer_out_of_its_bounds_ends_the_run():
    mesh = fv.Rectangle((0, 600), (0, 600), 6, periodic="xy")
    model = ocean("c-grid", mesh, levels=[0, 1], initial={"u": 1.2, "tracers": {"dye": "x < 300"}})
    with pytest.raises(fv.RunError, match=r"takes a tracer out of its bounds at cell .* \(step 1\)"):
        run(model, 300, step=100)


def tide(amplitude, **keys):
    return {"west": {"type": "tide", "constituents": {"S2": {"amplitude": amplitude}}, **keys}}


@pytest.mark.ranks(1, 2)
def test_a_tide_that_would_empty_the_top_layer_is_refused_before_the_run():
    def set_up(amplitude, duration):
        fv.Simulation(ocean("c-grid", levels=[0, 1, 10], boundaries=tide(amplitude)), duration, output=None)

    # Looks at even intervals would meet this tide at high water only.
    with pytest.raises(fv.InputError, match=r"^boundaries\.west: the level falls to -2 m at edge .* at least 2\.5 m"):
        set_up(2, "150 d")
    assert warnings_of(lambda: set_up(2, "1 h")) == warnings_of(lambda: set_up(0.5, "1 d")) == []
    assert "top layer is 1 m thick" in warnings_of(lambda: set_up(0.9, "1 d"))[0]


def test_a_tide_below_the_bed_is_refused_without_drying():
    with pytest.raises(fv.InputError, match=r"^boundaries\.west: the level falls 1 m below the bed"):
        fv.Simulation(fv.ShallowWater(strip(), depth=1, wetting_drying=False, boundaries=tide(2)), "1 d", output=None)


@OCEAN_GRIDS
def test_a_basin_that_freezes_cools_no_further_and_one_that_will_dry_is_foreseen(grid):
    cooled = ocean(grid, strip(4, 4e5), levels=[0, 5, 10], initial={"temperature": -1.5}, forcing={"heat_flux": -400})
    assert re.search(r"has reached its freezing point, .* at (vertex|cell) \d+", run(cooled, "5 d")["warnings"][-1])
    np.testing.assert_allclose(cooled.field("temperature"), gsw.CT_freezing(35, 0, 0), atol=0.005)
    dried = ocean(grid, levels=[0, 1, 10], vertical_coordinate="z", forcing={"fresh_water_flux": -1e-6})
    assert "its level falls to about -1.73 m" in warnings_of(lambda: fv.Simulation(dried, "20 d", output=None))[0]


@pytest.mark.ranks(1, 2)
@FLAT_GRIDS
def test_an_open_boundary_above_the_water_draws_a_warning(grid):
    def warnings(depth):
        model = fv.ShallowWater(strip(), grid=grid, depth=depth, boundaries=tide(0.5))
        return warnings_of(lambda: fv.Simulation(model, "1 d", output=None))

    assert re.search(
        r"^boundaries\.west: .* dry .* 19\.5 m above the water; depth is positive",
        warnings("where(x < 9e3, -20, 2)")[0],
    )
    assert warnings("where(x < 9e3, -0.3, 2)") == []


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize(
    ("grid", "way"), [longer("cell-vertex", "boundary"), ("c-grid", "boundary"), ("cell-vertex", "pump")]
)
def test_a_withdrawal_that_finds_too_little_water_draws_a_warning(grid, way):
    for rate, count in ((-1.0, 0), (-500.0, 1)):
        options = {
            "boundary": {"boundaries": {"west": fv.Discharge(rate)}},
            "pump": {"forcing": {"point_sources": {"pump": {"position": [400, 130], "rate": rate}}}},
        }[way]
        model = fv.ShallowWater(strip(8, 800), grid=grid, depth=0.5, wetting_drying=True, drag="manning", **options)
        warnings = run(model, 400, step=2)["warnings"]
        assert sum("a withdrawal finds too little water at" in text for text in warnings) == count


def test_a_river_on_the_c_grid_follows_the_water_and_not_the_datum():
    def behind_the_dike(datum):
        model = fv.ShallowWater(
            fv.Rectangle((0, 2000), (0, 400), 10, 8),
            grid="c-grid",
            depth=f"where(y < 125, 3, where(y < 275, -5, -1)) - {datum}",
            initial={"elevation": datum},
            boundaries={"west": fv.Discharge(20)},
        )
        run(model, 600)
        return model.field("water_depth")[model.mesh.cells.gather(model.mesh.cells.y) > 300].max()

    assert behind_the_dike(100) == behind_the_dike(0) == 0


@pytest.mark.ranks(1, 2)
@FLAT_GRIDS
def test_a_river_onto_dry_ground_gets_a_step_of_seconds(grid):
    options = {"depth": "-2 + x / 3000", "drag": "manning", "wetting_drying": True}
    model = fv.ShallowWater(
        fv.Rectangle((0, 2000), (0, 400), 20, 4), grid=grid, boundaries={"west": fv.Discharge(20)}, **options
    )
    summary = run(model, "20 min")
    assert summary["time_step"] < 60
    assert model.diagnostics(1)["volume"] == pytest.approx(20 * 1200, rel=1e-12)
    assert world.rank > 0 or summary["warnings"] == []


def test_a_deep_current_of_eight_metres_a_second_is_a_fault_on_the_earth_alone():
    def run(mesh):
        model = fv.Ocean(mesh, levels=[0, 500, 1000], coriolis=0, initial={"u": 8})
        return fv.Simulation(model, 20, step=10, output=None).run()

    assert run(fv.Rectangle((0, 4e5), (0, 2e5), 4, 2, periodic="x"))["status"] == "completed"
    with pytest.raises(fv.RunError, match="faster than any in the sea"):
        run(fv.Rectangle((0, 4), (0, 2), 4, 2, periodic="x", geometry="sphere"))
