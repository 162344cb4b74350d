"""The elevation at stations beside the observed one."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fvpetsc.analysis.stored import StoredSeries, opened
from fvpetsc.output.plots.canvas import Pictures
from fvpetsc.output.plots.style import time_axis
from fvpetsc.text.table import read_table

_ON_A_PAGE = 8


def comparisons(directory: Path) -> Pictures:
    if not (directory / "scores.csv").exists():
        return
    scores, observed = (read_table(directory / name) for name in ("scores.csv", "observed.csv"))
    stored = StoredSeries(directory, "stations")
    with opened(stored.paths[-1]) as file:
        stations = list(file["station_name"][:])
    names, observed_at = scores.text("name"), np.array(observed.text("name"))
    figures = np.column_stack([scores.numbers(name, optional=True) for name in ("bias", "rms", "peak_error")])
    times, levels = observed.numbers("time"), observed.numbers("elevation")
    for first in range(0, len(names), _ON_A_PAGE):
        page = range(first, min(first + _ON_A_PAGE, len(names)))
        figure = Figure(figsize=(9, 1 + 1.9 * len(page)), layout="constrained")
        for row, axes in zip(page, figure.subplots(len(page), squeeze=False, sharex=True)[:, 0], strict=True):
            name, its = names[row], observed_at == names[row]
            both, label = time_axis(axes, np.append(times[its], stored.times), stored.start)
            axes.plot(both[: its.sum()], levels[its], ".", ms=2, color="0.2", label="observed")
            column = stations.index(name if name in stations else name.removeprefix("'"))
            axes.plot(both[its.sum() :], stored.history("elevation", column), lw=1, label="modelled")
            title = "{}: bias {:+.3g} m, rms {:.3g} m, peak {:+.3g} m".format(name, *figures[row])
            axes.set_title(title, fontsize=10, parse_math=False)
            axes.set_ylabel("elevation (m)")
        figure.supxlabel(label, fontsize=10)
        figure.axes[0].legend(loc="upper left", fontsize=8)
        yield "observations" + f"_{first // _ON_A_PAGE + 1}" * (first > 0), figure
