"""A package is broken by putting a stand-in for it first on the path."""

import os
import re
import sys
import tomllib

import pytest

from fvpetsc.cli import installation, remedy
from fvpetsc.cli.installation import DISTRIBUTIONS
from fvpetsc.cli.remedy import Remedy
from tests.support.commands import fvpetsc, only_error
from tests.support.ranks import ENVIRONMENT, ROOT
from tests.support.runs import TIDE

OTHER_NUMPY = "raise ValueError('numpy.dtype size changed, may indicate binary incompatibility')"


@pytest.fixture
def spoil(tmp_path, monkeypatch):
    for environment in (ENVIRONMENT, os.environ):
        monkeypatch.setitem(environment, "PYTHONPATH", f"{tmp_path}{os.pathsep}{ROOT}")
    return lambda name, text: (tmp_path / f"{name}.py").write_text(text)


def record(folder, name, version, *needs):
    (info := folder / f"{name}-{version}.dist-info").mkdir(parents=True)
    lines = [f"Name: {name}", f"Version: {version}", *(f"Requires-Dist: {need}" for need in needs)]
    (info / "METADATA").write_text("\n".join(lines))


@pytest.mark.validation
@pytest.mark.parametrize("ranks", [1, 2])
def test_run_gives_the_command_for_a_petsc4py_of_another_numpy(spoil, tmp_path, ranks):
    spoil("petsc4py", OTHER_NUMPY)
    result = fvpetsc("run", TIDE, "--output", tmp_path / "out", ranks=ranks)
    assert "petsc4py cannot be used: ValueError: numpy.dtype size changed" in only_error(result)
    assert re.search(r"-m pip install .*numpy(==|<2)", result.stderr)


def test_doctor_names_every_broken_package_even_one_that_crashes(spoil):
    spoil("mpi4py", "raise ImportError('libmpi.so.40: cannot open shared object file')")
    spoil("h5py", "import os; os.kill(os.getpid(), 9)")
    spoil("numba", "import llvmlite_that_is_missing")
    result = fvpetsc("doctor")
    assert "mpi4py cannot be used: ImportError: libmpi.so.40" in only_error(result)
    assert "h5py cannot be used: it ends Python with signal 9" in result.stderr
    assert "numba cannot be used: ModuleNotFoundError: No module named 'llvmlite_that_is_missing'" in result.stderr
    (command,) = re.findall(r"^    \S.*", result.stderr, re.MULTILINE)
    assert all(name in command for name in ("mpi4py", "h5py", "numba"))


def test_doctor_starts_without_numpy_and_blames_none_of_its_users(spoil):
    spoil("numpy", "raise ImportError('no BLAS')")
    spoil("tomli_w", "raise SyntaxError")
    result = fvpetsc("doctor")
    assert "numpy cannot be used" in only_error(result)
    assert re.findall(r"(\w+) cannot be used", result.stderr) == ["numpy", "tomli_w"]


@pytest.fixture
def newer_numpy(tmp_path, monkeypatch):
    """An environment of Debian's Python, in which pip has put NumPy 2 before the system's."""
    record(tmp_path / "system", "numpy", "1.24.2")
    record(tmp_path / "env", "numpy", "2.4.6")
    record(tmp_path / "env", "scipy", "1.17.1", "numpy>=1.26.4")
    record(tmp_path / "env", "rich", "15.0", "numpy; extra == 'all'", "numpydoc")
    record(tmp_path / "env", "fvpetsc", "0.1.0", "numpy>=1.24", "numba<0.69,>=0.62")
    standard = [folder for folder in sys.path if re.search(r"python3[.\d]+(/lib-dynload)?$", folder)]
    monkeypatch.setattr(sys, "path", [str(tmp_path / "env"), str(tmp_path / "system"), *standard])
    monkeypatch.setattr(remedy, "_DEBIAN_PACKAGES", tmp_path / "system")
    for name, value in {"prefix": str(tmp_path), "base_prefix": "/usr", "executable": "python"}.items():
        monkeypatch.setattr(sys, name, value)
    monkeypatch.delenv("PETSC_DIR", raising=False)


