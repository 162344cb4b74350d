"""Finds which dimension of a variable is which, from CF attributes, units or names."""

import re
from typing import Any, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.gridded.netcdf import attribute, numbers
from fvpetsc.text.units import size_in

Role = Literal["x", "y", "z", "t"]

_STANDARD_NAMES: dict[str, Role] = {
    **dict.fromkeys(["longitude", "projection_x_coordinate"], "x"),
    **dict.fromkeys(["latitude", "projection_y_coordinate"], "y"),
    **dict.fromkeys(["depth", "height", "altitude"], "z"),
    "time": "t",
}
_UNITS: dict[Role, str] = {"x": r"deg(ree)?s?[_ ]?(e|east)", "y": r"deg(ree)?s?[_ ]?(n|north)", "t": r".* since .*"}
_NAMES: dict[Role, str] = {
    "x": r"(nav_)?(lon|long|longitude|x|easting)(_\w+)?",
    "y": r"(nav_)?(lat|latitude|y|northing)(_\w+)?",
    "z": r"(depth|lev|level|z|height)t?(_\w+)?",
    "t": r"(\w+_)?(time|t|month)(_\w+)?",
}


def role_of(coordinate: Any) -> Role | None:
    if role := _STANDARD_NAMES.get(attribute(coordinate, "standard_name")):
        return role
    units = attribute(coordinate, "units").lower()
    axis = (attribute(coordinate, "axis") or attribute(coordinate, "cartesian_axis")).lower()
    for role in _NAMES:
        if axis == role or re.fullmatch(_UNITS.get(role, "(?!)"), units):
            return role
    if attribute(coordinate, "positive"):
        return "z"
    return next((role for role, names in _NAMES.items() if re.fullmatch(names, coordinate.name.lower())), None)


def is_in_degrees(coordinate: Any) -> bool | None:
    """Whether a horizontal coordinate is an angle or a length, if it says."""
    units, names = attribute(coordinate, "units"), f"{coordinate.name} {attribute(coordinate, 'standard_name')}"
    if size_in(units, "m") or "projection" in names:
        return False
    return True if size_in(units, "degree") or re.search("lon|lat", names.lower()) else None


def coordinates_of(variable: Any) -> dict[Role, tuple[str, Any]]:
    """The dimension and the coordinate variable of each role that `variable` has."""
    file, listed = variable.group(), attribute(variable, "coordinates").split()
    others = sorted(file.variables.values(), key=lambda v: (v.dimensions != (v.name,), v.name not in listed, v.ndim))
    found: dict[Role, tuple[str, Any]] = {}
    for other in others:
        fits = other.name != variable.name and other.ndim in (1, 2) and {*other.dimensions} <= {*variable.dimensions}
        if not fits or (role := role_of(other)) is None or role in found:
            continue
        if attribute(other, "standard_name") in ("grid_longitude", "grid_latitude"):
            raise InputError(f"{variable.name} lies on a grid with a rotated pole; {_REGRID}")
        if other.ndim == 1 or role in "xy":
            dimension = other.dimensions[0] if other.ndim == 1 else _varying_dimension(other)
            if dimension not in [taken for taken, _ in found.values()]:
                found[role] = dimension, other
    return found


_REGRID = "interpolate it to longitude and latitude first, for example with 'cdo remapbil'"


def _varying_dimension(coordinate: Any) -> str:
    """Some files repeat each axis of a rectangular grid along the other."""
    for axis in (0, 1):
        indices = [
            (slice(None), line) if axis == 0 else (line, slice(None)) for line in (0, coordinate.shape[1 - axis] // 2)
        ]
        first, middle = (numbers(coordinate, index) for index in indices)
        if np.ptp(first) > 0 and np.abs(first - middle).max() < 1e-3 * np.ptp(first) / len(first):
            return coordinate.dimensions[axis]
    raise InputError(f"{coordinate.name} describes a curvilinear grid; {_REGRID}")


def horizontal_values(dimension: str, coordinate: Any) -> Array:
    """Degrees or metres along `dimension`."""
    units = attribute(coordinate, "units")
    values = numbers(coordinate, tuple(slice(None) if name == dimension else 0 for name in coordinate.dimensions))
    return values * (size_in(units, "m") or size_in(units, "degree") or 1.0)


def is_positive_down(variable: Any) -> bool | None:
    """Whether a vertical position is a depth or a height, if its attributes say."""
    if (positive := attribute(variable, "positive").lower()) in ("up", "down"):
        return positive == "down"
    name = attribute(variable, "standard_name")
    return True if "depth" in name else False if re.search("height|altitude|elevation", name) else None


def depths_of(coordinate: Any) -> Array:
    """Metres below the surface. A decibar counts as a metre."""
    units, values = attribute(coordinate, "units"), numbers(coordinate)
    size = (size_in(units, "m") or size_in(units, "dbar")) if units else 1.0
    if size is None or attribute(coordinate, "formula_terms") or not np.isfinite(values).all():
        raise InputError(f"the levels in {coordinate.name} are not depths or heights; interpolate to such first")
    down = is_positive_down(coordinate)
    # An ocean has no levels in the air, whatever the attribute says.
    return size * (values if values.min() >= 0 or (down and values.max() > 0) else 0 - values)
