"""Maps of the fields of one record, and of the highest water, the fastest current and the flooded land."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cmocean
import numpy as np
from matplotlib.figure import Figure

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.results.plots import style
from fvpetsc.results.plots.canvas import Canvas, Pictures
from fvpetsc.results.water_column import WaterColumns, depths_at_rest, require_within
from fvpetsc.storage.stored import StoredField, StoredSeries, filled, opened

_LONGEST_LINE = 76


def canvas_of(series: StoredSeries) -> Canvas:
    with opened(series.paths[-1]) as file:
        return Canvas.of(file)


def offered(series: StoredSeries) -> dict[str, StoredField]:
    """The fields that can be drawn, with the speed among them."""
    fields = {field.name: field for field in series.all_mapped()}
    if "u" in fields and "v" in fields and "speed" not in fields and series.is_of_states:
        meaning = "speed of the mean current" if series.statistic == "mean" else "speed"
        fields["speed"] = fields["u"]._replace(name="speed", attributes={"units": "m s-1", "long_name": meaning})
    return fields


def chosen(series: StoredSeries, names: Sequence[str], layered: bool = False) -> list[StoredField]:
    """The fields with `names`, or else all; with `layered`, of those that have layers."""
    fields = offered(series)
    if layered and series.levels is None and series.depths is None:
        raise InputError(f"{series.paths[-1]} has no layers; this needs the output of an ocean model")
    for name in names:
        if name not in fields:
            if name in series.fields:
                series.mapped(name)
            raise InputError(f"{series.paths[-1]} has no field '{name}'; {suggest(name, fields)}")
        if layered and not fields[name].vertical:
            raise InputError(f"'{name}' has no layers, so it has no depths or sections")
    found = [fields[name] for name in dict.fromkeys(names or fields) if fields[name].vertical or not layered]
    if not found:
        raise InputError(f"{series.paths[-1]} has no field {'with layers ' * layered}that can be drawn")
    return found


def top_layer(series: StoredSeries) -> str:
    assert series.levels is not None
    if series.vertical_coordinate == "sigma":
        return f"in the top layer of {len(series.levels) - 1}"
    return f"in the top layer (0–{series.levels[1]:.4g} m)"


def statistic_of(series: StoredSeries, field: StoredField | None = None) -> str:
    """The words that go before a field's name in a title."""
    if field and (not field.changes or field.name in ("speed", "wet_fraction") or field.name.endswith("_covariance")):
        return ""
    return {"snapshot": "", "variance": "variance of "}.get(series.statistic, f"{series.statistic} ")


class Sheet:
    """A field as a map shows it: at `depth`, or else in the top layer, or on interfaces well below the surface."""

    def __init__(self, series: StoredSeries, field: StoredField, depth: float | None = None) -> None:
        self.series, self.field, self.where = series, field, ""
        self._level = 0
        if series.depths is not None and field.vertical:
            self._level, depth = 0 if depth is None else series.level_at(depth), None
            self.where = f" at {at:.4g} m" if (at := series.depths[self._level]) else " in the top layer"
        elif depth is None and field.vertical == "interface":
            levels, half = depths_at_rest(series), np.nanmedian(series.read("depth")) / 2
            inner = levels[1:-1] if len(levels) > 2 and series.vertical_coordinate != "sigma" else np.array([half])
            depth = inner[np.abs(inner - half).argmin()]
        if depth is not None:
            require_within(depths_at_rest(series), depth)
            self.where = f" at {depth:.4g} m"
        elif field.vertical == "layer":
            self.where = f" {top_layer(series)}"
        self.depth = depth

    def title(self, record: int) -> str:
        name = style.long_name(self.field.name, self.field.attributes)
        when = f" {self.series.when(record)}" if self.field.changes else ""
        if "is wet" in self.field.attributes.get("cell_methods", ""):
            when += ", while wet"
        what = style.sentence(f"{statistic_of(self.series, self.field)}{name}{self.where}")
        return what + when if len(what + when) <= _LONGEST_LINE else f"{what}\n{when.strip()}"

    def values(self, record: int) -> Array:
        """For the speed, the current as u + iv."""
        if self.field.name not in self.series.fields:
            return self._read("u", record) + 1j * self._read("v", record)
        values, dry = self._read(self.field.name, record), self.field.name == "water_depth" and self.series.dry(record)
        return np.where(dry[0], np.nan, values) if dry else values

    def shown(self, canvas: Canvas, values: Array) -> Array:
        """The numbers that get a colour."""
        shown = canvas.in_view(_magnitude(values), self.field.location)
        return shown[np.isfinite(shown)]

    def scale(self, shown: Array) -> dict[str, Any]:
        return style.colour_scale(self.field.name * (self.series.statistic != "variance"), shown)

    def draw(self, canvas: Canvas, axes: Any, values: Array, scale: dict[str, Any], bar: bool = True) -> list[Any]:
        label = style.label(self.field.name, self.field.attributes) if bar else None
        drawn = canvas.colour(axes, _magnitude(values), self.field.location, label, **scale)
        if np.iscomplexobj(values):
            drawn += canvas.arrows(axes, values, self.field.location, 0.6 * scale["vmax"])
        return drawn

    def figure(self, canvas: Canvas, record: int) -> Figure:
        values, (figure, axes) = self.values(record), canvas.figure(self.title(record))
        self.draw(canvas, axes, values, self.scale(self.shown(canvas, values)))
        return figure

    def _read(self, name: str, record: int) -> Array:
        if self.depth is None:
            return self.series.read_wet(name, record, self._level)
        columns = WaterColumns.of(self.series, record, self.field.location)
        return columns.at_depth(self.series.read_wet(name, record), self.depth)


def sheets(series: StoredSeries, names: Sequence[str], depths: Sequence[float]) -> dict[str, Sheet]:
    """By the names of their files."""
    fields = chosen(series, names, bool(depths))
    if not depths and series.depths is not None and len(series.depths) > 1 and any(field.vertical for field in fields):
        flat = {field.name: Sheet(series, field) for field in fields if not field.vertical}
        return flat | sheets(series, [name for name in names if name not in flat], series.depths.tolist())
    if not depths:
        return {field.name: Sheet(series, field) for field in fields}
    return {f"{field.name}_at_{depth:g}m": Sheet(series, field, depth) for depth in depths for field in fields}


def maps(series: StoredSeries, record: int, names: Sequence[str] = (), depths: Sequence[float] = ()) -> Pictures:
    wanted, canvas = sheets(series, names, depths), canvas_of(series)
    for name, sheet in wanted.items():
        if names or sheet.field.name == "speed" or series.has(sheet.field.name, record):
            yield name, sheet.figure(canvas, record)


def _magnitude(values: Array) -> Array:
    return np.abs(values) if np.iscomplexobj(values) else values


SEA = "#c4d6e4"


def maxima(directory: Path) -> Pictures:
    if not (directory / "maxima.nc").exists():
        return
    with opened(directory / "maxima.nc") as file:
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
        scale = {"cmap": colours.with_extremes(under=SEA), "vmin": np.nanmin(values), "vmax": np.nanmax(values) + 1e-9}
        canvas.colour(axes, np.where(is_sea, -1e9, values), "face", label, **scale)
        yield name, figure
