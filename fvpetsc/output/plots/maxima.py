"""Maps of the highest water, the fastest current and the flooded land."""

from pathlib import Path

import cmocean
import netCDF4
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.output.plots.canvas import Canvas, Pictures, filled

_SEA = "#c4d6e4"


def maps(directory: Path) -> Pictures:
    if not (directory / "maxima.nc").exists():
        return
    with netCDF4.Dataset(directory / "maxima.nc") as file:
        canvas, cells = Canvas.of(file), np.ma.filled(file["face_nodes"][:], -1)
        fields = {v.name: (filled(v[:]), v.location) for v in file.get_variables_by_attributes(mesh="mesh")}

    def in_cells(name: str) -> Array:
        """The mean of the corners that have a value, so that the picture reaches to the last that was wet."""
        values, location = fields[name]
        if location == "face":
            return values
        return np.ma.masked_invalid(np.append(values, np.nan)[cells]).mean(axis=1).filled(np.nan)

    for name, title, units, colours in (
        ("max_elevation", "The highest water", "m", cmocean.cm.matter),
        ("max_speed", "The fastest current", "m/s", cmocean.cm.speed),
    ):
        figure, axes = canvas.figure(title)
        canvas.colour(axes, in_cells(name), "face", units, cmap=colours)
        yield name, figure
    if "time_of_flooding" not in fields or np.isnan(fields["time_of_flooding"][0]).all():
        return
    seconds, (deepest, location) = in_cells("time_of_flooding"), fields["max_water_depth"]
    fields["flood"] = np.where(np.isnan(fields["time_of_flooding"][0]), np.nan, deepest), location
    unit, length = ("hours", 3600) if np.nanmax(seconds) >= 7200 else ("seconds", 1)
    is_sea = np.isnan(seconds) & np.isfinite(in_cells("max_elevation"))
    for name, title, values, label, colours in (
        ("inundation", "Flooded land", in_cells("flood"), "greatest depth of the water (m)", cmocean.cm.matter),
        ("time_of_flooding", "When land first floods", seconds / length, f"{unit} from the start", cmocean.cm.thermal),
    ):
        figure, axes = canvas.figure(title)
        scale = {"cmap": colours.with_extremes(under=_SEA), "vmin": np.nanmin(values), "vmax": np.nanmax(values) + 1e-9}
        canvas.colour(axes, np.where(is_sea, -1e9, values), "face", label, **scale)
        yield name, figure
