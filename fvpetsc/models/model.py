"""What the run loop needs of a model."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from operator import methodcaller
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.choices import Choice, Choices, is_open
from fvpetsc.errors import InputError, suggest
from fvpetsc.inputs.expressions import Bed
from fvpetsc.inputs.record_dates import files_in
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.distribution import with_choices
from fvpetsc.mesh.points import Points
from fvpetsc.messages import silenced
from fvpetsc.models.user_terms.arguments import Arguments, values_for
from fvpetsc.models.user_terms.reactions import Reactions
from fvpetsc.models.user_terms.terms import OwnTerms, Term
from fvpetsc.models.variables import Counters, Variable, on_the_mesh
from fvpetsc.options import MOST_OF_A_COUNT, Options, about, duration_text, paths_relative_to, present_folder
from fvpetsc.parallel import MPI, PETSc
from fvpetsc.physics.wetting_drying import WettingDrying
from fvpetsc.storage.netcdf import DIMENSION, Domain
from fvpetsc.storage.xugrid import in_memory
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Stride

# Ground that drains keeps a film, which nears the minimum depth from above and may never reach it.
_MINIMUM_DEPTHS_OF_DRY_GROUND = 2.0

SHORTER_STEP = "shorten the time step or add viscosity"
"""The usual cure."""


SAFETY = 0.85
"""The part of the stability limit that an automatic step takes. The rest is for what changes before the next look."""


class StepLimit(NamedTuple):
    """The longest stable step of a model in `seconds`, and the `cause` that sets it, in words for the log."""

    seconds: float
    cause: str
    """Such as "gravity waves near vertex 17 at lon 3.1, lat 54.2"."""
    advised: float = np.inf
    """The most for an automatic step, where longer ones would be stable but inaccurate."""
    safety: float = SAFETY
    stretch: float = 1.0
    """How many times longer an automatic step is stable, since the model divides it where it must."""

    @property
    def automatic(self) -> float:
        return min(self.safety * self.stretch * self.seconds, self.advised)


class Foreseen(NamedTuple):
    """The most for an automatic step throughout a run, by what its inputs hold."""

    seconds: float = np.inf
    need: str = ""
    """Such as "waves with a period of 2 h need 1 min"."""

    def applied_to(self, limit: StepLimit) -> StepLimit:
        if self.seconds >= limit.automatic:
            return limit
        return limit._replace(cause=f"{limit.cause}; {self.need}", advised=self.seconds)


class Symptom(NamedTuple):
    """A way in which a run goes wrong."""

    complaint: str
    points: Points
    excess: Array
    """Positive at the owned points where it has happened, and largest at the worst."""
    cure: str
    is_of_step: bool = False
    """For a caution: shorter steps avoid it, so an automatic step takes the last ones again."""


class Model(ABC):
    """A set of equations on a mesh: the base of the built-in models, and of your own. Every method is collective.

    The constructor checks the options, distributes the mesh and sets the initial state. `begin` adds what depends on
    the times of a run.
    """

    type: ClassVar[str] = "own"
    """What case files, messages and checkpoints call the model."""
    source_in_step: ClassVar[str | None] = None
    """The variable whose source the step takes from `own`, if it takes that and the force from there."""
    steps_between_looks: int | None = None
    """How often an automatic step is fitted to `step_limit`. With None it stays as it began."""

    mesh: DistributedMesh
    options: Options = Options()
    levels: Array | None = None
    """The depths of the layer interfaces of a three-dimensional model."""
    state_time = 0.0
    """The time of the state, which a simulation keeps."""
    changed: frozenset[str] = frozenset()
    """The fields that were set since the last step."""
    choices: Choices
    """What was chosen for the keys that were left open. `options` holds those values too."""
    _ever_set: frozenset[str] = frozenset()
    _keywords: dict[str, Any]
    _folder: Path
    _additions: list[Callable[[Any], None]]

    def __new__(cls, *given: Any, **options: Any) -> Self:
        model = super().__new__(cls)
        model.choices, model._keywords, model._additions = Choices(), options, []
        model._folder = present_folder()
        return model

    def choose(self, key: str, value: Any, reason: str) -> None:
        """For the constructor: put `value` under the dotted `key` of the options, if that was left open."""
        self.options = self.choices.fill(self.options, key, value, reason)

    def impose(self, key: str, value: Any, reason: str) -> None:
        """`choose`, where the case leaves no alternative."""
        self.options = self.choices.impose(self.options, key, value, reason)

    def choose_defaults(self, clock: Clock | None = None) -> None:  # noqa: B027
        """Make the choices that depend on the case. The constructor calls this, without the times of a run.

        With them it also refuses a case whose right values cannot be known.
        """

    def reconsider(self, clock: Clock, keeps_state: bool) -> None:
        """Choose again for a new run, now that its times are known. Fields that were set keep their values."""
        if not self.choices.made:
            return
        trial, made = copy(self), self.choices.made
        with paths_relative_to(self._folder):
            trial.options, trial.choices = type(self.options)(**self._keywords), Choices(self.choices.kept)
        trial.choose_defaults(clock)
        later = {key: one for key, one in trial.choices.made.items() if key not in made or made[key].value != one.value}
        if later:
            self.revise(later, keeps_state)

    def revise(self, later: Mapping[str, Choice], keeps_state: bool = False) -> None:
        """Make the model anew with these choices. Fields that were set keep their values."""
        state = {v.name: v.owned.copy() for v in self.variables() if v.role == "state" or v.is_handed_on}
        changed, ever_set, time = self.changed, self._ever_set, self.state_time
        self._make_anew({**self.choices.kept, **later})
        for v in self.variables():
            if v.name in state and (keeps_state or v.name in ever_set):
                v.owned[...] = state[v.name]
        self.changed, self._ever_set, self.state_time = changed, ever_set, time
        self.admit_state()

    def adopt(self, kept: Mapping[str, Choice]) -> None:
        """Take the choices of an earlier run. If those are others, the model is made anew in its initial state."""
        before, self.mesh = self.mesh, with_choices(self.mesh, kept)
        if self.mesh is not before or self.choices.depart_from(kept) or _open_dates(self.options, kept):
            self._make_anew(kept)

    def _make_anew(self, kept: Mapping[str, Choice]) -> None:
        """If the input is refused, the model stays as it was."""
        mesh, keywords, additions, folder = self.mesh, self._keywords, self._additions, self._folder
        before, choices, dated = dict(vars(self)), Choices(kept), {}
        with silenced(), paths_relative_to(folder):
            options: Any = type(self.options)(**keywords)
            for date in _open_dates(options, kept):
                options = choices.fill(options, *date)
                dated = {"initial": options.initial}
            vars(self).clear()
            self.choices, self._keywords, self._additions, self._folder = choices, keywords, [], folder
            try:
                self.__init__(mesh, **keywords | dated)  # type: ignore[misc,call-arg]
            except InputError:
                vars(self).clear()
                vars(self).update(before)
                raise
        for add_to in additions:
            add_to(self)

    @abstractmethod
    def variables(self) -> list[Variable]:
        """A `Variable` for each field. The state, the history and the `counters` decide the rest of the run, bit for
        bit."""

    def latent_variables(self) -> list[Variable]:
        """Further fields for the output, which the steps find only once their `request` has been called."""
        return []

    def counters(self) -> Counters:
        return {}

    def anticipate(self, clock: Clock) -> Foreseen:
        """Look at the forcing at the times of `clock`, for what the state cannot tell `step_limit`."""
        return Foreseen()

    @abstractmethod
    def step_limit(self) -> StepLimit:
        """The longest step that is stable in the present state. Asking changes nothing of the run."""

    def prepare_steps(self, stride: Stride) -> None:  # noqa: B027
        """Bring the history to the spacing of the next steps. This follows each look, and each change of the step."""

    @abstractmethod
    def begin(self, clock: Clock) -> PETSc.TS:
        """Prepare the forcing and the history for a run from the present state, and return its TS.

        A simulation calls this once. A run that is resumed has its state by then, and gets its history back afterwards.
        """

    def refresh(self) -> None:  # noqa: B027
        """Rebuild ghosts and derived fields after the owned rows of state and history were written to."""

    def admit_state(self) -> None:
        """`refresh` for a state from outside: make it obey the model, or refuse it."""
        self.refresh()

    def restart_history(self, time: float, step: float) -> None:  # noqa: B027
        """Let the present state, in which the fields `changed` were set, stand for the steps before it."""

    def forget_failure(self) -> None:  # noqa: B027
        """Clear work arrays and latches of what a failed step left in them, before state and history are put back."""

    def peaks(self) -> tuple[Array, Array] | None:
        """The highest elevation and the largest square of the speed within the last step, if that was divided."""
        return None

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
        """A read-only copy of a variable in mesh-file order, on the first rank; an empty array on the others."""
        variable = self.variable(name)
        values = variable.points.gather(variable.owned)
        values.flags.writeable = False
        return values

    @property
    def domain(self) -> Domain:
        seaward = [name for name, one in getattr(self.options, "boundaries", {}).items() if one.gives_level]
        return Domain(self.mesh, self.levels, getattr(self.options, "vertical_coordinate", None) or "z", seaward)

    def dry_depth(self) -> float | None:
        """The metres of water up to which ground counts as dry. A model can dry if it has a field `water_depth`."""
        if not {"elevation", "water_depth"} <= {variable.name for variable in self.variables()}:
            return None
        option = getattr(self.options, "wetting_drying", None)
        scheme = option if isinstance(option, WettingDrying) else WettingDrying()
        return _MINIMUM_DEPTHS_OF_DRY_GROUND * scheme.on(self.mesh).minimum_depth

    def to_dataset(self, *, cut: bool | None = None) -> Any:
        """A copy of the present fields as a xugrid dataset, as from `open_output`, on the first rank; else None."""
        shown = [v for v in self.variables() if v.role != "history" and v.points.location in DIMENSION]
        return in_memory(on_the_mesh(self.domain, shown, dry_depth=self.dry_depth()), self.mesh.surface, cut)

    def _values_for(self, variable: Variable, given: Any) -> Array:
        bed = getattr(self.options, "bed_at_rest", Bed())
        return values_for(variable, given, self.heights(variable), self.state_time, bed)

    def set_field(self, name: str, value: Any) -> None:
        """Give a variable of the state new values: an array like that of `field`, a number, a formula or a function."""
        variable = self.variable(name)
        with about(name):
            values = self._values_for(variable, value)
            if self.mesh.comm.allreduce(np.array_equal(values, variable.owned), op=MPI.LAND):
                return
            before = [(v, v.owned.copy()) for v in self.variables() if v.role == "state"]
            try:
                self._store(variable, values)
                self.admit_state()
            except InputError:
                for v, kept in before:
                    v.owned[...] = kept
                self.refresh()
                raise
        self.changed |= {name}
        self._ever_set |= {name}

    @cached_property
    def own(self) -> OwnTerms:
        return OwnTerms()

    def add_source(self, name: str, function: Callable[..., Any]) -> None:
        """Add the function's values to the rate of change of the variable `name`.

        Its parameters are named after any of x, y, lon, lat, z, t and the model's fields. A source of the elevation is
        fresh water, in m/s.
        """
        variable = self.variable(name)
        with about(name):
            if name in ("u", "v", "normal_velocity"):
                raise InputError("a source of the velocity is a force; use add_force")
            if name != self.source_in_step and (variable.role != "state" or name == "stream_function"):
                raise InputError(f"this can have no source; {self.source_in_step or 'the state'} and any tracers can")
            self.own.add(Term(function, self._arguments(function, variable), variable), name == self.source_in_step)
        self._additions.append(methodcaller("add_source", name, function))

    def add_force(self, function: Callable[..., Any]) -> None:
        """Add an acceleration. The function is like that of a source, and returns m/s² to the east and the north."""
        target = self._forced_variable()
        self.own.add(Term(function, self._arguments(function, target), target, is_vector=True), True)
        self._additions.append(methodcaller("add_force", function))

    def add_reactions(
        self, function: Callable[..., Any], tracers: Sequence[str] | None = None, substeps: int = 1
    ) -> None:
        """Compile a function of single numbers, named like those of a source, that returns the rates of `tracers`.

        By default these are the passive tracers among its parameters, in that order.
        """
        passive = getattr(getattr(self.options, "initial", None), "tracers", {})
        parameters = inspect.signature(function).parameters if callable(function) else {}
        names = [name for name in parameters if name in passive] if tracers is None else list(tracers)
        if not names:
            raise InputError("the function's parameters name no tracer; tracers are declared in initial.tracers")
        for name in names:
            if name not in parameters or name not in (*passive, "temperature", "salinity") or names.count(name) > 1:
                raise InputError(f"'{name}' should be a tracer and a parameter of the function, once", "tracers")
        if not isinstance(substeps, int) or not 1 <= substeps <= MOST_OF_A_COUNT:
            raise InputError(
                f"should be a whole number above zero and up to {MOST_OF_A_COUNT:,}, not {substeps!r}", "substeps"
            )
        variables = [self.variable(name) for name in names]
        self.own.reactions.append(Reactions(function, self._arguments(function, variables[0]), variables, substeps))
        self._additions.append(methodcaller("add_reactions", function, tracers, substeps))

    def heights(self, variable: Variable) -> Array | None:
        """z of a three-dimensional variable at rest. It broadcasts to the variable's local rows."""
        if variable.vertical is None or self.levels is None:
            return None
        return -self.levels if variable.vertical == "interface" else -(self.levels[1:] + self.levels[:-1]) / 2

    def _forced_variable(self) -> Variable:
        if self.source_in_step is None:
            raise InputError("the step of this model takes no force")
        return self.variable("u")

    def _arguments(self, function: Callable[..., Any], target: Variable) -> Arguments:
        fields = {variable.name: variable for variable in self.variables() if variable.role != "history"}
        return Arguments(function, self.mesh, target.points, self.heights(target), fields)

    def _store(self, variable: Variable, values: Array) -> None:
        if variable.role != "state":
            state = ", ".join(v.name for v in self.variables() if v.role == "state")
            raise InputError(f"this is not part of the state and cannot be set; the state is {state}")
        variable.owned[...] = values

    def variable(self, name: str) -> Variable:
        variables = {variable.name: variable for variable in self.variables() if variable.role != "history"}
        if name not in variables:
            raise InputError(f"the model has no field '{name}'; {suggest(name, variables)}")
        return variables[name]

    def __repr__(self) -> str:
        if not hasattr(self, "mesh"):
            return f"<{self.type} model>"
        layers = "" if self.levels is None else f", {len(self.levels) - 1} layers"
        names = ", ".join(variable.name for variable in self.variables() if variable.role != "history")
        size = f"{self.mesh.vertices.total:,} vertices, {self.mesh.cells.total:,} cells{layers}"
        return f"<Model {model_name(self)}: {size}, at {duration_text(self.state_time)}\n fields: {names}>"


def _open_dates(options: Options, kept: Mapping[str, Choice]) -> list[Choice]:
    """Those of the `kept` choices that give an initial field its date, where the options give it none."""
    keys = [f"{key}.time" for key, _ in files_in(getattr(options, "initial", None), "initial.")]
    return [kept[key] for key in keys if key in kept and is_open(options, key)]


def model_name(model: Model) -> str:
    return ", ".join(filter(None, [model.type, getattr(model.options, "grid", None)]))
