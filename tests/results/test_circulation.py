"""Diagnostics of flows that are given by their stream functions."""

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.results.circulation import OceanOutput
from fvpetsc.results.plots import plot_directory

LEVELS = np.linspace(0, 100, 11)


def first_record(folder, mesh, **given):
    model = fv.Ocean(mesh, levels=LEVELS, **given)
    fv.Simulation(model, 1, step=1, output=folder).run()
    return OceanOutput(folder, 0)


@pytest.mark.parametrize(("grid", "cells"), [("cell-vertex", "mixed"), ("a-grid", "triangles")])
def test_a_gyre_and_an_overturning_cell(tmp_path, grid, cells):
    """ψ = 10⁶ sin²(π x / L) sin²(π y / L), and a cell that carries 10⁶ sin(π y / L) northward at the top."""
    k = np.pi / 1e5
    cell = f"0.2 * pi * sin({k} * x)**2 * sin({k} * y) * cos(pi * z / 100)"
    flow = {
        "u": f"-1e4 * {k} * sin({k} * x)**2 * sin(2 * {k} * y)",
        "v": f"1e4 * {k} * sin(2 * {k} * x) * sin({k} * y)**2 + {cell}",
    }
    output = first_record(tmp_path, fv.Rectangle((0, 1e5), (0, 1e5), 30, 30, cells=cells), grid=grid, initial=flow)
    expected = 1e6 * (np.sin(k * output.mesh.x) * np.sin(k * output.mesh.y)) ** 2
    assert output.barotropic_stream_function() == pytest.approx(expected, abs=2e4)
    assert output.transport((-1e3, 5.1e4), (5e4, 5.1e4)) == pytest.approx(1e6, rel=0.02)
    assert output.transport((5e4, 5e4), (1e5, 0)) == pytest.approx(-1e6, rel=0.02)
    y, overturning = output.overturning()
    assert overturning == pytest.approx(1e6 * np.outer(np.sin(np.pi * LEVELS / 100), np.sin(k * y)), abs=6e4)


@pytest.mark.validation
def test_a_channel_across_the_date_line_with_a_shelf(tmp_path):
    mesh = fv.Rectangle((170, 190), (-2, 2), 20, 8, cells="mixed", geometry="sphere", periodic="x")
    initial = {"u": 0.5, "temperature": "10 + lat + z / 50"}
    output = first_record(tmp_path, mesh, depth="where(lat < -1, 30, 100)", initial=initial)
    transport = 0.5 * np.radians(6.371e6) * (30 + 3 * 100)
    assert output.transport((-179.3, 3), (-179.3, -3)) == pytest.approx(transport, rel=1e-3)
    assert output.transport((169, 2.5), (171, -2.5)) == pytest.approx(transport, rel=1e-3)
    psi, lat = output.barotropic_stream_function(), output.mesh.y
    assert psi[lat == -2] - psi[lat == 2] == pytest.approx(transport, rel=1e-3)
    expected = np.where(lat < -1, np.nan, 10 + lat - 42 / 50)
    assert output.at_depth("temperature", 42) == pytest.approx(expected, nan_ok=True)

    distance, values = output.section("temperature", (175.2, -2), (175.2, 2))
    along, depth = np.degrees(distance.mean(axis=1) / 6.371e6) - 2, (LEVELS[1:, None] - 5)
    assert values == pytest.approx(np.where((along < -1) & (depth > 30), np.nan, 10 + along - depth / 50), nan_ok=True)

    asked = plot_directory(tmp_path, tmp_path / "plots", [42], [((175.2, -2), (175.2, 2))])
    assert {"w_at_42m", "section_1_temperature"} < {path.stem for path in asked}
    assert "overturning" in (path.stem for path in plot_directory(tmp_path, tmp_path / "plots"))
    for request, complaint in [
        (lambda: output.transport((175, 5), (178, 5)), "does not cross the mesh"),
        (lambda: output.transport((175, 0), (175, 0)), "two different positions"),
        (lambda: output.at_depth("u", 101), "outside the levels"),
        (lambda: output.at_depth("temprature", 1), "did you mean 'temperature'"),
        (lambda: OceanOutput(tmp_path, 2), "no record 2"),
    ]:
        with pytest.raises(fv.InputError, match=complaint):
            request()


@pytest.mark.parametrize(
    "layers", [{"vertical_coordinate": "sigma"}, {"vertical_coordinate": "z-star", "partial_cells": True}], ids=str
)
def test_layers_that_follow_the_surface_and_the_bed(tmp_path, layers):
    """Over a slope, under a surface that stands 2 m high, with an overturning cell."""
    bed, k = "(41 + x / 100)", np.pi / 4e3
    initial = {"elevation": 2, "temperature": "10 + z / 10", "u": 0.5, "v": f"0.1 * sin({k} * y) * cos(pi * z / {bed})"}
    mesh = fv.Rectangle((0, 5e3), (0, 4e3), 10, 16, cells="quads")
    output = first_record(tmp_path, mesh, depth=bed, initial=initial, **layers)
    assert output.transport((2250, 5e3), (2250, -1e3)) == pytest.approx(0.5 * 4e3 * (63.5 + 2), rel=1e-9)
    depth = 41 + output.mesh.x / 100
    found = output.at_depth("temperature", 30)
    assert found == pytest.approx(10 - 30 / (1 + 2 / depth) / 10, abs=0.01)
    assert np.isnan(output.at_depth("temperature", 70)[depth < 60]).all()
    sides = output.section_interfaces((0, 100), (5e3, 100))
    assert [sides[0], sides[-1]] == [pytest.approx(np.full(10, -2)), pytest.approx(43.5 + 5 * np.arange(10))]
    if "partial_cells" not in layers:
        y, overturning = output.overturning(17)
        assert np.abs(overturning[:, -1]).max() < 1e-6
        height = 43 + np.linspace(0, 5e3, 200) / 100
        above = 0.1 * 5e3 * (height / np.pi * np.sin(np.pi * output.levels[3] / height)).mean()
        assert overturning[3, :-1] == pytest.approx(above * np.sin(k * (y[:-1] + 125)), abs=0.03 * above)


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ("mixed", {}),
        ("equilateral", {"transports": {}}),
        ("quads", {"grid": "c-grid"}),
        ("equilateral", {"grid": "c-grid"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("south", ["flather", {"type": "discharge", "rate": 4e4}], ids=["sea", "river"])
def test_a_flow_through_open_boundaries(tmp_path, cells, options, south):
    """0.01 m/s go north through a channel 40 km wide and 100 m deep."""
    mesh, boundaries = fv.Rectangle((0, 4e4), (0, 4.6e4), 6, 8, cells=cells), {"south": south, "north": "flather"}
    model = fv.Ocean(mesh, levels=LEVELS, initial={"v": 0.01}, boundaries=boundaries, **options)
    fv.Simulation(model, 1e-3, step=1e-3, output=tmp_path).run()
    output = OceanOutput(tmp_path)
    assert output.overturning()[1] == pytest.approx(np.outer(400 * LEVELS, np.ones(120)), rel=0.01)
    psi = output.barotropic_stream_function()
    assert psi - psi.min() == pytest.approx(output.mesh.x, abs=400)
