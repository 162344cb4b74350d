"""Pictures of a run, drawn from its output files alone."""

from collections.abc import Iterator
from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.output.plots import maps, series, tides

# Each takes the output directory and yields (name, figure) for what it finds there.
_PAINTERS = (tides.charts, tides.gauge_comparisons, maps.last_fields, series.stations, series.diagnostics)


def plot_directory(directory: Path, destination: Path) -> Iterator[Path]:
    """Draw all that the run in `directory` allows, and yield each file as it is written."""
    if not any((directory / name).exists() for name in ("summary.json", "diagnostics.csv")):
        raise InputError(f"{directory} holds no output of a run")
    try:
        destination.mkdir(parents=True, exist_ok=True)
        for painter in _PAINTERS:
            for name, figure in painter(directory):
                figure.savefig(destination / f"{name}.png", dpi=130)
                yield destination / f"{name}.png"
    except OSError as error:
        raise InputError(f"{error.filename or directory}: {error.strerror or error}") from None
