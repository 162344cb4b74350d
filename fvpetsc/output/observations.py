"""`scores.csv` and `observed.csv`: the fields at stations against observed series."""

import math
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.files.datasets.gauges import read_gauge
from fvpetsc.files.datasets.netcdf import is_netcdf
from fvpetsc.files.tables.dates import since_1970
from fvpetsc.files.tables.series import Series, read_series
from fvpetsc.files.tables.zones import parse_zone
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.options import about
from fvpetsc.output.instruments import Instrument, observed_kind
from fvpetsc.output.options import Observation, StationOutput
from fvpetsc.output.stations import Stations, write_table
from fvpetsc.output.writer import Writer, chosen_variables, columns
from fvpetsc.parallel import on_first_rank
from fvpetsc.storage.checkpoint import Checkpoint, Entries
from fvpetsc.storage.stored import StoredSeries
from fvpetsc.timestepping.clock import Clock


class Score(NamedTuple):
    """Errors are the model less the observation, in the units of the field and in seconds."""

    samples: int
    bias: float = math.nan
    rms: float = math.nan
    peak: float = math.nan
    observed_peak: float = math.nan
    peak_error: float = math.nan
    peak_delay: float = math.nan

    @classmethod
    def of(cls, times: Array, modelled: Array, observed_times: Array, observed: Array) -> "Score":
        """At the observed times at which the station is wet. The model's peak is that of its records between them."""
        errors = np.interp(observed_times, times, modelled, np.nan, np.nan) - observed
        if not (known := np.isfinite(errors)).any():
            return cls(0)
        errors, (first, last) = errors[known], observed_times[known][[0, -1]]
        within = np.concatenate([[first], times[(times > first) & (times < last)], [last]])
        levels = np.interp(within, times, modelled)
        ours, theirs = np.nanargmax(levels), observed.argmax()
        peaks = levels[ours], observed[theirs], levels[ours] - observed[theirs], within[ours] - observed_times[theirs]
        return cls(len(errors), *map(float, (errors.mean(), np.sqrt((errors**2).mean()), *peaks)))


class Observed(NamedTuple):
    """A series within the run, and what it is compared with."""

    station: int
    field: str
    units: str
    layers: Array | None
    """The weight of each, for a field that has them."""
    instrument: Instrument | None
    times: Array
    values: Array

    def modelled(self, stored: StoredSeries) -> Array:
        """At the times of the stations' records."""
        values = self._history(stored, self.field)
        return values if self.instrument is None else self.instrument.reading(values, self._history(stored, "salinity"))

    def _history(self, stored: StoredSeries, field: str) -> Array:
        if self.layers is None:
            return stored.history(field, self.station)
        used = self.layers > 0
        return (stored.history(field, slice(None), self.station)[:, used] * self.layers[used]).sum(axis=1)


