"""Opens netCDF files, and GRIB and GeoTIFF files as such, and reads numbers, with a plain error for a damaged one."""

import math
import mmap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.classic import require_whole
from fvpetsc.files.datasets.geotiff import opened_geotiff
from fvpetsc.files.datasets.grib import grib_dataset
from fvpetsc.files.decoding import read_bytes
from fvpetsc.files.signatures import is_grib, is_tiff

MOST_VALUES = 500_000_000
"""In one read."""

_HUGE = 1e18
"""Fill values are larger than this, also where a file forgets to declare them."""
_MARKERS = ("missing_value", "FillValue", "fill_value", "fillvalue", "MissingValue", "nodata")
_LIMITS = {"valid_min", "valid_max", "valid_range"}
_VALUES_ON_TRUST = 4_000_000
_BEST_COMPRESSION = 1100
"""Deflate reaches 1032 on a constant."""

_MOST_OPEN_FILES = 24
_HDF_ERROR = -101

Index = tuple[int | slice, ...]

_open_files: dict[tuple[Path, int, int], Any] = {}
"""In the order of their last use."""
_keepers: list[None] = []


def is_netcdf(path: Path) -> bool:
    if any(path == key[0] for key in _open_files):
        return True
    return path.is_file() and read_bytes(path, 4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def can_be_opened(path: Path) -> bool:
    return is_netcdf(path) or is_grib(path) or is_tiff(path)


@contextmanager
def kept_open() -> Iterator[None]:
    """In this block a netCDF file is opened once, however often it is read. After it, the file can be written again."""
    _keepers.append(None)
    try:
        yield
    finally:
        _keepers.pop()
        while _open_files and not _keepers:
            _open_files.popitem()[1].close()


def dataset_at(path: Path) -> Any:
    """A netCDF file for reading. If netCDF4 was imported before fvpetsc, it wants a lock, but not on a mapped file."""
    try:
        return netCDF4.Dataset(path)
    except OSError as error:
        if error.errno != _HDF_ERROR:
            raise
    with path.open("rb") as file:
        return netCDF4.Dataset(path, memory=mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def _netcdf_file(path: Path) -> Any:
    status = path.stat()
    key = path, status.st_size, status.st_mtime_ns
    if (file := _open_files.pop(key, None)) is None:
        require_whole(path)
        file = dataset_at(path)
    _open_files[key] = file
    if len(_open_files) > _MOST_OPEN_FILES:
        _open_files.pop(next(iter(_open_files))).close()
    return file


def _format_of(path: Path) -> str:
    if any(path == kept for kept, *_ in _open_files) or is_netcdf(path):
        return "netCDF"
    return "GRIB" if is_grib(path) else "GeoTIFF" if is_tiff(path) else "netCDF"


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file for reading. Errors in the block get its name."""
    format = _format_of(path)
    try:
        if format == "netCDF":
            with kept_open():
                yield _netcdf_file(path)
        else:
            with opened_geotiff(path) if format == "GeoTIFF" else nullcontext(grib_dataset(path)) as file:
                yield file
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.key) from None
    except MemoryError:
        raise InputError(f"{path}: what is needed of it does not fit in memory") from None
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        # The libraries report the faults of a file as any of these.
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read as {format}, and may be damaged: {cause}") from error


def find_variable(file: Any, name: str) -> Any:
    """The variable of this name, or the only one that differs from it in letter case alone or has it as an alias."""
    if name in file.variables:
        return file.variables[name]
    for alike in (
        [other for other in file.variables if other.lower() == name.lower()],
        [other for other, variable in file.variables.items() if attribute(variable, "alias").lower() == name.lower()],
    ):
        if len(alike) == 1:
            return file.variables[alike[0]]
    data = [other for other in file.variables if other not in file.dimensions]
    raise InputError(f"there is no variable '{name}'; {suggest(name, data)}")


def attribute(owner: Any, name: str) -> str:
    """An attribute as text; empty if there is none."""
    return str(owner.getncattr(name)).strip(" \0") if name in owner.ncattrs() else ""


def numbers(variable: Any, index: Index | None = None) -> Array:
    """Unpacked values, with NaN for the missing ones."""
    index = (slice(None),) * variable.ndim if index is None else index
    lengths = [len(range(size)[part]) for size, part in zip(variable.shape, index, strict=True) if type(part) is slice]
    if math.prod(lengths) > MOST_VALUES:
        raise InputError(f"{variable.name} claims {math.prod(lengths):,} values; the limit is {MOST_VALUES:,}")
    if getattr(variable.dtype, "kind", "") not in ("i", "u", "f"):
        raise InputError(f"{variable.name} does not hold numbers")
    if math.prod(lengths) > _VALUES_ON_TRUST:
        _require_stored(variable, math.prod(lengths))
    names = variable.ncattrs()
    with warnings.catch_warnings():
        # The library warns of, and then ignores, a missing value that has another type than the data.
        warnings.simplefilter("ignore")
        values, missing = _unpacked(variable, index, names)
        missing = missing | ~(np.abs(values) < _HUGE)
        scale = _as_number(variable.getncattr("scale_factor")) if "scale_factor" in names else None
        for stated in (marker for name in _MARKERS if name in names for marker in np.ravel(variable.getncattr(name))):
            marker = unpacked(variable, _as_number(stated))
            is_packed = scale is not None and variable.dtype.kind != "f"
            missing |= np.abs(values - marker) <= (abs(scale or 1) / 4 if is_packed else 1e-7 * abs(marker))
    return np.where(missing, np.nan, values)


def unpacked(variable: Any, stored: Any) -> Any:
    """The values that these `stored` numbers of the variable stand for."""
    names = variable.ncattrs()
    scale, offset = (_as_number(variable.getncattr(n)) if n in names else None for n in ("scale_factor", "add_offset"))
    return stored * (scale or 1) + (offset or 0)


def _unpacked(variable: Any, index: Index, names: list[str]) -> tuple[Array, Array]:
    """The values, and which the library masks. It would unpack them too, but masked arrays make that slow."""
    limits = [np.ravel(variable.getncattr(name)) for name in _LIMITS if name in names]
    is_packed = variable.dtype.kind == "i" and {"scale_factor", "add_offset"} & {*names} and "_Unsigned" not in names
    if is_packed and any(limit.dtype.kind == "f" for limit in limits) and variable.mask:
        return _within_real_limits(variable, index)
    if not {"scale_factor", "add_offset"} <= {*names} or "_Unsigned" in names:
        given = variable[index or ...]
        return np.asarray(given, dtype=float), np.ma.getmask(given)
    variable.set_auto_scale(False)
    try:
        packed = variable[index or ...]
    finally:
        variable.set_auto_scale(True)
    return (np.asarray(packed) * variable.scale_factor + variable.add_offset).astype(float), np.ma.getmask(packed)


def _within_real_limits(variable: Any, index: Index) -> tuple[Array, Array]:
    """`_unpacked` where integers have a valid range of floats.

    CF has the range hold for the stored numbers, but a tool that packs a file leaves it as it was. So a value is
    invalid only if it is so in both senses.
    """
    variable.set_auto_maskandscale(False)
    try:
        stored = np.asarray(variable[index or ...])
    finally:
        variable.set_auto_maskandscale(True)
    ends = getattr(variable, "valid_min", -math.inf), getattr(variable, "valid_max", math.inf)
    low, high = map(_as_number, getattr(variable, "valid_range", ends))
    values, rounding = unpacked(variable, stored.astype(float)), abs(unpacked(variable, 1) - unpacked(variable, 0))
    is_invalid = ((stored < low) | (stored > high)) & ((values < low - rounding) | (values > high + rounding))
    return values, is_invalid | (stored == _unwritten(variable))


def _unwritten(variable: Any) -> Any:
    return getattr(variable, "_FillValue", netCDF4.default_fillvals[variable.dtype.str[1:]])


def coordinate_values(variable: Any, index: Index | None = None) -> Array:
    """`numbers` with no regard to a valid range, which goes stale when files are joined or longitudes shifted."""
    if _LIMITS.isdisjoint(variable.ncattrs()):
        return numbers(variable, index)
    variable.set_auto_mask(False)
    try:
        values = numbers(variable, index)
    finally:
        variable.set_auto_mask(True)
    return np.where(values == _unwritten(variable), np.nan, values)


def texts(variable: Any, along: str | None = None) -> list[str]:
    """The strings of a variable of strings or of characters. They lie `along` a dimension, by default its first."""
    if variable.size > _VALUES_ON_TRUST:
        raise InputError(f"{variable.name} claims {variable.size:,} characters")
    variable.set_auto_chartostring(False)
    rows = np.ma.filled(variable[...], b"")
    rows = rows if along is None or along == variable.dimensions[0] else rows.T
    rows = np.atleast_1d(rows) if variable.dtype is str else [b"".join(row).decode() for row in np.atleast_2d(rows)]
    return [row.strip() for row in rows]


def _require_stored(variable: Any, count: int) -> None:
    """A netCDF-4 file may declare any size, and the library then makes up the values that were never written."""
    if not isinstance(variable, netCDF4.Variable) or variable.group().disk_format != "HDF5":
        return
    import h5py

    path = Path(variable.group().filepath())
    try:
        with h5py.File(path, "r", locking=False) as file:
            stored = file[variable.name].id.get_storage_size()
    except (OSError, KeyError):
        stored = 0
    if count * variable.dtype.itemsize > _BEST_COMPRESSION * (stored or path.stat().st_size):
        raise InputError(f"it is cut short or damaged: {variable.name} claims {variable.size:,} values that it lacks")


def _as_number(given: Any) -> float:
    try:
        return float(np.ravel(given)[0])
    except ValueError:
        return math.nan
