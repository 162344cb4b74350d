"""Report versions, MPI, parallel HDF5 and solvers, and one command that mends all that is missing or broken."""

import shutil
import subprocess
from argparse import ArgumentParser, Namespace

from fvpetsc.messages import log


def add_arguments(parser: ArgumentParser) -> None:
    """It takes none."""


def execute(arguments: Namespace) -> None:
    from fvpetsc.cli.installation import require_packages
    from fvpetsc.cli.remedy import parallel_hdf5_remedy

    require_packages()

    import h5py

    from fvpetsc.mesh.plex import graph_partitioner
    from fvpetsc.parallel import PETSc, require_real_doubles, world
    from fvpetsc.simulation.recording import versions

    found = versions() | {"HDF5": h5py.version.hdf5_version}
    for name, version in found.items():
        log.info(f"{name:15}{version}")
    log.info(f"{'ranks':15}{world.size}")
    require_real_doubles()
    log.info(f"{'indices':15}{8 * PETSc.IntType().itemsize} bits")
    checks = {
        "mpiexec": (
            _launcher(found["mpi"]),
            "put the mpiexec of the MPI above on the PATH to run on several ranks",
        ),
        "parallel HDF5": (
            _has_parallel_hdf5(),
            f"output goes through one rank; {parallel_hdf5_remedy()}",
        ),
        "partitioner": (
            graph_partitioner(),
            "a space-filling curve is used; PETSc's --download-ptscotch cuts better",
        ),
        "hypre": (
            PETSc.Sys.hasExternalPackage("hypre"),
            "GAMG is used; PETSc's --download-hypre is often faster",
        ),
        "MUMPS": (PETSc.Sys.hasExternalPackage("mumps"), "no default needs it"),
    }
    for name, (result, advice) in checks.items():
        log.info(f"{name:15}{'yes' if result is True else result or f'no: {advice}'}")


def _launcher(library: str) -> str | None:
    """The mpiexec on the PATH, unless it belongs to another MPI and would start unconnected copies."""
    path = shutil.which("mpiexec")
    if path is None:
        return None
    answer = subprocess.run([path, "--version"], capture_output=True, text=True, check=False).stdout
    is_open_mpi = any(name in answer for name in ("Open MPI", "OpenRTE"))
    return path if is_open_mpi == library.startswith("Open MPI") else None


def _has_parallel_hdf5() -> bool:
    """Debian's h5py holds both builds, and picks the parallel one under mpiexec."""
    from importlib.util import find_spec

    import h5py

    return bool(h5py.get_config().mpi or find_spec("h5py._debian_h5py_mpi"))
