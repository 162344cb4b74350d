"""Tidal charts, and modelled against observed constants."""

from pathlib import Path
from typing import Any

import cmocean
import numpy as np
from matplotlib.figure import Figure

from fvpetsc.arrays import Array
from fvpetsc.files.tables.table import read_table
from fvpetsc.forcing.tides.constants import complex_amplitude
from fvpetsc.results.plots.canvas import Canvas, Pictures
from fvpetsc.results.plots.style import name_points
from fvpetsc.storage.stored import filled, opened

_DEGREES_BETWEEN_LINES = 30
_PHASE_LABEL = {
    "fontsize": 7,
    "ha": "center",
    "va": "center",
    "clip_on": True,
    "bbox": {"boxstyle": "round,pad=0.1", "fc": "w", "lw": 0, "alpha": 0.7},
}


def charts(directory: Path) -> Pictures:
    """Amplitude in colour, with lines of equal phase."""
    if not (directory / "harmonics.nc").exists():
        return
    with opened(directory / "harmonics.nc") as file:
        canvas = Canvas.of(file)
        for name in [name.removesuffix("_amplitude") for name in file.variables if name.endswith("_amplitude")]:
            amplitude, location = filled(file[f"{name}_amplitude"][:]), file[f"{name}_amplitude"].location
            tide = canvas.on_nodes(complex_amplitude(amplitude, filled(file[f"{name}_phase"][:])), location)
            figure, axes = canvas.figure(f"{name} tide: amplitude, and phase lag every {_DEGREES_BETWEEN_LINES}°")
            shown = canvas.in_view(np.abs(tide), "node")
            top = np.percentile(shown[np.isfinite(shown)], 98) if np.isfinite(shown).any() else 0
            canvas.colour(
                axes, np.abs(tide), "node", "amplitude (m)", cmap=cmocean.cm.matter, vmin=0, vmax=top or 1, extend="max"
            )
            _phase_lines(canvas, axes, tide)
            if (directory / "gauges.csv").exists():
                canvas.mark(axes, *read_table(directory / "gauges.csv").positions(), "^", mfc="w", mec="k", ms=6)
            yield f"{name}_chart", figure


def _phase_lines(canvas: Canvas, axes: Any, tide: Array) -> None:
    """The line of the phase φ is where tide × exp(iφ) is real and positive, so no line marks the jump at 360°."""
    for phase in range(0, 360, _DEGREES_BETWEEN_LINES):
        if (found := canvas.contoured(tide * np.exp(1j * np.radians(phase)), _is_crossed)) is not None:
            lines = axes.tricontour(
                found[0], found[1].imag, [0], colors="k", linewidths=0.7 if phase else 1.6, zorder=3
            )
            # A short line gets no label, and a long one has it halfway, clear of the amphidromes at its ends.
            size = [np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())]
            long = [line for line in lines.allsegs[0] if len(line) and np.hypot(*np.ptp(line, axis=0) / size) > 0.09]
            for line in long:
                axes.text(*line[len(line) // 2], f"{phase}°", **_PHASE_LABEL)
            canvas.clip(lines)


def _is_crossed(corners: Array) -> Array:
    return (corners.real.mean(axis=1) > 0) & (corners.imag.min(axis=1) < 0) & (corners.imag.max(axis=1) > 0)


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
        # The worst gauges are the first to be named.
        order, points = np.argsort(-errors)[: np.isfinite(errors).sum()], []
        for axes, part, units in zip(figure.subplots(1, 2), ("amplitude", "phase"), ("m", "°"), strict=True):
            observed = table.numbers(f"{name}_observed_{part}", optional=True)
            modelled = table.numbers(f"{name}_{part}", optional=True)
            if part == "phase":
                modelled = observed + (modelled - observed + 180) % 360 - 180
            axes.plot(observed, modelled, "o", ms=4)
            axes.margins(0.15)
            ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
            axes.plot(ends, ends, color="0.6", lw=1, zorder=1)
            axes.set(xlim=ends, ylim=ends)
            points.append((axes, observed[order], modelled[order]))
            axes.set(xlabel=f"observed {part} ({units})", ylabel=f"modelled {part} ({units})", box_aspect=1)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        names = np.array(table.text("name"))[order]
        for axes, *position in points:
            if left_out := name_points(axes, names, *position):
                axes.set_title(f"{left_out} names have no room; all are in gauges.csv", fontsize=7, loc="right", pad=3)
        yield f"{name}_gauges", figure
