"""Builds the simulation that a case file describes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import permutations
from os import PathLike
from pathlib import Path
from typing import Any

from fvpetsc.case.document import Document
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import kept_open
from fvpetsc.mesh.sources import AnyMeshSource
from fvpetsc.models.catalogue import model_class
from fvpetsc.options import Options, about, paths_relative_to
from fvpetsc.output.options import Output
from fvpetsc.parallel import collective, on_first_rank
from fvpetsc.simulation.simulation import Simulation
from fvpetsc.simulation.timing import Time


class Case(Options):
    """The tables of a case file. The model checks its own."""

    mesh: AnyMeshSource
    model: dict[str, Any]
    initial: dict[str, Any] | None = None
    forcing: dict[str, Any] | None = None
    boundaries: dict[str, Any] | None = None
    time: Time
    output: Output = {}  # type: ignore[assignment]


_TABLES_OF_THE_MODEL = ("initial", "forcing", "boundaries")


def load_case(
    file: str | PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Simulation:
    """The simulation of a case file, ready to run. `settings` replaces values by their dotted keys."""
    path = Path(file)
    document = on_first_rank(lambda: Document(path))
    for key, value in (settings or {}).items():
        document.set(key, value)
    for key, other in permutations(("duration", "end")):
        if f"time.{key}" in (settings or {}) and f"time.{other}" not in (settings or {}):
            document.tables["time"].pop(other, None)
    with paths_relative_to(path.parent), _located(document), kept_open():
        with collective():
            case = Case(**document.tables)
        keys = dict(case.model)
        with about("model"):
            if "type" not in keys:
                raise InputError("this key is required", "type")
            kind = model_class(keys.pop("type"), keys)
            for name in keys.keys() & {"mesh", *_TABLES_OF_THE_MODEL}:
                raise InputError(f"this belongs in a table of its own, [{name}]", name)
        keys |= {name: getattr(case, name) for name in _TABLES_OF_THE_MODEL if getattr(case, name) is not None}
        model = kind(case.mesh, **keys)  # type: ignore[call-arg]
        return Simulation(model, **dict(case.time), output=case.output, overwrite=overwrite, resume=resume)


@contextmanager
def _located(document: Document) -> Iterator[None]:
    """Add the file and line to an error. A model names its keys without their table."""
    try:
        yield
    except InputError as error:
        table = error.key.partition(".")[0]
        in_model = table in document.tables.get("model", ()) and table not in Case.model_fields
        if in_model or (table and not table.startswith("-") and table not in {*Case.model_fields, *document.tables}):
            error = error.under("model")
        raise InputError(f"{document.place_of(error.key)}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{document.path}: this case needs more memory than there is; use more machines, or fewer cells or layers"
        ) from None
