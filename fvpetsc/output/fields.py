"""`fields*.nc`: the model's fields on the mesh."""

from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.output.hdf5 import Rows
from fvpetsc.output.netcdf import DIMENSION, Contents, description, masked, on_mesh
from fvpetsc.output.options import FieldOutput
from fvpetsc.output.records import RecordWriter
from fvpetsc.output.writer import chosen_variables, columns
from fvpetsc.output.xdmf import View
from fvpetsc.timestepping.clock import Clock


class FieldWriter(RecordWriter):
    name = "fields"
    time_attributes: dict[str, Any] = {}
    variable_attributes: dict[str, Any] = {}

    def __init__(self, model: Model, clock: Clock, directory: Path, options: FieldOutput) -> None:
        variables = chosen_variables(model, options.variables, list(DIMENSION))
        values = sum(variable.points.total * columns(model, variable) for variable in variables)
        super().__init__(model, clock, directory, options, variables, values)
        self._constants = [v for v in model.variables() if v.role == "constant" and v.points.location in DIMENSION]
        verticals = dict.fromkeys(variable.vertical for variable in variables if options.xdmf)
        self._views = [View(model, self._series, self._constants + variables, vertical) for vertical in verticals]

    def size(self) -> int:
        return super().size() + 56 * self.model.mesh.cells.total + sum(view.size() for view in self._views)

    def contents(self) -> Contents:
        model, constants = self.model, self._constants
        contents = Contents(model.mesh.comm)
        contents.add_time(self.clock, **self.time_attributes)
        contents.add_levels(model.levels)
        contents.add_mesh(model.mesh, [variable.points for variable in constants + self.variables])
        for v in constants:
            contents.add_map(v.name, v.points, masked(v, v.owned.astype(float)), v.vertical, **description(v))
        for v in self.variables:
            attributes = description(v) | on_mesh(v.points) | self.variable_attributes
            dimensions = "time", v.vertical, DIMENSION[v.points.location]
            contents.declare(v.name, dimensions, self.dtype, _FillValue=self.dtype.type(np.nan), **attributes)
        return contents

    def files_changed(self) -> None:
        for view in self._views:
            view.update()

    def write(self, number: int) -> None:
        self.keep(self.clock.time(number), [masked(v, v.owned).astype(self.dtype) for v in self.variables])

    def rows(self, variable: Variable, records: Array) -> Rows:
        return Rows(variable.name, records, variable.points, axis=-1)


class FailureWriter(FieldWriter):
    """`failure.nc`: all fields at the step where a run went wrong."""

    name = "failure"

    def __init__(self, model: Model, clock: Clock, directory: Path) -> None:
        super().__init__(model, clock, directory, FieldOutput())
