"""`means*.nc`: time means of the model's fields, by the trapezoidal rule over every step."""

from pathlib import Path

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.models.model import Model
from fvpetsc.output.checkpoint import Checkpoint, Entries
from fvpetsc.output.fields import FieldWriter
from fvpetsc.output.hdf5 import Rows
from fvpetsc.output.netcdf import Contents, masked
from fvpetsc.output.options import MeanOutput
from fvpetsc.timestepping.clock import Clock


class MeanWriter(FieldWriter):
    """The sums hold half of the first state of the interval, and the whole of every later one."""

    name = "means"
    time_attributes = {"bounds": "time_bounds"}
    variable_attributes = {"cell_methods": "time: mean"}

    def __init__(self, model: Model, clock: Clock, directory: Path, options: MeanOutput) -> None:
        super().__init__(model, clock, directory, options)
        self._sums: list[Array] = []
        self._since = self._written_until = self._latest = clock.first_time
        self._end = super().next_due(clock.first)

    @property
    def records(self) -> int:
        return max(super().records - 1, 1)

    def next_due(self, number: int) -> int:
        return max(number, 0) + 1

    def contents(self) -> Contents:
        contents = super().contents()
        contents.add_dimension("bound", 2)
        contents.declare("time_bounds", ["time", "bound"], float)
        return contents

    def memory(self) -> Entries:
        sums = {f"sums/{v.name}": (v.points, values) for v, values in zip(self.variables, self._sums, strict=True)}
        return super().memory() | sums | {"since": self._since}

    def recall(self, checkpoint: Checkpoint, group: str) -> None:
        super().recall(checkpoint, group)
        if checkpoint.get(f"{group}/since") is None:
            return
        self._since = self._written_until = checkpoint[f"{group}/since"]
        self._sums = [checkpoint.rows(f"{group}/sums/{v.name}", v.points) for v in self.variables]
        if (ratio := checkpoint["time_step"] / self.clock.step) != 1:
            for variable, sums in zip(self.variables, self._sums, strict=True):
                sums[...] = ratio * sums + (1 - ratio) * variable.owned / 2

    def open(self) -> None:
        super().open()
        self._sums = self._sums or [variable.owned / 2 for variable in self.variables]

    def write(self, number: int) -> None:
        for variable, sums in zip(self.variables, self._sums, strict=True):
            sums += variable.owned
        if number >= self._end:
            self._close(number)

    def write_last(self) -> None:
        self._close(self.clock.steps)

    def time_rows(self, times: Array) -> list[Rows]:
        """Records are kept by the end of their interval, and stored at its middle."""
        bounds = np.column_stack([np.append(self._written_until, times[:-1]), times])
        self._written_until = times[-1]
        return [Rows("time", bounds.mean(axis=1)), Rows("time_bounds", bounds)]

    def _close(self, number: int) -> None:
        time = self.clock.time(number)
        steps = round((time - self._since) / self.clock.step, 6)
        halves = [variable.owned / 2 for variable in self.variables]
        parts = zip(self.variables, self._sums, halves, strict=True)
        self.keep(time, [masked(v, (sums - half) / steps).astype(self.dtype) for v, sums, half in parts])
        self._sums, self._since, self._end = halves, time, super().next_due(number)
