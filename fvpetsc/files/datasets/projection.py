"""Map projections, through PROJ."""

import warnings
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from fvpetsc.arrays import Array, unit
from fvpetsc.errors import InputError
from fvpetsc.files.extras import library

GEOGRAPHIC = "EPSG:4326"


def _pyproj() -> Any:
    return library("pyproj", "a map projection")


@lru_cache
def _system(crs: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"'{crs[:80]}' is no known system of coordinates; give one such as \"EPSG:32631\"") from None


def is_projected(crs: str) -> bool:
    """Whether the coordinates of a mesh in this system are metres on a plane, and not degrees."""
    system = _system(crs)
    if system.is_projected and system.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"{system.name} is in {system.axis_info[0].unit_name}, but a mesh must be in metres")
    if not system.is_projected and (not system.is_geographic or system.is_derived):
        raise InputError(f"{system.name} is neither a map projection nor longitude and latitude")
    return bool(system.is_projected)


def is_geographic(crs: str) -> bool:
    system = _system(crs)
    return bool(system.is_geographic and not system.is_derived)


def is_local(crs: str) -> bool:
    """Whether the system has no place on the Earth."""
    return bool(_system(crs).is_engineering)


def short_form(crs: str) -> str:
    """Its code, such as "EPSG:32631", if it has one, and else its definition on one line."""
    code = _system(crs).to_authority(min_confidence=90)
    return ":".join(code) if code else " ".join(crs.split())


def distortion(crs: str, x: Array, y: Array) -> float:
    """The largest relative error of a projection's lengths at the outermost of these positions."""
    ends = [pick(values) for values in (x, y) for pick in (np.argmin, np.argmax) if len(values)]
    x, y = np.tile(x[ends], 2), np.tile(y[ends], 2)
    step = np.repeat([1.0, 0.0], len(ends))
    start, end = transformed(x, y, crs, GEOGRAPHIC), transformed(x + step, y + 1 - step, crs, GEOGRAPHIC)
    return float(np.abs(1 / _system(GEOGRAPHIC).get_geod().inv(*start, *end)[2] - 1).max(initial=0))


def cf_attributes(crs: str) -> dict[str, Any]:
    """Those of a CF grid mapping variable."""
    return {key: value for key, value in _system(crs).to_cf().items() if value is not None}


def grid_mapping_of(file: Any, variables: Iterable[Any]) -> str | None:
    """The system of the first grid mapping that the `variables` of a netCDF file name, or of D-Flow FM's."""
    stated = (str(one.getncattr("grid_mapping")) for one in variables if "grid_mapping" in one.ncattrs())
    names = [name for text in stated for name in text.replace(":", " ").split()[:1]]
    mappings = (file[name] for name in [*names, "projected_coordinate_system"] if name in file.variables)
    return next((crs_of({key: one.getncattr(key) for key in one.ncattrs()}) for one in mappings), None)


def crs_of(attributes: dict[str, Any]) -> str | None:
    """The system that the attributes of a grid mapping variable describe, unless they call it unknown."""
    for name in ("crs_wkt", "spatial_ref", "wkt", "epsg", "EPSG_code", "epsg_code", "proj4", "proj4_params"):
        if (given := str(attributes.get(name, "")).strip()) not in ("", "0", "EPSG:0"):
            return f"EPSG:{given}" if given.isdecimal() else given
    if str(attributes.get("grid_mapping_name", "Unknown")).startswith("Unknown"):
        return None
    pyproj = _pyproj()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return str(pyproj.CRS.from_cf(attributes).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"its grid mapping is not understood: {error}") from None


@lru_cache
def _transformer(source: str, target: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.Transformer.from_crs(_system(source), _system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"positions in {_system(source).name} cannot be brought to {_system(target).name}") from None


def transformed(x: Array, y: Array, source: str, target: str) -> tuple[Array, Array]:
    """Positions in the `target` system. Projected ones are in metres, whatever the unit of their system."""
    if source == target or x.size == 0:
        return x, y
    before, after = (_metres(crs) for crs in (source, target))
    # Two values at least, since the library takes an array of one for a number.
    new_x, new_y = _transformer(source, target).transform(*(np.append(a, a.flat[0]) / before for a in (x, y)))
    if (lost := ~np.isfinite(new_x[:-1] + new_y[:-1])).any():
        place = f"{x.flat[lost.argmax()]:.7g}, {y.flat[lost.argmax()]:.7g}"
        raise InputError(f"the position {place} in {_system(source).name} has no place in {_system(target).name}")
    return after * new_x[:-1].reshape(x.shape), after * new_y[:-1].reshape(y.shape)


def _metres(crs: str) -> float:
    system = _system(crs)
    return float(system.axis_info[0].unit_conversion_factor) if system.is_projected else 1.0


def east_in(crs: str, lon: Array, lat: Array) -> Array:
    """The direction of east in the axes of a conformal projection, as a complex number of modulus one."""
    (x0, y0), (x1, y1) = (transformed(lon, (lat + step).clip(-90, 90), GEOGRAPHIC, crs) for step in (-1e-4, 1e-4))
    return -1j * unit(x1 - x0 + 1j * (y1 - y0))
