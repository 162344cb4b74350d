import json
import re
import resource
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.assembly.space import Space
from fvpetsc.parallel import world
from fvpetsc.simulation.health import Snapshot, diagnosis
from fvpetsc.storage import directory
from fvpetsc.timestepping.pace import Position
from fvpetsc.timestepping.ts import rehearse
from tests.support.commands import fvpetsc, only_error, python
from tests.support.prescribed import Prescribed, basin, layered, plane
from tests.support.ranks import ENVIRONMENT, launcher
from tests.support.runs import TIDE, assert_same_output, every_case, load, written


def spreading_nan(x, y, t):
    return np.where(np.hypot(x - 4000, y - 3000) < 100 * (t - 365), np.nan, 1.0)


@pytest.mark.ranks(1, 3)
def test_a_blow_up_is_traced_to_its_first_step_and_place(tmp_path):
    mesh = basin(perturbation=0).build()
    mesh = fv.Mesh(mesh.x, mesh.y, mesh.cells, vertex_ids=1000 + np.arange(len(mesh.x)))
    model = Prescribed(mesh, elevation=("vertex", None, spreading_nan))
    simulation = fv.Simulation(model, 5000, step=10, output={"directory": tmp_path, "fields": {"every": 100}})
    message = r"elevation is not a finite number at vertex 1025 at x 4000, y 3000 after 6.167 min \(step 37\); shorten"
    with pytest.raises(fv.RunError, match=rf"{message}.*failure\.nc"):
        simulation.run()
    arrays = written(tmp_path)
    assert arrays["fields.nc", "time"].tolist() == [0, 100, 200, 300]
    assert arrays["failure.nc", "time"].tolist() == [370]
    assert np.flatnonzero(np.isnan(arrays["failure.nc", "elevation"])).tolist() == [25]
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


@every_case()
def test_a_blow_up_leaves_nothing_behind_that_would_spoil_the_search_for_its_start(case, tmp_path):
    simulation = load(case, tmp_path)
    model, ts, clock = simulation.model, simulation.ts, simulation.clock
    healthy = Snapshot(model, Position(0, 0.0, clock.step))

    def after_a_step():
        healthy.restore()
        assert diagnosis(model, healthy.at) is None
        rehearse(ts, clock)
        return {v.name: v.owned.copy() for v in model.variables() if v.is_restarted}

    expected = after_a_step()
    state = [variable for variable in model.variables() if variable.role == "state"]
    for spoilt in (state, state[-1:], state[1:2]):
        healthy.restore()
        for variable in spoilt:
            variable.owned[...] = np.nan
        with np.errstate(all="ignore"), suppress(fv.RunError):
            model.refresh()
            rehearse(ts, clock)
        for name, values in after_a_step().items():
            np.testing.assert_array_equal(values, expected[name], err_msg=name)


class Unsolvable(Prescribed):
    def advance(self, time, step):
        super().advance(time, step)
        if time > 1205:
            space = Space(self.mesh, "cell")
            zero = fv.assemble(space, space, np.zeros((len(self.mesh.cells), 1, 1)))
            solver = fv.LinearSolver(zero, "pressure_", method="multigrid", defaults={"pc_type": "none"})
            solver.solve(fv.Field(space, 1.0).vec, fv.Field(space).vec)


@pytest.mark.ranks(1, 2)
def test_a_failed_solve_is_given_a_time_and_a_place(tmp_path):
    model = Unsolvable(basin(cells="quads", perturbation=0), u=("cell", None, plane), v=("cell", None, plane))
    with pytest.raises(fv.RunError, match=r"pressure solve failed .* \(step 121\).* at cell 6 at x 5500, y 500"):
        fv.Simulation(model, 5000, step=10, output=tmp_path).run()
    assert written(tmp_path)["failure.nc", "u"].max() == pytest.approx(plane(5500, 500, 1210))


class Starved(Prescribed):
    def advance(self, time, step):
        raise fv.InputError("the wind is missing here", "forcing.wind")


def test_bad_forcing_that_is_met_in_the_run_is_bad_input(tmp_path):
    with pytest.raises(fv.InputError, match="the wind is missing"):
        fv.Simulation(Starved(basin()), 50, step=10, output=tmp_path).run()
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


@pytest.mark.validation
def test_an_unstable_run_exits_with_3_and_goes_on_with_a_shorter_step(tmp_path):
    settings = ["--set", "time.step=6000", "--set", "time.duration=6e5", "--set", "output.checkpoint.every=6000"]
    error = only_error(fvpetsc("run", TIDE, "--output", tmp_path, *settings, ranks=2), 3)
    assert re.search(r" at (vertex|cell) \d+ at x .* \(step \d+\); .*time step.*failure\.nc", error)
    for path in sorted(tmp_path.glob("checkpoints/*"))[1:]:
        path.unlink()
    assert load(TIDE, tmp_path, {"time.step": 100, "time.duration": 6e4}, resume=True).run()["first_step"] > 0
    assert not list(tmp_path.glob("failure*"))


