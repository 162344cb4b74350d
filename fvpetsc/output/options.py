"""The `[output]` table."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fvpetsc.errors import InputError, refuse
from fvpetsc.forcing.tides.constituents import ConstituentName
from fvpetsc.inputs.quantities import NamedKind
from fvpetsc.options import MOST_OF_A_COUNT, Duration, InputPath, LargeCount, NonNegative, Options, OutputPath
from fvpetsc.timestepping.clock import Interval, Months


class RecordOutput(Options):
    every: Interval | None = None
    """A duration, or "1 month" or "1 year" by the calendar. The first and the last state are always written."""
    variables: Annotated[list[str], Field(min_length=1)] | None = None
    """By default all that the model has, but for those that come on request. A * stands for any letters."""
    precision: Literal["double", "single"] = "double"
    """The precision of the numbers in the files."""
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


class StreamOutput(FieldOutput):
    """A series of files with its own interval, fields, statistic and extent."""

    every: Interval | None = None
    """The time between records, or the length of each statistic. By default the whole run."""
    statistic: Literal["snapshot", "mean", "minimum", "maximum", "variance"] = "snapshot"
    """All but the first take in every step. Each is written under the variable's own name."""
    covariances: list[tuple[str, str]] = []
    """Pairs of variables, beside means or variances. ["v", "temperature"] gives v_temperature_covariance."""
    depths: Annotated[list[NonNegative], Field(min_length=1, max_length=MOST_OF_A_COUNT)] | None = None
    """Metres below the surface at rest, to which fields are interpolated; 0 is the top layer. By default all layers
    are written."""
    region: tuple[float, float, float, float] | None = None
    """West, east, south and north, in the mesh's coordinates. By default the whole mesh."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        lacks_means = self.statistic not in ("mean", "variance")
        refuse(
            ("covariances", self.covariances and lacks_means, 'this needs statistic = "mean" or "variance"'),
            ("covariances", len(set(self.covariances)) < len(self.covariances), "a pair is listed twice"),
        )
        return self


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
    """The names of those to write, or their periods."""
    start: Duration = 0.0
    """The analysis covers the run from this time on. By default it begins when the last ramp ends."""
    also_fitted: list[ConstituentName] = []
    """Constituents that are fitted but not written, so that they do not leak into the others. By default those
    that the boundaries and the potential force."""
    currents: bool = False
    """Analyse u and v too, and write their tidal ellipses."""


class Observation(Options):
    """A series that was observed at a station."""

    file: InputPath
    """A table with times or a netCDF file, such as the export of a tide gauge."""
    variable: str | None = None
    """Its column or variable, if it has several."""
    station: str | None = None
    """The name of the gauge in a netCDF file that has several. By default that of the model's station."""
    time_zone: str | None = None
    """The zone of its dates, if the file does not say and they are not in UTC."""
    offset: float = 0.0
    """Is added to its values, as to bring levels to the model's datum."""
    start: Duration | None = None
    """The score covers the run from this time on. By default from `scores_from`."""
    field: str = "elevation"
    """The field of the model that it observes."""
    depth: NonNegative | None = None
    """Where a field with layers is observed, in metres below the surface at rest. By default in the top layer."""
    at: str | None = None
    """The name of its station, if that is not its own name. One station can so have several series."""
    quantity: NamedKind | None = None
    """Which temperature or salinity it is. By default what a netCDF file says, or else what instruments give."""

    @model_validator(mode="after")
    def _names_its_field(self) -> Self:
        if self.quantity is not None and not self.quantity.endswith(f"-{self.field}"):
            raise InputError(f"'{self.quantity}' is no kind of {self.field}", "quantity")
        return self


class StationOutput(RecordOutput):
    file: InputPath
    """A table with the columns name, lon and lat (or x and y), and optionally observed constants such as
    M2_amplitude and M2_phase."""
    every: Interval = 600.0
    """The time between records."""
    max_distance: NonNegative | None = None
    """A station outside the mesh is moved onto it from up to this many metres, by default three cell sizes.
    One that lies farther out gets missing values."""
    observations: dict[str, Observation] = {}
    """By the names of stations, which are scored against them in scores.csv."""
    scores_from: Duration = 0.0
    """The `start` of the observations that give none. By default the end of the last ramp."""


_OTHER_FILES = (
    "fields means stations harmonics maxima failure diagnostics summary gauges scores observed checkpoint checkpoints "
    "paraview plots report statistics members"
)
_ENDING = r"_(\d{4,}|layer|interface|level)"
"""Of the later files of a series, and of its files for ParaView."""


class Output(Options):
    """What a run writes, and where."""

    directory: OutputPath = "out"  # type: ignore[assignment]
    """The folder of all the run's files."""
    fields: FieldOutput = FieldOutput()
    """Snapshots on the whole mesh, in fields.nc."""
    means: MeanOutput | None = None
    """Time means on the whole mesh, in means.nc."""
    streams: dict[str, StreamOutput] = {}
    """Further series, by the names of their files."""
    checkpoint: CheckpointOutput = CheckpointOutput()
    """The restart files, in checkpoints/."""
    diagnostics: DiagnosticOutput = DiagnosticOutput()
    """Global figures, in diagnostics.csv."""
    harmonics: HarmonicOutput | None = None
    """Tidal constants, in harmonics.nc and gauges.csv."""
    stations: StationOutput | None = None
    """Time series at positions, in stations.nc."""
    maxima: bool = False
    """Write maxima.nc: the highest water and speed of any step with their times, and when land first floods."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        """Some file systems do not tell capitals apart."""
        for name in self.streams:
            if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,99}", name, re.ASCII):
                raise InputError("a stream's name has up to 100 letters, digits, _ and -", f"streams.{name}")
            for other in [*_OTHER_FILES.split(), *(stream for stream in self.streams if stream != name)]:
                if re.fullmatch(f"{other}({_ENDING})?", name, re.IGNORECASE):
                    cause = f"its files would be taken for those of '{other}'; choose another name"
                    raise InputError(cause, f"streams.{name}")
        return self

    def all_streams(self) -> dict[str, StreamOutput]:
        """With `fields` and `means`, by their keys."""

        def as_stream(table: FieldOutput, statistic: Literal["snapshot", "mean"]) -> StreamOutput:
            return StreamOutput(statistic=statistic, **{key: getattr(table, key) for key in table.model_fields_set})

        streams = {"fields": as_stream(self.fields, "snapshot")}
        streams |= {} if self.means is None else {"means": as_stream(self.means, "mean")}
        return streams | {f"streams.{name}": stream for name, stream in self.streams.items()}

    def scheduled(self) -> dict[str, RecordOutput | CheckpointOutput | DiagnosticOutput]:
        """The tables that have an `every`, by their key."""
        return {name: table for name, table in self if hasattr(table, "every")} | self.all_streams()

    def times(self, is_dated: bool = False) -> list[float]:
        """The intervals and moments that a time step should divide. Those of a calendar are whole days."""
        intervals = [table.every for table in self.scheduled().values() if table.every is not None]
        return [86400.0 if isinstance(t, Months) and (is_dated or t.count % 12) else t for t in intervals]
