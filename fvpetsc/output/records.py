"""What the writers of netCDF time series share."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.models.model import Model
from fvpetsc.models.variables import Variable
from fvpetsc.output.checkpoint import Checkpoint, Entries
from fvpetsc.output.dry_ground import DryGround
from fvpetsc.output.hdf5 import Rows
from fvpetsc.output.netcdf import Contents, mesh_size
from fvpetsc.output.options import RecordOutput
from fvpetsc.output.series import Series
from fvpetsc.output.writer import Writer, require_unchanged
from fvpetsc.timestepping.clock import Clock

_BYTES_IN_A_FILE_BY_DEFAULT = 2 * 10**9
_BYTES_IN_A_LARGE_RECORD = 10**8


class RecordWriter(Writer):
    """Collects records of `variables` with `values` numbers in each, and adds them to a `Series` in batches."""

    def __init__(
        self, model: Model, clock: Clock, directory: Path, options: RecordOutput, variables: list[Variable], values: int
    ) -> None:
        self.model, self.clock, self.options, self.variables = model, clock, options, variables
        self.every, self.ground = options.every, DryGround.of(model)
        self.dtype = np.dtype(np.float32 if options.precision == "single" else np.float64)
        self._record_size = values * self.dtype.itemsize
        # A file that grows has each record written twice. A file of its own costs a record a copy of the mesh.
        is_large = self._record_size > max(_BYTES_IN_A_LARGE_RECORD, mesh_size(model.mesh))
        fitting = 1 if is_large else max(_BYTES_IN_A_FILE_BY_DEFAULT // self._record_size, 1)
        per_file = options.records_per_file or fitting
        self._series = Series(directory / self.name, per_file, self.contents, model.mesh.comm)
        self._pending: list[tuple[float, list[Array]]] = []
        self._latest = -np.inf

    @abstractmethod
    def contents(self) -> Contents:
        """A file with no record yet."""

    @abstractmethod
    def rows(self, variable: Variable, records: Array) -> Rows:
        """What goes into the file, from what was kept of `variable`, with the record as the second axis."""

    def parts(self, records: list[Array]) -> list[Rows]:
        """What goes into the file, from each array that was kept, with the record as the second axis."""
        return [self.rows(variable, values) for variable, values in zip(self.variables, records, strict=True)]

    def keep(self, time: float, values: list[Array]) -> None:
        self._pending.append((time, values))
        self._latest = time
        self.held += self.held_by_a_record()

    def held_by_a_record(self) -> int:
        return self._record_size

    def layout(self) -> Entries:
        """What the files hold, by its key."""
        names = " ".join(sorted(variable.name for variable in self.variables))
        return {"variables": names, "precision": self.options.precision, "records_per_file": self._series.per_file}

    def time_rows(self, times: Array) -> list[Rows]:
        return [Rows("time", times)]

    def files_changed(self) -> None:
        """Called when the files have gained or lost records."""

    def size(self) -> int:
        return self.records * self._record_size

    def memory(self) -> Entries:
        return self.layout() | {"records": self._series.records, "latest": self._latest}

    def recall(self, checkpoint: Checkpoint, group: str) -> None:
        if checkpoint.get(f"{group}/records") is None:
            return
        # What was left to a default stays as it was, even if the model has gained fields since.
        if self.options.variables is None:
            self.variables = [v for v in self.variables if v.name in checkpoint[f"{group}/variables"].split()]
        self._series.per_file = self.options.records_per_file or checkpoint[f"{group}/records_per_file"]
        require_unchanged(checkpoint, group, self.layout())
        self._series.continue_after(checkpoint[f"{group}/records"])
        self._latest = checkpoint[f"{group}/latest"]

    def open(self) -> None:
        self._series.cut()
        self.files_changed()

    def forget(self, time: float) -> None:
        self._pending = [record for record in self._pending if record[0] < time]

    def flush(self) -> None:
        while batch := self._pending[: self._series.room]:
            del self._pending[: len(batch)]
            times, records = zip(*batch, strict=True)
            stacked = [np.stack(values, axis=1) for values in zip(*records, strict=True)]
            del batch, records
            self._series.append(len(times), [*self.time_rows(np.array(times)), *self.parts(stacked)])
            if not self._pending:
                self.files_changed()
        self.held = 0

    def finish(self) -> dict[str, Any]:
        if self._latest < self.clock.duration - self.clock.step / 2:
            self.write_last()
        self.flush()
        return {}

    def write_last(self) -> None:
        """Record the last state, which is off the schedule."""
        self.write(self.clock.steps)
