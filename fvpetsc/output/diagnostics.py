"""`diagnostics.csv`: global figures through the run."""

from pathlib import Path

from fvpetsc.models.model import Model
from fvpetsc.output.netcdf import writing
from fvpetsc.output.options import DiagnosticOutput
from fvpetsc.output.writer import Writer
from fvpetsc.timestepping.clock import Clock

_RECORDS_BY_DEFAULT = 100


class DiagnosticWriter(Writer):
    def __init__(self, model: Model, clock: Clock, options: DiagnosticOutput) -> None:
        self.model, self.clock = model, clock
        self.every = options.every or clock.step * max(clock.steps // _RECORDS_BY_DEFAULT, 1)

    def size(self) -> int:
        return 100 * self.records

    def open(self, directory: Path) -> None:
        self._path = directory / "diagnostics.csv"

    def write(self, number: int) -> None:
        comm = self.model.mesh.comm
        figures = {"time": self.clock.time(number), **self.model.diagnostics(self.clock.step)}
        with writing(self._path, comm):
            if comm.rank == 0:
                with self._path.open("a") as file:
                    if file.tell() == 0:
                        print(*figures, sep=",", file=file)
                    print(*(repr(float(value)) for value in figures.values()), sep=",", file=file)
