"""A split run equals an unbroken one, for every model and grid.

Each file in cases/ is a small case with `time.step`, some forty steps and no `[output]`. Its first line states
the tolerance, relative to the largest value of a field, for a run that changes its rank count.
"""

import math
import shutil
import tomllib
from unittest import mock

import numpy as np
import pytest

from fvpetsc.forcing.tides import constituents
from fvpetsc.forcing.tides.constituents import frequency
from fvpetsc.mesh import plex
from fvpetsc.models.catalogue import all_models, model_class
from fvpetsc.options import seconds
from fvpetsc.parallel import world
from fvpetsc.solvers import linear
from tests.support.marks import longer
from tests.support.runs import ALL, CASES, ONE_OF_EACH_GRID, assert_same_output, every_case, load, run_until, written


def test_every_model_and_grid_has_a_case():
    models = [tomllib.loads(path.read_text())["model"] for path in ALL]
    assert {model_class(model["type"], model) for model in models} == set(all_models()), f"add a case to {CASES}"


def run(case, directory, stop=None, **flags):
    """With every kind of output. The stop falls inside a mean, between two records and within the analysis."""
    time = tomllib.loads(case.read_text())["time"]
    step, duration = seconds(time["step"]), seconds(time["duration"])
    middle = round(duration / step) // 2 | 1
    settings = {
        "output.fields": {"every": 4 * step, "records_per_file": 3},
        "output.means": {"every": 7 * step},
        "output.checkpoint": {"every": middle * step},
        "output.stations": {"file": directory.parent / "stations.csv", "every": 3 * step},
        "output.harmonics": {"constituents": ["M2"], "start": 2 * step, "currents": True, "also_fitted": []},
    }
    # The sums of the analysis are what is tested, so the tide is made as fast as the case is short.
    speed = 4 * math.pi / duration
    with mock.patch.object(constituents, "SPEEDS", constituents.SPEEDS * speed / frequency("M2")):
        simulation = load(case, directory, settings, **flags)
        return run_until(simulation, middle) if stop else simulation.run()


def write_stations(case, folder):
    cells = load(case, folder / "none").model.mesh.cells
    x, y = cells.gather(cells.x), cells.gather(cells.y)
    if world.rank == 0:
        axes = "lon,lat" if cells.surface.is_sphere else "x,y"
        rows = [f"s{n},{x[n]:.17g},{y[n]:.17g}" for n in np.linspace(0, len(x) - 1, 4).astype(int)]
        (folder / "stations.csv").write_text("\n".join([f"name,{axes}", *rows]))


def resume_with_an_idle_rank(case, directory):
    def cut(piece, weights, comm, among_all=plex._cut_along_curve):
        sizes, cells = among_all(piece, weights, comm)
        sizes[:2] = 0, sizes[:2].sum()
        return sizes, cells

    with mock.patch.multiple(plex, graph_partitioner=lambda: None, _cut_along_curve=cut):
        run(case, directory, resume=True)


def go_on_as_a_new_case(case, folder):
    summary = load(case, folder / "new", {"time.from_checkpoint": folder / "2"}).run()
    assert summary["time"] == pytest.approx(2 * summary["steps"] * summary["time_step"])


@every_case(ONE_OF_EACH_GRID)
@pytest.mark.parametrize("resumed_on", [(2,), longer((2, 3, 1))], ids=str)
def test_a_split_run_equals_an_unbroken_one(case, resumed_on, tmp_path, on_ranks):
    tolerance = tomllib.loads(case.read_text().splitlines()[0].lstrip("# "))["tolerance"]
    on_ranks(2, write_stations, case, tmp_path)
    whole = on_ranks(2, run, case, tmp_path / "whole")
    on_ranks(2, run, case, tmp_path / "stopped", stop=True)
    for ranks in resumed_on:
        shutil.copytree(tmp_path / "stopped", tmp_path / str(ranks))
        summary = on_ranks(ranks, run, case, tmp_path / str(ranks), resume=True)
        assert 0 < summary["first_step"] < summary["steps"] == whole["steps"]
        assert_same_output(tmp_path / str(ranks), tmp_path / "whole", 0 if ranks == 2 else tolerance)

    on_ranks(3, resume_with_an_idle_rank, case, tmp_path / "stopped")
    assert_same_output(tmp_path / "stopped", tmp_path / "whole", tolerance)

    arrays = written(tmp_path / "whole")
    assert np.nanmax(arrays["harmonics.nc", "M2_major"]) > 0, "the case must have a flow that changes"
    on_ranks(1, go_on_as_a_new_case, case, tmp_path)
    last = max(file for file, _ in arrays if file.startswith("fields"))
    first_speed = written(tmp_path / "new")["fields.nc", "u"][0]
    np.testing.assert_allclose(first_speed, arrays[last, "u"][-1], atol=1e-6 * np.nanmax(np.abs(first_speed)))


def split_with_multigrid(case, folder):
    write_stations(case, folder)
    with mock.patch.multiple(linear, _MOST_RANKS_TO_SHARE_A_FACTOR=0, _MOST_RANKS_TO_REPEAT_A_FACTOR=0):
        run(case, folder / "whole")
        run(case, folder / "split", stop=True)
        run(case, folder / "split", resume=True)


@pytest.mark.validation
@every_case()
def test_the_solvers_of_large_jobs_restart_bit_for_bit_too(case, tmp_path, on_ranks):
    """They start from a guess, which must be part of the history."""
    on_ranks(2, split_with_multigrid, case, tmp_path)
    assert_same_output(tmp_path / "split", tmp_path / "whole")
