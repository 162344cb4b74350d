"""`stations.nc`: time series at chosen positions."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from io import StringIO
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.tables.cells import as_spreadsheet_text
from fvpetsc.files.tables.table import Table, read_table
from fvpetsc.forcing.tides.constants import complex_amplitude
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.options import about
from fvpetsc.output.dry_ground import DryGround, Shoreline
from fvpetsc.output.options import StationOutput
from fvpetsc.output.probes import Probes
from fvpetsc.output.series import RecordWriter
from fvpetsc.output.writer import chosen_variables
from fvpetsc.parallel import MPI, on_first_rank
from fvpetsc.storage.checkpoint import Entries, checksum
from fvpetsc.storage.disk import write_text
from fvpetsc.storage.hdf5 import Rows
from fvpetsc.storage.netcdf import Contents, axes
from fvpetsc.storage.stored import AMOUNTS
from fvpetsc.timestepping.clock import Clock

_CELLS_TO_MOVE_BY_DEFAULT = 3
_MOST_NAMES_IN_A_MESSAGE = 10


@dataclass(frozen=True)
class Stations:
    """A station list, found on the mesh."""

    table: Table
    names: list[str]
    x: Array
    y: Array
    probes: Probes
    too_far: Array

    @classmethod
    def on(cls, mesh: DistributedMesh, options: StationOutput) -> "Stations":
        with about("output.stations.file"):
            table = on_first_rank(lambda: read_table(options.file), mesh.comm)
            names, (x, y) = _told_apart(table.names(), options), mesh.surface.positions_of(table)
            probes = Probes.at(mesh, x, y)
            reach = options.max_distance
            too_far = probes.distance > (_CELLS_TO_MOVE_BY_DEFAULT * probes.cell_size if reach is None else reach)
            if too_far.all():
                raise InputError(f"no station in {options.file} lies on the mesh; check its coordinates")
        for row in np.flatnonzero(too_far):
            log.warning(
                f"{options.file}, line {table.lines[row]}: '{names[row]}' lies {probes.distance[row] / 1000:.3g} km "
                "outside the mesh and gets missing values; output.stations.max_distance can allow that"
            )
        return cls(table, names, x, y, probes, too_far)

    def observed(self, constituents: Sequence[str]) -> dict[str, Array]:
        """A exp(−iφ) of the constituents for which the list has columns; NaN where it has no value."""
        table = self.table
        return {
            name: complex_amplitude(
                table.numbers(f"{name}_amplitude", optional=True, units="m"),
                table.numbers(f"{name}_phase", optional=True),
            )
            for name in constituents
            if table.has(f"{name}_amplitude", f"{name}_phase")
        }

    def combine(self, points: Points, picked: Array, weights: Array | None = None) -> Array:
        """As `Probes.combine`, with missing values at the stations that are too far out."""
        values = self.probes.combine(points, picked, weights)
        values[self.too_far] = np.nan
        return values

    def shoreline(self, ground: DryGround, elevation: Array, water_depth: Array) -> Shoreline:
        """The water at the stations, from each rank's values at `probes.rows(ground.points)`."""
        elevation, water_depth = (self.probes.terms(ground.points, picked) for picked in (elevation, water_depth))
        weights = self.probes.weights(ground.points)
        return ground.between(weights.reshape(*weights.shape, *[1] * (elevation.ndim - 2)), elevation, water_depth)

    def listed(self, chosen: Array) -> str:
        """The names of the `chosen` stations, for a message."""
        names = [f"'{self.names[row]}'" for row in np.flatnonzero(chosen)]
        more = len(names) - _MOST_NAMES_IN_A_MESSAGE
        return ", ".join(names[:_MOST_NAMES_IN_A_MESSAGE]) + (f" and {more} more" if more > 0 else "")


def _told_apart(names: list[str], options: StationOutput) -> list[str]:
    """Lists of gauges repeat names. A repeated one gets a number, as in "Brest (2)"."""
    listed, found = set(names), dict[str, None]()
    for name in names:
        if name in found:
            if name in (one.at or key for key, one in options.observations.items()):
                raise InputError(f"two stations are called '{name}', which has observations; rename one")
            numbered = (f"{name} ({number})" for number in count(2))
            name = next(other for other in numbered if other not in found and other not in listed)
        found[name] = None
    return list(found)


