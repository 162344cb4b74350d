"""What must hold to round-off, over a stepped bottom and on the sphere."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.water import HEAT_CAPACITY
from tests.support.samples import largest, rough_mesh

LEVELS = [0, 10, 20, 35, 50, 70, 100, 140, 190, 250, 320, 400]
STEPS = "230 + 170 * sin(7 * lon) * cos(11 * lat) + 40 * sin(900 * lon * lat)"
TRACERS = ["upwind", "lru", "miura", "qru", "muscl", "muscl-fct"]
MOMENTUM = ["upwind", "reprojected", "scalar-volumes", "vector-invariant"]
VISCOSITIES = [
    [{"type": "harmonic", "coefficient": 100}],
    [{"type": "biharmonic", "coefficient": 1e8}, "modified-leith"],
    ["smagorinsky", "filter"],
    ["leith", "biharmonic-filter"],
]


def schemes():
    """Each tracer scheme on both grids, with the other choices spread over them."""
    for number, tracers in enumerate(TRACERS):
        implicitness = {"theta": 0.6, "alpha": 0.7} if number % 3 == 2 else {}
        shared = {"tracer_advection": tracers, "viscosity": VISCOSITIES[number % 4], **implicitness}
        walls = ["free-slip", "no-slip"][number // 3]
        yield {"grid": "cell-vertex", "momentum_advection": MOMENTUM[number % 4], "walls": walls, **shared}
        yield {"grid": "a-grid", "stabilised": number % 2 == 1, **shared}


every_scheme = pytest.mark.parametrize("scheme", list(schemes()), ids=lambda s: f"{s['grid']}-{s['tracer_advection']}")

PAPER = {"vertical_coordinate": "z", "partial_cells": False}


def basin(grid="cell-vertex", **given):
    mesh = rough_mesh("sphere", cells="triangles" if grid == "a-grid" else "mixed")
    return fv.Ocean(mesh, grid=grid, levels=LEVELS, depth=STEPS, **PAPER | given)


def run(model, steps=30):
    fv.Simulation(model, 200 * steps, step=200, output=None).run()


def tracer(model, name):
    columns = model.water.columns
    return columns.layers(model.water.tracer(model.water.names.index(name)))[columns.is_wet]


@pytest.mark.ranks(1, 3)
@every_scheme
def test_budgets_close_and_a_uniform_tracer_stays_so(scheme):
    tracers = {"uniform": 0.7, "patch": "where((lon < 180) * (z < -30), 1, 0)"}
    initial = {"temperature": "12 + 0.02 * z + tanh(4 * (lon - 180))", "elevation": "0.2 * sin(3 * lon)"}
    model = basin(
        **scheme,
        drag="quadratic",
        diffusion={"coefficient": 50},
        initial={**initial, "tracers": tracers},
        forcing={"wind_stress": {"x": 0.3, "y": "0.2 * sin(5 * lat)"}},
    )
    before = model.diagnostics(200)
    run(model)
    after = model.diagnostics(200)
    assert after["courant"] > 0.004
    for name in ("volume", "heat_content", "salt_content", "patch_content"):
        assert after[name] == pytest.approx(before[name], rel=1e-14), name
    assert largest(model.mesh, tracer(model, "uniform") - 0.7) == 0
    overshoot = largest(model.mesh, tracer(model, "patch") - 0.5) - 0.5
    assert overshoot < 1e-14 if scheme["tracer_advection"] == "muscl-fct" else overshoot < 0.5


@pytest.mark.ranks(1, 3)
@every_scheme
def test_level_stratification_stays_at_rest(scheme):
    model = basin(
        **scheme,
        diffusion={"coefficient": 50},
        vertical_mixing={"type": "pacanowski-philander", "diffusivity": 0},
        initial={"temperature": "4 + 20 * exp(z / 90)", "salinity": "35 - z / 700"},
    )
    run(model, 10)
    assert largest(model.mesh, model.velocity.values) == largest(model.mesh, model.elevation.values) == 0


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("grid", ["cell-vertex", "a-grid"])
def test_surface_fluxes_add_what_they_should(grid):
    forcing = {"heat_flux": "-300 * t / 6000", "fresh_water_flux": 1e-4, "wind_stress": {"x": 0.2}}
    salty = {"salinity": "35 + sin(3 * lon) / 3 - z / 200"}
    heated, rained = (basin(grid, initial=salty, forcing={**forcing, key: None}) for key in list(forcing)[1::-1])
    before, area = heated.diagnostics(200), heated.total(heated.mesh.shapes.area[: heated.mesh.cells.owned])
    run(heated)
    run(rained)
    gain = {name: value - before[name] for name, value in rained.diagnostics(200).items()}
    assert heated.diagnostics(200)["heat_content"] - before["heat_content"] == pytest.approx(-9e5 * area, rel=1e-10)
    assert gain["volume"] == pytest.approx(0.6 * area, rel=1e-11)
    assert gain["heat_content"] == pytest.approx(1025 * HEAT_CAPACITY * 10 * 0.6 * area, rel=1e-11)
    assert abs(gain["salt_content"]) < 1e-14 * before["salt_content"]


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("walls", ["free-slip", "no-slip"])
def test_vector_invariant_advection_does_no_work(walls):
    rough = {"u": "sin(700 * lon * lat + z)", "v": "cos(300 * lon * lat + 3 * z)"}
    model = basin(momentum_advection="vector-invariant", walls=walls, coriolis=0, initial=rough)
    mesh, u, acceleration = model.mesh, model.velocity.owned, model.momentum.history[0].owned
    area = mesh.shapes.area[: len(u)]
    work = area[:, None] * model.duals.levels.thickness * (u * acceleration).sum(axis=1)
    w = mesh.vertices.with_ghosts(model.transport.upflow.values[:, 0]) / mesh.dual_area
    rising = (mesh.shapes.corner_area * w[mesh.cell_vertices]).sum(axis=1)[: len(u)]
    through_surface = rising * (u[:, :, 0] ** 2).sum(axis=1) / 2
    assert abs(model.total(work) + model.total(through_surface)) < 1e-14 * model.total(np.abs(work))
