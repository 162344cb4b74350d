"""The writers that an `[output]` table asks for."""

from fvpetsc.models.model import Model
from fvpetsc.options import about
from fvpetsc.output import idle_keys
from fvpetsc.output.diagnostics import DiagnosticWriter
from fvpetsc.output.fields import FieldWriter
from fvpetsc.output.harmonics import HarmonicWriter
from fvpetsc.output.maxima import MaximaWriter
from fvpetsc.output.means import MeanWriter
from fvpetsc.output.observations import ScoreWriter
from fvpetsc.output.options import Output
from fvpetsc.output.stations import Stations, StationWriter
from fvpetsc.output.writer import Writer
from fvpetsc.timestepping.clock import Clock


def writers_for(model: Model, clock: Clock, output: Output | None) -> list[Writer]:
    if output is None:
        return []
    idle_keys.check_schedules(output, clock)
    given, stations = (model, clock, output.directory), None
    with about("output.fields"):
        writers: list[Writer] = [FieldWriter(*given, output.fields), DiagnosticWriter(*given, output.diagnostics)]
    if output.means is not None:
        with about("output.means"):
            writers.append(MeanWriter(*given, output.means))
    if output.stations is not None:
        stations = Stations.on(model.mesh, output.stations)
        with about("output.stations"):
            writers.append(StationWriter(*given, output.stations, stations))
            if output.stations.observations:
                writers.append(ScoreWriter(*given, output.stations, stations))
    if output.harmonics is not None:
        with about("output.harmonics"):
            writers.append(HarmonicWriter(*given, output.harmonics, stations))
    if output.maxima:
        with about("output.maxima"):
            writers.append(MaximaWriter(*given))
    idle_keys.check_views(output, model)
    if stations is not None:
        idle_keys.check_observations(output, model, stations)
    return writers
