"""A package is broken by putting a stand-in for it first on the path."""

import os
import re
import sys
import tomllib

import numpy as np
import pytest

from fvpetsc.cli import installation
from fvpetsc.cli.installation import DISTRIBUTIONS, cure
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


@pytest.mark.parametrize("ranks", [1, 2])
def test_run_gives_the_command_for_a_petsc4py_of_another_numpy(spoil, tmp_path, ranks):
    spoil("petsc4py", OTHER_NUMPY)
    result = fvpetsc("run", TIDE, "--output", tmp_path / "out", ranks=ranks)
    assert "petsc4py cannot be used: ValueError: numpy.dtype size changed" in only_error(result)
    assert re.search(r"-m pip install '?numpy(==|<2)", result.stderr)


def test_doctor_names_every_broken_package_even_one_that_crashes(spoil):
    spoil("mpi4py", "raise ImportError('libmpi.so.40: cannot open shared object file')")
    spoil("h5py", "import os; os.kill(os.getpid(), 9)")
    spoil("numba", "import llvmlite_that_is_missing")
    result = fvpetsc("doctor")
    assert "mpi4py cannot be used: ImportError: libmpi.so.40" in only_error(result)
    assert "h5py cannot be used: it ends Python with signal 9" in result.stderr
    assert re.search(rf"numba cannot be used.*\n.*\n.*pip install '?numba.* numpy=={np.__version__}", result.stderr)


def test_doctor_starts_without_numpy_and_blames_nothing_else(spoil):
    spoil("numpy", "raise ImportError('no BLAS')")
    result = fvpetsc("doctor")
    assert "numpy cannot be used" in only_error(result)
    assert result.stderr.count("cannot be used") == 1


def test_the_way_back_names_the_hidden_numpy_and_all_that_must_fit_it(tmp_path, monkeypatch):
    record(tmp_path / "system", "numpy", "1.24.2")
    record(tmp_path / "env", "numpy", "2.4.6")
    record(tmp_path / "env", "scipy", "1.17.1", "numpy>=1.26.4")
    record(tmp_path / "env", "rich", "15.0", "numpy; extra == 'all'", "numpydoc")
    record(tmp_path / "env", "fvpetsc", "0.1.0", "numpy>=1.24")
    monkeypatch.setattr(sys, "path", [str(tmp_path / "env"), str(tmp_path / "system"), *sys.path[1:4]])
    assert cure("petsc4py", OTHER_NUMPY).endswith("-m pip install numpy==1.24.2 scipy")


def test_a_version_out_of_range_is_a_fault(tmp_path, monkeypatch):
    record(tmp_path, "numba", "0.56.4")
    record(tmp_path, "fvpetsc", "0.1.0", "numba<0.69,>=0.62")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(installation, "_failures", lambda names: {})
    assert installation.broken_packages() == {"numba": "it has the version 0.56.4, and fvpetsc needs <0.69,>=0.62"}


def test_a_missing_petsc4py_is_built_for_the_petsc_of_petsc_dir(tmp_path, monkeypatch):
    monkeypatch.setenv("PETSC_DIR", str(tmp_path))
    assert cure("petsc4py", "ModuleNotFoundError").endswith("unset PETSC_DIR")
    (tmp_path / "include").mkdir()
    (tmp_path / "include/petscversion.h").write_text("#define PETSC_VERSION_MAJOR 3\n#define PETSC_VERSION_MINOR  21\n")
    assert cure("petsc4py", "ModuleNotFoundError").endswith("'petsc4py==3.21.*'")


def test_every_dependency_is_tried():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert {re.match(r"[\w-]+", need)[0].lower() for need in needs} == {*DISTRIBUTIONS.values(), "tzdata"}
