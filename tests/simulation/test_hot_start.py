"""Going on from a state invents no water, and no forcing jumps without a warning."""

import h5py
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.parallel import world
from tests.simulation.test_stored_checkpoints import MODELS, STORED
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
def test_a_checkpoint_without_its_bed_is_refused_for_another_that_dries(grid, tmp_path):
    fv.Simulation(beach(grid), 60, output=tmp_path).run()
    with h5py.File(next(tmp_path.glob("*/*.h5")), "r+") as file:
        file.attrs["format_version"] = 1
        del file["bed"], file["fingerprints"]
    with pytest.raises(fv.InputError, match="dry ground cannot be told from water"):
        hot_start(beach(grid, -0.5), tmp_path)


def test_a_state_that_needs_drying_is_refused_without_it(tmp_path):
    fv.Simulation(beach("cell-vertex"), 60, output=tmp_path).run()
    with pytest.raises(fv.InputError, match=r"time\.from_checkpoint: this state has no water at .*wetting_drying"):
        hot_start(beach("cell-vertex", initial={"elevation": 6}, wetting_drying=False), tmp_path)
    hot_start(model := beach("cell-vertex", initial={"elevation": 6}), tmp_path)
    assert model.field("water_depth").min() == 0


def test_a_case_takes_the_layers_of_a_checkpoint_that_a_release_wrote():
    kind, options = MODELS["ocean_cell_vertex"]
    initial = {"tracers": {"dye": 0}}
    model = kind(fv.Rectangle((0, 5e3), (0, 3.5e3), 5, 4, cells="equilateral"), **options | {"initial": initial})
    model.set_field("dye", 3)
    fv.Simulation(model, 10, from_checkpoint=STORED / "ocean_cell_vertex", output=None)
    assert (model.options.vertical_coordinate, model.options.partial_cells) == ("z", False)
    assert model.field("dye")[:, 0] == pytest.approx(3)
    assert model.field("temperature").max() == pytest.approx(15, abs=0.01)


def bay(ramp="2 h"):
    tide = fv.Tide(constituents={"M2": fv.Constituent(amplitude=1, phase=40)}, ramp=ramp)
    return fv.ShallowWater(fv.Rectangle((0, 2e4), (0, 4e3), 10, 2), depth=10, boundaries={"west": tide})


@pytest.mark.parametrize(
    ("start", "ramp", "said"),
    [
        ("2020-01-01", "2 h", None),
        ("2020-01-01T03:00", 0, None),
        ("2020-03-01", "2 h", "boundaries.west.ramp will start again from nothing and the tide's phase will jump"),
        (None, "2 h", None),
        ("2020-01-01", "12 h", "boundaries.west.ramp: changed, and not over at 3 h"),
    ],
)
def test_the_tide_goes_on_unbroken_or_there_is_a_warning(start, ramp, said, tmp_path):
    fv.Simulation(whole := bay(), "190 min", start="2020-01-01", output=None).run()
    fv.Simulation(bay(), "3 h", start="2020-01-01", output=tmp_path).run()
    warnings = hot_start(model := bay(ramp), tmp_path, start=start)
    assert (abs(model.field("elevation")[0] - whole.field("elevation")[0]) < 1e-6) == (said is None)
    assert [said in warning for warning in warnings] == ([] if said is None else [True])


def test_a_run_that_follows_by_its_date_must_not_ramp_the_tide_again(tmp_path):
    fv.Simulation(bay(), "3 h", start="2020-01-01", output=tmp_path).run()
    with pytest.raises(fv.InputError, match=r"time\.start: .*west\.ramp again from nothing; leave this key out"):
        hot_start(bay(), tmp_path, start="2020-01-01T03:00")


def test_a_new_simulation_of_a_model_carries_its_clock_on():
    whole, parts = bay(), bay()
    fv.Simulation(whole, "3 h", step=30, output=None).run()
    times = [fv.Simulation(parts, "1 h", step=30, output=None).run()["time"] for _ in range(3)]
    assert times == [3600, 7200, 10800]
    np.testing.assert_allclose(parts.field("elevation"), whole.field("elevation"), atol=2e-3)


def test_simulations_that_were_made_together_cannot_both_run():
    model = bay()
    first, second = (fv.Simulation(model, 300, output=None) for _ in range(2))
    assert warnings_of(first.run) == []
    with pytest.raises(fv.InputError, match="another simulation has stepped the model"):
        second.run()


