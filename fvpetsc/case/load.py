"""Builds the simulation that a case file describes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from pydantic import Field

from fvpetsc.case.document import Document
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.netcdf import kept_open
from fvpetsc.inputs.parameters import Binding, WithParameters
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.sources import AnyMeshSource
from fvpetsc.models.catalogue import model_class
from fvpetsc.options import Options, about, paths_relative_to
from fvpetsc.output.options import Output
from fvpetsc.parallel import collective, on_first_rank
from fvpetsc.simulation.simulation import Simulation
from fvpetsc.simulation.timing import Time


class EnsembleTable(Options):
    """What `statistics.nc` holds beside the mean and the spread."""

    quantiles: Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(min_length=1, max_length=99)] = [
        0.05,
        0.5,
        0.95,
    ]
    """The probabilities whose quantiles are written."""
    levels: Annotated[list[float], Field(min_length=1, max_length=99)] | None = None
    """Metres above the datum, for the probability that the highest water exceeds each. By default round ones."""


class Case(WithParameters):
    """The tables of a case file. The model checks its own."""

    mesh: AnyMeshSource
    model: dict[str, Any]
    initial: dict[str, Any] | None = None
    forcing: dict[str, Any] | None = None
    boundaries: dict[str, Any] | None = None
    time: Time
    output: Output = {}  # type: ignore[assignment]
    ensemble: EnsembleTable = EnsembleTable()


_TABLES_OF_THE_MODEL = ("initial", "forcing", "boundaries")


def load_case(
    file: str | PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Simulation:
    """The simulation of a case file, ready to run. `settings` replaces values by their dotted keys."""
    document = on_first_rank(lambda: Document.read(Path(file))).changed(settings or {})
    with collective():
        plan = Plan(document)
    return plan.simulation(overwrite=overwrite, resume=resume)


class Plan:
    """The tables of a document, with its parameters in their places. Making it does not communicate."""

    def __init__(self, document: Document) -> None:
        self.document = document
        with self.located():
            self.binding = Binding(document.tables)
            _refuse_idle(self.binding.unnamed())
            self.case = case = Case(**self.binding.tables)
            keys = dict(case.model)
            with about("model"):
                if "type" not in keys:
                    raise InputError("this key is required", "type")
                self._kind = model_class(keys.pop("type"), keys)
                for name in keys.keys() & {"mesh", *_TABLES_OF_THE_MODEL}:
                    raise InputError(f"this belongs in a table of its own, [{name}]", name)
            self._keys = keys | {
                name: value for name in _TABLES_OF_THE_MODEL if (value := getattr(case, name)) is not None
            }
            if case.parameters:
                self.options()
                _refuse_idle(self.binding.unused())

    def options(self) -> dict[str, Any]:
        """All tables as options, in the layout of the file. This needs no mesh."""
        with paths_relative_to(self.document.path.parent):
            model = dict(get_type_hints(self._kind)["options"](**self._keys))
        return dict(self.case) | {name: model.pop(name, None) for name in _TABLES_OF_THE_MODEL} | {"model": model}

    def simulation(
        self, mesh: DistributedMesh | None = None, *, overwrite: bool = False, resume: bool = False
    ) -> Simulation:
        """`mesh` spares the work of making that of the case again. Collective."""
        case = self.case
        with self.located(), kept_open():
            model = self._kind(case.mesh if mesh is None else mesh, **self._keys)  # type: ignore[call-arg]
            return Simulation(model, **dict(case.time), output=case.output, overwrite=overwrite, resume=resume)

    @contextmanager
    def located(self) -> Iterator[None]:
        """In this block paths start at the file, and an error gets its line."""
        with paths_relative_to(self.document.path.parent), _located(self.document):
            yield


def _refuse_idle(names: Iterator[str]) -> None:
    for name in names:
        raise InputError(f'nothing uses this; write "{name}" for a number or in a formula', f"parameters.{name}")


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
