"""Finds out before a run whether a name that the user has chosen would stand twice in one of its files."""

from collections.abc import Sequence
from pathlib import Path

from fvpetsc.errors import InputError
from fvpetsc.models.model import Model
from fvpetsc.models.variables import NameTaken, distinct
from fvpetsc.output.fields import FailureWriter
from fvpetsc.output.records import RecordWriter
from fvpetsc.output.writer import Writer
from fvpetsc.timestepping.clock import Clock


def require_distinct_names(model: Model, clock: Clock, writers: Sequence[Writer]) -> None:
    """Lays the files out in memory, which refuses a name that comes twice. The model must have begun."""
    tracers = getattr(getattr(model.options, "initial", None), "tracers", {})
    try:
        distinct((variable.name, None) for variable in model.variables())
        if writers:
            distinct({"time": 0.0}, model.diagnostics(clock.step))
        if writers and (tracers or model.type == Model.type):
            for writer in [*writers, FailureWriter(model, clock, Path())]:
                if isinstance(writer, RecordWriter):
                    writer.contents().discard()
    except NameTaken as error:
        named = [name for name in tracers if f"{error.name}_".startswith(f"{name}_")]
        raise InputError(error.cause, f"initial.tracers.{max(named, key=len)}" if named else "") from None
