"""The ocean as users meet it: its options, errors, automatic step and examples."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.data import public_data
from tests.support.samples import largest, rough_mesh


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"levels": None}, "levels: the mesh has no levels"),
        ({"levels": [0, -10, -20]}, "levels: should be the depths of the layer interfaces"),
        ({"depth": "20 - x / 4e3", "vertical_coordinate": "z"}, r"depth: there is no water in cell \d+ at x"),
        ({"grid": "a-grid"}, r"grid: the A-grid needs triangles, and cell \d+ at .* is a quad"),
        ({"grid": "a-grid", "momentum_advection": "upwind"}, "momentum_advection: 'upwind' is not known"),
        ({"grid": "a-grid", "stabilised": False, "gamma": 0.9}, "gamma: this belongs to the stabilisation"),
        ({"theta": 0.4}, "theta: should be greater than or equal to 0.5"),
        ({"diffusion": {"coefficient": "x - 5e4"}}, "diffusion.coefficient: is negative at cell"),
        ({"vertical_coordinate": "z", "initial": {"elevation": "-x / 5e3"}}, "elevation: lies below the top layer at"),
        ({"initial": {"salinity": "z"}}, "initial.salinity: is negative at vertex"),
        ({"initial": {"tracers": {"w": 1}}}, "initial.tracers.w: the output files use this name"),
        ({"forcing": {"restoring": {"timescale": 9}}}, "forcing.restoring: give a target"),
        (
            {"forcing": {"relaxation": [{"timescale": 9, "salinity": 30, "weight": "x < -1"}]}},
            r"forcing.relaxation\[0\].weight: is zero on the whole mesh",
        ),
        (
            {"initial": {"tracers": {"dye": 0}}, "forcing": {"restoring": {"timescale": 9, "tracers": {"die": 1}}}},
            "forcing.restoring.tracers.die: .* did you mean 'dye'",
        ),
    ],
)
def test_bad_input_is_named(given, complaint):
    with pytest.raises(fv.InputError, match=complaint):
        fv.Simulation(fv.Ocean(rough_mesh(), **{"levels": [0, 10, 20], **given}), 100, output=None)


@pytest.mark.ranks(1, 3)
def test_restoring_acts_on_the_top_layer_and_relaxation_on_its_zone():
    forcing = {
        "restoring": fv.Relaxation(1000, tracers={"top": "2 + x / 1e5"}),
        "relaxation": [fv.Relaxation(500, weight="0.5 * (x > 9e4)", tracers={"zone": "z"})],
    }
    given = {"vertical_mixing": fv.ConstantMixing(0.0, 0.0), "initial": {"tracers": {"top": 0, "zone": 0}}}
    model = fv.Ocean(rough_mesh(), levels=[0, 10, 20], forcing=forcing, **given)
    fv.Simulation(model, 1000, step=250, output=None).run()
    x, reached = model.mesh.vertices.x[:, None], 1 - np.exp(-1)
    assert model.water.tracer(2)[:, :2] == pytest.approx(reached * (2 + x / 1e5) * [1, 0])
    assert model.water.tracer(3)[:, :2] == pytest.approx(reached * (x > 9e4) * [-5, -15])


@pytest.mark.parametrize("grid", ["cell-vertex", "a-grid"])
@pytest.mark.parametrize(("implicitness", "amplitude"), [(0.5, 1.0), (1.0, (1 + (np.pi / 20) ** 2) ** -20)])
def test_theta_and_alpha_set_the_damping_of_a_surface_wave(grid, implicitness, amplitude):
    mesh = fv.Rectangle((0, 4e5), (0, 3e4), 40, 3, cells="triangles", periodic="xy")
    given = {"theta": implicitness, "alpha": implicitness, "initial": {"elevation": "1e-3 * cos(pi * x / 2e5)"}}
    model = fv.Ocean(mesh, grid=grid, levels=[0, 40, 100], viscosity=[], **given)
    period, start = 4e5 / np.sqrt(9.81 * 100), model.field("elevation")
    fv.Simulation(model, period, step=period / 40, output=None).run()
    assert model.field("elevation") == pytest.approx(amplitude * start, abs=1e-5)


@pytest.mark.parametrize("grid", ["cell-vertex", "a-grid"])
def test_the_automatic_step_carries_a_front_over_steps(grid):
    given = {
        "depth": "300 + 250 * sin(x / 2e4)",
        "initial": {"temperature": "12 + 0.01 * z + 6 * tanh((y - 4e4) / 1e4)"},
    }
    model = fv.Ocean(rough_mesh(cells="triangles"), grid=grid, levels=np.arange(0, 600, 50), coriolis=1e-4, **given)
    simulation = fv.Simulation(model, "2 d", output=None)
    assert simulation.run()["status"] == "completed"
    assert 0.02 < model.diagnostics(simulation.clock.step)["courant"] < 0.6


def test_a_run_that_blows_up_says_where():
    model = fv.Ocean(rough_mesh(), levels=[0, 10, 20], free_surface="implicit", initial={"u": "5 * sin(y / 1e4)"})
    with pytest.raises(fv.RunError, match=r"crosses more than a cell in a step at cell \d+"):
        fv.Simulation(model, "10 d", step="2 h", output=None).run()


@pytest.mark.validation
@pytest.mark.ranks(3)
@pytest.mark.parametrize(
    "scheme", [{"tracer_advection": "qru", "momentum_advection": "reprojected"}, {"grid": "a-grid"}]
)
def test_more_ranks_than_cells(scheme):
    given = {"initial": {"temperature": "x / 1e3"}, "diffusion": {"coefficient": 1}, **scheme}
    model = fv.Ocean(fv.Rectangle((0, 1e4), (0, 1e4), 1, 1, cells="triangles"), levels=[0, 10, 20], **given)
    fv.Simulation(model, 500, output=None).run()
    assert largest(model.mesh, model.velocity.values) < 1
    assert model.diagnostics(1)["volume"] == pytest.approx(2e9)


@pytest.mark.parametrize("grid", ["cell-vertex", "a-grid"])
def test_a_global_fesom_mesh_brings_its_levels_and_depths(grid):
    initial = {"temperature": "2 + 25 * cos(radians(lat))**2 * exp(z / 700)"}
    model = fv.Ocean(fv.read_mesh(public_data("meshes/fesom2-pi")), grid=grid, initial=initial)
    before = model.diagnostics(1)
    fv.Simulation(model, "12 h", output=None).run()
    assert len(model.levels) == 48
    assert before["volume"] == pytest.approx(1.335e18, rel=0.1)
    assert model.diagnostics(1)["heat_content"] == pytest.approx(before["heat_content"], rel=1e-13)
    assert 0.01 < largest(model.mesh, model.velocity.values) < 2
