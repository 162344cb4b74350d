"""Water that enters or leaves a control volume otherwise than through its sides: rain, point sources and weirs.

A source is a function of the time, the step and the elevation that returns its `Transfer`s. The sources of a step act
one after another, before the flow moves the water.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.forcing.pulses import mean_flow
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.rivers import PointSource
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Source
from fvpetsc.models.shallow_water.cell_vertex.classes import Moment
from fvpetsc.models.shallow_water.cell_vertex.overflow import Overflow
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.models.shallow_water.tracers import new_share
from fvpetsc.options import about
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock


class Transfer(NamedTuple):
    rows: Array | slice
    """Owned vertices, each at most once. A slice stands for all of them."""
    rate: Array
    """m/s into the sea."""
    tracers: Mapping[str, Array] | None
    """The concentrations of the water that enters, zero where left out; water leaves with those that it has.
    None stands for fresh water, which leaves its tracers behind too."""

    def at(self, kept: Array) -> "Transfer":
        tracers = self.tracers and {name: values[kept] for name, values in self.tracers.items()}
        return Transfer(kept if isinstance(self.rows, slice) else self.rows[kept], self.rate[kept], tracers)


WaterSource = Callable[[float, float, Array], Sequence[Transfer]]


class Sources:
    """`rise` is what all of them add to the elevation in the present step. The constructor is collective."""

    def __init__(self, parts: Parts, clock: Clock) -> None:
        self._parts, forcing = parts, parts.options.forcing
        self.all: list[WaterSource] = []
        self._weirs, self._held = None, list[Transfer]()
        self.at_weirs = np.empty(0, dtype=int)
        """The owned vertices that must share one class, since their water passes from one to another."""
        if parts.options.weirs:
            overflow = Overflow(parts.options.weirs, parts)
            self._weirs, self.at_weirs = _over_weirs(overflow), overflow.rows
            self.all.append(self._weirs)
        if forcing.fresh_water_flux is not None:
            self.all.append(_rain(forcing.fresh_water_flux, parts, clock))
        for name, source in forcing.point_sources.items():
            self.all.append(_at_point(source, f"forcing.point_sources.{name}", parts, clock))
        if parts.handed is not None and (water := parts.handed.water) is not None:
            self.all.append(lambda time, step, elevation: [Transfer(slice(len(water)), water, {})])
        self.rise = Field(parts.elevation.space).values

    def follow_classes(self) -> None:
        """Collective."""
        classes = self._parts.classes
        of_owned = classes.vertex[: classes.mesh.vertices.owned]
        self._due = [np.flatnonzero(of_owned >= number) for number in range(classes.finest + 1)]
        self._class_of_weirs = classes.mesh.comm.allreduce(int(of_owned[self.at_weirs].max(initial=0)), op=MPI.MAX)

    def take_step(self, time: float, step: float, moment: Moment) -> None:
        """Set `rise` at the vertices whose steps begin at this `moment` of the long step from `time`.

        Weirs keep pace with their vertices. The other sources hold their rates over the long step.
        """
        classes, elevation, transfers = self._parts.classes, self._parts.elevation.values, list[Transfer]()
        if self._weirs is not None and moment.beginning <= self._class_of_weirs:
            own_step = step / 2**self._class_of_weirs
            transfers += self._weirs(time + moment.elapsed * step + own_step / 2, own_step, elevation)
        if not moment.elapsed:
            others = (source for source in self.all if source is not self._weirs)
            self._held = [transfer for source in others for transfer in source(time + step / 2, step, elevation)]
        self.rise[self._due[moment.beginning] if moment.elapsed else slice(None)] = 0
        for transfer in (*transfers, *self._held):
            if moment.elapsed:
                rows, due = transfer.rows, moment.beginning
                transfer = transfer.at(self._due[due] if isinstance(rows, slice) else classes.vertex[rows] >= due)
            if len(transfer.rate):
                self._add(transfer, step if classes.substep is None else step * classes.substep.vertex[transfer.rows])

    def _add(self, transfer: Transfer, step: Array | float) -> None:
        """Add to `rise`, and mix the new water into the tracers.

        Where ground can dry, nothing takes more than there is. Evaporation leaves the minimum depth, which keeps
        the tracers.
        """
        parts, elevation, (rows, rate, brought) = self._parts, self._parts.elevation.values, transfer
        held, rise = parts.depth[rows] + elevation[rows] + self.rise[rows], step * rate
        if parts.drying is not None:
            rise = np.maximum(rise, np.minimum(parts.drying.minimum_depth * (brought is None) - held, 0))
            if brought is not None:
                parts.latches.undelivered[rows] = np.maximum(parts.latches.undelivered[rows], rise - step * rate)
        self.rise[rows] += rise
        if parts.tracers:
            share = new_share(rise if brought is None else rise.clip(0), held + rise)
            for name, tracer in parts.tracers.items():
                tracer.values[rows] += share * ((brought or {}).get(name, 0.0) - tracer.values[rows])

    def rate(self, time: float, elevation: Array) -> Array:
        """Their part of ∂η/∂t at the local vertices."""
        total = np.zeros(len(elevation))
        for source in self.all:
            for rows, rate, _ in source(time, self._parts.neighbourhood.step[0], elevation):
                total[rows] += rate
        return total


def _rain(source: Source, parts: Parts, clock: Clock) -> WaterSource:
    vertices, ramp_time = parts.mesh.vertices, parts.options.forcing.ramp
    rows = slice(vertices.owned)
    flux = Sampled(source, vertices, "forcing.fresh_water_flux", clock, rows=rows)
    return lambda time, step, elevation: [Transfer(rows, ramp(time, ramp_time) * flux.update(time), None)]


def _over_weirs(overflow: Overflow) -> WaterSource:
    def transfer(time: float, step: float, elevation: Array) -> list[Transfer]:
        leaving, entering, brought = overflow(time, step, elevation)
        return [Transfer(overflow.rows, -leaving, {}), Transfer(overflow.rows, entering, brought)]

    return transfer


def _at_point(source: PointSource, key: str, parts: Parts, clock: Clock) -> WaterSource:
    mesh, ramp_time = parts.mesh, parts.options.forcing.ramp
    with about(key):
        rows = source.rows(mesh)
    rate = Sampled(source.rate, mesh.vertices, f"{key}.rate", clock, rows=rows)
    tracers = {
        name: Sampled(given, mesh.vertices, f"{key}.tracers.{name}", clock, rows=rows)
        for name, given in source.tracers.items()
    }
    area, carried = mesh.dual_area[rows], list(tracers.values())

    def transfer(time: float, step: float, elevation: Array) -> list[Transfer]:
        flow = mean_flow(rate, carried, time, step)
        brought = {name: tracer.values for name, tracer in tracers.items()}
        for name, share in source.share.items():
            brought[name] = share * brought.get(name, 0.0) + (1 - share) * parts.tracers[name].values[rows]
        return [Transfer(rows, source.strength(time, ramp_time) * flow / area, brought)]

    return transfer
