import os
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
QUOTA = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"


def install(folder, factor):
    package = folder / "fvpetsc"
    shutil.copytree(ROOT / "fvpetsc/kernels", package / "kernels", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE.format(factor))
    # A file in the way of __pycache__ makes the folder unwritable even for root.
    (package / "__pycache__").touch()
    return package


def result_and_hits(package, cache, after_import="pass"):
    script = f"from fvpetsc.caller import scaled; {after_import}; print(scaled(7), len(scaled.stats.cache_hits))"
    environment = {**ENVIRONMENT, "XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
    printed = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=package.parent, env=environment)
    return tuple(map(int, printed.split()))


def test_the_cache_follows_the_text_of_a_callee_through_a_full_disk_and_a_second_installation(tmp_path):
    package, cache = install(tmp_path / "first", 2), tmp_path / "cache"
    assert result_and_hits(package, cache) == (14, 0)
    (package / "callee.py").write_text(CALLEE.format(3))
    assert result_and_hits(package, cache, QUOTA) == (21, 0)
    assert len(list(cache.glob("*/*"))) == 1
    assert result_and_hits(package, cache) == (21, 0)
    assert result_and_hits(install(tmp_path / "second", 2), cache) == (14, 1)


def test_a_damaged_file_is_replaced_and_a_long_unused_one_removed(tmp_path):
    package, cache = install(tmp_path, 2), tmp_path / "cache"
    result_and_hits(package, cache)
    (file,) = cache.glob("*/*")
    file.write_bytes(file.read_bytes()[:-100])
    unused = file.with_name("fvpetsc.caller.scaled-0.kernel")
    unused.touch()
    os.utime(unused, (0, 0))
    assert result_and_hits(package, cache) == (14, 0)
    assert result_and_hits(package, cache) == (14, 1)
    assert not unused.exists()


def test_an_upgrade_under_a_running_program_does_not_file_the_old_code_as_the_new(tmp_path):
    package, cache = install(tmp_path, 2), tmp_path / "cache"
    upgrade = f"import pathlib; pathlib.Path('fvpetsc/callee.py').write_text({CALLEE.format(3)!r})"
    assert result_and_hits(package, cache, f"import time; time.sleep(0.05); {upgrade}") == (14, 0)
    assert not list(cache.glob("*/*"))


def test_a_failed_compilation_leaves_no_lock_for_other_ranks_to_wait_on():
    @kernel
    def mistyped(x):
        return x.no_such_attribute

    with pytest.raises(TypingError):
        mistyped(1.0)
    assert mistyped._cache._file is not None
    assert not list(Path(mistyped.stats.cache_path).glob("*mistyped*.lock"))