class ScoreWriter(Writer):
    """It reads the stations' files once the run has ended, so a resumed run is scored whole."""

    name = "observations"

    def __init__(self, model: Model, clock: Clock, directory: Path, options: StationOutput, stations: Stations) -> None:
        self.clock, self._comm, self._directory = clock, model.mesh.comm, directory
        written = {v.name: v for v in chosen_variables(model, options.variables, ("vertex", "cell"))}
        self.observed: dict[str, Observed] = {}
        for name, observation in options.observations.items():
            with about(f"observations.{name}"):
                if (place := observation.at or name) not in stations.names:
                    raise InputError(f"{options.file} has no such station; {suggest(place, stations.names)}")
                if (variable := written.get(observation.field)) is None:
                    raise InputError(
                        f"the stations must write the {observation.field}; {suggest(observation.field, written)}",
                        "field",
                    )
                station, start = stations.names.index(place), observation.start
                layers = _layer_weights(model, variable, stations, station, observation.depth)
                read = partial(
                    _during, clock, place, observation, variable.units, options.scores_from if start is None else start
                )
                series = on_first_rank(read, self._comm)
                instrument = _instrument(model, variable, stations, station, observation)
                if instrument is not None and "salinity" not in written:
                    raise InputError("the stations must write the salinity too, by which the temperature is converted")
                self.observed[name] = Observed(station, variable.name, variable.units, layers, instrument, *series)

    def next_due(self, time: float) -> float:
        return np.inf

    def size(self) -> int:
        return 60 * sum(len(series.times) for series in self.observed.values())

    def memory(self) -> Entries:
        return {}

    def recall(self, checkpoint: Checkpoint, group: str) -> None:
        """There is nothing to recall."""

    def write(self, time: float) -> None:
        """Nothing is due before the end."""

    def finish(self) -> dict[str, Any]:
        scores, samples = on_first_rank(self._compared, self._comm)
        rows = [(name, *score) for name, score in scores.items()]
        write_table(self._directory / "scores.csv", Score._fields, rows, self._comm)
        write_table(self._directory / "observed.csv", ["time", *self._fields, "modelled"], samples, self._comm)
        for name, score in scores.items():
            if score.samples:
                units = self.observed[name].units.replace("1e-3", "g/kg")
                log.info(
                    f"{name}: bias {score.bias:+.3g} {units}, rms {score.rms:.3g} {units}; the peak is off by "
                    f"{score.peak_error:+.3g} {units} and {score.peak_delay:+.4g} s"
                )
            else:
                log.warning(f"'{name}' is dry or off the mesh at all observed times, and has no score")
        return {"scores": {name: score._asdict() for name, score in scores.items() if score.samples}}

    @property
    def _fields(self) -> list[str]:
        return list(dict.fromkeys(series.field for series in self.observed.values()))

    def _compared(self) -> tuple[dict[str, Score], list[tuple[Any, ...]]]:
        """The scores, and the rows of observed.csv, which has a column for each observed field."""
        stored, scores, samples = StoredSeries(self._directory, "stations"), {}, []
        for name, series in self.observed.items():
            modelled = series.modelled(stored)
            scores[name] = Score.of(stored.times, modelled, series.times, series.values)
            values = [series.values * (1 if field == series.field else np.nan) for field in self._fields]
            values.append(np.interp(series.times, stored.times, modelled, np.nan, np.nan))
            samples += [(name, *row) for row in zip(series.times, *values, strict=True)]
        return scores, samples


def _layer_weights(
    model: Model, variable: Variable, stations: Stations, station: int, depth: float | None
) -> Array | None:
    """Linear between the layers at rest. Above the first and below the last that has water, it is that one."""
    if variable.vertical is None:
        if depth is not None:
            raise InputError(f"the {variable.name} has no layers", "depth")
        return None
    points, count = variable.points, columns(model, variable)
    z = np.atleast_2d(model.heights(replace(variable, vertical="layer")))
    if variable.vertical == "interface":
        z = np.column_stack([*accumulate(z.T, lambda top, centre: 2 * centre - top, initial=0 * z[:, 0])])
    rows = stations.probes.rows(points)
    z = variable.masked(z[rows if len(z) > 1 else 0 * rows], rows)
    depths = -stations.combine(points, z)[station]
    wet = np.flatnonzero(np.isfinite(depths))
    place = np.interp(depth, depths[wet], wet) if depth and len(wet) else 0.0
    return (1 - np.abs(np.arange(count) - place)).clip(0)


def _instrument(
    model: Model, variable: Variable, stations: Stations, station: int, observation: Observation
) -> Instrument | None:
    surface = model.mesh.surface
    kind = on_first_rank(partial(observed_kind, observation, variable, surface.is_on_earth), model.mesh.comm)
    position = (stations.x[station], stations.y[station]) if surface.is_sphere else None
    return None if kind is None else Instrument(kind, observation.depth or 0.0, position)


def _read(name: str, observation: Observation, units: str) -> Series:
    if is_netcdf(observation.file):
        if observation.time_zone is not None:
            raise InputError(f"{observation.file} is no table, and has the zone in the units of its time", "time_zone")
        variable = observation.variable or (None if observation.field == "elevation" else observation.field)
        return read_gauge(observation.file, variable, observation.station or name, units)
    if observation.station is not None:
        raise InputError(f"{observation.file} is a table, which holds one gauge", "station")
    with about("time_zone"):
        zone = None if observation.time_zone is None else parse_zone(observation.time_zone)
    return read_series(observation.file, observation.variable, units=units, zone=zone)


def _during(clock: Clock, name: str, observation: Observation, units: str, start: float) -> tuple[Array, Array]:
    """The times in the run that have a value, and the values then."""
    times, values, is_dated = _read(name, observation, units)
    if is_dated:
        if clock.start is None:
            raise InputError(f"{observation.file} has dates, so the run needs time.start")
        times = times - since_1970(clock.start)
    kept = np.isfinite(values) & (times >= max(clock.origin, start)) & (times <= clock.duration)
    if not kept.any():
        raise InputError(f"{observation.file} has no value within the time of the run that is scored")
    return times[kept], values[kept] + observation.offset