def test_the_ocean_warns_of_the_water_that_a_hot_start_changes(tmp_path):
    def ocean(**options):
        mesh = fv.Rectangle((0, 2e4), (0, 4e3), 5, 2)
        return fv.Ocean(
            mesh, grid="c-grid", levels=[0, 5, 9], divergence_filter="none", boundaries={"west": "flather"}, **options
        )

    fv.Simulation(ocean(initial={"salinity": 20, "tracers": {"dye": 1}}), 60, output=tmp_path).run()
    with pytest.raises(fv.InputError, match=r"outside 'west' would have the default salinity.*initial\.salinity"):
        hot_start(ocean(), tmp_path)
    warnings = "\n".join(hot_start(ocean(equation_of_state="linear", initial={"salinity": 25}), tmp_path))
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


def windy_column(**keys):
    mesh = fv.Rectangle((0, 3e3), (0, 3e3), 3, periodic="xy")
    initial = {"temperature": "15 + z / 50", **keys.pop("initial", {})}
    return fv.Ocean(mesh, levels=[0, 1, 2, 4, 6, 9, 14], initial=initial, forcing={"wind_stress": {"x": 0.2}}, **keys)


@pytest.mark.parametrize("keys", [{"vertical_mixing": "k-epsilon"}, {"vertical_mixing": "tke"}])
@pytest.mark.parametrize("way", ["from_checkpoint", "resume"])
def test_the_turbulence_outlasts_a_hot_start_and_a_new_step(keys, way, tmp_path):
    fv.Simulation(whole := windy_column(**keys), 7500, step=30, output=None).run()
    fv.Simulation(windy_column(**keys), 7200, step=30, output=tmp_path).run()
    model = windy_column(**keys)
    if way == "resume":
        fv.Simulation(model, 7500, step=15, output=tmp_path, resume=True).run()
    else:
        fv.Simulation(model, 300, step=30, from_checkpoint=tmp_path, output=None).run()
    np.testing.assert_allclose(model.field("u"), whole.field("u"), atol=0.01 * whole.field("u").max())


def test_a_budget_goes_on_across_a_new_step(tmp_path):
    for duration, step in ((600, 60), (1200, 30)):
        river = {"west": fv.Discharge(rate=100)}
        model = fv.Ocean(fv.Rectangle((0, 2e4), (0, 4e3), 5, 2), levels=[0, 5, 9], boundaries=river)
        fv.Simulation(model, duration, step=step, output=tmp_path, resume=True).run()
    assert model.diagnostics(30)["volume_entered"] == pytest.approx(100 * 1200, rel=0.02)


@pytest.mark.ranks(1, 2)
def test_tracers_and_ice_that_are_new_start_from_the_case(tmp_path):
    fv.Simulation(first := windy_column(), 600, output=tmp_path).run()
    model = windy_column(sea_ice={}, initial={"temperature": 3, "tracers": {"dye": 4}, "ice_thickness": 0.5})
    fv.Simulation(model, 60, from_checkpoint=tmp_path, output=None)
    for name, expected in {"temperature": first.field("temperature"), "dye": 4, "ice_thickness": 0.5}.items():
        np.testing.assert_array_equal(model.field(name), expected)


def test_dye_is_released_into_a_tide_that_was_spun_up(tmp_path):
    fv.Simulation(first := beach("cell-vertex", initial={"elevation": "x / 1e4"}), 60, output=tmp_path).run()
    model = beach("cell-vertex", initial={"tracers": {"dye": 2}})
    fv.Simulation(model, 60, from_checkpoint=tmp_path, output=None)
    np.testing.assert_array_equal(model.field("u"), first.field("u"))
    np.testing.assert_array_equal(model.field("dye"), 2)


@pytest.mark.parametrize(("error", "said"), [(ValueError, "failed after 30 s"), (KeyboardInterrupt, "was killed")])
def test_a_run_that_did_not_end_well_starts_no_other_unless_its_checkpoint_is_named(error, said, tmp_path):
    def give_up(simulation):
        raise error

    simulation = fv.Simulation(bay(), 100, step=10, output=tmp_path)
    simulation.run(until=20)
    simulation.add_callback(give_up)
    with pytest.raises((fv.RunError, KeyboardInterrupt)):
        simulation.run()
    for folder in (tmp_path, tmp_path / "checkpoints"):
        with pytest.raises(fv.InputError, match=rf"time\.from_checkpoint: the run in .* {said}"):
            hot_start(bay(), folder)
    with pytest.raises(fv.InputError, match=rf"initial\.run: the run in .* {said}"):
        fv.ShallowWater(bay().mesh, depth=10, initial={"run": tmp_path})
    assert fv.Simulation(bay(), 10, from_checkpoint=next(tmp_path.glob("*/*.h5")), output=None).time == 20
