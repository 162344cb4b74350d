import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.simulation.stopping import Stopped
from fvpetsc.storage.disk import DRAFTS
from tests.support.commands import fvpetsc
from tests.support.prescribed import Prescribed, basin
from tests.support.ranks import ENVIRONMENT, launcher
from tests.support.runs import TIDE, assert_same_output, at_step, written


def endless(folder, **keys):
    return fv.Simulation(Prescribed(basin()), 1e9, step=10, output=folder, **keys)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGUSR1"])
def test_a_signal_ends_the_run_at_a_checkpoint(tmp_path, name):
    number, simulation = signal.Signals[name], endless(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    at_step(simulation, 150, lambda: signal.raise_signal(number))
    with pytest.raises(Stopped) as stop:
        simulation.run()
    assert signal.getsignal(signal.SIGTERM) == handler
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (stop.value.code, summary["status"], summary["stopped_by"]) == (75, "stopped", name)
    assert 150 < summary["steps"] <= 250
    assert endless(tmp_path, resume=True).clock.first == summary["steps"]


@pytest.mark.ranks(1, 2)
def test_every_job_within_a_wall_time_gets_further(tmp_path):
    reached = []
    for _ in range(2):
        simulation = endless(tmp_path, wall_time=0.001, resume=True)
        reached.append(simulation.clock.first)
        with pytest.raises(Stopped):
            simulation.run()
    assert reached == [0, 1]


def test_a_wall_time_needs_somewhere_to_write():
    with pytest.raises(fv.InputError, match="need a directory"):
        endless(None, wall_time=60)


def children(process):
    return [
        int(pid) for path in Path(f"/proc/{process.pid}/task").glob("*/children") for pid in path.read_text().split()
    ]


@pytest.mark.validation
def test_twenty_kills_change_nothing(tmp_path):
    (tmp_path / "stations.csv").write_text("name,x,y\nnear,1e5,2e5\nfar,8e5,7e5\n")
    settings = [
        "time.duration=4e5",
        "output.fields={ every = 1000, records_per_file = 150 }",
        "output.means.every=7000",
        "output.checkpoint.every=3000",
        'output.harmonics={ constituents = ["M2"], currents = true }',
        f'output.stations={{ file = "{tmp_path}/stations.csv", every = 500 }}',
    ]
    words = ["run", TIDE, "--resume", *(word for setting in settings for word in ("--set", setting)), "--output"]
    assert fvpetsc(*words, tmp_path / "whole", ranks=2).returncode == 0
    summary = json.loads((tmp_path / "whole" / "summary.json").read_text())
    seconds, whole, out = summary["seconds_output"], written(tmp_path / "whole"), tmp_path / "out"
    chance, steps, in_writes = random.Random(0), [], 0
    for _ in range(20):
        command = [*launcher(2), sys.executable, "-m", "fvpetsc", *words, out]
        with subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as job:
            assert any(line.startswith(b"Time step") for line in job.stdout)
            time.sleep(chance.uniform(0, seconds / 20))
            for pid in [*children(job), job.pid]:
                os.kill(pid, signal.SIGKILL)
        # Between writes there is no draft but the twins of the series, which have been published before.
        since = max(path.stat().st_mtime_ns for path in out.glob("[!.]*") if path.is_file())
        in_writes += any(path.stat().st_mtime_ns >= since for path in out.rglob(DRAFTS))
        steps.append(json.loads((out / "summary.json").read_text())["steps"])
        for key, values in written(out).items():
            np.testing.assert_array_equal(values, whole[key][: len(values)] if values.ndim else whole[key], str(key))
    assert fvpetsc(*words, out, ranks=2).returncode == 0
    print(f"{in_writes} of the kills fell in a write; they came after the steps {steps}")
    assert in_writes > 0
    assert 0 < steps[-1] < summary["steps"]
    assert_same_output(out, tmp_path / "whole")
