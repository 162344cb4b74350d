"""The filters' kernels against their Mats."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.ocean.grids.c_grid.filters import divergence_filter
from fvpetsc.operators import c_grid, shapiro
from tests.support.samples import largest, noise, product

BASIN = fv.Disc(500.0, 90.0, "unstructured")


def filtered(depth="2 + 1.9 * sin(x / 60) * cos(y / 50)", **options):
    """A model, and the layers of a random flow before and after its filter."""
    model = fv.Ocean(BASIN, grid="c-grid", levels=[0, 1, 2, 3], depth=depth, filter_timescale=0, **options)
    edges = model.layout.edges
    flow = edges.filled(noise(fv.Space(model.mesh, "edge", 3)).values)
    before = flow.values.copy()
    divergence_filter(model.layout, model.options, 1.0).apply(flow)
    flow.update_ghosts()
    return model, *(
        [fv.Field(model.layout.grid.edges, values[:, k]) for k in range(3)] for values in (before, flow.values)
    )


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("name", ["ie1", "ie2", "ie3", "in1", "in2", "in3"])
def test_tight_solve_filters_the_divergence_and_keeps_vorticity_and_volume(name):
    model, before, after = filtered(divergence_filter=name, filter_tolerance=1e-12)
    mesh, grid, wet = model.mesh, model.layout.grid, model.layout.cells.is_wet
    divergence, curl, vertices = c_grid.divergence(mesh), c_grid.curl(mesh, grid.centre), fv.Space(mesh, "vertex")
    for k in range(3):
        old, new = (product(divergence, flow[k], grid.cells) for flow in (before, after))
        smoothing = shapiro.scalar_filter(mesh, "edge" if name[1] == "e" else "vertex", int(name[2]), wet[:, k])
        scale = largest(mesh, old.values)
        misfit = largest(mesh, new.values - product(smoothing, old, grid.cells).values) / scale
        coast = mesh.edge_vertices[~model.layout.edges.is_wet[:, k]]
        spin = np.subtract(*(product(curl, flow[k], vertices).values for flow in (before, after)))
        spin = largest(mesh, spin[np.setdiff1d(np.arange(mesh.vertices.owned), coast)]) / scale
        area = fv.Field(grid.cells, mesh.shapes.area).vec
        volume = abs(new.vec.dot(area) - old.vec.dot(area)) / (scale * area.sum())
        print(f"layer {k}: divergence {misfit:.0e}, vorticity {spin:.0e}, volume {volume:.0e}")
        assert misfit < 1e-9
        assert max(spin, volume) < 1e-13
        assert new.vec.norm() < 0.9 * old.vec.norm()


def test_more_sweeps_come_closer_to_the_tight_solve():
    tight = filtered(filter_tolerance=1e-12)[2][0].values
    errors = [
        np.linalg.norm(filtered(**sweeps)[2][0].values - tight)
        for sweeps in ({"filter_sweeps": 1}, {}, {"filter_sweeps": 40})
    ]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("order", [1, 2])
def test_explicit_filter_is_its_mat_away_from_the_coast(order):
    model, before, after = filtered(3, divergence_filter=f"ep{order}")
    mesh, grid = model.mesh, model.layout.grid
    expected = product(shapiro.perot_filter(mesh, grid.centre, order), before[1], grid.edges)
    assert largest(mesh, (after[1].values - expected.values)[np.hypot(mesh.edges.x, mesh.edges.y) < 380]) < 1e-13


def test_surface_iteration_converges_to_a_surface_that_fits_the_momentum():
    def misfit(rounds):
        options = {"surface_iterations": rounds, "surface_update": "explicit", "initial": {"u": "0.1 * sin(x / 40)"}}
        model = fv.Ocean(BASIN, grid="c-grid", levels=[0, 1, 2], **options)
        simulation = fv.Simulation(model, 5, step=5, output=None)
        simulation.run()
        return np.abs(model.elevation.values - simulation.ts.getPythonContext().surface.rise.values).max()

    assert misfit(8) < 0.01 * misfit(1)


def test_noise_in_the_elevation_dies_unless_the_surface_follows_by_continuity_alone():
    def left(**options):
        initial = {"elevation": "1e-4 * sin(x * y)"}
        model = fv.Ocean(
            BASIN,
            grid="c-grid",
            levels=[0, 20, 40],
            viscosity=[],
            theta=0.55,
            filter_timescale=0,
            initial=initial,
            **options,
        )
        fv.Simulation(model, 1000, step=5, output=None).run()
        return np.std(model.elevation.values)

    assert left() < 0.25 * left(surface_update="explicit")
