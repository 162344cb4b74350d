"""Maps of the last fields."""

from pathlib import Path
from typing import Any

import cmocean
import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.options import duration_text
from fvpetsc.output.plots.canvas import Canvas, Pictures, filled

_DRY = 0.01
"""Under less water than this, in metres, the elevation is that of the ground and is not drawn."""

_COLOURS = {
    "depth": cmocean.cm.deep,
    "speed": cmocean.cm.speed,
    "temperature": cmocean.cm.thermal,
    "salinity": cmocean.cm.haline,
}


def colour_scale(name: str, values: Array) -> dict[str, Any]:
    """A field that has both signs gets a scale centred on zero, which a few extreme points do not stretch."""
    finite = values[np.isfinite(values)]
    if name in _COLOURS or len(finite) == 0 or finite.min() * finite.max() > 0:
        return {"cmap": _COLOURS.get(name, "viridis")}
    limit = np.percentile(np.abs(finite), 99.8) or np.abs(finite).max() or 1.0
    return {"cmap": cmocean.cm.balance, "vmin": -limit, "vmax": limit}


def last_fields(directory: Path) -> Pictures:
    """A map of each field, in 3D of its top layer, and of the speed."""
    for path in sorted(directory.glob("fields*.nc"))[-1:]:
        with netCDF4.Dataset(path) as file:
            canvas, when = Canvas.of(file), f" after {duration_text(float(file['time'][-1]))}"
            fields = {}
            for variable in file.get_variables_by_attributes(location=lambda name: name in ("node", "face")):
                last = tuple(-1 if name == "time" else 0 for name in variable.dimensions[:-1])
                title = variable.long_name + (when if "time" in variable.dimensions else "")
                fields[variable.name] = (
                    filled(variable[(*last, ...)]),
                    variable.location,
                    variable.units,
                    title,
                )
        if "u" in fields and "v" in fields:
            fields["speed"] = np.hypot(fields["u"][0], fields["v"][0]), *fields["u"][1:3], f"speed{when}"
        if "water_depth" in fields:
            fields["elevation"][0][fields["water_depth"][0] < _DRY] = np.nan
        for name, (values, location, units, title) in fields.items():
            figure, axes = canvas.figure(title[0].upper() + title[1:])
            canvas.colour(axes, values, location, units, **colour_scale(name, values))
            yield name, figure