def write_table(path: Path, columns: Sequence[str], rows: Sequence[Sequence[Any]], comm: MPI.Comm) -> None:
    """Each row has the name of a station, and a number for each of the `columns`."""
    text = StringIO()
    # Without this mark a spreadsheet does not take the file for UTF-8.
    text.write("" if all(row[0].isascii() for row in rows) else "\ufeff")
    lines = csv.writer(text, lineterminator="\n")
    lines.writerow(["name", *columns])
    for name, *row in rows:
        lines.writerow([as_spreadsheet_text(name), *("" if np.isnan(value) else f"{value:.10g}" for value in row)])
    write_text(path, text.getvalue(), comm)


class StationWriter(RecordWriter):
    """A record costs no message: each rank keeps its own points until the batch is written."""

    name = "stations"

    def __init__(self, model: Model, clock: Clock, directory: Path, options: StationOutput, stations: Stations) -> None:
        self.stations, self._has_dried = stations, stations.too_far.copy()
        super().__init__(model, clock, directory, options)

    def choose(self) -> list[Variable]:
        return chosen_variables(self.model, self.options.variables, ("vertex", "cell"))

    def count(self, variable: Variable) -> int:
        return len(self.stations.names)

    def layout(self) -> Entries:
        x, y = self.stations.x, self.stations.y
        places = checksum(np.column_stack([x, y]), np.arange(len(x)), MPI.COMM_SELF)
        return super().layout() | {"file": f"{len(x)} positions with the checksum {places}"}

    def contents(self) -> Contents:
        stations = self.stations
        contents = Contents(
            self.model.mesh.comm, "CF-1.11", self.options.compression, featureType="timeSeries", statistic="snapshot"
        )
        contents.add_time(self.clock)
        contents.add_levels(self.model.domain)
        contents.add_projection(self.model.mesh.surface)
        contents.add_dimension("station", len(stations.names))
        for axis, described in axes(self.model.mesh.surface).items():
            contents.add(f"station_{axis}", ["station"], getattr(stations, axis), **described)
        names = np.array(stations.names, dtype=h5py.string_dtype())
        contents.add("station_name", ["station"], names, long_name="name of the station", cf_role="timeseries_id")
        moved = {"units": "m", "long_name": "distance from the station to the mesh"}
        contents.add("distance", ["station"], stations.probes.distance, **moved)
        for v in self.model.variables():
            if v.name == "depth":
                depth = stations.combine(v.points, v.owned[stations.probes.rows(v.points)])
                contents.add(v.name, ["station"], depth, **v.attributes, coordinates="station_x station_y")
        for v in self.variables:
            attributes = v.attributes | {
                "coordinates": "station_x station_y station_name",
                "grid_mapping": contents.grid_mapping,
            }
            dimensions = "time", v.vertical, "station"
            contents.declare(v.name, dimensions, self.dtype, _FillValue=self.dtype.type(np.nan), **attributes)
        return contents

    def write(self, time: float) -> None:
        of_ground = [] if self.ground is None else [self.ground.elevation, self.ground.water_depth]
        picked = [(v, self.stations.probes.rows(v.points)) for v in self.variables + of_ground]
        self.keep(time, [v.masked(v.values()[rows], rows) for v, rows in picked])

    def held_by_a_record(self) -> int:
        """Every rank has the whole of a batch when it is written."""
        return self._record_size * self.model.mesh.comm.size

    def parts(self, records: list[Array]) -> list[Rows]:
        stations, ground = self.stations, self.ground
        if ground is None:
            combined = ((v.name, stations.combine(v.points, r)) for v, r in zip(self.variables, records, strict=True))
            return [Rows(name, np.moveaxis(values, 0, -1)) for name, values in combined]
        shore, parts = stations.shoreline(ground, *records[-2:]), []
        for variable, picked in zip(self.variables, records[:-2], strict=True):
            values = stations.combine(variable.points, picked, shore.weights if ground.needs_water(variable) else None)
            if variable.name == "water_depth":
                values[~stations.too_far] = shore.water_depth[~stations.too_far]
            elif variable.name not in AMOUNTS:
                values[shore.is_dry] = np.nan
            parts.append(Rows(variable.name, np.moveaxis(values, 0, -1)))
        if (newly := shore.is_dry.any(axis=1) & ~self._has_dried).any():
            log.warning(f"stations have missing values while their ground is dry: {stations.listed(newly)}")
            self._has_dried |= newly
        return parts
