"""How run_mpi.sh starts ranks. The environment that it is given is the one that runs these tests."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from tests.support.ranks import ENVIRONMENT, ROOT
from tests.support.runs import TIDE, assert_same_output, load

RUN_MPI = ROOT / "run_mpi.sh"


def program(path, text):
    path.write_text(f"#!/usr/bin/env bash\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def programs(tmp_path):
    """The bin/ of an environment that counts as installed. It is first on the PATH."""
    folder = tmp_path / "venv" / "bin"
    folder.mkdir(parents=True)
    program(folder / "python", f'exec "{sys.executable}" "$@"')
    program(folder / "fvpetsc", f'exec "{sys.executable}" -m fvpetsc "$@"')
    stamp = 'root=$0; source "$root/scripts/environment.sh"; fingerprint >"$1/installed-base"'
    subprocess.run(["bash", "-c", stamp, ROOT.resolve(), folder.parent], check=True)
    return folder


def heed_signals():
    """A shell cannot trap what it inherits as ignored, as from a background job or a run that has stopped."""
    for number in (signal.SIGINT, signal.SIGUSR1):
        signal.signal(number, signal.SIG_DFL)


def start(programs, *command, **variables):
    inherited = {name: value for name, value in ENVIRONMENT.items() if not name.startswith(("SLURM_", "FVPETSC_"))}
    path = f"{programs}{os.pathsep}{inherited['PATH']}"
    return subprocess.Popen(
        list(map(str, command)),
        env=inherited | {"FVPETSC_VENV": str(programs.parent), "PATH": path, **variables},
        cwd=programs.parents[1],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=heed_signals,
    )


def finish(job, code=0):
    text = job.communicate(timeout=300)[0]
    assert job.returncode == code, text
    return text.strip()


@pytest.mark.parametrize(
    ("words", "variables", "launched"),
    [
        ([], {"SLURM_JOB_ID": "7"}, "srun --wait=60"),
        (["-n", 64], {"SLURM_JOB_ID": "7"}, "srun --wait=60 -n 64"),
        ([], {"SLURM_JOB_ID": "7", "FVPETSC_LAUNCHER": "srun --mpi=pmix"}, "srun --mpi=pmix"),
        ([], {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "0", "SLURM_PTY_PORT": "1"}, "srun --wait=60 --overlap"),
        (["-n", 1], {}, "mpiexec -n 1"),
        (["--hostfile", "hosts"], {"SLURM_JOB_ID": "7"}, "mpiexec -hostfile hosts"),
        (["--hostfile", "hosts", "-n", 64], {}, "mpiexec -hostfile hosts -n 64"),
    ],
)
def test_the_launcher_suits_the_place(programs, tmp_path, words, variables, launched):
    (tmp_path / "hosts").touch()
    for name in ("srun", "mpiexec"):
        program(programs / name, f'echo {name} "$@"; exit 75')
    text = finish(start(programs, RUN_MPI, *words, "run", "case.toml", **variables), 75)
    assert text == f"{launched} fvpetsc run case.toml"


def test_a_copy_for_each_task_is_refused(programs):
    program(programs / "srun", "exit 0")
    step = {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    assert "4 copies" in finish(start(programs, RUN_MPI, "run", "case.toml", **step), 2)


def test_a_script_that_is_asked_to_stop_before_it_runs_gives_75(programs, tmp_path):
    (tmp_path / "slow.py").write_text("import time\nprint('setting up', flush=True)\ntime.sleep(60)")
    job = start(programs, RUN_MPI, "-n", 1, "slow.py")
    assert job.stdout.readline() == "setting up\n"
    job.terminate()
    finish(job, 75)


@pytest.mark.parametrize(("source", "advice"), [("existing", "load your site's modules"), ("pypi", "correct it")])
def test_a_source_of_petsc_that_is_not_there_is_named_before_anything_is_built(programs, tmp_path, source, advice):
    variables = {"FVPETSC_PETSC": source, "PETSC_DIR": str(tmp_path), "PYTHON": "false"}
    job = start(programs, RUN_MPI, "exec", "true", FVPETSC_VENV=str(tmp_path / "new"), **variables)
    assert advice in finish(job, 2)
    assert not (tmp_path / "new").exists()


@pytest.fixture
def without_root(programs, tmp_path):
    """Starts the script for a user without PETSc, whose `sudo` wants a password and whose `micromamba` makes do."""
    program(programs / "id", "echo 1000")
    program(programs / "apt-get", "exit 100")
    program(programs / "dpkg-query", "exit 1")
    program(programs / "sudo", 'echo sudo "$@" >>log; exit 1')
    program(programs / "micromamba", 'echo micromamba "$@" >>log; mkdir -p "$5"/{bin,conda-meta}; cp python "$5/bin"')
    program(tmp_path / "python", 'echo python "$@" >>log')
    (tmp_path / "petsc4py.py").write_text("raise ImportError")
    variables = {"FVPETSC_VENV": "new/", "PYTHON": "false", "PYTHONPATH": str(tmp_path), "PETSC_DIR": ""}
    return lambda: start(programs, RUN_MPI, "exec", "sh", "-c", "command -v python", **variables)


def test_a_user_without_root_gets_conda_forge_once_and_is_asked_no_password(without_root, tmp_path):
    assert finish(without_root()).endswith(f"{tmp_path}/new/bin/python")
    assert finish(without_root()) == f"{tmp_path}/new/bin/python"
    *asked, conda, _, pip = (tmp_path / "log").read_text().splitlines()
    assert set(asked) <= {"sudo -n true"}
    assert conda == f"micromamba env create --quiet --prefix {tmp_path}/new --file {ROOT.resolve()}/environment.yml"
    assert pip.endswith(f"--editable {ROOT.resolve()}")


def test_only_a_conda_environment_that_the_script_began_is_made_anew(without_root, tmp_path):
    (tmp_path / "new" / "conda-meta").mkdir(parents=True)
    (history := tmp_path / "new" / "conda-meta" / "history").touch()
    assert "was not made by this script" in finish(without_root(), 2)
    assert history.exists()
    (tmp_path / "new.fvpetsc").touch()
    finish(without_root())
    assert not history.exists()


def test_a_missing_host_file_is_bad_input(programs):
    assert "'nowhere' is none" in finish(start(programs, RUN_MPI, "--hostfile", "nowhere", "run", "case.toml"), 2)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGUSR1"])
def test_a_signal_to_the_whole_group_reaches_the_launcher_as_sigusr1(programs, name):
    program(programs / "srun", "trap 'exit 75' USR1; sleep 0.2; echo ready; for _ in {1..300}; do sleep 0.1; done")
    job = start(programs, RUN_MPI, "run", "case.toml", SLURM_JOB_ID="7")
    assert job.stdout.readline() == "ready\n"
    os.killpg(job.pid, signal.Signals[name])
    finish(job, 75)


def test_sigterm_stops_two_ranks_at_a_checkpoint(programs, tmp_path):
    job = start(programs, RUN_MPI, "-n", 2, "run", TIDE, "--output", "out", "--set", "time.duration=1e11")
    assert any(line.startswith("Time step") for line in job.stdout)
    job.terminate()
    assert "go on with --resume" in finish(job, 75)
    assert (tmp_path / "out" / "checkpoints" / "checkpoint_000001.h5").exists()


@pytest.mark.parametrize(("codes", "jobs"), [([75, 75, 0], 3), ([75, 3, 0], 2)])
def test_the_batch_script_resubmits_itself_after_75_only(programs, tmp_path, codes, jobs):
    program(programs / "sbatch", 'cp "$1" "spooled.$$" && SLURM_JOB_ID=$$ bash "spooled.$$" "${@:2}"')
    program(
        programs / "srun",
        f'codes=(- {" ".join(map(str, codes))}); echo "$@" | tee -a log; exit "${{codes[$(wc -l <log)]}}"',
    )
    job = start(programs, "sbatch", ROOT / "examples" / "resubmit.sbatch", RUN_MPI, "case.toml", "--output", "o")
    assert finish(job, codes[jobs - 1]).splitlines() == ["--wait=60 fvpetsc run case.toml --output o --resume"] * jobs


@pytest.mark.validation
def test_a_chain_of_batch_jobs_completes_an_ensemble(programs, tmp_path):
    program(programs / "sbatch", 'echo submitted; SLURM_JOB_ID=$$ bash "$@"')
    program(programs / "srun", 'exec "${@:2}"')
    (tmp_path / "case.toml").write_text(
        'parameters.height.values = [0.1, 0.2]\nmesh = { type = "disc", radius = 20e3, resolution = 5e3 }\n'
        'model = { type = "shallow-water", depth = 10 }\ninitial.elevation = "height * x / 20e3"\n'
        "time = { duration = 1, wall_time = 0.01 }\n"
    )
    job = start(
        programs, "sbatch", ROOT / "examples" / "resubmit.sbatch", RUN_MPI, "ensemble", "case.toml", "--output=o"
    )
    assert finish(job).count("submitted") == 2
    assert (tmp_path / "o" / "members.csv").read_text().count("completed") == 2


@pytest.mark.validation
def test_a_chain_of_batch_jobs_equals_one_run(programs, tmp_path):
    program(programs / "sbatch", 'echo submitted; SLURM_JOB_ID=$$ bash "$@"')
    program(programs / "srun", 'exec mpiexec -n 2 "${@:2}"')
    words = [TIDE, "--output", "out", "--set", "time.duration=1500", "--set", "time.wall_time=0.01"]
    assert (
        finish(start(programs, "sbatch", ROOT / "examples" / "resubmit.sbatch", RUN_MPI, *words)).count("submitted")
        == 3
    )
    load(TIDE, tmp_path / "whole", {"time.duration": 1500}).run()
    assert_same_output(tmp_path / "out", tmp_path / "whole", 1e-12)


# Runs in a new network namespace, makes a second one with a host name of its own, and joins the two by a cable.
TWO_HOSTS = """
set -e
unshare --net --uts sh -c 'hostname far; : >ready; exec sleep 600' >/dev/null 2>&1 &
far=$!
trap 'kill $far' EXIT
until [ -e ready ]; do sleep 0.05; done
ip link add near type veth peer name far netns $far
ip address add 192.0.2.1/24 dev near; ip link set near up; ip link set lo up
nsenter -t $far -n sh -c 'ip address add 192.0.2.2/24 dev far; ip link set far up; ip link set lo up'
cat >remote_shell <<END
#!/bin/sh
shift
exec nsenter -t $far -n -u env -i PATH=/usr/bin:/bin HOME="$HOME" sh -c "\\$*"
END
chmod +x remote_shell
printf '192.0.2.1 slots=1\\n192.0.2.2 slots=2\\n' >hosts
OMPI_MCA_plm_rsh_agent=$PWD/remote_shell PRTE_MCA_plm_ssh_agent=$PWD/remote_shell "$@"
ip -json -statistics link show near >traffic.json
"""


@pytest.mark.validation
def test_a_run_across_two_network_namespaces_equals_one_on_one_rank(programs, tmp_path):
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip")))
    if not tools or subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
        pytest.skip("needs unshare, nsenter, ip and the right to make network namespaces")
    settings = {"time.duration": 1e6, "output.fields.every": 1e5, "output.means.every": 1e5}
    words = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    command = [RUN_MPI, "--hostfile", "hosts", "run", TIDE, "--output", "out", *words]
    over_tcp = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "tcp,self"}
    assert "on 3 ranks" in finish(
        start(programs, "unshare", "-rn", "bash", "-c", TWO_HOSTS, "bash", *command, **over_tcp)
    )
    sent = json.loads((tmp_path / "traffic.json").read_text())[0]["stats64"]["tx"]
    print(f"The first host sent {sent['packets']} packets, {sent['bytes']} bytes")
    assert sent["packets"] > 2000, "each step must have crossed the cable"
    load(TIDE, tmp_path / "alone", settings).run()
    assert_same_output(tmp_path / "out", tmp_path / "alone", 1e-12)
