"""Overturning and heat transport by basin, from the model's own flows."""

from pathlib import Path

import cmocean
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fvpetsc.analysis.stored import StoredSeries, series_files
from fvpetsc.analysis.transports import BASINS, OceanTransports
from fvpetsc.arrays import Array
from fvpetsc.output.plots.canvas import Pictures

_YEAR = 365 * 86400


def transports(directory: Path) -> Pictures:
    """Of the last year's means, or else of the last fields."""
    found = (StoredSeries(directory, stem) for stem in ("means", "fields") if series_files(directory, stem))
    series = next((one for one in found if len(one.times) and "volume_transport" in one.fields), None)
    if series is None:
        return
    first, when = len(series.times) - 1, series.when(-1)
    if series.bounds is not None:
        first = int(np.searchsorted(series.times, series.bounds[-1, 1] - _YEAR).clip(max=first))
        when = f"from {series.moment(series.bounds[first, 0])} to {series.moment(series.bounds[-1, 1])}"
    output, mesh = OceanTransports(directory, slice(first, None), means=series.bounds is not None), series.mesh
    is_global = mesh.surface.is_sphere and mesh.shapes.area.sum() > 2.5e14
    basins = {"whole sea": None} | {name.title(): name for name in BASINS if is_global}
    across = "latitude (°N)" if mesh.surface.is_sphere else "y (m)"

    panels = {}
    for title, basin in basins.items():
        y, psi = output.overturning(basin)
        panels[title] = y, output.levels, psi
    yield "overturning_in_depth", _stream_functions(f"Overturning {when}", across, "depth (m)", panels)
    if {"temperature", "salinity"} <= series.fields.keys() and "Conservative" in str(series.fields["temperature"]):
        panels = {title: output.overturning_in_density(basin) for title, basin in basins.items()}
        yield "overturning_in_density", _stream_functions(f"Overturning {when}", across, "σ₂ (kg/m³)", panels)
    if "heat_transport" in series.fields:
        figure = Figure(figsize=(9, 4.5), layout="constrained")
        axes = figure.add_subplot(title=f"Northward heat transport {when}", xlabel=across, ylabel="PW")
        for title, basin in basins.items():
            y, heat = output.heat_transport(basin)
            axes.plot(y, heat / 1e15, label=title)
        axes.axhline(0, color="0.5", lw=0.5)
        axes.legend()
        yield "heat_transport", figure


def _stream_functions(title: str, across: str, down: str, panels: dict[str, tuple[Array, Array, Array]]) -> Figure:
    figure = Figure(figsize=(9, 1.5 + 3 * len(panels)), layout="constrained")
    figure.suptitle(title)
    limit = max(np.percentile(np.abs(psi), 99) for _, _, psi in panels.values()) / 1e6 or 1.0
    contours = MaxNLocator(20, symmetric=True).tick_values(-limit, limit)
    rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, (y, levels, psi)) in zip(rows, panels.items(), strict=True):
        image = axes.contourf(y, levels, psi / 1e6, contours, cmap=cmocean.cm.balance, extend="both")
        axes.set(title=name, ylabel=down, ylim=(levels[-1], levels[0]))
    rows[-1].set_xlabel(across)
    figure.colorbar(image, ax=rows, label="Sv")
    return figure
