"""The `[output]` table."""

from typing import Annotated

from pydantic import Field

from fvpetsc.forcing.constituents import ConstituentName
from fvpetsc.options import Duration, InputPath, NonNegative, Options, OutputPath, PositiveDuration


class FieldOutput(Options):
    every: PositiveDuration | None = None
    """The first and the last state are always written."""


class DiagnosticOutput(Options):
    every: PositiveDuration | None = None
    """By default a hundredth of the run."""


class HarmonicOutput(Options):
    constituents: Annotated[list[ConstituentName], Field(min_length=1)]
    start: Duration = 0.0
    """The analysis covers the run from this time on."""


class StationOutput(Options):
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
    diagnostics: DiagnosticOutput = DiagnosticOutput()
    harmonics: HarmonicOutput | None = None
    stations: StationOutput | None = None

    def times(self) -> list[float]:
        """The intervals and moments that a time step should divide."""
        times = [self.fields.every, self.diagnostics.every, self.stations and self.stations.every]
        return [time for time in times if isinstance(time, float)]
