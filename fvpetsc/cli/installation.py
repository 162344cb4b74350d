"""Finds the packages that do not load, and the command that mends each. It needs none of them itself."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
import time
import traceback
from importlib import metadata
from pathlib import Path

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
START = "MPI with PETSc"

_DEBIAN_PACKAGES = Path("/usr/lib/python3/dist-packages")
_FROM_APT = {"petsc4py": "python3-petsc4py python3-petsc4py-real libpetsc-real-dev", "mpi4py": "python3-mpi4py"}
_OTHER_NUMPY = r"binary incompatibility|compiled (using|against) (NumPy|A[BP]I)|multiarray failed to import|_ARRAY_API"


def cure(name: str, cause: str) -> str:
    """A sentence, and under it the command."""
    is_missing = cause.startswith("ModuleNotFoundError")
    if name == START:
        sentence = "mpi4py must use the MPI that PETSc was built with. Put the mpicc of that MPI on the PATH, then run"
        command = _rebuild("mpi4py")
    elif name == "petsc4py" and re.search(_OTHER_NUMPY, cause):
        sentence = "petsc4py was built for another version of NumPy. To go back to that version, run"
        command = _pip("install", _earlier_numpy(), *_users_of_numpy())
    elif name in _FROM_APT:
        sentence, command = _compiled_cure(name, is_missing)
    elif name == "numpy":
        sentence, command = "To mend it, run", _pip("install", "--force-reinstall", *_held_numpy() or ["numpy"])
    elif is_missing or re.search("numpy|fvpetsc needs", cause, re.IGNORECASE):
        sentence, command = "To mend it, run", _pip("install", requirement(name), *_held_numpy())
    else:
        sentence, command = "To mend it, run", _pip("install", "--force-reinstall", requirement(name), *_held_numpy())
    return f"{sentence}\n    {command}"


def parallel_hdf5_cure() -> str:
    if any(metadata.distributions(name="h5py._debian_h5py_mpi")):
        return f"pip's h5py hides the system's parallel one, which comes back with: {_pip('uninstall', 'h5py')}"
    return f"with a parallel HDF5 library this avoids it: CC=mpicc HDF5_MPI=ON {_rebuild('h5py')}"


def requirement(name: str) -> str:
    """With the versions that fvpetsc asks for, as in 'scipy>=1.10'."""
    distribution = DISTRIBUTIONS[name]
    asked = [line.lower() for found in metadata.distributions(name="fvpetsc") for line in found.requires or []]
    return next((line for line in asked if re.fullmatch(rf"{distribution}[<>=][^;]*", line)), distribution)


def _compiled_cure(name: str, is_missing: bool) -> tuple[str, str]:
    """For petsc4py and mpi4py, which must come from the same place as PETSc and MPI."""
    if version := _version_in_petsc_dir():
        if name == "mpi4py":
            return "To build it for the MPI of mpicc, which must be that of PETSC_DIR, run", _rebuild(name)
        return "To build it for the PETSc in PETSC_DIR, run", _rebuild(name, f"=={version}.*")
    if name == "petsc4py" and os.environ.get("PETSC_DIR"):
        return f"PETSC_DIR is {os.environ['PETSC_DIR']}, which holds no PETSc. Correct it, or run", "unset PETSC_DIR"
    if Path(sys.base_prefix, "conda-meta").is_dir():
        return "To mend it, run", f"conda install -c conda-forge --force-reinstall {name}"
    if sys.base_prefix == "/usr" and _DEBIAN_PACKAGES.is_dir():
        apt = f"sudo apt install --reinstall {_FROM_APT[name]}"
        installed = any(_DEBIAN_PACKAGES.glob(f"{name}*"))
        if str(_DEBIAN_PACKAGES) in sys.path:
            if installed and any(Path(sys.prefix).glob(f"lib/python*/site-packages/{name}")):
                return f"This environment's {name} hides that of the system. To remove it, run", _pip("uninstall", name)
            return "To mend it, run", apt
        if is_missing:
            opening = shlex.join(["/usr/bin/python3", "-m", "venv", "--system-site-packages", sys.prefix])
            command = opening if installed else f"{apt} && {opening}"
            return "This environment does not see the system's packages. To let it, run", command
    if name == "mpi4py":
        return "Load your MPI, so that mpicc is on the PATH. If that is not enough, run", _rebuild(name)
    sentence = "Set PETSC_DIR to an installed PETSc and ask again. Or, to build one in about 15 minutes, run"
    return sentence, _pip("install", "--force-reinstall", "--no-cache-dir", "petsc", "petsc4py", *_held_numpy())


def _version_in_petsc_dir() -> str:
    try:
        header = Path(os.environ["PETSC_DIR"], "include", "petscversion.h").read_text(errors="replace")
    except (KeyError, OSError):
        return ""
    return ".".join(re.findall(r"#define PETSC_VERSION_M(?:AJ|IN)OR\s+(\d+)", header))


def _pip(*words: str) -> str:
    return shlex.join([sys.executable, "-m", "pip", *words])


def _rebuild(name: str, version: str = "") -> str:
    return _pip("install", "--force-reinstall", "--no-deps", "--no-cache-dir", "--no-binary", name, name + version)


def _held_numpy() -> list[str]:
    """Keeps pip from replacing the NumPy that petsc4py was built for."""
    return [f"numpy=={found.version}" for found in metadata.distributions(name="numpy")][:1]


def _earlier_numpy() -> str:
    """pip leaves the system's NumPy in place, behind its own. Otherwise the break is that between NumPy 1 and 2."""
    versions = [found.version for found in metadata.distributions(name="numpy")]
    return f"numpy=={versions[-1]}" if len(set(versions)) > 1 else "numpy<2"


def _users_of_numpy() -> list[str]:
    """Those that were installed beside NumPy. pip fits a package to an older NumPy only if it is named."""
    folders = [str(found.locate_file("")) for found in metadata.distributions(name="numpy")][:1]
    names = {
        found.name
        for found in metadata.distributions(path=folders)
        if any(re.match(r"numpy\b(?!.*extra)", line) for line in found.requires or [])
    }
    return sorted(names - {"fvpetsc", "petsc4py"}, key=str.lower)


_LOADING = {
    "mpi4py": "import mpi4py; mpi4py.rc.initialize = False; import mpi4py.MPI",
    "petsc4py": "import petsc4py.lib; petsc4py.lib.ImportPETSc()",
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
    if "numpy" in causes:
        return {"numpy": causes["numpy"]}  # The others fail with it.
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
    needed = requirement(name).removeprefix(DISTRIBUTIONS[name])
    fits = SpecifierSet(needed).contains(version, prereleases=True)
    return "" if fits else f"it has the version {version}, and fvpetsc needs {needed}"


def require_packages() -> None:
    """Raise an error that names each broken package with the command that mends it."""
    if causes := broken_packages():
        faults = [f"{name} cannot be used: {cause}\n{cure(name, cause)}" for name, cause in causes.items()]
        error = InputError("\n\n".join(faults))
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
