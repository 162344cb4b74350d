"""The step of the grids with scalars at vertices: Danilov (2012), sections 3.1, 3.2 and 3.4."""

from dataclasses import dataclass
from typing import Protocol

from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.models.model import Symptom
from fvpetsc.models.ocean.grids.median_dual.momentum import Momentum, Placement
from fvpetsc.models.ocean.grids.median_dual.transport import Transport
from fvpetsc.models.ocean.process import Processes
from fvpetsc.models.ocean.tracers.step import TracerStep
from fvpetsc.models.ocean.water import Water
from fvpetsc.models.variables import Counters, Variable
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.ts import Stepper

MOMENTUM, FREE_SURFACE, CONTINUITY, _FORCING, _PRESSURE, _MIXING, _TRACERS = (
    PETSc.Log.Event(name)
    for name in ("Momentum", "FreeSurface", "Continuity", "Forcing", "Pressure", "VerticalMixing", "Tracers")
)


@dataclass(frozen=True)
class Parts:
    """The state of an ocean, and the parts that advance it."""

    placement: Placement
    elevation: Field
    velocity: Field
    water: Water
    transport: Transport
    momentum: Momentum
    tracer_step: TracerStep
    processes: Processes


class Surface(Protocol):
    """A way to advance the elevation together with the velocity."""

    name: str

    def variables(self) -> list[Variable]:
        """Its history."""

    def counters(self) -> Counters: ...

    def begin(self, clock: Clock) -> None: ...

    def restart(self) -> None:
        """Let the present state stand for the past."""

    def refresh(self) -> None:
        """Rebuild its ghosts, and put the layers under the present surface."""

    def diagnostics(self) -> dict[str, float]: ...

    def forget_failure(self) -> None: ...

    def symptoms(self, step: float) -> list[Symptom]: ...

    def advance(self, time: float, step: float) -> None:
        """Leave the new velocity, the new volumes of the layers, and the transport that has filled them."""

    def advect_tracers(self, step: float) -> None: ...


class Step(Stepper):
    def __init__(self, parts: Parts, surface: Surface, clock: Clock) -> None:
        self._parts, self._surface, self.name = parts, surface, surface.name
        self._halo = Halo(parts.water.tracers, parts.elevation)
        parts.processes.begin(clock)
        surface.begin(clock)

    def advance(self, time: float, step: float) -> None:
        water = self._parts.water
        processes = self._parts.processes
        implicit_advection = self._parts.transport.implicit_advection
        with _MIXING:
            processes.stir(step)
        with _FORCING:
            processes.prepare(time + step / 2)
        with _PRESSURE:
            water.update_pressure(step)
        with _MIXING:
            processes.mix(step)
        with _FORCING:
            processes.accelerate()
        if implicit_advection is not None:
            with MOMENTUM:
                implicit_advection.split(step)
        self._surface.advance(time, step)
        with _TRACERS:
            self._surface.advect_tracers(step)
        with _FORCING:
            processes.react(step)
        with _MIXING:
            water.diffuse(step)
        processes.conclude(step)
        self._halo.update()
