"""What the run loop needs of a model, and how a name finds a model."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Points
from fvpetsc.models.variables import Variable
from fvpetsc.options import Options
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.clock import Clock

SHORTER_STEP = "shorten the time step or add viscosity"
"""The usual cure."""


class StepLimit(NamedTuple):
    seconds: float
    cause: str
    """Such as "gravity waves near vertex 17 at lon 3.1, lat 54.2"."""


class Symptom(NamedTuple):
    """A way in which a run goes wrong."""

    complaint: str
    points: Points
    excess: Array
    """Positive at the owned points where it has happened, and largest at the worst."""
    cure: str


class Model(ABC):
    """Equations on a mesh. Every method is collective.

    The constructor checks the options, distributes the mesh and sets the initial state. `begin` adds what
    depends on the times of a run. A family of grids has a `default_grid`, and calling it makes the subclass
    that the subfolder named by `grid` exports as `MODEL`.
    """

    type: ClassVar[str] = "own"
    """What case files, messages and checkpoints call the model."""
    default_grid: ClassVar[str | None] = None

    mesh: DistributedMesh
    options: Options = Options()
    levels: Array | None = None
    """The depths of the layer interfaces of a three-dimensional model."""

    def __new__(cls, *given: Any, **options: Any) -> Self:
        if "default_grid" in vars(cls) and cls.default_grid is not None:
            cls = _exported(f"{__package__}.{_folder(cls.type)}", options.get("grid", cls.default_grid), "grid")
        return super().__new__(cls)

    @abstractmethod
    def variables(self) -> list[Variable]:
        """All fields. Those with the roles state and history decide the rest of the run, bit for bit."""

    def anticipate(self, clock: Clock) -> None:  # noqa: B027
        """Look at the forcing at the times of `clock`, so that `step_limit` allows for the flow to come."""

    @abstractmethod
    def step_limit(self) -> StepLimit:
        """The longest step that is stable in the present state."""

    @abstractmethod
    def begin(self, clock: Clock) -> PETSc.TS:
        """Prepare the forcing and the history for a run from the present state, and return its TS."""

    def refresh(self) -> None:  # noqa: B027
        """Rebuild ghosts and derived fields after the owned rows of state and history were written to."""

    def forget_failure(self) -> None:  # noqa: B027
        """Clear work arrays and latches of what a failed step left in them, before state and history are put back."""

    def after_step(self, time: float) -> None:  # noqa: B027
        """Complete a step that one of PETSc's own TS types took."""

    @abstractmethod
    def diagnostics(self, step: float) -> dict[str, float]:
        """Global figures: "volume", "energy", "courant" and the model's own invariants."""

    def symptoms(self, step: float) -> list[Symptom]:
        """The checks of a run's health, in the order in which to report them.

        They are made now and then. So a step latches a fault that could pass, and it shows until `forget_failure`.
        """
        found = []
        for variable in self.variables():
            if variable.role == "state":
                bad = ~np.isfinite(variable.owned)
                excess = bad.any(axis=tuple(range(1, bad.ndim))).astype(float)
                found.append(Symptom(f"{variable.name} is not a finite number", variable.points, excess, SHORTER_STEP))
        return found

    def cautions(self, step: float) -> list[Symptom]:
        """What makes a result doubtful, but lets the run go on. Each is reported once, as a warning."""
        return []

    def foresee(self, clock: Clock) -> None:  # noqa: B027
        """Warn of trouble that the inputs hold for a run with `clock`, and refuse what is sure to fail."""

    def total(self, values: Array) -> float:
        """The sum of owned values over all ranks."""
        return self.mesh.comm.allreduce(float(values.sum()))

    def field(self, name: str) -> Array:
        """A variable's values in mesh-file order, on the first rank; an empty array on the others."""
        variables = {variable.name: variable for variable in self.variables() if variable.role != "history"}
        if name not in variables:
            raise InputError(f"the model has no field '{name}'; {suggest(name, variables)}")
        return variables[name].points.gather(variables[name].owned)


def model_of_type(name: object) -> type[Model]:
    return _exported(str(__package__), name, "type")


def all_models() -> Iterator[type[Model]]:
    """The class of every model, and of every grid of a family."""
    for name in _names_in(str(__package__)):
        model, package = model_of_type(name), f"{__package__}.{_folder(name)}"
        yield from [_exported(package, grid, "grid") for grid in _names_in(package)] if model.default_grid else [model]


def _folder(name: str) -> str:
    return name.replace("-", "_")


def _names_in(package: str) -> list[str]:
    folders = pkgutil.iter_modules(import_module(package).__path__)
    return [folder.name.replace("_", "-") for folder in folders if folder.ispkg and folder.name[0] != "_"]


def _exported(package: str, name: object, key: str) -> Any:
    names = _names_in(package)
    if name not in names:
        raise InputError(f"{name!r} is not known; {suggest(str(name), names)}", key)
    return import_module(f"{package}.{_folder(str(name))}").MODEL
