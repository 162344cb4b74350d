"""What a process sees of the ocean, and the hooks by which a step calls it."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns
from fvpetsc.assembly.field import Field
from fvpetsc.choices import Choice
from fvpetsc.errors import refuse
from fvpetsc.models.ocean.budget import Budget
from fvpetsc.models.ocean.tracers.network import Network
from fvpetsc.models.ocean.water import Water, WaterOptions
from fvpetsc.models.variables import Counters, Variable, distinct
from fvpetsc.options import Options
from fvpetsc.timestepping.clock import Clock


@dataclass(frozen=True)
class Setting:
    """`water` has the tracers and the layers' geometry."""

    water: Water
    flow: Columns
    """Where the velocity's vectors lie."""
    velocity: Field
    """(point, component, stored layer) there."""
    velocity_at_scalars: Callable[[], Field]
    """Computes the same at the owned points of `water`."""
    network: Network
    """The flows between the control volumes of the tracers."""
    diffusion_rate: Callable[[Array], Array] | None = None
    """`TracerStep.diffusion_rate`, where the tracers diffuse horizontally."""
    needs_friction: bool = False
    """Whether a process asks for `friction`."""

    @cached_property
    def stress(self) -> Array:
        """N/m² on the surface at the local points of `flow`, as east + i north. A process sets it in `prepare`."""
        return np.zeros(len(self.flow.points), dtype=complex)

    @cached_property
    def friction(self) -> Array:
        """u*² of the surface at the owned points of `water`, set likewise where that is needed."""
        return np.zeros(self.water.columns.points.owned)

    @cached_property
    def further_flows(self) -> list[tuple[Array, Array]]:
        """What each process moves across the owned edges: m³/s in each layer, and that times T and S in all."""
        return []


class Process:
    """A subclass overrides the hooks that it needs. A step calls them in the order in which they stand here."""

    changes_tracers = False
    """Whether it can make a uniform tracer vary."""
    gives_stress = False
    """Whether it sets the setting's stress."""
    term: str | None = None
    """Among the `budget.TERMS`, if it changes the temperature or the salinity."""
    watched = 0
    """How many of the tracers it is to `watch`."""

    def variables(self) -> list[Variable]:
        """Its own fields."""
        return []

    def latent_variables(self) -> list[Variable]:
        return []

    def counters(self) -> Counters:
        return {}

    def diagnostics(self) -> dict[str, float]:
        """Its global figures. Collective."""
        return {}

    def damping_rate(self) -> Array | float:
        """A bound on the eigenvalues of its explicit diffusion near each owned point, in 1/s."""
        return 0.0

    def accurate_step(self) -> float:
        """The longest step that follows it well, where longer ones would be stable. Collective."""
        return math.inf

    def refresh(self) -> None:
        """Rebuild ghosts and derived fields after the owned rows of its own were written to."""

    def forget_step(self) -> None:
        """The last step is taken back. Clear what it has left for the output, and is no history."""

    def begin(self, clock: Clock) -> None:
        """Prepare for a run. Collective."""

    def stir(self, step: float) -> None:
        """Move the tracers before any other part of the step has looked at them. Leave their ghosts up to date."""

    def prepare(self, time: float, fresh_water: Array) -> None:
        """Find the forcing at `time`, the middle of the step, and add m/s of water at the owned points.

        That water is advected as if it had the top layer's tracers.
        """

    def mix(self, step: float, velocity: Field) -> None:
        """Set or raise the water's viscosity and diffusivity at its owned points, where `velocity` lies.

        Before a run it is called with a step of zero, and must then leave its own state as it is.
        """

    def accelerate(self, acceleration: Array) -> None:
        """Add m/s² at the owned points of the flow, in the layout of its velocity. Keep it zero below the bed."""

    def watch(self, number: int, excess: Array, limits: Array | None) -> None:
        """See a tracer's flux across the edges beyond the upwind one, and the limiter's factors, before they act."""

    def react(self, step: float) -> None:
        """Change the owned tracers, which have been advected into their new volumes and are not yet mixed."""

    def conclude(self, step: float) -> None:
        """The owned tracers have been mixed. It may change the passive ones."""


