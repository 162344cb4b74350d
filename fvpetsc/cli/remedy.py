"""The one command that mends all broken packages. This module needs none of them."""

import os
import re
import shlex
import shutil
import sys
from importlib import metadata
from pathlib import Path

START = "MPI with PETSc"
"""Stands for a package where mpi4py and petsc4py load, but do not start together."""

_DEBIAN_PACKAGES = Path("/usr/lib/python3/dist-packages")
_FROM_APT = {"petsc4py": "python3-petsc4py python3-petsc4py-real libpetsc-real-dev", "mpi4py": "python3-mpi4py"}
_IN_CONDA = {"matplotlib": "matplotlib-base"}
_OTHER_NUMPY = r"binary incompatibility|compiled (using|against) (NumPy|A[BP]I)|multiarray failed to import|_ARRAY_API"


class Remedy:
    """What the faults ask for, by the name of each distribution and its cause.

    pip is called once for all that it need not build, so that everything fits one NumPy.
    """

    def __init__(self, causes: dict[str, str]) -> None:
        self._advice: list[str] = []
        self._preparations: list[str] = []
        self._from_conda: dict[Path, list[str]] = {}
        self._from_pip: list[str] = []
        self._is_forced = False
        self._builds: list[str] = []
        self._numpy = [f"numpy=={version}" for version in _numpy_versions()[:1]]
        for name, cause in causes.items():
            self._add(name, cause)

    def __str__(self) -> str:
        return "\n".join([*dict.fromkeys(self._advice), "To mend the installation, run", f"    {self.command}"])

    @property
    def command(self) -> str:
        steps = [*self._preparations, *(_conda(prefix, names) for prefix, names in self._from_conda.items())]
        if self._from_pip:
            force = ["--force-reinstall", "--no-cache-dir"] if self._is_forced else []
            others = dict.fromkeys(requirement(name) for name in self._from_pip if name != "numpy")
            steps.append(_pip("install", *force, *others, *self._numpy or ["numpy"]))
        return " && ".join(dict.fromkeys([*steps, *self._builds]))

    def _add(self, name: str, cause: str) -> None:
        is_missing = cause.startswith("ModuleNotFoundError")
        if name == START:
            self._advice.append("mpi4py must use the MPI that PETSc was built with. Put its mpicc on the PATH.")
            self._builds.append(_rebuild("mpi4py"))
        elif name == "petsc4py" and re.search(_OTHER_NUMPY, cause):
            # pip leaves the system's NumPy in place, behind its own. Otherwise the break is that between 1 and 2.
            versions = _numpy_versions()
            self._go_back_to(f"numpy=={versions[-1]}" if len(set(versions)) > 1 else "numpy<2")
        elif _is_from_conda(name):
            self._from_conda.setdefault(Path(sys.prefix), []).append(name)
        elif name in _FROM_APT:
            self._add_compiled(name, is_missing)
        else:
            self._from_pip.append(name)
            needs_another_version = name != "numpy" and re.search("numpy|fvpetsc needs", cause, re.IGNORECASE)
            self._is_forced |= not (needs_another_version or (is_missing and not _is_recorded(name)))

    def _add_compiled(self, name: str, is_missing: bool) -> None:
        """petsc4py and mpi4py must come from the same place as PETSc and MPI."""
        is_debian = sys.base_prefix == "/usr" and _DEBIAN_PACKAGES.is_dir()
        if version := _version_in_petsc_dir():
            self._advice.append("The mpicc on the PATH must be that of the PETSc in PETSC_DIR.")
            self._builds.append(_rebuild(name, f"=={version}.*" if name == "petsc4py" else ""))
        elif name == "petsc4py" and os.environ.get("PETSC_DIR"):
            self._advice.append(f"PETSC_DIR is {os.environ['PETSC_DIR']}, which holds no PETSc. Correct it if you can.")
            self._preparations.append("unset PETSC_DIR")
        elif Path(sys.base_prefix, "conda-meta").is_dir():
            self._from_conda.setdefault(Path(sys.base_prefix), []).append(name)
        elif is_debian and (is_missing or str(_DEBIAN_PACKAGES) in sys.path):
            self._add_from_debian(name)
        elif name == "mpi4py":
            self._advice.append("Load your MPI, so that mpicc is on the PATH. That may be enough.")
            self._builds.append(_rebuild(name))
        else:
            self._advice.append("This builds PETSc in about 15 minutes. To use an installed one, set PETSC_DIR.")
            self._from_pip += ["petsc", "petsc4py"]
            self._is_forced = True

    def _add_from_debian(self, name: str) -> None:
        is_installed, is_seen = any(_DEBIAN_PACKAGES.glob(f"{name}*")), str(_DEBIAN_PACKAGES) in sys.path
        if is_installed and is_seen and any(Path(sys.prefix).glob(f"lib/python*/site-packages/{name}")):
            self._advice.append(f"This environment's {name} hides that of the system.")
            self._preparations.append(_pip("uninstall", "--yes", name))
        elif is_seen or not is_installed:
            self._preparations.append(f"sudo apt install --reinstall {_FROM_APT[name]}")
        if not is_seen:
            self._advice.append("This environment does not see the system's packages.")
            opening = ["/usr/bin/python3", "-m", "venv", "--system-site-packages", sys.prefix]
            self._preparations.append(shlex.join(opening))
        ours, system = _numpy_versions()[:1], _numpy_versions(path=[str(_DEBIAN_PACKAGES)])[:1]
        if name == "petsc4py" and len({version.partition(".")[0] for version in ours + system}) > 1:
            self._go_back_to(f"numpy=={system[0]}")

    def _go_back_to(self, numpy: str) -> None:
        self._advice.append("petsc4py was built for another version of NumPy, which the other packages must then fit.")
        self._numpy = [numpy]
        self._from_pip += ["numpy", *_users_of_numpy()]


