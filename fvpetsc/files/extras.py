"""The libraries that only some files need, and that are therefore not always installed."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from fvpetsc.errors import InputError

_EXTRAS = {"pyproj": "projections", "rasterio": "geotiff", "eccodes": "grib", "shapely": "mesh", "shapefile": "mesh"}
_PACKAGES = {"shapefile": "pyshp"}


def require(name: str, purpose: str) -> None:
    if find_spec(name) is None:
        cure = f"pip install {_PACKAGES.get(name, name)}, or set FVPETSC_EXTRAS={_EXTRAS[name]} for run_mpi.sh"
        raise InputError(f"{purpose} needs the package {name}: {cure}")


def library(name: str, purpose: str) -> Any:
    require(name, purpose)
    try:
        return import_module(name)
    except (ImportError, OSError) as error:
        raise InputError(f"{purpose} needs the package {name}, which cannot start: {error}") from None
