"""`fields*.nc`: the model's fields on the mesh."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.messages import log
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.output.dry_ground import DryGround
from fvpetsc.output.hdf5 import Rows
from fvpetsc.output.netcdf import DIMENSION, Contents, description, masked, mesh_size
from fvpetsc.output.options import FieldOutput
from fvpetsc.output.records import RecordWriter
from fvpetsc.output.writer import chosen_variables, columns
from fvpetsc.output.xdmf import View
from fvpetsc.timestepping.clock import Clock

_MOST_BYTES_FOR_A_VIEW = 10**9


def present_state(model: Model) -> Contents:
    """The model's fields as they are now, with no axis of time."""
    offered = [v for v in model.variables() if v.role != "history" and v.points.location in DIMENSION]
    return _on_the_mesh(model, offered)


def _on_the_mesh(
    model: Model, maps: list[Variable], others: Sequence[Variable] = (), compress: bool = False
) -> Contents:
    """The mesh and the present values of `maps`, with room for `others`."""
    ground = DryGround.of(model)
    contents = Contents(model.mesh.comm, compress=compress, dry_depth=ground and ground.depth)
    contents.add_levels(model)
    contents.add_mesh(model.mesh, [variable.points for variable in (*maps, *others)])
    contents.add_open_sea(model)
    for v in maps:
        contents.add_map(v.name, v.points, masked(v, v.owned.astype(float)), v.vertical, **description(v))
    return contents


class FieldWriter(RecordWriter):
    name = "fields"
    time_attributes: dict[str, Any] = {}

    def __init__(self, model: Model, clock: Clock, directory: Path, options: FieldOutput) -> None:
        variables = chosen_variables(model, options.variables, list(DIMENSION))
        values = sum(variable.points.total * columns(model, variable) for variable in variables)
        super().__init__(model, clock, directory, options, variables, values)
        self._constants = [v for v in model.variables() if v.role == "constant" and v.points.location in DIMENSION]
        self._views = []
        for vertical in dict.fromkeys(variable.vertical for variable in variables if options.xdmf):
            view = View(model, self._series, self._constants + variables, vertical)
            if vertical and view.size() > _MOST_BYTES_FOR_A_VIEW and "xdmf" not in options.model_fields_set:
                log.info(
                    f"ParaView gets no {self.name}_{vertical}.xdmf, whose mesh would take {view.size() / 1e9:.1f} GB; "
                    "xdmf = true writes it"
                )
            else:
                self._views.append(view)

    def size(self) -> int:
        return super().size() + mesh_size(self.model.mesh) + sum(view.size() for view in self._views)

    def contents(self) -> Contents:
        contents = _on_the_mesh(self.model, self._constants, self.variables, self.options.compression)
        contents.add_time(self.clock, **self.time_attributes)
        for v in self.variables:
            self.declare(contents, v)
        return contents

    def declare(self, contents: Contents, variable: Variable, **attributes: Any) -> None:
        attributes = description(variable) | contents.on_mesh(variable.points) | attributes
        dimensions = "time", variable.vertical, DIMENSION[variable.points.location]
        contents.declare(variable.name, dimensions, self.dtype, _FillValue=self.dtype.type(np.nan), **attributes)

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
