"""Water that enters or leaves a control volume otherwise than through its sides: rain, point sources and weirs.

A source is a function of the time, the step and the elevation that returns its `Transfer`s. The sources of a step act
one after another, before the flow moves the water.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.forcing.point_sources import PointSource
from fvpetsc.forcing.ramp import ramp
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.forcing.source import Source
from fvpetsc.models.shallow_water.cell_vertex.overflow import Overflow
from fvpetsc.models.shallow_water.cell_vertex.parts import Parts
from fvpetsc.options import about
from fvpetsc.timestepping.clock import Clock


class Transfer(NamedTuple):
    rows: Array | slice
    """Owned vertices, each at most once."""
    rate: Array
    """m/s into the sea."""
    tracers: Mapping[str, Array] | None
    """The concentrations of the water that enters, zero where left out; water leaves with those that it has.
    None stands for fresh water, which leaves its tracers behind too."""


WaterSource = Callable[[float, float, Array], Sequence[Transfer]]


class Sources:
    """`rise` is what all of them add to the elevation in the present step. The constructor is collective."""

    def __init__(self, parts: Parts, clock: Clock, with_weirs: bool = True) -> None:
        self._parts, forcing = parts, parts.options.forcing
        self.all: list[WaterSource] = []
        if with_weirs and parts.options.weirs:
            self.all.append(_over_weirs(Overflow(parts.options.weirs, parts)))
        if forcing.fresh_water_flux is not None:
            self.all.append(_rain(forcing.fresh_water_flux, parts, clock))
        for name, source in forcing.point_sources.items():
            self.all.append(_at_point(source, f"forcing.point_sources.{name}", parts, clock))
        if parts.handed is not None and (water := parts.handed.water) is not None:
            self.all.append(lambda time, step, elevation: [Transfer(slice(len(water)), water, {})])
        self.rise = Field(parts.elevation.space).values

    def take_step(self, time: float, step: float) -> None:
        """Set `rise`, and mix the new water into the tracers.

        Where ground can dry, nothing takes more than there is. Evaporation leaves the minimum depth, which keeps
        the tracers.
        """
        if not self.all:
            return
        parts, elevation = self._parts, self._parts.elevation.values
        self.rise.fill(0)
        for rows, rate, brought in self._transfers(time + step / 2, step, elevation):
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
        for rows, rate, _ in self._transfers(time, self._parts.neighbourhood.step[0], elevation):
            total[rows] += rate
        return total

    def _transfers(self, time: float, step: float, elevation: Array) -> list[Transfer]:
        return [transfer for source in self.all for transfer in source(time, step, elevation)]


def new_share(added: Array, column: Array) -> Array:
    """The part of a `column` that the `added` water makes up."""
    return np.minimum(added / np.where(column > 0, column, np.inf), 1)


def _rain(source: Source, parts: Parts, clock: Clock) -> WaterSource:
    vertices, ramp_time = parts.mesh.vertices, parts.options.forcing.ramp
    rows = slice(vertices.owned)
    flux = Sampled(source, vertices, "forcing.fresh_water_flux", clock, units="m s-1", rows=rows)
    return lambda time, step, elevation: [Transfer(rows, ramp(time, ramp_time) * flux.update(time), None)]


def _over_weirs(overflow: Overflow) -> WaterSource:
    def transfer(time: float, step: float, elevation: Array) -> list[Transfer]:
        leaving, entering, brought = overflow(step, elevation)
        return [Transfer(overflow.rows, -leaving, {}), Transfer(overflow.rows, entering, brought)]

    return transfer


def _at_point(source: PointSource, key: str, parts: Parts, clock: Clock) -> WaterSource:
    mesh, ramp_time = parts.mesh, parts.options.forcing.ramp
    with about(key):
        rows = source.rows(mesh)
    rate = Sampled(source.rate, mesh.vertices, f"{key}.rate", clock, units="m3 s-1", rows=rows)
    tracers = {
        name: Sampled(given, mesh.vertices, f"{key}.tracers.{name}", clock, rows=rows)
        for name, given in source.tracers.items()
    }
    area = mesh.dual_area[rows]

    def transfer(time: float, step: float, elevation: Array) -> list[Transfer]:
        brought = {name: tracer.update(time) for name, tracer in tracers.items()}
        return [Transfer(rows, ramp(time, ramp_time) * rate.update(time) / area, brought)]

    return transfer
