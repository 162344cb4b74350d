"""`[initial] run`, which stands for each field that the table does not give."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from fvpetsc.errors import InputError
from fvpetsc.options import InputPath, Options, about, existing


class InitialTable(Options):
    run: Annotated[InputPath | None, Field(kw_only=True)] = None
    """The output directory of another run, on any mesh and levels. Each field that is not given here comes from its
    last state. The clock is this case's own."""


def given_keys(table: Any) -> dict[str, Any]:
    """Those that are not None, of a table that has not been validated yet or of one that has."""
    if isinstance(table, Options):
        table = {name: value for name, value in table if name in table.model_fields_set}
    return {name: value for name, value in table.items() if value is not None} if isinstance(table, Mapping) else {}


def filled_from_run(options: Any, names: list[str], tracers: bool = False) -> Any:
    """The keys of a model, with those of the fields `names`, and the `tracers`, that `initial.run` has to add."""
    initial = given_keys(given_keys(options).get("initial"))
    if (path := initial.get("run")) is None:
        return options
    with about("initial.run"):
        if not isinstance(path, str | Path):
            raise InputError(f"should be the output directory of a run, not {path!r}")
        # The reader of checkpoints lies above the models.
        run = import_module("fvpetsc.simulation.earlier_run").EarlierRun.at(existing(Path(path)))
        found = {name: run.field(name) for name in names if name not in initial and run.has(name)}
        if tracers and isinstance(given := initial.get("tracers", {}), Mapping):
            initial["tracers"] = {name: run.field(name) for name in run.tracers} | dict(given)
    return {**options, "initial": found | initial}
