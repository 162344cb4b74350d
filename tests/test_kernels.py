import fcntl
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba import TypingError

from fvpetsc.kernels import kernel
from tests.support.ranks import ENVIRONMENT, ROOT

CALLEE = "from fvpetsc.kernels import inlined\n\n@inlined\ndef factor():\n    return {}\n"
CALLER = """
from fvpetsc.callee import factor
from fvpetsc.kernels import kernel

@kernel
def scaled(x):
    return factor() * x
"""


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "fvpetsc"
    package.mkdir()
    for name in ("__init__.py", "kernels.py"):
        shutil.copy(ROOT / "fvpetsc" / name, package)
    (package / "caller.py").write_text(CALLER)
    # A file in the way of __pycache__ makes the folder unwritable even for root.
    (package / "__pycache__").touch()
    environment = {**ENVIRONMENT, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    def result_and_hits():
        script = "from fvpetsc.caller import scaled; print(scaled(7), len(scaled.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True).split()

    (package / "callee.py").write_text(CALLEE.format(2))
    assert result_and_hits() == ["14", "0"]
    assert result_and_hits() == ["14", "1"]
    (package / "callee.py").write_text(CALLEE.format(3))
    assert result_and_hits() == ["21", "0"]


def test_a_failed_compilation_leaves_no_lock_for_other_ranks_to_wait_on():
    @kernel
    def mistyped(x):
        return x.no_such_attribute

    with pytest.raises(TypingError):
        mistyped(1.0)
    (lock,) = Path(mistyped.stats.cache_path).glob("*mistyped*.lock")
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    lock.unlink()
