"""The `[output]` table."""

from typing import Annotated, Literal

from pydantic import Field

from fvpetsc.forcing.constituents import ConstituentName
from fvpetsc.options import Count, Duration, InputPath, NonNegative, Options, OutputPath, PositiveDuration


class RecordOutput(Options):
    every: PositiveDuration | None = None
    """The first and the last state are always written."""
    variables: Annotated[list[str], Field(min_length=1)] | None = None
    """By default all that the model has."""
    precision: Literal["double", "single"] = "double"
    records_per_file: Count | None = None
    """Then the next file of the series begins. By default as many as fit in 2 GB."""


class FieldOutput(RecordOutput):
    xdmf: bool = True
    """Write the files through which ParaView reads the series."""


class MeanOutput(FieldOutput):
    every: PositiveDuration | None = None
    """The length of each mean. By default there is one, over the whole run."""


class CheckpointOutput(Options):
    every: PositiveDuration | None = None
    """By default after each hour of wall time. One is always written when the run ends or is stopped."""
    keep: Count = 3
    """How many of the newest are kept."""


class DiagnosticOutput(Options):
    every: PositiveDuration | None = None
    """By default a hundredth of the run."""


class HarmonicOutput(Options):
    constituents: Annotated[list[ConstituentName], Field(min_length=1)]
    start: Duration = 0.0
    """The analysis covers the run from this time on."""
    currents: bool = False
    """Analyse u and v too, and write their tidal ellipses."""


class StationOutput(RecordOutput):
    file: InputPath
    """A table with the columns name, lon and lat (or x and y), and optionally observed constants such as
    M2_amplitude and M2_phase."""
    every: PositiveDuration = 600.0
    max_distance: NonNegative | None = None
    """A station outside the mesh is moved onto it from up to this many metres, by default three cell sizes.
    One that lies farther out gets missing values."""


class Output(Options):
    """What a run writes, and where."""

    directory: OutputPath = "out"  # type: ignore[assignment]
    fields: FieldOutput = FieldOutput()
    means: MeanOutput | None = None
    checkpoint: CheckpointOutput = CheckpointOutput()
    diagnostics: DiagnosticOutput = DiagnosticOutput()
    harmonics: HarmonicOutput | None = None
    stations: StationOutput | None = None

    def times(self) -> list[float]:
        """The intervals and moments that a time step should divide."""
        tables = self.fields, self.means, self.checkpoint, self.diagnostics, self.stations
        return [table.every for table in tables if table is not None and table.every is not None]