def test_the_way_back_names_the_hidden_numpy_and_all_that_must_fit_it(newer_numpy):
    assert Remedy({"petsc4py": OTHER_NUMPY}).command == "python -m pip install scipy numpy==1.24.2"


@pytest.mark.parametrize("order", [1, -1])
def test_two_broken_packages_get_one_command_with_one_numpy(newer_numpy, order):
    causes = [("petsc4py", OTHER_NUMPY), ("numba", "ModuleNotFoundError: No module named 'numba'")]
    assert Remedy(dict(causes[1:])).command == "python -m pip install 'numba<0.69,>=0.62' numpy==2.4.6"
    words = Remedy(dict(causes[::order])).command.split()
    assert words[:4] == ["python", "-m", "pip", "install"]
    assert sorted(words[4:]) == ["'numba<0.69,>=0.62'", "numpy==1.24.2", "scipy"]


def test_an_environment_that_is_opened_to_the_system_gets_its_numpy_too(newer_numpy, tmp_path):
    sys.path.remove(str(tmp_path / "system"))
    for name in ("petsc4py", "mpi4py"):
        (tmp_path / "system" / name).mkdir()
    assert Remedy(dict.fromkeys(["mpi4py", "petsc4py"], "ModuleNotFoundError")).command.split(" && ") == [
        f"/usr/bin/python3 -m venv --system-site-packages {tmp_path}",
        "python -m pip install scipy numpy==1.24.2",
    ]


def test_what_came_from_conda_is_mended_by_conda(newer_numpy, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    for name in ("h5py-3.16.0-mpi", "petsc4py-3.24.4-0", "matplotlib-base-3.11.2-0"):
        (tmp_path / "conda-meta" / f"{name}.json").touch()
    first, second = Remedy(dict.fromkeys(["petsc4py", "h5py", "gsw", "matplotlib"], "OSError")).command.split(" && ")
    assert first.endswith(f"install --prefix {tmp_path} -c conda-forge --force-reinstall petsc4py h5py matplotlib-base")
    assert second == "python -m pip install --force-reinstall --no-cache-dir gsw numpy==2.4.6"


def test_an_hdf5_that_cannot_do_without_locks_is_a_fault(spoil):
    spoil("h5py", "def File(*_, locking): raise ValueError('HDF version >= 1.12.1 or 1.10.x >= 1.10.7 required')")
    assert "1.10.7" in installation._failures(["h5py"])["h5py"]


def test_a_version_out_of_range_is_a_fault(tmp_path, monkeypatch):
    record(tmp_path, "numba", "0.56.4")
    record(tmp_path, "fvpetsc", "0.1.0", "numba<0.69,>=0.62")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(installation, "_failures", lambda names: {})
    assert installation.broken_packages() == {"numba": "it has the version 0.56.4, and fvpetsc needs <0.69,>=0.62"}


def test_a_missing_petsc4py_is_built_for_the_petsc_of_petsc_dir(tmp_path, monkeypatch):
    monkeypatch.setenv("PETSC_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert Remedy({"petsc4py": "ModuleNotFoundError"}).command == "unset PETSC_DIR"
    (tmp_path / "include").mkdir()
    (tmp_path / "include/petscversion.h").write_text("#define PETSC_VERSION_MAJOR 3\n#define PETSC_VERSION_MINOR  21\n")
    assert Remedy({"petsc4py": "ModuleNotFoundError"}).command.endswith("'petsc4py==3.21.*'")


def test_every_dependency_is_tried():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert {re.match(r"[\w-]+", need)[0].lower() for need in needs} == {*DISTRIBUTIONS.values(), "tzdata"}


def test_conda_is_held_to_the_versions_that_fvpetsc_can_use():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    capped = {need for need in needs if "<" in need}
    assert capped
    assert capped <= set((ROOT / "environment.yml").read_text("utf-8").split())