ONE_RANK_FAILS = """
import sys, time
import fvpetsc as fv
from tests.support.prescribed import Prescribed, basin

class Faulty(Prescribed):
    def advance(self, now, step):
        if now == 70 and self.mesh.comm.rank == 1:
            print(time.time(), flush=True)
            raise {"bug": ZeroDivisionError, "known": fv.RunError}[sys.argv[1]]("only here")

fv.Simulation(Faulty(basin()), 1e9, step=10, output=sys.argv[2]).run()
"""


@pytest.mark.validation
@pytest.mark.parametrize("kind", ["bug", "known"])
def test_an_exception_in_a_step_on_one_rank_ends_the_job(tmp_path, kind):
    result = python("-c", ONE_RANK_FAILS, kind, tmp_path, ranks=2, timeout=120)
    print(f"The job ended {time.time() - float(result.stdout.split()[-1]):.1f} s after the exception")
    assert result.returncode == 3
    assert re.search(r"rank 1: .*only here", result.stderr, re.DOTALL)


def grow(directory):
    output = {"directory": directory, "fields": {"every": 10}, "checkpoint": {"every": 100}}
    fv.Simulation(layered(basin(20, 20)), 400, step=10, output=output, resume=True).run()


def grow_until_refused(directory):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, limits[1]))
    try:
        with pytest.raises(fv.RunError, match=r"fields\.nc cannot be written: File too large"):
            grow(directory)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_write_that_is_refused_leaves_the_output_whole(tmp_path, on_ranks, ranks):
    on_ranks(ranks, grow_until_refused, tmp_path / "out")
    assert 10 < len(written(tmp_path / "out")["fields.nc", "time"]) < 41
    assert not list(tmp_path.rglob(".*draft*"))
    grow(tmp_path / "out")
    grow(tmp_path / "whole")
    assert_same_output(tmp_path / "out", tmp_path / "whole")


@pytest.mark.validation
@pytest.mark.parametrize("parallel", ["1", "0"])
def test_a_full_disk_leaves_the_output_whole(tmp_path, parallel):
    if subprocess.run(["unshare", "-rm", "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace for a small disk")
    (tmp_path / "small").mkdir()
    settings = {
        "mesh.nx": 40,
        "mesh.ny": 30,
        "time.step": 100,
        "output.fields.every": 200,
        "output.checkpoint.every": 1000,
    }
    words = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    script = 'mount -t tmpfs -o size=3m none small && "$@"; status=$?; cp -r small/out out; exit $status'
    command = [*launcher(2), sys.executable, "-m", "fvpetsc", "run", TIDE, "--output", "small/out", *words]
    result = subprocess.run(
        ["unshare", "-rm", "sh", "-c", script, "sh", *command],
        env=ENVIRONMENT | {"FVPETSC_PARALLEL_HDF5": parallel},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "cannot be written: No space left on device" in only_error(result, 3)
    assert load(TIDE, tmp_path / "out", settings, resume=True).run()["first_step"] > 0
    load(TIDE, tmp_path / "whole", settings).run()
    assert_same_output(tmp_path / "out", tmp_path / "whole", 1e-12)


def short_run(folder, **flags):
    return fv.Simulation(Prescribed(basin()), 20, step=10, output=folder, **flags).run()


@pytest.mark.ranks(1, 2)
def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    world.Barrier()
    with pytest.raises(fv.InputError, match=r"output\.directory: .*file/out cannot be written"):
        short_run(tmp_path / "file" / "out")


@pytest.mark.parametrize("flags", [{"overwrite": True}, {"resume": True}])
def test_two_runs_cannot_share_a_folder(tmp_path, monkeypatch, flags):
    monkeypatch.setattr(directory, "_SECONDS_TO_WAIT_FOR_THE_LOCK", 0)
    short_run(tmp_path)
    before = (tmp_path / "summary.json").read_text()
    with directory.locked(tmp_path), pytest.raises(fv.InputError, match=r"another run \(process \d+ on .*is writing"):
        short_run(tmp_path, **flags)
    assert (tmp_path / "summary.json").read_text() == before


def test_only_overwrite_replaces_output_and_only_what_a_run_wrote(tmp_path):
    short_run({"directory": tmp_path, "means": {}})
    (tmp_path / "fields_of_mine.nc").touch()
    with pytest.raises(fv.InputError, match=r"already holds output .*--resume.*--overwrite"):
        short_run(tmp_path)
    short_run(tmp_path, overwrite=True)
    assert sorted(path.name for path in tmp_path.glob("*.nc")) == ["fields.nc", "fields_of_mine.nc"]
    assert [path.name for path in tmp_path.glob("checkpoints/*")] == ["checkpoint_000001.h5"]


def test_a_station_list_is_not_replaced_by_the_table_of_gauges(tmp_path):
    (tmp_path / "gauges.csv").write_text("name,x,y\npier,100,100\n")
    with pytest.raises(fv.InputError, match="would replace the input"):
        output = {"stations": {"file": tmp_path / "gauges.csv"}, "harmonics": {"constituents": ["M2"]}}
        fv.Simulation(
            Prescribed(basin()), "1 d", step=600, output={"directory": tmp_path, **output}, overwrite=True
        ).run()
