"""Pictures of a three-dimensional run: stream functions, maps at a depth and vertical sections."""

from pathlib import Path

import cmocean
import netCDF4
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fvpetsc.analysis.circulation import OceanOutput, Position
from fvpetsc.arrays import Array
from fvpetsc.options import duration_text
from fvpetsc.output.plots.canvas import LAND, Canvas, Pictures
from fvpetsc.output.plots.maps import colour_scale


def stream_functions(directory: Path) -> Pictures:
    """Those that the last fields allow."""
    for path in sorted(directory.glob("fields*.nc"))[-1:]:
        with netCDF4.Dataset(path) as file:
            if "interface" not in file.variables:
                return
        output = OceanOutput(directory)
        if {"u", "v"} <= set(output.names):
            canvas, (psi, units) = _canvas(output), _in_units(output.barotropic_stream_function())
            figure, axes = canvas.figure(_title("barotropic stream function", output))
            image = axes.tricontourf(
                canvas.triangulation(), psi, _contours(psi), cmap=cmocean.cm.balance, extend="both"
            )
            figure.colorbar(image, label=units, shrink=0.85)
            yield "barotropic_stream_function", figure
        if "w" in output.names:
            y, transport = output.overturning()
            psi, units = _in_units(transport)
            across = "latitude (°N)" if output.mesh.surface.is_sphere else "y (m)"
            figure = _vertical_figure(_title("overturning stream function", output), across, output)
            image = figure.axes[0].contourf(
                y, output.levels, psi, _contours(psi), cmap=cmocean.cm.balance, extend="both"
            )
            figure.colorbar(image, label=units)
            yield "overturning", figure


def maps_at_depth(directory: Path, depth: float) -> Pictures:
    output = OceanOutput(directory)
    canvas = _canvas(output)
    for name in output.names:
        field, values = output.field(name), output.at_depth(name, depth)
        figure, axes = canvas.figure(_title(f"{field.long_name} at {depth:g} m", output))
        canvas.colour(axes, values, field.location, field.units, **colour_scale(name, values))
        yield f"{name}_at_{depth:g}m", figure


def sections(directory: Path, start: Position, end: Position, number: int) -> Pictures:
    """Each field along a line. The titles state the transport across it."""
    output = OceanOutput(directory)
    line = f"from ({start[0]:g}, {start[1]:g}) to ({end[0]:g}, {end[1]:g})"
    if {"u", "v"} <= set(output.names):
        transport, units = _in_units(np.array(output.transport(start, end)))
        line += f"; transport to the left {transport:.3g} {units}"
    for name in output.names:
        field, (distance, values) = output.field(name), output.section(name, start, end)
        unit, metres = ("km", 1e3) if distance.max() > 5e3 else ("m", 1)
        figure = _vertical_figure(f"{_title(field.long_name, output)}\n{line}", f"distance ({unit})", output)
        bounds = output.levels
        if len(values) == len(bounds):
            bounds = np.concatenate([bounds[:1], (bounds[:-1] + bounds[1:]) / 2, bounds[-1:]])
        with_gaps = np.stack([values, np.nan * values], axis=-1).reshape(len(values), -1)[:, :-1]
        edges = np.maximum.accumulate(distance.ravel()) / metres
        image = figure.axes[0].pcolormesh(edges, bounds, with_gaps, **colour_scale(name, values))
        figure.axes[0].set_ylim(bounds[np.isfinite(values).any(axis=1).sum()], 0)
        figure.colorbar(image, label=field.units)
        yield f"section_{number}_{name}", figure


def _canvas(output: OceanOutput) -> Canvas:
    with netCDF4.Dataset(output.path) as file:
        return Canvas.of(file)


def _title(what: str, output: OceanOutput) -> str:
    return f"{what[0].upper()}{what[1:]} after {duration_text(output.time)}"


def _in_units(transport: Array) -> tuple[Array, str]:
    return (transport / 1e6, "Sv") if np.abs(transport).max() > 1e5 else (transport, "m³/s")


def _contours(values: Array) -> Array:
    """Round values around zero, which a few extreme points do not stretch."""
    limit = np.percentile(np.abs(values), 99.5) or 1.0
    return MaxNLocator(20, symmetric=True).tick_values(-limit, limit)


def _vertical_figure(title: str, across: str, output: OceanOutput) -> Figure:
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    figure.add_subplot(title=title, xlabel=across, ylabel="depth (m)", ylim=(output.levels[-1], 0), facecolor=LAND)
    return figure
