"""Only what a run has recorded as its own is removed or replaced."""

import shutil

import pytest

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank
from fvpetsc.results.plots import plot_directory
from fvpetsc.results.report import write_report
from fvpetsc.storage import inventory
from tests.simulation.test_stored_checkpoints import STORED

MINE = ["observed.csv", "means.nc", "maxima.nc", "plots/mine.png", ".notes.draft", "checkpoints/notes.txt"]


def run(folder, keys=None, **flags):
    model = fv.ShallowWater(fv.Rectangle((0, 4e3), (0, 2e3), 4), depth=10)
    return fv.Simulation(model, 20, step=10, output={"directory": folder, **(keys or {})}, **flags).run()


def put(folder, names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text('{"mine": 1}')


def assert_kept(folder, names):
    assert [(folder / name).read_text() for name in names] == ['{"mine": 1}'] * len(names)


@pytest.mark.parametrize("flags", [{}, {"resume": True}, {"overwrite": True}])
def test_a_users_files_outlast_every_run(flags, tmp_path):
    put(tmp_path, MINE)
    run(tmp_path, **flags)
    run(tmp_path, overwrite=True)
    assert_kept(tmp_path, MINE)


@pytest.mark.ranks(1, 2)
@pytest.mark.parametrize("flags", [{"resume": True}, {"overwrite": True}])
@pytest.mark.parametrize("name", ["summary.json", "fields_0002.nc", "maxima.nc"])
def test_a_run_that_would_write_over_a_users_file_is_refused(name, flags, tmp_path):
    on_first_rank(lambda: put(tmp_path, [name]))
    with pytest.raises(fv.InputError, match=f"would replace .*{name}, which no run has written"):
        run(tmp_path, {"maxima": True}, **flags)
    assert_kept(tmp_path, [name])


def test_overwriting_removes_the_plots_and_the_report_of_the_run(tmp_path):
    run(tmp_path, {"fields": {"records_per_file": 1}})
    pictures = list(plot_directory(tmp_path, tmp_path / "plots", variables=["elevation"]))
    write_report(tmp_path, tmp_path / "report.html")
    shutil.copy(tmp_path / "report.html", tmp_path / "sent.html")
    put(tmp_path, MINE)
    run(tmp_path, overwrite=True)
    gone = [*pictures, tmp_path / "report.html", tmp_path / "fields_0002.nc"]
    assert pictures and not any(path.exists() for path in gone)
    assert (tmp_path / "sent.html").exists()
    assert_kept(tmp_path, MINE)


@pytest.mark.parametrize("has_summary", [True, False])
def test_a_folder_without_the_list_is_overwritten_by_what_its_case_says(has_summary, tmp_path):
    folder = tmp_path / "out"
    if has_summary:
        run(folder, {"fields": {"records_per_file": 1}})
        (folder / inventory.LIST).unlink()
    else:
        shutil.copytree(STORED / "ocean_c_grid", folder)
    put(folder, MINE)
    assert run(folder, overwrite=True)["status"] == "completed"
    assert not (folder / "fields_0002.nc").exists()
    assert_kept(folder, MINE)
