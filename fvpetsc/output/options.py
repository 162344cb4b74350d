"""The `[output]` table."""

from typing import Annotated, Literal

from pydantic import Field

from fvpetsc.forcing.tides.constituents import ConstituentName
from fvpetsc.options import Duration, InputPath, LargeCount, NonNegative, Options, OutputPath
from fvpetsc.timestepping.clock import Interval, Months


class RecordOutput(Options):
    every: Interval | None = None
    """A duration, or "1 month" or "1 year" by the calendar. The first and the last state are always written."""
    variables: Annotated[list[str], Field(min_length=1)] | None = None
    """By default all that the model has."""
    precision: Literal["double", "single"] = "double"
    records_per_file: LargeCount | None = None
    """Then the next file of the series begins. By default as many as fit in 2 GB, and one if it is over 100 MB
    and larger than the mesh."""
    compression: bool = False
    """Deflate the values, without loss. The first rank does that for all, so writing takes longer."""


class FieldOutput(RecordOutput):
    xdmf: bool = True
    """Write the files through which ParaView reads the series. By default, those of 3D fields are left out if their
    mesh takes over 1 GB."""


class MeanOutput(FieldOutput):
    every: Interval | None = None
    """The length of each mean. By default there is one, over the whole run."""


class CheckpointOutput(Options):
    every: Interval | None = None
    """By default after each hour of wall time. One is always written when the run ends or is stopped."""
    keep: LargeCount = 3
    """How many of the newest are kept."""


class DiagnosticOutput(Options):
    every: Interval | None = None
    """By default a hundredth of the run."""


class HarmonicOutput(Options):
    constituents: Annotated[list[ConstituentName], Field(min_length=1)]
    start: Duration = 0.0
    """The analysis covers the run from this time on. By default it begins when the last ramp ends."""
    also_fitted: list[ConstituentName] = []
    """Constituents that are fitted but not written, so that they do not leak into the others. By default those
    that the boundaries and the potential force."""
    currents: bool = False
    """Analyse u and v too, and write their tidal ellipses."""


class Observation(Options):
    """A series of observed water levels."""

    file: InputPath
    """A table with times or a netCDF file, such as the export of a tide gauge."""
    variable: str | None = None
    """Its column or variable, if it has several."""
    station: str | None = None
    """The name of the gauge in a netCDF file that has several. By default that of the model's station."""
    time_zone: str | None = None
    """That of its dates, if the file does not say and they are not in UTC."""
    offset: float = 0.0
    """Metres added to its values, to bring them to the model's datum."""
    start: Duration | None = None
    """The score covers the run from this time on. By default from `scores_from`."""


class StationOutput(RecordOutput):
    file: InputPath
    """A table with the columns name, lon and lat (or x and y), and optionally observed constants such as
    M2_amplitude and M2_phase."""
    every: Interval = 600.0
    max_distance: NonNegative | None = None
    """A station outside the mesh is moved onto it from up to this many metres, by default three cell sizes.
    One that lies farther out gets missing values."""
    observations: dict[str, Observation] = {}
    """By the names of stations, whose elevation is scored against them in scores.csv."""
    scores_from: Duration = 0.0
    """The `start` of the observations that give none. By default the end of the last ramp."""


class Output(Options):
    """What a run writes, and where."""

    directory: OutputPath = "out"  # type: ignore[assignment]
    fields: FieldOutput = FieldOutput()
    means: MeanOutput | None = None
    checkpoint: CheckpointOutput = CheckpointOutput()
    diagnostics: DiagnosticOutput = DiagnosticOutput()
    harmonics: HarmonicOutput | None = None
    stations: StationOutput | None = None
    maxima: bool = False
    """Write maxima.nc: the highest water and speed of any step with their times, and when land first floods."""

    def scheduled(self) -> dict[str, RecordOutput | CheckpointOutput | DiagnosticOutput]:
        """The tables that have an `every`, by their key."""
        return {name: table for name, table in self if hasattr(table, "every")}

    def times(self, is_dated: bool = False) -> list[float]:
        """The intervals and moments that a time step should divide. Those of a calendar are whole days."""
        intervals = [table.every for table in self.scheduled().values() if table.every is not None]
        return [86400.0 if isinstance(t, Months) and (is_dated or t.count % 12) else t for t in intervals]
