"""The software that a run uses."""

import platform
from functools import cache
from importlib import metadata

import h5py

from fvpetsc import __version__
from fvpetsc.parallel import MPI, PETSc


@cache
def versions() -> dict[str, str]:
    return {
        "fvpetsc": __version__,
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": " ".join(MPI.Get_library_version().strip("\0").replace(",", "\n").splitlines()[0].split()),
        "h5py": h5py.__version__,
        **{name: metadata.version(name) for name in ("numpy", "scipy", "numba")},
    }
