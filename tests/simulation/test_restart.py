import shutil
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.models.variables import standard_variable
from fvpetsc.output import series
from fvpetsc.parallel import world
from fvpetsc.storage import disk, hdf5
from fvpetsc.storage.checkpoint import Checkpoint
from tests.support.prescribed import Prescribed, basin, layered, plane
from tests.support.runs import TIDE, assert_same_output, load, written

OUTPUT = {
    "output.fields": {"every": 2000, "records_per_file": 6},
    "output.means.every": 3000,
    "output.diagnostics.every": 1500,
    "output.checkpoint.every": 5000,
}


def run(directory, settings=None, **flags):
    return load(TIDE, directory, OUTPUT | (settings or {}), **flags).run()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    directory = tmp_path_factory.mktemp("whole")
    run(directory)
    return directory


@pytest.fixture(scope="module")
def _part(tmp_path_factory):
    directory = tmp_path_factory.mktemp("part")
    run(directory, {"time.duration": 12500})
    return directory


@pytest.fixture
def part(_part, tmp_path):
    """A shorter run, which ended between two records."""
    return shutil.copytree(_part, tmp_path / "part")


def contents(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def test_a_run_that_is_made_longer_equals_one_that_was_long(part, whole):
    assert run(part, resume=True)["first_step"] == 25
    assert_same_output(part, whole)
    assert (part / "fields.xdmf").read_text() == (whole / "fields.xdmf").read_text()
    assert [path.stem[-1] for path in sorted(part.glob("checkpoints/*"))] == ["3", "4", "5"]


def test_a_script_may_keep_the_output_open_while_it_resumes(part, whole):
    with h5py.File(part / "means.nc"):
        run(part, {"output.checkpoint.every": 1500}, resume=True)
    assert_same_output(part, whole)


def test_resuming_a_complete_run_changes_nothing(part, _part):
    assert run(part, {"time.duration": 12500}, resume=True)["status"] == "completed"
    assert_same_output(part, _part)


def test_an_automatic_step_is_kept(tmp_path):
    first = load(TIDE, tmp_path, {"time.step": "auto", "time.duration": 1000}).run()
    assert (
        load(TIDE, tmp_path, {"time.step": "auto", "time.duration": 7000}, resume=True).clock.step == first["time_step"]
    )


def test_a_stop_at_any_point_of_a_write_is_resumed(tmp_path):
    """The directory is copied as a kill would leave it, in the middle of each write and before each renaming."""
    copies = []

    def start(directory):
        output = {"directory": directory, "fields": {"every": 10, "xdmf": False}, "checkpoint": {"every": 20}}
        fv.Simulation(Prescribed(basin()), 50, step=10, output=output, resume=True).run()

    def after_copying(function):
        def call(*arguments):
            copies.append(shutil.copytree(tmp_path / "whole", tmp_path / str(len(copies))))
            return function(*arguments)

        return call

    with (
        mock.patch.object(disk, "publish", after_copying(disk.publish)),
        mock.patch.object(series, "publish", after_copying(series.publish)),
        mock.patch.object(hdf5, "_blocks", after_copying(hdf5._blocks)),
    ):
        start(tmp_path / "whole")
    assert len(copies) > 15
    for copy in copies:
        start(copy)
        assert_same_output(copy, tmp_path / "whole")
        assert not list(copy.rglob(disk.DRAFTS))


def flip_a_bit_of_the_velocity(path):
    with h5py.File(path) as file:
        place = file["state/u"].id.get_offset() + 800
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


def change_the_structure(path):
    path.write_bytes(path.read_bytes().replace(b"shallow-water, cell", b"shallow-water, CELL"))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-4000])


@pytest.mark.parametrize("damage", [flip_a_bit_of_the_velocity, change_the_structure, cut_short])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(part, whole, capsys, damage):
    damage(part / "checkpoints" / "checkpoint_000003.h5")
    assert run(part, resume=True)["first_step"] == 20
    assert "checkpoint_000003.h5 is damaged" in capsys.readouterr().err
    assert_same_output(part, whole)


def resume(directory):
    return run(directory, resume=True)["first_step"]


def test_all_ranks_fall_back_together(part, whole, on_ranks):
    flip_a_bit_of_the_velocity(part / "checkpoints" / "checkpoint_000003.h5")
    assert on_ranks(3, resume, part) == 20
    assert_same_output(part, whole, 1e-12)