class ProcessOptions(Options):
    """The keys of a process. Wherever they stand among an ocean's options, that ocean gets the process."""

    needs_friction: ClassVar[bool] = False
    """Whether it reads the setting's `friction`."""

    @abstractmethod
    def process(self, setting: Setting) -> Process: ...

    def check(self, ocean: WaterOptions) -> None:
        """Refuse a grid or layers that do not take it."""

    def defaults(self) -> Iterable[Choice]:
        """For those of its own keys that a case may leave open."""
        return ()


def require_dual_volumes(ocean: WaterOptions, key: str = "", cure: str = "") -> None:
    """For a process that is written for scalars at vertices."""
    refuse((key, ocean.grid == "c-grid", f'the c-grid lacks this; grid = "cell-vertex" has it{cure}'))


class Processes:
    """The processes of a case, called as one. `fresh_water` is what they add, in m/s at the owned points."""

    def __init__(self, setting: Setting, members: Sequence[Process]) -> None:
        self._setting, self._members = setting, members
        self.changes_tracers = any(member.changes_tracers for member in members)
        self.watched = max(member.watched for member in members)
        self.budget = Budget(setting.water, setting.diffusion_rate)
        self.budget.terms |= {member.term for member in members if member.term}
        self.fresh_water = setting.water.fresh_water
        pushes = any(type(member).accelerate is not Process.accelerate for member in members)
        self.force = setting.flow.field(2) if pushes else None
        """The sum of their accelerations, unless they have none."""
        self.stress = setting.stress if any(member.gives_stress for member in members) else None

    @property
    def acceleration(self) -> Array | None:
        return None if self.force is None else self.force.values

    def add(self, member: Process) -> None:
        """One that needs no `begin`, at any time between two steps."""
        self._members = [*self._members, member]
        self.changes_tracers |= member.changes_tracers
        self.budget.terms |= {member.term} if member.term else set()
        if self.force is None and type(member).accelerate is not Process.accelerate:
            self.force = self._setting.flow.field(2)

    def variables(self) -> list[Variable]:
        return [variable for member in self._members for variable in member.variables()]

    def latent_variables(self) -> list[Variable]:
        return [v for member in self._members for v in member.latent_variables()] + self.budget.variables()

    def counters(self) -> Counters:
        return distinct(*(member.counters() for member in self._members))

    def diagnostics(self) -> dict[str, float]:
        return distinct(*(member.diagnostics() for member in self._members))

    def damping_rate(self) -> Array | float:
        return sum(member.damping_rate() for member in self._members)

    def accurate_step(self) -> float:
        return min(member.accurate_step() for member in self._members)

    def refresh(self) -> None:
        for member in self._members:
            member.refresh()

    def forget_step(self) -> None:
        self.budget.start(0.0)
        for member in self._members:
            member.forget_step()

    def begin(self, clock: Clock) -> None:
        for member in self._members:
            member.begin(clock)

    def stir(self, step: float) -> None:
        self.budget.start(step)
        self._change_tracers("stir", step)

    def prepare(self, time: float) -> None:
        self.fresh_water[:] = self._setting.water.rain[:] = 0
        for member in self._members:
            member.prepare(time, self.fresh_water)

    def mix(self, step: float) -> None:
        """The water's pressure must be up to date."""
        velocity = self._setting.velocity_at_scalars()
        for member in self._members:
            member.mix(step, velocity)

    def accelerate(self) -> None:
        if self.acceleration is not None:
            self.acceleration.fill(0.0)
            for member in self._members:
                member.accelerate(self.acceleration)

    def watch(self, number: int, excess: Array, limits: Array | None) -> None:
        for member in self._members:
            member.watch(number, excess, limits)

    def react(self, step: float) -> None:
        self.budget.note_transport()
        self._change_tracers("react", step)

    def conclude(self, step: float) -> None:
        self.budget.note("vertical_mixing")
        for member in self._members:
            member.conclude(step)

    def _change_tracers(self, hook: str, step: float) -> None:
        for member in self._members:
            if getattr(type(member), hook) is not getattr(Process, hook):
                getattr(member, hook)(step)
                if member.term is not None:
                    self.budget.note(member.term)
