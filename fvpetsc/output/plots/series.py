"""Time series of the stations and of the diagnostics."""

from pathlib import Path

import netCDF4
from matplotlib.figure import Figure

from fvpetsc.arrays import Array
from fvpetsc.output.plots.canvas import Pictures, filled
from fvpetsc.text.table import read_table

_MOST_STATIONS = 24


def stations(directory: Path) -> Pictures:
    """Each variable at the first stations, in 3D in the top layer."""
    if not (directory / "stations.nc").exists():
        return
    with netCDF4.Dataset(directory / "stations.nc") as file:
        names = list(file["station_name"][:_MOST_STATIONS])
        for variable in file.variables.values():
            if variable.ndim > 1 and variable.dimensions[0] == "time" and len(variable):
                values = filled(variable[:, 0] if variable.ndim == 3 else variable[:])
                curves = [(name, values[:, column]) for column, name in enumerate(names)]
                title = f"{variable.long_name} ({variable.units})"
                yield f"stations_{variable.name}", _panels(title, filled(file["time"][:]), curves)


def diagnostics(directory: Path) -> Pictures:
    if (directory / "diagnostics.csv").exists():
        table = read_table(directory / "diagnostics.csv")
        curves = [(name.replace("_", " "), table.numbers(name)) for name in table.header[1:]]
        yield "diagnostics", _panels("diagnostics (SI units)", table.numbers("time"), curves)


def _panels(title: str, seconds: Array, curves: list[tuple[str, Array]]) -> Figure:
    unit, length = next((u for u in [("days", 86400), ("hours", 3600)] if seconds[-1] >= 2 * u[1]), ("seconds", 1))
    columns = min(len(curves), 2 if len(curves) <= 8 else 3)
    rows = -(-len(curves) // columns)
    figure = Figure(figsize=(11, 1 + 1.9 * rows), layout="constrained")
    figure.suptitle(title[0].upper() + title[1:])
    figure.supxlabel(f"time ({unit})", fontsize=10)
    for number, (name, values) in enumerate(curves, start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(name, fontsize=10, parse_math=False)
        axes.plot(seconds / length, values, lw=1)
    return figure