def from_a_later_release(directory):
    with h5py.File(directory / "checkpoints" / "checkpoint_000003.h5", "r+") as file:
        file.attrs["format_version"] = 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mesh.seed": 1}, "belongs to another mesh"),
        ({"model.depth": 60}, "another depth"),
        ({"time.duration": 10000}, r"time\.duration: the run has done 3.472 h already"),
        ({"time.duration": 12500, "model.gravity": 9}, r"the run is complete, .*model\.gravity \(it was 9\.81\)"),
        ({"time.duration": 12500, "time.step": 250}, r"the run is complete, .*another time\.step"),
        ({"time.duration": 12500, "output.means.every": 500}, r"the run is complete, .*output\.means\.every"),
        ({"time.step": 400}, r"time\.step: a new step must divide the 12500 s"),
        ({"time.start": "2020-01-01"}, r"time\.start"),
        ({"output.fields.precision": "single"}, r"output\.fields\.precision: .* 'double', and this case 'single'"),
        ({"output.means.variables": ["u"]}, r"output\.means\.variables"),
        ({"output.means": None}, r"output\.means: the run that is resumed writes this"),
        ({"output.harmonics.constituents": ["M4"], "time.duration": 50000}, r"output\.harmonics\.start"),
        (lambda part: (part / "fields_0002.nc").unlink(), r"fields_0002\.nc is missing"),
        (lambda part: (part / "diagnostics.csv").write_text("time"), r"diagnostics\.csv is missing or lacks rows"),
        (lambda part: shutil.rmtree(part / "checkpoints"), "output but no checkpoint"),
        (lambda part: [cut_short(path) for path in part.glob("checkpoints/*")], "no checkpoint before it"),
        (from_a_later_release, "format version 3"),
    ],
)
def test_what_cannot_be_resumed_is_refused_and_left_alone(part, change, message):
    if callable(change):
        change(part)
    before = contents(part)
    with pytest.raises(fv.InputError, match=message):
        run(part, None if callable(change) else change, resume=True)
    assert contents(part) == before


def test_a_shorter_step_and_other_schemes_may_take_over(part, whole, capsys):
    summary = run(part, {"time.step": 250, "model.drag.coefficient": 0.0026}, resume=True)
    assert (summary["first_step"], summary["steps"]) == (50, 80)
    assert "model.drag.coefficient" in capsys.readouterr().err
    ours, theirs = written(part), written(whole)
    for key in [("fields_0002.nc", "time"), ("fields_0002.nc", "elevation"), ("means.nc", "elevation")]:
        np.testing.assert_allclose(ours[key], theirs[key], atol=0.01)


@pytest.mark.parametrize(
    ("call", "add"),
    [
        ("add_source for dye", lambda run: run.model.add_source("dye", lambda x: 1e-6)),
        ("add_force", lambda run: run.model.add_force(lambda u: (1e-6, 0))),
        ("add_reactions", lambda run: run.model.add_reactions(lambda dye: -1e-6 * dye)),
        ("add_callback", lambda run: run.add_callback(lambda run: run.model.set_field("dye", run.time))),
    ],
)
def test_a_script_must_repeat_what_it_has_added_to_the_equations(call, add, tmp_path):
    def simulation():
        model = fv.ShallowWater(fv.Rectangle((0, 4e3), (0, 2e3), 4), depth=10, initial={"tracers": {"dye": 1}})
        return fv.Simulation(model, 40, step=10, output=tmp_path, resume=True)

    add(first := simulation())
    first.run(until=20)
    before, second = contents(tmp_path), simulation()
    with pytest.raises(fv.InputError, match=f"the run that is resumed had {call}"):
        second.run()
    assert contents(tmp_path) == before
    add(second)
    assert second.run()["warnings"] == []


def test_a_mean_goes_on_across_a_change_of_step(tmp_path):
    for duration, step in ((30, 10), (80, 2.5)):
        fv.Simulation(layered(), duration, step=step, output={"directory": tmp_path, "means": {}}, resume=True).run()
    arrays = written(tmp_path)
    x, y = arrays["means.nc", "face_x"], arrays["means.nc", "face_y"]
    np.testing.assert_allclose(arrays["means.nc", "elevation"], [plane(x, y, 40)])


def test_output_keeps_its_fields_when_the_model_has_gained_one(tmp_path):
    fv.Simulation(Prescribed(basin()), 20, step=10, output=tmp_path).run()
    model = Prescribed(basin())
    gained = standard_variable("u", model.mesh.cells, lambda: model.elapsed.values, role="diagnostic")
    with mock.patch.object(model, "variables", return_value=[*model.variables(), gained]):
        fv.Simulation(model, 40, step=10, output=tmp_path, resume=True).run()
    assert written(tmp_path)["fields.nc", "time"].tolist() == [0, 40]
    assert ("fields.nc", "u") not in written(tmp_path)


def test_an_analysis_may_begin_with_the_longer_run(part, tmp_path):
    longer = {"time.duration": 60000, "output.harmonics": {"constituents": ["M4"], "start": 12500}}
    run(part, longer, resume=True)
    run(tmp_path / "whole", longer)
    assert_same_output(part, tmp_path / "whole")


def test_a_new_case_takes_the_state_and_the_clock(part, whole, tmp_path):
    settings = {"time.from_checkpoint": part, "time.duration": 7500, "model.momentum_advection": "gradient"}
    load(TIDE, tmp_path / "new", settings | {"time.step": "auto"}).run()
    new, last = written(tmp_path / "new"), written(part)
    assert new["fields.nc", "time"] == pytest.approx([12500, 20000])
    for name in ("u", "elevation"):
        np.testing.assert_array_equal(new["fields.nc", name][0], last["fields_0002.nc", name][-1])
    # Another step and scheme move this tide of 0.5 m by centimetres. Another clock would put it out of phase.
    unbroken = written(whole)["fields_0002.nc", "elevation"][-1]
    np.testing.assert_allclose(new["fields.nc", "elevation"][1], unbroken, atol=0.03)
    assert load(TIDE, tmp_path / "dated", settings | {"time.start": "2020-01-01"}).clock.origin == 0


