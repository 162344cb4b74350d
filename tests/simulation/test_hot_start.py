"""Going on from a state invents no water, and no forcing jumps without a warning."""

import h5py
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import world
from tests.support.messages import warnings_of

BOTH_GRIDS = pytest.mark.parametrize("grid", ["cell-vertex", "c-grid"])


def beach(grid, change=0.0, **options):
    mesh = fv.Rectangle((0, 2000), (0, 400), 20, 2)
    return fv.ShallowWater(mesh, grid=grid, depth=f"5 - x / 200 + {change} * (x > 1250)", drag="manning", **options)


def hot_start(model, folder, **keys):
    return warnings_of(lambda: fv.Simulation(model, 600, from_checkpoint=folder, output=None, **keys).run())


@pytest.mark.ranks(1, 2)
@BOTH_GRIDS
@pytest.mark.parametrize("change", [0.5, -0.5])
def test_dry_land_that_is_raised_or_lowered_stays_dry(grid, change, tmp_path):
    fv.Simulation(beach(grid), 60, output=tmp_path).run()
    (warning,) = hot_start(model := beach(grid, change), tmp_path)
    assert "another depth" in warning
    assert model.diagnostics(1)["volume"] == pytest.approx(1e6, rel=1e-12)
    assert model.field("water_depth").min(initial=0) == 0


@BOTH_GRIDS
def test_a_checkpoint_without_its_bed_gives_no_negative_depth_and_a_warning(grid, tmp_path):
    fv.Simulation(beach(grid), 60, output=tmp_path).run()
    with h5py.File(next(tmp_path.glob("*/*.h5")), "r+") as file:
        del file["bed"], file["fingerprints"]
    assert "lowered starts under water" in hot_start(model := beach(grid, -0.5), tmp_path)[0]
    assert model.field("water_depth").min() == 0


def test_a_state_that_needs_drying_is_refused_without_it(tmp_path):
    fv.Simulation(beach("cell-vertex"), 60, output=tmp_path).run()
    with pytest.raises(fv.InputError, match=r"time\.from_checkpoint: this state has no water at .*wetting_drying"):
        hot_start(beach("cell-vertex", initial={"elevation": 6}), tmp_path)


def bay(ramp="2 h"):
    tide = fv.Tide(constituents={"M2": fv.Constituent(amplitude=1, phase=40)}, ramp=ramp)
    return fv.ShallowWater(fv.Rectangle((0, 2e4), (0, 4e3), 10, 2), depth=10, boundaries={"west": tide})


@pytest.mark.parametrize(
    ("start", "ramp", "said"),
    [
        ("2020-01-01", "2 h", None),
        ("2020-01-01T03:00", 0, None),
        ("2020-01-01T03:00", "2 h", "boundaries.west.ramp will start again from nothing; keep it at 2020-01-01T00"),
        (None, 0, "the tide's phase will jump"),
        ("2020-01-01", "12 h", "boundaries.west.ramp: changed, and not over at 3 h"),
    ],
)
def test_the_tide_goes_on_unbroken_or_there_is_a_warning(start, ramp, said, tmp_path):
    fv.Simulation(whole := bay(), "190 min", start="2020-01-01", output=None).run()
    fv.Simulation(bay(), "3 h", start="2020-01-01", output=tmp_path).run()
    warnings = hot_start(model := bay(ramp), tmp_path, start=start)
    assert (abs(model.field("elevation")[0] - whole.field("elevation")[0]) < 1e-6) == (said is None)
    assert [said in warning for warning in warnings] == ([] if said is None else [True])


def test_a_new_simulation_of_a_model_carries_its_clock_on():
    whole, parts = bay(), bay()
    fv.Simulation(whole, "3 h", step=30, output=None).run()
    times = [fv.Simulation(parts, "1 h", step=30, output=None).run()["time"] for _ in range(3)]
    assert times == [3600, 7200, 10800]
    np.testing.assert_allclose(parts.field("elevation"), whole.field("elevation"), atol=2e-3)


def test_simulations_that_were_made_together_warn_of_their_clocks():
    model = bay()
    first, second = (fv.Simulation(model, 300, output=None) for _ in range(2))
    assert warnings_of(first.run) == []
    assert "keeps its own clock" in warnings_of(second.run)[0]


def test_the_ocean_warns_of_the_water_that_a_hot_start_changes(tmp_path):
    def ocean(**options):
        mesh = fv.Rectangle((0, 2e4), (0, 4e3), 5, 2)
        return fv.Ocean(
            mesh, grid="c-grid", levels=[0, 5, 9], divergence_filter="none", boundaries={"west": "flather"}, **options
        )

    fv.Simulation(ocean(initial={"salinity": 20, "tracers": {"dye": 1}}), 60, output=tmp_path).run()
    warnings = "\n".join(hot_start(ocean(equation_of_state="linear"), tmp_path))
    for text in ("has no dye", "model.equation_of_state", "initial.salinity"):
        assert text in warnings


@pytest.mark.ranks(1, 2)
def test_a_resumed_run_warns_of_a_boundary_that_has_moved_and_of_an_edited_input(tmp_path):
    def resume(side, level, duration):
        mesh = fv.Rectangle((0, 2e4), (0, 4e3), 5, 2).build()
        edges = np.array({"west": [[0, 6], [6, 12]], "east": [[5, 11], [11, 17]]}[side])
        mesh = fv.Mesh(mesh.x, mesh.y, mesh.cells, boundaries={"sea": edges})
        if world.rank == 0:
            (tmp_path / "level.csv").write_text(f"time,level\n0,0\n1000,{level}\n")
        world.Barrier()
        sea = fv.Elevation(level={"file": tmp_path / "level.csv", "variable": "level"})
        model = fv.ShallowWater(mesh, depth=10, boundaries={"sea": sea})
        return warnings_of(lambda: fv.Simulation(model, duration, step=50, output=tmp_path / "out", resume=True).run())

    assert resume("west", 0.1, 100) == resume("west", 0.1, 200) == []
    assert resume("east", 0.1, 300) == ["the run goes on with boundaries that lie elsewhere on the mesh: sea"]
    assert resume("east", 0.2, 400) == [f"the run goes on with inputs that were edited: {tmp_path / 'level.csv'}"]


def test_a_resumed_step_past_the_limit_draws_a_warning_that_the_summary_keeps(tmp_path):
    def resume(duration, step, **options):
        model = fv.ShallowWater(fv.Rectangle((0, 2e4), (0, 4e3), 10, 2), depth=10, **options)
        return fv.Simulation(model, duration, step=step, output=tmp_path, resume=True).run()["warnings"]

    assert not any("time.step" in text for text in resume(1000, 100) + resume(2000, "auto"))
    assert "beyond the stable" in resume(3000, 500)[-1]
    assert "beyond the stable" in resume(3500, 100)[-1]