def parallel_hdf5_remedy() -> str:
    if _is_recorded("h5py._debian_h5py_mpi"):
        return f"pip's h5py hides the system's parallel one, which comes back with: {_pip('uninstall', 'h5py')}"
    return f"with a parallel HDF5 library this avoids it: CC=mpicc HDF5_MPI=ON {_rebuild('h5py')}"


def requirement(name: str) -> str:
    """With the versions that fvpetsc asks for, as in 'scipy>=1.10'."""
    asked = [line.lower() for found in metadata.distributions(name="fvpetsc") for line in found.requires or []]
    return next((line for line in asked if re.fullmatch(rf"{name}[<>=][^;]*", line)), name)


def _is_recorded(name: str) -> bool:
    return any(metadata.distributions(name=name))


def _is_from_conda(name: str) -> bool:
    """pip's build in its place would not use conda's MPI and HDF5."""
    return any(Path(sys.prefix, "conda-meta").glob(f"{_IN_CONDA.get(name, name)}-[0-9]*.json"))


def _conda(prefix: Path, names: list[str]) -> str:
    programs = ["micromamba", "mamba", os.environ.get("MAMBA_EXE", ""), "conda", os.environ.get("CONDA_EXE", "")]
    program = next(filter(shutil.which, programs), "conda")
    wanted = [_IN_CONDA.get(name, name) + requirement(name).removeprefix(name) for name in names]
    return shlex.join([program, "install", "--prefix", str(prefix), "-c", "conda-forge", "--force-reinstall", *wanted])


def _pip(*words: str) -> str:
    return shlex.join([sys.executable, "-m", "pip", *words])


def _rebuild(name: str, version: str = "") -> str:
    return _pip("install", "--force-reinstall", "--no-deps", "--no-cache-dir", "--no-binary", name, name + version)


def _version_in_petsc_dir() -> str:
    try:
        header = Path(os.environ["PETSC_DIR"], "include", "petscversion.h").read_text(errors="replace")
    except (KeyError, OSError):
        return ""
    return ".".join(re.findall(r"#define PETSC_VERSION_M(?:AJ|IN)OR\s+(\d+)", header))


def _numpy_versions(path: list[str] | None = None) -> list[str]:
    """The one that Python imports is first."""
    return [found.version for found in metadata.distributions(name="numpy", path=path or sys.path)]


def _users_of_numpy() -> list[str]:
    """Those that were installed beside NumPy. pip fits a package to an older NumPy only if it is named."""
    folders = [str(found.locate_file("")) for found in metadata.distributions(name="numpy")][:1]
    names = {
        found.name.lower().replace("_", "-")
        for found in metadata.distributions(path=folders)
        if any(re.match(r"numpy\b(?!.*extra)", line) for line in found.requires or [])
    }
    return sorted(names - {"fvpetsc", "petsc4py"})
