"""Flow over levees and through their pipes."""

import numpy as np
import pytest

import fvpetsc as fv
from tests.support.adcirc import write_two_basins
from tests.support.marks import longer
from tests.support.messages import warnings_of
from tests.support.runs import written

GRAVITY, AREA = 9.81, 4e5


def spill(path, west, east, duration, weirs=True):
    """The m³/s that enter the eastern basin, the gains of volume and dye, and the last state."""
    initial = {"elevation": f"where(x < 1010, {west}, {east})", "tracers": {"dye": "x < 1010"}}
    mesh = fv.read_mesh(path, geometry="plane")
    model = fv.ShallowWater(mesh, wetting_drying=True, initial=initial, drag=fv.QuadraticDrag(1), weirs=weirs)
    before, vertices = model.diagnostics(1.0), model.mesh.vertices
    fv.Simulation(model, duration, step=min(duration, 5), output=None).run()
    gained = model.total(
        ((model.elevation.values - east) * model.mesh.dual_area * (vertices.x > 1010))[: vertices.owned]
    )
    after = model.diagnostics(1.0)
    kept = [after[name] / before[name] for name in ("volume", "dye_content")]
    return gained / duration, kept, model.field("elevation"), model.field("dye")


@pytest.mark.parametrize(
    ("west", "east", "pipe", "flow"),
    [
        (0.9, 0.0, "", 0.0),
        (1.6, 1.2, "", 400 * 0.9 * 0.4 * np.sqrt(GRAVITY * 0.4)),
        (1.5, 1.6, "", -400 * 0.8 * 0.5 * np.sqrt(2 * GRAVITY * 0.1)),
        (0.9, -1.0, "-0.1 3 2", 3 * np.pi * np.sqrt(2 * GRAVITY * 1.0 / 4)),
        (0.9, 0.4, "-0.1 3 2", 3 * np.pi * np.sqrt(2 * GRAVITY * 0.5 / 3)),
    ],
    ids=["below the crest", "free", "drowned and backward", "free pipes", "drowned pipes"],
)
def test_the_flow_follows_its_formula(tmp_path, west, east, pipe, flow):
    path = write_two_basins(tmp_path / "fort.14", pipe=pipe)
    assert spill(path, west, east, 0.1)[0] == pytest.approx(flow, rel=1e-9, abs=1e-9)


def test_pipes_may_pass_their_flow_for_each_metre(tmp_path):
    path, weirs = write_two_basins(tmp_path / "fort.14", pipe="-0.1 3 0.2"), {"pipes_per_metre": True}
    assert spill(path, 0.9, -1, 0.1, weirs)[0] == pytest.approx(400 * 0.01 * np.pi * np.sqrt(2 * GRAVITY / 4))


@pytest.mark.parametrize(("count", "level", "opens"), [(1, None, 1), longer(2, 0.8, 1), (3, 0.8, 1), (1, 0.95, 0)])
def test_a_crest_follows_its_schedule_from_the_start_or_from_a_level(tmp_path, on_ranks, count, level, opens):
    """The middle 200 m sink through the water at 50 s, and are 0.1 m under it at 100 s."""
    change = {"positions": [[1001, 190]], "times": [0, 100], "heights": [1, 0.8], "level": level}
    flow = on_ranks(count, spill, write_two_basins(tmp_path / "fort.14"), 0.9, -2, 100, {"changes": [change]})[0]
    late = 2.5 * (level is not None)  # The water is first seen in the middle of the first step.
    exact = 0.4 * (50 - late) * 200 * 0.9 * np.sqrt(GRAVITY * (0.004 * (50 - late) / 3) ** 3) / 100
    assert 0.93 * opens * exact <= flow <= opens * exact + 1e-9  # The outflow draws the water down by a few mm.


def test_a_river_of_the_mesh_draws_a_warning_only_while_it_has_no_condition(tmp_path):
    def said(**boundaries):
        mesh = fv.MeshFile(write_two_basins(tmp_path / "fort.14"), geometry="plane")
        found = warnings_of(lambda: fv.Simulation(fv.ShallowWater(mesh, boundaries=boundaries), 10, output=None))
        return [text for text in found if "land_2" in text]

    assert "prescribed flux" in said(open="elevation")[0]
    assert not said(open="elevation", land_2=fv.Discharge(1))


@pytest.mark.parametrize("count", [longer(2), 3])
def test_a_basin_drains_as_the_formula_integrates_and_alike_on_any_ranks(tmp_path, on_ranks, count):
    """dh/dt = −k h^(3/2) for the height h over the crest."""
    path = write_two_basins(tmp_path / "fort.14")
    flow, kept, elevation, dye = on_ranks(1, spill, path, 1.3, -2.0, 4000)
    k = 400 * 0.9 * np.sqrt(GRAVITY * 8 / 27) / AREA
    assert flow * 4000 / AREA == pytest.approx(0.3 - (0.3**-0.5 + k * 2000) ** -2, rel=0.01)
    np.testing.assert_allclose(kept, 1, rtol=1e-13)
    np.testing.assert_allclose(on_ranks(count, spill, path, 1.3, -2.0, 4000)[2:], [elevation, dye], atol=1e-12)


def test_the_weirs_of_another_mesh_are_refused(tmp_path):
    model = fv.ShallowWater(
        fv.Rectangle((0, 1e3), (0, 1e3), 9), depth=5, weirs={"file": write_two_basins(tmp_path / "f")}
    )
    with pytest.raises(fv.InputError, match=r"weirs.file: .* has other vertices than the mesh"):
        fv.Simulation(model, 10, output=None)


def test_a_resumed_run_with_a_weir_a_tracer_and_maxima_is_the_unbroken_one(tmp_path):
    path = write_two_basins(tmp_path / "fort.14")

    def run(folder, duration, resume=False):
        initial = {"elevation": "where(x < 1010, 1.5, -5)", "tracers": {"dye": "y < 100"}}
        options = {"weirs": {"file": path}, "wetting_drying": True, "initial": initial, "drag": fv.QuadraticDrag(1)}
        model = fv.ShallowWater(fv.read_mesh(path, geometry="plane"), **options)
        output = {"directory": tmp_path / folder, "maxima": True}
        fv.Simulation(model, duration, step=5, output=output, resume=resume).run()
        return model.field("dye"), written(tmp_path / folder)["maxima.nc", "time_of_flooding"]

    run("parts", 300)
    dye, flooded = run("whole", 3000)
    assert np.nanmax(flooded) > 300
    np.testing.assert_array_equal(run("parts", 3000, resume=True), (dye, flooded))
