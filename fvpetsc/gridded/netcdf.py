"""Opens netCDF files and reads numbers from them, with a plain error for a damaged one."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.gridded.classic import require_whole
from fvpetsc.text.decoding import read_bytes

MOST_VALUES = 500_000_000
"""In one read."""

_HUGE = 1e18
"""Fill values are larger than this, also where a file forgets to declare them."""


def is_netcdf(path: Path) -> bool:
    return path.is_file() and read_bytes(path, 4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file for reading. Errors in the block get its name."""
    try:
        require_whole(path)
        with netCDF4.Dataset(path) as file:
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.key) from None
    except (OSError, RuntimeError, UnicodeError, AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
        # The library reports the faults of a file as any of these.
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as netCDF, and may be damaged: {cause}") from error


def find_variable(file: Any, name: str) -> Any:
    """The variable of this name, or the only one that differs from it in letter case alone."""
    alike = [other for other in file.variables if other.lower() == name.lower()]
    if name not in alike and len(alike) != 1:
        data = [other for other in file.variables if other not in file.dimensions]
        raise InputError(f"there is no variable '{name}'; {suggest(name, data)}")
    return file.variables[name if name in alike else alike[0]]


def attribute(owner: Any, name: str) -> str:
    """An attribute as text; empty if there is none."""
    return str(owner.getncattr(name)).strip(" \0") if name in owner.ncattrs() else ""


def numbers(variable: Any, index: tuple[int | slice, ...] | None = None) -> Array:
    """Unpacked values, with NaN for the missing ones."""
    index = (slice(None),) * variable.ndim if index is None else index
    lengths = [len(range(size)[part]) for size, part in zip(variable.shape, index, strict=True) if type(part) is slice]
    if math.prod(lengths) > MOST_VALUES:
        raise InputError(f"{variable.name} claims {math.prod(lengths):,} values; the limit is {MOST_VALUES:,}")
    if getattr(variable.dtype, "kind", "") not in ("i", "u", "f"):
        raise InputError(f"{variable.name} does not hold numbers")
    with warnings.catch_warnings():
        # The library warns of, and then ignores, a missing value that has another type than the data.
        warnings.simplefilter("ignore")
        values = np.ma.filled(np.ma.asarray(variable[index or ...]).astype(float), np.nan)
        missing = ~(np.abs(values) < _HUGE)
        if "scale_factor" not in variable.ncattrs():
            for stated in np.ravel(getattr(variable, "missing_value", [])):
                missing |= np.isclose(values, _as_number(stated), rtol=1e-7, atol=0)
    return np.where(missing, np.nan, values)


def _as_number(given: Any) -> float:
    try:
        return float(given)
    except ValueError:
        return math.nan
