"""`stations.nc`: time series at chosen positions."""

from dataclasses import dataclass
from pathlib import Path

import h5netcdf
import h5py
import numpy as np

from fvpetsc.analysis.probes import Probes
from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.options import about
from fvpetsc.output import netcdf
from fvpetsc.output.options import StationOutput
from fvpetsc.output.writer import Writer
from fvpetsc.parallel import on_first_rank
from fvpetsc.text.table import Table, read_table
from fvpetsc.timestepping.clock import Clock

_CELLS_TO_MOVE_BY_DEFAULT = 3
_RECORDS_IN_A_WRITE = 256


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

    def sample(self, points: Points, values: Array) -> Array:
        sampled = self.probes.sample(points, values)
        sampled[self.too_far] = np.nan
        return sampled


class StationWriter(Writer):
    def __init__(self, model: Model, clock: Clock, stations: Stations, every: float) -> None:
        self.model, self.clock, self.stations, self.every = model, clock, stations, every
        self._variables = [
            v for v in model.variables() if v.role in ("state", "diagnostic") and v.points.location != "edge"
        ]
        self._pending: list[tuple[float, list[Array]]] = []

    def size(self) -> int:
        layers = 1 if self.model.levels is None else len(self.model.levels)
        return 8 * self.records * len(self.stations.names) * sum(layers if v.vertical else 1 for v in self._variables)

    def open(self, directory: Path) -> None:
        mesh, stations, self._path = self.model.mesh, self.stations, directory / "stations.nc"
        with netcdf.writing(self._path, mesh.comm):
            if mesh.comm.rank != 0:
                return
            with netcdf.create(self._path, "CF-1.10") as file:
                netcdf.set_attributes(file, featureType="timeSeries")
                file.dimensions["station"] = len(stations.names)
                netcdf.add_time(file, self.clock)
                netcdf.add_levels(file, self.model.levels)
                netcdf.add_positions(file, mesh.surface, "station", stations.x, stations.y)
                names = np.array(stations.names, dtype=h5py.string_dtype())
                netcdf.add(file, "station_name", ("station",), names, cf_role="timeseries_id")
                moved = {"units": "m", "long_name": "distance from the station to the mesh"}
                netcdf.add(file, "distance", ("station",), stations.probes.distance, **moved)
                for variable in self._variables:
                    dimensions = tuple(name for name in ("time", variable.vertical, "station") if name)
                    stored = file.create_variable(variable.name, dimensions, float, fillvalue=np.nan)
                    coordinates = "station_x station_y station_name"
                    netcdf.set_attributes(stored, **netcdf.description(variable), coordinates=coordinates)

    def write(self, number: int) -> None:
        samples = [self.stations.sample(v.points, netcdf.wet_values(v)).T for v in self._variables]
        self._pending.append((self.clock.time(number), samples))
        if len(self._pending) == _RECORDS_IN_A_WRITE:
            self.flush()

    def flush(self) -> None:
        pending, self._pending = self._pending, []
        comm = self.model.mesh.comm
        with netcdf.writing(self._path, comm):
            if comm.rank == 0 and pending:
                with h5netcdf.File(self._path, "a") as file:
                    first = file.dimensions["time"].size
                    file.resize_dimension("time", first + len(pending))
                    file["time"][first:] = [time for time, _ in pending]
                    for column, variable in enumerate(self._variables):
                        file[variable.name][first:] = np.array([samples[column] for _, samples in pending])
