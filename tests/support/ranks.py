"""Runs test functions under MPI.

One job for each rank count stays alive through the test run, so a test costs no start-up. Between calls its
ranks sleep on a socket. Run as a program, this file is such a rank.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from multiprocessing.connection import Client, Listener, wait
from pathlib import Path

ROOT = Path(__file__).parents[2]

# Taken before MPI starts in this process and leaves variables that would confuse a new job.
ENVIRONMENT = {
    **os.environ,
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
}

SECONDS_FOR_A_CALL = 900
SECONDS_FOR_THE_OTHERS_TO_FAIL = 5


def launcher(count):
    return ["mpiexec", "-n", str(count)]


class Job:
    def __init__(self, count):
        self.folder = tempfile.mkdtemp()
        self.log = Path(self.folder, "log")
        with Listener(f"{self.folder}/socket", backlog=count) as listener, self.log.open("w") as log:
            command = [*launcher(count), sys.executable, "-m", "tests.support.ranks", listener.address]
            self.process = subprocess.Popen(
                command, env=ENVIRONMENT, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
            listener._listener._socket.settimeout(120)
            connections = [listener.accept() for _ in range(count)]
        self.connections = sorted(connections, key=lambda connection: connection.recv())
        self.is_sound = True

    def call(self, function, /, *arguments, **keywords):
        """The first rank's result of a module-level function that all ranks call."""
        printed = self.log.stat().st_size
        self.is_sound = False
        for connection in self.connections:
            connection.send((function.__globals__["__file__"], function.__name__, arguments, keywords))
        answers, deadline = {}, time.monotonic() + SECONDS_FOR_A_CALL
        while waiting := [c for rank, c in enumerate(self.connections) if rank not in answers]:
            if not (ready := wait(waiting, max(deadline - time.monotonic(), 0))):
                break
            for connection in ready:
                try:
                    answer = connection.recv()
                except (EOFError, OSError):
                    answer = "died", "the rank died"
                answers[self.connections.index(connection)] = answer
                if answer[0] != "ok":
                    deadline = min(deadline, time.monotonic() + SECONDS_FOR_THE_OTHERS_TO_FAIL)
        print(self.log.read_bytes()[printed:].decode(errors="replace"), end="")
        for rank, (status, value) in sorted(answers.items()):
            assert status == "ok", f"rank {rank} of {len(self.connections)}:\n{value}"
        assert not waiting, "the job hung"
        self.is_sound = True
        return answers[0][1]

    def close(self):
        for connection in self.connections:
            connection.close()
        try:
            self.process.wait(20 if self.is_sound else 0)
        except subprocess.TimeoutExpired:
            self.process.terminate()
            self.process.wait()
        shutil.rmtree(self.folder)


def _serve(address):
    connection = Client(address)
    from fvpetsc.messages import claim_warnings
    from fvpetsc.parallel import world

    connection.send(world.rank)
    modules = {}
    while True:
        try:
            path, name, arguments, keywords = connection.recv()
        except EOFError:
            return
        try:
            if path not in modules:
                spec = importlib.util.spec_from_file_location(f"test_module_{len(modules)}", path)
                modules[path] = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(modules[path])
            claim_warnings()
            result = getattr(modules[path], name)(*arguments, **keywords)
            sys.stdout.flush()
            connection.send(("ok", result if world.rank == 0 else None))
        except BaseException:
            connection.send(("failed", traceback.format_exc()))


if __name__ == "__main__":
    _serve(sys.argv[1])
