"""Tidal charts, and modelled against observed constants."""

from pathlib import Path
from typing import Any

import cmocean
import netCDF4
import numpy as np
from matplotlib.figure import Figure

from fvpetsc.arrays import Array
from fvpetsc.forcing.tide import complex_amplitude
from fvpetsc.output.plots.canvas import Canvas, Pictures, filled
from fvpetsc.text.table import read_table

_DEGREES_BETWEEN_LINES = 30


def charts(directory: Path) -> Pictures:
    """Amplitude in colour, with lines of equal phase."""
    if not (directory / "harmonics.nc").exists():
        return
    with netCDF4.Dataset(directory / "harmonics.nc") as file:
        canvas = Canvas.of(file)
        for name in [name.removesuffix("_amplitude") for name in file.variables if name.endswith("_amplitude")]:
            amplitude, location = filled(file[f"{name}_amplitude"][:]), file[f"{name}_amplitude"].location
            tide = canvas.on_nodes(complex_amplitude(amplitude, filled(file[f"{name}_phase"][:])), location)
            figure, axes = canvas.figure(f"{name} tide: amplitude, and phase lag every {_DEGREES_BETWEEN_LINES}°")
            top = np.nanpercentile(amplitude, 98) or None
            canvas.colour(axes, np.abs(tide), "node", "amplitude (m)", cmap=cmocean.cm.matter, vmin=0, vmax=top)
            _phase_lines(canvas, axes, np.nan_to_num(tide))
            if (directory / "gauges.csv").exists():
                axes.plot(*read_table(directory / "gauges.csv").positions(), "^", mfc="w", mec="k", ms=6, zorder=4)
            yield f"{name}_chart", figure


def _phase_lines(canvas: Canvas, axes: Any, tide: Array) -> None:
    """The line of the phase φ is where tide × exp(iφ) is real and positive, so no line marks the jump at 360°."""
    for phase in range(0, 360, _DEGREES_BETWEEN_LINES):
        turned = tide * np.exp(1j * np.radians(phase))
        corners = turned[canvas.triangles]
        crossed = (corners.real.mean(axis=1) > 0) & (corners.imag.min(axis=1) < 0) & (corners.imag.max(axis=1) > 0)
        if crossed.any():
            width = 0.7 if phase else 1.6
            lines = axes.tricontour(canvas.triangulation(crossed), turned.imag, [0], colors="k", linewidths=width)
            axes.clabel(lines, fmt={0: f"{phase}°"}, fontsize=7)


def gauge_comparisons(directory: Path) -> Pictures:
    if not (directory / "gauges.csv").exists():
        return
    table = read_table(directory / "gauges.csv")
    for column in [column for column in table.header if column.endswith("_vector_error")]:
        name, errors = column.removesuffix("_vector_error").upper(), table.numbers(column, optional=True)
        if np.isnan(errors).all():
            continue
        figure = Figure(figsize=(10, 5.2), layout="constrained")
        figure.suptitle(f"{name} at {np.isfinite(errors).sum()} gauges: mean vector error {np.nanmean(errors):.3f} m")
        for axes, part, units in zip(figure.subplots(1, 2), ("amplitude", "phase"), ("m", "°"), strict=True):
            observed = table.numbers(f"{name}_observed_{part}", optional=True)
            modelled = table.numbers(f"{name}_{part}", optional=True)
            if part == "phase":
                modelled = observed + (modelled - observed + 180) % 360 - 180
            axes.axline((0, 0), slope=1, color="0.6", lw=1)
            axes.plot(observed, modelled, "o", ms=5)
            for label, *point in zip(table.text("name"), observed, modelled, strict=True):
                axes.annotate(label, point, (4, -7), textcoords="offset points", fontsize=6, parse_math=False)
            axes.set(xlabel=f"observed {part} ({units})", ylabel=f"modelled {part} ({units})", box_aspect=1)
        yield f"{name}_gauges", figure
