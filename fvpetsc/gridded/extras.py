"""The libraries that only some files need, and that are therefore not always installed."""

from importlib import import_module
from typing import Any

from fvpetsc.errors import InputError

_EXTRAS = {"pyproj": "projections", "rasterio": "geotiff", "eccodes": "grib"}


def library(name: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except (ImportError, OSError, RuntimeError) as error:
        cure = f"pip install {name}, or set FVPETSC_EXTRAS={_EXTRAS[name]} for run_mpi.sh"
        fault = "" if isinstance(error, ModuleNotFoundError) else f", which cannot start ({error})"
        raise InputError(f"{purpose} needs the package {name}{fault}: {cure}") from None
