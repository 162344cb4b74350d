"""Tells which variables are components of a vector, along which axes, and where the other component is."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from fvpetsc.files.datasets.netcdf import attribute

Direction = Literal["x", "y"]

_OF_MODELS = (
    "u v, ubar vbar, sustr svstr, bustr bvstr, Uwind Vwind, U V, U10 V10, uo vo, uos vos, un vn, uoce voce, ssu ssv, "
    "SSU SSV, vozocrtx vomecrty, sozotaux sometauy, tauuo tauvo, utau vtau, taux tauy, tau_x tau_y, UVEL VVEL"
)
"""ROMS, WRF, NEMO, MOM and POP write these along their grids."""
_OTHERS = (
    "u10 v10, uas vas, ua va, uwnd vwnd, uflx vflx, tauu tauv, water_u water_v, ewss nsss, iews inss, metss mntss, "
    "u10m v10m, U10M V10M, UWND VWND, windx windy, wind_u wind_v, u_wind v_wind, u-vel v-vel, mesh2d_ucx mesh2d_ucy"
)
_PAIRS = [tuple(pair.split()) for pair in f"{_OF_MODELS}, {_OTHERS}".split(", ")]
_IN_STANDARD_NAMES = {"x": r"eastward|(?<![a-z])x(?=_)", "y": r"northward|(?<![a-z])y(?=_)"}
_IN_FILE_NAMES = [("grid_U", "grid_V"), ("gridU", "gridV"), ("grid-U", "grid-V")]


class Component(NamedTuple):
    direction: Direction | None
    is_along_grid: bool | None
    """Or else to the east or the north. None if the file does not say."""


def component_of(variable: Any) -> Component:
    standard, described = attribute(variable, "standard_name"), attribute(variable, "long_name").lower()
    directions: tuple[Direction, Direction] = "x", "y"
    found = [d for d in directions if re.search(_IN_STANDARD_NAMES[d], standard) and "coordinate" not in standard]
    named = [d for pair in _PAIRS for d, name in zip(directions, pair, strict=True) if name == variable.name]
    told = [d for d, word in zip(directions, ("eastward", "northward"), strict=True) if word in described]
    direction = next(iter(found + named + told), None)
    if relative := attribute(variable, "GRIB_uvRelativeToGrid"):
        return Component(direction, relative == "1")
    if found:
        return Component(direction, "ward_" not in standard.replace("downward", "") or "grid_" in standard)
    is_of_a_model = variable.name in re.split(",? ", _OF_MODELS)
    return Component(direction, False if told else True if is_of_a_model else None)


def partner_names(variable: Any) -> Iterator[str]:
    """What the other component may be called, the likeliest first."""
    file, direction = variable.group(), component_of(variable).direction
    for pair in _PAIRS:
        if variable.name in pair:
            yield pair[1 - pair.index(variable.name)]
    others = [other for other in file.variables.values() if other.ndim == variable.ndim and other is not variable]
    fitting = [
        o.name for o in others if component_of(o).direction not in (None, direction) and _kind(o) == _kind(variable)
    ]
    # Of several winds, that at the same height differs least in its name.
    yield from sorted(fitting, key=lambda name: len({*enumerate(name)} ^ {*enumerate(variable.name)}))


def _kind(variable: Any) -> str:
    text = attribute(variable, "standard_name") or attribute(variable, "long_name").lower()
    return re.sub("|".join([*_IN_STANDARD_NAMES.values(), "_at_._location"]), "", text)


def partner_file(path: Path, name: str, other: str) -> Path | None:
    """NEMO and CMIP keep each component in a file of its own, whose name says which."""
    for first, second in [*_IN_FILE_NAMES, *(pair[::-1] for pair in _IN_FILE_NAMES), (name, other)]:
        swapped = path.with_name(re.sub(rf"(?<![A-Za-z]){re.escape(first)}(?![A-Za-z])", second, path.name))
        if swapped != path and swapped.is_file():
            return swapped
    return None