def test_a_new_case_cannot_overwrite_its_own_start(part):
    with pytest.raises(fv.InputError, match="would replace the input"):
        run(part, {"time.from_checkpoint": part}, overwrite=True)


def test_a_model_that_needs_other_fields_is_refused(part):
    mesh = load(TIDE, part).model.mesh
    with pytest.raises(fv.InputError, match=r"time\.from_checkpoint: this model needs elevation on each cell"):
        fv.Simulation(Prescribed(mesh, elevation=("cell", None, plane)), 10, from_checkpoint=part, output=None)


@pytest.mark.parametrize("step", [10, 5])
def test_a_resumed_model_begins_once_and_from_the_stored_state(step, tmp_path):
    def sea():
        return fv.ShallowWater(basin(), depth=10, initial={"elevation": "x / 1e5"})

    fv.Simulation(first := sea(), 20, step=10, output=tmp_path).run()
    model, begin, levels = sea(), type(first).begin, []

    def watched(self, clock):
        levels.append(self.field("elevation"))
        return begin(self, clock)

    with mock.patch.object(type(model), "begin", watched):
        fv.Simulation(model, 40, step=step, output=tmp_path, resume=True)
    np.testing.assert_array_equal(levels, [first.field("elevation")])


class Leapfrog(fv.Model, fv.Stepper):
    """dc/dt = -c / 100, as a user may write it: its history comes into being when it begins."""

    def __init__(self):
        self.mesh = fv.distribute(basin())
        self.now = fv.Field(fv.Space(self.mesh, "vertex"), 1.0)

    def variables(self):
        past = fv.Variable("past", self.mesh.vertices, lambda: self.past, "1", "c a step ago", role="history")
        return [fv.Variable("c", self.mesh.vertices, lambda: self.now.values, "1", "c"), past]

    def step_limit(self):
        return fv.StepLimit(100, "decay")

    def begin(self, clock):
        self.past = self.now.values.copy()
        return fv.create_ts([self.now], self)

    def advance(self, time, step):
        self.now.values[:], self.past[:] = self.past - step / 50 * self.now.values, self.now.values.copy()

    def diagnostics(self, step):
        return {}


def test_the_history_that_a_users_model_begins_with_gives_way_to_the_stored_one(tmp_path):
    for duration in (20, 40):
        fv.Simulation(model := Leapfrog(), duration, step=10, output=tmp_path, resume=True).run()
    np.testing.assert_allclose(model.field("c"), 0.7136)  # The steps give 0.8, 0.84, 0.632, 0.7136


def test_drying_that_has_started_late_is_stored_as_a_number_and_goes_on(tmp_path):
    def run(folder, duration):
        tide = {"west": {"type": "elevation", "level": "-1.5 * sin(t / 600)"}}
        keys = {"depth": "6 - 5.6 * x / 4e3", "boundaries": tide, "wetting_drying": {"start": "when-needed"}}
        model = fv.ShallowWater(fv.Rectangle((0, 4e3), (0, 1200), 6, 4), momentum_advection="upwind", **keys)
        name = fv.Simulation(model, duration, step=10, output=tmp_path / folder, resume=True).run()["checkpoint"]
        with h5py.File(tmp_path / folder / "checkpoints" / name) as file:
            return file["counters"].attrs["drying_has_started"], model.field("elevation")

    assert [run("split", duration)[0] for duration in (30, 1230)] == [0, 1]
    np.testing.assert_array_equal(run("split", 1500)[1], run("whole", 1500)[1])


VERSION_1 = Path(__file__).parent / "version_1"


def test_a_run_of_format_version_1_is_resumed(tmp_path):
    """These files were written by the first release. They must never be made again."""
    folder = shutil.copytree(VERSION_1, tmp_path / "run")
    checkpoint = Checkpoint(folder / "stopped" / "checkpoints" / "checkpoint_000002.h5", world)
    assert (checkpoint["format_version"], checkpoint["time"]) == (1, 14000)
    assert checkpoint.notes["case"]["model"]["type"] == "shallow-water"
    assert fv.load_case(folder / "case.toml", resume=True).run()["first_step"] == 28
    load(folder / "case.toml", tmp_path / "whole").run()
    resumed, unbroken = written(folder / "stopped"), written(tmp_path / "whole")
    keys = [(f"{file}.nc", name) for file in ("fields", "means", "stations") for name in ("time", "elevation", "u")]
    for key in [*keys, ("harmonics.nc", "M4_amplitude"), ("harmonics.nc", "M4_major"), ("diagnostics.csv", "volume")]:
        np.testing.assert_allclose(resumed[key], unbroken[key], rtol=1e-9, atol=1e-12, err_msg=str(key))
