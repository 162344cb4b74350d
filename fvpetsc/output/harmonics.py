"""`harmonics.nc` and `gauges.csv`: tidal constants of the elevation, and their score against observed ones."""

import csv
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from fvpetsc.analysis.harmonics import HarmonicFit
from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.tide import amplitude_and_phase, complex_amplitude
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.options import about
from fvpetsc.output import netcdf
from fvpetsc.output.options import HarmonicOutput
from fvpetsc.output.stations import Stations
from fvpetsc.output.writer import Writer
from fvpetsc.timestepping.clock import Clock


class HarmonicWriter(Writer):
    def __init__(self, model: Model, clock: Clock, options: HarmonicOutput, stations: Stations | None) -> None:
        self.model, self.clock, self.stations = model, clock, stations
        variables = {variable.name: variable for variable in model.variables()}
        with about("output.harmonics"):
            if "elevation" not in variables:
                raise InputError("this model has no elevation to analyse")
            self._elevation = variables["elevation"]
            self._fit = HarmonicFit(list(dict.fromkeys(options.constituents)), self._elevation.points.owned)
            self._fit.require_resolved(clock.duration - options.start)
        self._first = clock.first_step_from(options.start)
        self._stride = max(int(self._fit.sampling_interval / clock.step), 1)
        with about("output.stations.file"):
            self._observed = {} if stations is None else _observed(stations, self._fit.constituents)

    def next_due(self, number: int) -> int:
        return self._first + max((number - self._first) // self._stride + 1, 0) * self._stride

    def size(self) -> int:
        return 8 * self._elevation.points.total * self._fit.sums.shape[1] + 48 * self.model.mesh.cells.total

    def open(self, directory: Path) -> None:
        self._directory = directory

    def write(self, number: int) -> None:
        if number >= self._first:
            self._fit.add(self.clock.time(number), self._elevation.owned)

    def finish(self) -> dict[str, Any]:
        mean, constants = self._fit.solve()
        self._write_maps(mean, constants)
        if self.stations is None:
            return {}
        modelled = {name: self.stations.sample(self._elevation.points, values) for name, values in constants.items()}
        errors = {name: np.abs(modelled[name] - observed) for name, observed in self._observed.items()}
        self._write_gauges(self.stations, modelled, errors)
        scores = {}
        for name, error in errors.items():
            if count := np.isfinite(error).sum():
                scores[name] = float(np.nanmean(error))
                log.info(f"{name}: the mean vector error at {count} gauges is {scores[name]:.3f} m")
        return {"mean_vector_error": scores} if scores else {}

    def _write_maps(self, mean: Array, constants: dict[str, Array]) -> None:
        mesh, points, path = self.model.mesh, self._elevation.points, self._directory / "harmonics.nc"
        maps = {"mean_elevation": (mean, "m", "mean elevation over the analysed time")}
        for name, values in constants.items():
            amplitude, phase = amplitude_and_phase(values)
            maps[f"{name}_amplitude"] = amplitude, "m", f"{name} amplitude of the elevation"
            maps[f"{name}_phase"] = phase, "degree", f"{name} phase lag of the elevation"
        maps = {name: (points.gather(values), *rest) for name, (values, *rest) in maps.items()}  # type: ignore[misc]
        netcdf.create_with_mesh(path, mesh)
        with netcdf.writing(path, mesh.comm):
            if mesh.comm.rank == 0:
                with h5netcdf.File(path, "a") as file:
                    dimensions, placing = (
                        (netcdf.DIMENSION[points.location],),
                        netcdf.on_mesh(points.location),
                    )
                    for name, (values, units, long_name) in maps.items():
                        netcdf.add(file, name, dimensions, values, units=units, long_name=long_name, **placing)

    def _write_gauges(self, stations: Stations, modelled: dict[str, Array], errors: dict[str, Array]) -> None:
        mesh, path = self.model.mesh, self._directory / "gauges.csv"
        axes = ("lon", "lat") if mesh.surface.is_sphere else ("x", "y")
        columns = {axes[0]: stations.x, axes[1]: stations.y, "distance": stations.probes.distance}
        for name, values in modelled.items():
            columns[f"{name}_amplitude"], columns[f"{name}_phase"] = amplitude_and_phase(values)
            if name in errors:
                observed = amplitude_and_phase(self._observed[name])
                columns[f"{name}_observed_amplitude"], columns[f"{name}_observed_phase"] = observed
                columns[f"{name}_vector_error"] = errors[name]
        with netcdf.writing(path, mesh.comm):
            if mesh.comm.rank == 0:
                with path.open("w", newline="", encoding="utf-8") as file:
                    table = csv.writer(file, lineterminator="\n")
                    table.writerow(["name", *columns])
                    for name, *row in zip(stations.names, *columns.values(), strict=True):
                        table.writerow([name, *("" if np.isnan(value) else f"{value:.10g}" for value in row)])


def _observed(stations: Stations, constituents: list[str]) -> dict[str, Array]:
    table = stations.table
    return {
        name: complex_amplitude(*(table.numbers(f"{name}_{part}", optional=True) for part in ("amplitude", "phase")))
        for name in constituents
        if table.has(f"{name}_amplitude", f"{name}_phase")
    }
