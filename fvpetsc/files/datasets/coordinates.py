"""Finds which dimension of a variable is which, from CF attributes, units or names."""

import re
from typing import Any, Literal

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import attribute, coordinate_values
from fvpetsc.files.units import size_in

Role = Literal["x", "y", "z", "t"]

_STANDARD_NAMES: dict[str, Role] = {
    **dict.fromkeys(["longitude", "grid_longitude", "projection_x_coordinate"], "x"),
    **dict.fromkeys(["latitude", "grid_latitude", "projection_y_coordinate"], "y"),
    **dict.fromkeys(["depth", "height", "altitude"], "z"),
    "time": "t",
}
_UNITS: dict[Role, str] = {"x": r"deg(ree)?s?[_ ]?(e|east)", "y": r"deg(ree)?s?[_ ]?(n|north)", "t": r".* since .*"}
_NAMES: dict[Role, str] = {
    "x": r"(nav_|geo|r|x)?(lon|long|longitude)(_\w+)?|(x|easting)(_\w+)?|glamt",
    "y": r"(nav_|geo|r|x)?(lat|latitude)(_\w+)?|(y|northing)(_\w+)?|gphit",
    "z": r"(depth|lev|level|z|height)[tuvw]?(_\w+)?|zcor|zcoordinates",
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
    return True if size_in(units, "degree") or re.search("lon|lat|glam|gphi", names.lower()) else None


def is_rotated(coordinate: Any) -> bool:
    """Whether it is a longitude or a latitude about another pole."""
    is_called_so = coordinate.name in ("rlon", "rlat") or "rotated" in attribute(coordinate, "long_name").lower()
    standard = attribute(coordinate, "standard_name")
    return standard in ("grid_longitude", "grid_latitude") or (is_called_so and coordinate.ndim == 1 and not standard)


def is_nominal(coordinate: Any) -> bool:
    """Whether it is an axis that ocean models write for plotting, and that is true only where their grid is regular."""
    is_of_mom = re.fullmatch("[xy][tu]_ocean|[xy][hq]", coordinate.name) is not None
    return coordinate.ndim == 1 and (is_of_mom or "nominal" in attribute(coordinate, "long_name").lower())


def _is_index(coordinate: Any) -> bool:
    words = f"{attribute(coordinate, 'standard_name')} {attribute(coordinate, 'long_name')}".lower()
    return is_in_degrees(coordinate) is None and re.search("index|indices|dimension of the grid", words) is not None


def is_reference_time(coordinate: Any) -> bool:
    described = f"{attribute(coordinate, 'standard_name')} {attribute(coordinate, 'long_name')} {coordinate.name}"
    return re.search("forecast.reference|initial time|reftime", described.lower()) is not None


def is_lead(coordinate: Any) -> bool:
    """Whether it is the time since a forecast's start."""
    is_called_so = coordinate.name in ("step", "leadtime", "lead_time", "forecast_period")
    is_lead = is_called_so or attribute(coordinate, "standard_name") == "forecast_period"
    return is_lead and size_in(attribute(coordinate, "units"), "s") is not None


def _candidates(variable: Any, role: Role) -> list[Any]:
    others = variable.group().variables.values()
    fitting = [
        other for other in others if other.name != variable.name and {*other.dimensions} <= {*variable.dimensions}
    ]
    return [other for other in fitting if role_of(other) == role]


def _rank(variable: Any, coordinate: Any) -> tuple[Any, ...]:
    """What the attribute `coordinates` lists comes first, and then the variable named after its dimension."""
    is_listed = coordinate.name in attribute(variable, "coordinates").split()
    return not is_listed, coordinate.dimensions != (coordinate.name,), coordinate.ndim


def time_coordinate(variable: Any, taken: tuple[str, ...]) -> Any:
    """The time for which the values hold, or else the start of their forecast. None if there is neither."""
    listed = [*attribute(variable, "coordinates").split(), "time", "valid_time"]
    found = [
        other
        for other in _candidates(variable, "t")
        if not is_lead(other)
        and {*other.dimensions}.isdisjoint(taken)
        and (other.ndim == 1 or other.name in listed or attribute(other, "standard_name") == "time")
    ]

    def rank(other: Any) -> tuple[Any, ...]:
        is_dated = " since " in attribute(other, "units").lower()
        return (
            other.ndim == 0,
            is_reference_time(other),
            other.name != "valid_time",
            not is_dated,
            _rank(variable, other),
        )

    return min(found, key=rank, default=None)


def vertical_coordinate(variable: Any, taken: tuple[str, ...]) -> Any:
    """The levels along a dimension that is not `taken`, or None."""
    found = [other for other in _candidates(variable, "z") if other.ndim == 1 and other.dimensions[0] not in taken]
    return min(
        found, key=lambda other: (not size_in(attribute(other, "units"), "m"), _rank(variable, other)), default=None
    )


def horizontal_coordinates(variable: Any, in_degrees: bool) -> tuple[Any, Any] | None:
    """The two that place the variable, if it has them. Of several, those `in_degrees` or not come first."""

    def rank(other: Any) -> tuple[Any, ...]:
        # A name alone, such as x_wind, makes no coordinate of what is neither an axis nor listed.
        is_doubtful = _rank(variable, other)[:2] == (True, True) and other.name.lower() not in ("x", "y")
        kind = {in_degrees: 0, None: 3 if is_doubtful else 1}.get(is_in_degrees(other), 2)
        # TPXO has the positions of all its staggered points on the same dimensions.
        suffix = other.name.rpartition("_")[2]
        is_of_another = suffix in ("u", "v") and suffix != variable.name[0].lower()
        return kind, is_rotated(other), is_nominal(other), *_rank(variable, other), is_of_another

    roles: tuple[Role, Role] = "x", "y"
    x, y = (
        min((c for c in _candidates(variable, role) if 0 < c.ndim < 4 and not _is_index(c)), key=rank, default=None)
        for role in roles
    )
    return None if x is None or y is None else (x, y)


def only_variable(file: Any) -> str:
    """The name of the one variable that is no coordinate, bound or part of a mesh."""
    variables = file.variables.values()
    named = {name for other in variables for key in ("coordinates", "bounds") for name in attribute(other, key).split()}
    found = [
        variable.name
        for variable in variables
        if variable.ndim
        and variable.name not in named
        and variable.dimensions != (variable.name,)
        and not attribute(variable, "cf_role")
        and (role_of(variable) in (None, "z") and getattr(variable.dtype, "kind", "") in ("i", "u", "f"))
    ]
    if len(found) != 1:
        raise InputError(f"say which variable is meant; it has {', '.join(found) or 'none with values'}", "variable")
    return str(found[0])


def plane_of(coordinate: Any) -> tuple[str, ...]:
    """The dimensions of a horizontal coordinate, without the time along which WRF repeats it."""
    return tuple(coordinate.dimensions[-2:])


def horizontal_values(coordinate: Any, lines: dict[str, int | slice] | None = None) -> Array:
    """Degrees or metres, all or on `lines`."""
    units, whole = attribute(coordinate, "units"), dict.fromkeys(plane_of(coordinate), slice(None))
    values = coordinate_values(coordinate, tuple((lines or whole).get(name, 0) for name in coordinate.dimensions))
    return values * (size_in(units, "m") or size_in(units, "degree") or 1.0)


def varying_dimension(coordinate: Any) -> str | None:
    """The one dimension along which a coordinate varies; some files repeat each axis along the other."""
    plane = plane_of(coordinate)
    if len(plane) == 1:
        return plane[0]
    for along, across, count in zip(plane, plane[::-1], coordinate.shape[:-3:-1], strict=True):
        # A tripolar grid is regular in the south, and alike on opposite meridians.
        lines = np.unique(np.linspace(0, count - 1, 6).astype(int)).tolist()
        first, *others = (horizontal_values(coordinate, {along: slice(None), across: line}) for line in lines)
        if np.ptp(first) > 0 and all(
            np.abs(first - other).max() < 1e-3 * np.ptp(first) / len(first) for other in others
        ):
            return along
    return None


def is_positive_down(variable: Any) -> bool | None:
    """Whether a vertical position is a depth or a height, if its attributes say."""
    if (positive := attribute(variable, "positive").lower()) in ("up", "down"):
        return positive == "down"
    name = attribute(variable, "standard_name")
    return True if "depth" in name else False if re.search("height|altitude|elevation", name) else None


def depths_of(coordinate: Any) -> Array:
    """Metres below the surface. A decibar counts as a metre."""
    units, values = attribute(coordinate, "units"), coordinate_values(coordinate)
    size = (size_in(units, "m") or size_in(units, "dbar")) if units else 1.0
    if size is None or attribute(coordinate, "formula_terms") or not np.isfinite(values).all():
        raise InputError(f"the levels in {coordinate.name} are not depths or heights; interpolate to such first")
    down = is_positive_down(coordinate)
    # An ocean has no levels in the air, whatever the attribute says.
    return size * (values if values.min() >= 0 or (down and values.max() > 0) else 0 - values)
