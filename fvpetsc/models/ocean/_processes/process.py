"""What a process sees of the ocean, and the hooks by which a step calls it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns
from fvpetsc.assembly.field import Field
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.variables import Variable
from fvpetsc.timestepping.clock import Clock


@dataclass(frozen=True)
class Setting:
    """`water` has the options, the tracers and the layers' geometry."""

    water: Water
    flow: Columns
    """Where the velocity's vectors lie."""
    velocity: Field
    """(point, component, stored layer) there."""
    velocity_at_scalars: Callable[[], Field]
    """Computes the same at the owned points of `water`."""


class Process:
    """A subclass overrides the hooks that it needs. A step calls them in the order in which they stand here."""

    changes_tracers = False
    """Whether it can make a uniform tracer vary."""

    def variables(self) -> list[Variable]:
        """Its own fields."""
        return []

    def begin(self, clock: Clock) -> None:
        """Prepare for a run. Collective."""

    def prepare(self, time: float, fresh_water: Array) -> None:
        """Find the forcing at `time`, the middle of the step, and add m/s of water at the owned points.

        That water is advected as if it had the top layer's tracers.
        """

    def mix(self, step: float, velocity: Field) -> None:
        """Set or raise the water's viscosity and diffusivity at its owned points, where `velocity` lies."""

    def accelerate(self, acceleration: Array) -> None:
        """Add m/s² at the owned points of the flow, in the layout of its velocity. Keep it zero below the bed."""

    def react(self, step: float) -> None:
        """Change the owned tracers, which have been advected into their new volumes and are not yet mixed."""


class Processes:
    """The processes of a case, called as one. `fresh_water` is what they add, in m/s at the owned points."""

    def __init__(self, setting: Setting, members: Sequence[Process]) -> None:
        self._setting, self._members = setting, members
        self.changes_tracers = any(member.changes_tracers for member in members)
        self.fresh_water = np.zeros(setting.water.columns.points.owned)
        pushes = any(type(member).accelerate is not Process.accelerate for member in members)
        self.acceleration = setting.flow.field(2).values if pushes else None
        """The sum of their forces, unless they have none."""

    def variables(self) -> list[Variable]:
        return [variable for member in self._members for variable in member.variables()]

    def begin(self, clock: Clock) -> None:
        for member in self._members:
            member.begin(clock)

    def prepare(self, time: float) -> None:
        self.fresh_water[:] = 0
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

    def react(self, step: float) -> None:
        for member in self._members:
            member.react(step)
