"""`stations.nc`: time series at chosen positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from fvpetsc.analysis.probes import Probes
from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.tide import complex_amplitude
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.options import about
from fvpetsc.output.checkpoint import Entries, checksum
from fvpetsc.output.hdf5 import Rows
from fvpetsc.output.netcdf import Contents, axes, description, masked
from fvpetsc.output.options import StationOutput
from fvpetsc.output.records import RecordWriter
from fvpetsc.output.writer import chosen_variables, columns
from fvpetsc.parallel import MPI, on_first_rank
from fvpetsc.text.table import Table, read_table
from fvpetsc.timestepping.clock import Clock

_CELLS_TO_MOVE_BY_DEFAULT = 3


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
            names, (x, y) = table.text("name", "station"), table.positions()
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

    def combine(self, points: Points, picked: Array) -> Array:
        """As `Probes.combine`, with missing values at the stations that are too far out."""
        values = self.probes.combine(points, picked)
        values[self.too_far] = np.nan
        return values


class StationWriter(RecordWriter):
    """A record costs no message: each rank keeps its own points until the batch is written."""

    name = "stations"

    def __init__(self, model: Model, clock: Clock, directory: Path, options: StationOutput, stations: Stations) -> None:
        variables = chosen_variables(model, options.variables, ("vertex", "cell"))
        values = len(stations.names) * sum(columns(model, variable) for variable in variables)
        super().__init__(model, clock, directory, options, variables, values)
        self.stations = stations

    def layout(self) -> Entries:
        x, y = self.stations.x, self.stations.y
        places = checksum(np.column_stack([x, y]), np.arange(len(x)), MPI.COMM_SELF)
        return super().layout() | {"file": f"{len(x)} positions with the checksum {places}"}

    def contents(self) -> Contents:
        stations = self.stations
        contents = Contents(self.model.mesh.comm, "CF-1.10", featureType="timeSeries")
        contents.add_time(self.clock)
        contents.add_levels(self.model.levels)
        contents.add_dimension("station", len(stations.names))
        for axis, attributes in axes(self.model.mesh.surface).items():
            contents.add(f"station_{axis}", ["station"], getattr(stations, axis), **attributes)
        names = np.array(stations.names, dtype=h5py.string_dtype())
        contents.add("station_name", ["station"], names, cf_role="timeseries_id")
        moved = {"units": "m", "long_name": "distance from the station to the mesh"}
        contents.add("distance", ["station"], stations.probes.distance, **moved)
        for v in self.variables:
            attributes = description(v) | {"coordinates": "station_x station_y station_name"}
            dimensions = "time", v.vertical, "station"
            contents.declare(v.name, dimensions, self.dtype, _FillValue=self.dtype.type(np.nan), **attributes)
        return contents

    def write(self, number: int) -> None:
        picked = [(v, self.stations.probes.rows(v.points)) for v in self.variables]
        self.keep(self.clock.time(number), [masked(v, v.values()[rows], rows) for v, rows in picked])

    def rows(self, variable: Variable, records: Array) -> Rows:
        return Rows(variable.name, np.moveaxis(self.stations.combine(variable.points, records), 0, -1))
