"""Finds the packages that do not load. It needs none of them itself."""

import os
import subprocess
import sys
import textwrap
import time
import traceback
from importlib import metadata

from fvpetsc.cli.remedy import START, Remedy, requirement
from fvpetsc.errors import InputError
from fvpetsc.messages import is_launched

# What fvpetsc imports, and pip's name for it. NumPy is first, and mpi4py comes before h5py, which may start MPI.
DISTRIBUTIONS = {
    **{name: name for name in ("numpy", "mpi4py", "petsc4py", "h5py", "numba", "scipy", "pydantic", "rich", "gsw")},
    **{name: name for name in ("cftime", "h5netcdf", "contourpy", "matplotlib", "cmocean", "jinja2", "pandas")},
    **{name: name.replace("_", "-") for name in ("cf_units", "charset_normalizer", "tomli_w")},
    "netCDF4": "netcdf4",
    "PIL": "pillow",
}
_WITHOUT_NUMPY = {"mpi4py", "pydantic", "rich", "jinja2", "charset_normalizer", "tomli_w", "PIL"}

_LOADING = {
    "mpi4py": "import mpi4py; mpi4py.rc.initialize = False; import mpi4py.MPI",
    "petsc4py": "import petsc4py.lib; petsc4py.lib.ImportPETSc()",
    # Files are opened without locks, which takes HDF5 1.10.7 or 1.12.1.
    "h5py": "import h5py, io; h5py.File(io.BytesIO(), 'w', locking=False).close()",
    START: "import mpi4py.MPI, petsc4py; petsc4py.init([])",
}
_MARK = "fvpetsc tried:"
_TRIALS = f"""
import sys
for statement in sys.argv[1:]:
    try:
        exec(statement)
        print("\\n{_MARK}", flush=True)
    except Exception as error:
        print("\\n{_MARK}", type(error).__name__ + ":", *str(error).split(), flush=True)
"""
# With these a child would take itself for a rank of the job.
_OF_THE_LAUNCHER = ("OMPI_COMM_", "PMI_", "PMIX_", "MPI_LOCAL", "H5PY_ALWAYS_USE_MPI")
_SECONDS_FOR_THE_FIRST_RANK = 30


def broken_packages() -> dict[str, str]:
    """The cause, for each package that is missing, does not load, or has a version that fvpetsc cannot use."""
    causes = _failures(list(DISTRIBUTIONS))
    if "numpy" in causes:  # Its users fail with it, whether or not they are sound.
        causes = {
            name: cause
            for name, cause in causes.items()
            if name in {"numpy", *_WITHOUT_NUMPY} or cause.endswith(f"No module named '{name}'")
        }
    causes = {name: cause for name in DISTRIBUTIONS if (cause := causes.get(name) or _wrong_version(name))}
    return causes or ({} if is_launched() else _failures([START]))


def _failures(names: list[str]) -> dict[str, str]:
    statements = [_LOADING.get(name, f"import {name}") for name in names]
    child = subprocess.run(
        [sys.executable, "-P", "-c", _TRIALS, *statements],
        env={name: value for name, value in os.environ.items() if not name.startswith(_OF_THE_LAUNCHER)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    answers = [line.removeprefix(_MARK).strip() for line in child.stdout.splitlines() if line.startswith(_MARK)]
    causes = {name: answer for name, answer in zip(names, answers, strict=False) if answer}
    if untried := names[len(answers) :]:
        how = f"signal {-child.returncode}" if child.returncode < 0 else f"the exit code {child.returncode}"
        causes[untried[0]] = f"it ends Python with {how}. {child.stderr.replace('--', '')}"
        causes |= _failures(untried[1:]) if untried[1:] else {}
    return {name: textwrap.shorten(cause, 300, placeholder=" ...") for name, cause in causes.items()}


def _wrong_version(name: str) -> str:
    try:
        from packaging.specifiers import SpecifierSet

        version = metadata.version(DISTRIBUTIONS[name])
    except ImportError:  # Also for a package that has no record of its version.
        return ""
    needed = requirement(DISTRIBUTIONS[name]).removeprefix(DISTRIBUTIONS[name])
    fits = SpecifierSet(needed).contains(version, prereleases=True)
    return "" if fits else f"it has the version {version}, and fvpetsc needs {needed}"


def require_packages() -> None:
    """Raise an error that names each broken package, and the one command that mends them all."""
    if causes := broken_packages():
        faults = [f"{name} cannot be used: {cause}" for name, cause in causes.items()]
        remedy = Remedy({DISTRIBUTIONS.get(name, name): cause for name, cause in causes.items()})
        error = InputError("\n".join([*faults, str(remedy)]))
        if is_launched():
            if any(os.environ.get(name, "0") != "0" for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")):
                # The first rank's exit ends the job with one message, unless the fault is on this host alone.
                time.sleep(_SECONDS_FOR_THE_FIRST_RANK)
            # The ranks may be unable to talk, and MPI would wait at the exit for those that have started it.
            print(f"error: {error}", file=sys.stderr, flush=True)
            os._exit(error.exit_code)
        raise error


def explain_failed_import(error: Exception) -> None:
    """If a broken package lies behind this unexpected error, raise one that says so."""
    frames = traceback.walk_tb(error.__traceback__)
    if isinstance(error, ImportError) or any(frame.f_code.co_name == "<module>" for frame, _ in frames):
        require_packages()
