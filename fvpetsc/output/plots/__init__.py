"""Pictures of a run, drawn from its output files alone."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from fvpetsc.analysis.circulation import Position
from fvpetsc.errors import InputError
from fvpetsc.output.plots import circulation, maps, maxima, observations, series, tides

# Each takes the output directory and yields (name, figure) for what it finds there.
_PAINTERS = (
    tides.charts,
    tides.gauge_comparisons,
    maps.last_fields,
    circulation.stream_functions,
    maxima.maps,
    observations.comparisons,
    series.stations,
    series.diagnostics,
)


def plot_directory(
    directory: Path, destination: Path, depths: Sequence[float] = (), sections: Sequence[tuple[Position, Position]] = ()
) -> Iterator[Path]:
    """Draw all that the run in `directory` allows, and yield each file as it is written.

    With `depths` or `sections`, draw only the maps at those depths and the sections between those positions.
    """
    if not any((directory / name).exists() for name in ("summary.json", "diagnostics.csv")):
        raise InputError(f"{directory} holds no output of a run")
    asked = [circulation.maps_at_depth(directory, depth) for depth in depths]
    asked += [circulation.sections(directory, *ends, number) for number, ends in enumerate(sections, start=1)]
    try:
        destination.mkdir(parents=True, exist_ok=True)
        for name, figure in chain(*asked or (painter(directory) for painter in _PAINTERS)):
            figure.savefig(destination / f"{name}.png", dpi=130)
            yield destination / f"{name}.png"
    except OSError as error:
        raise InputError(f"{error.filename or directory}: {error.strerror or error}") from None
