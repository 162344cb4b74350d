"""`fields.nc`: the model's fields on the mesh."""

from pathlib import Path

import h5netcdf
import numpy as np

from fvpetsc.models.model import Model
from fvpetsc.output import netcdf
from fvpetsc.output.options import FieldOutput
from fvpetsc.output.writer import Writer
from fvpetsc.timestepping.clock import Clock


class FieldWriter(Writer):
    """The file is closed between records, so it can be read while the run goes on."""

    def __init__(self, model: Model, clock: Clock, options: FieldOutput) -> None:
        self.model, self.clock, self.every = model, clock, options.every
        self._changing = [v for v in model.variables() if v.role in ("state", "diagnostic")]
        self._constant = [v for v in model.variables() if v.role == "constant"]

    def size(self) -> int:
        layers = 1 if self.model.levels is None else len(self.model.levels)
        record = sum(8 * v.points.total * (layers if v.vertical else 1) for v in self._changing)
        return self.records * record + 56 * self.model.mesh.cells.total

    def open(self, directory: Path) -> None:
        mesh, self._path = self.model.mesh, directory / "fields.nc"
        netcdf.create_with_mesh(self._path, mesh)
        constants = [v.points.gather(netcdf.wet_values(v)).T for v in self._constant]
        with netcdf.writing(self._path, mesh.comm):
            if mesh.comm.rank != 0:
                return
            with h5netcdf.File(self._path, "a") as file:
                netcdf.add_time(file, self.clock)
                netcdf.add_levels(file, self.model.levels)
                for variable in self._constant + self._changing:
                    location, is_constant = variable.points.location, variable.role == "constant"
                    names = (None if is_constant else "time", variable.vertical, netcdf.DIMENSION[location])
                    dimensions = tuple(name for name in names if name)
                    chunks = (*[1] * (len(dimensions) - 1), min(variable.points.total, 2**20))
                    stored = file.create_variable(variable.name, dimensions, float, fillvalue=np.nan, chunks=chunks)
                    netcdf.set_attributes(stored, **netcdf.description(variable), **netcdf.on_mesh(location))
                for variable, values in zip(self._constant, constants, strict=True):
                    file[variable.name][...] = values

    def write(self, number: int) -> None:
        comm = self.model.mesh.comm
        fields = {v.name: v.points.gather(netcdf.wet_values(v)).T for v in self._changing}
        with netcdf.writing(self._path, comm):
            if comm.rank == 0:
                with h5netcdf.File(self._path, "a") as file:
                    record = netcdf.append_time(file, self.clock.time(number))
                    for name, values in fields.items():
                        file[name][record] = values
