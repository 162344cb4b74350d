"""The passes that extrapolate the state, advance the elevation, and latch a fault of the state."""

from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, entries, turns
from fvpetsc.kernels import dot, inlined, length
from fvpetsc.kernels.lanes import Batch, Lanes, any_lane
from fvpetsc.models.shallow_water.cell_vertex.flow import Corners, Flow, from_corners
from fvpetsc.models.shallow_water.cell_vertex.substep import (
    Substep,
    cell_step,
    put_at_vertices,
    put_in_cells,
    vertex_step,
)
from fvpetsc.timestepping.ab3_am4 import DELTA, ab3, am4_of_past


class ElevationAhead(NamedTuple):
    """η^AB3 into `ahead`, and the known part of η^AM4 into `centred`. Then the history takes the present η."""

    now: Array
    previous: Array
    earlier: Array
    ahead: Array
    centred: Array

    def run(self, v: Batch, flow: Flow) -> float:
        now, previous, earlier = self.now[v], self.previous[v], self.earlier[v]
        put_at_vertices(flow.substep, v, self.ahead, ab3(now, previous, earlier))
        put_at_vertices(flow.substep, v, self.centred, am4_of_past(now, previous, earlier))
        _remember_elevation(flow.substep, self, v, now, previous)
        return 0.0


@inlined
def _remember_elevation(substep: Substep | None, past: ElevationAhead, v: Batch, now: Lanes, previous: Lanes) -> None:
    """Where all points step together, `History.shift` spares one of the copies."""
    if substep is None:
        past.earlier[v] = now
    else:
        put_at_vertices(substep, v, past.earlier, previous)
        put_at_vertices(substep, v, past.previous, now)
        put_at_vertices(substep, v, substep.highest, max(substep.highest[v], now))


class Filling(NamedTuple):
    """Adds the water of the sources. It follows `ElevationAhead`, so the history does not see it."""

    rise: Array
    elevation: Array

    def run(self, v: Batch, flow: Flow) -> float:
        put_at_vertices(flow.substep, v, self.elevation, self.elevation[v] + self.rise[v])
        return 0.0


class VelocityAhead(NamedTuple):
    """u^AB3 into the flow. Then the history takes the present u."""

    now: Array
    previous: Array
    earlier: Array

    def run(self, c: Batch, flow: Flow) -> float:
        now, previous = self.now[c], self.previous[c]
        put_in_cells(flow.substep, c, flow.velocity, c, ab3(now, previous, self.earlier[c]))
        _remember_velocity(flow.substep, self, c, now, previous)
        return 0.0


@inlined
def _remember_velocity(substep: Substep | None, past: VelocityAhead, c: Batch, now: Lanes, previous: Lanes) -> None:
    if substep is None:
        past.earlier[c] = now
    else:
        put_in_cells(substep, c, past.earlier, c, previous)
        put_in_cells(substep, c, past.previous, c, now)
        put_in_cells(substep, c, substep.fastest, c, max(substep.fastest[c], dot(now, now)))


class Thickness(NamedTuple):
    """H_c, the cell mean of depth + η, from the cell mean `depth`."""

    corners: Corners
    depth: Array
    elevation: Array

    def run(self, c: Batch, flow: Flow) -> float:
        rise = from_corners(flow, self.corners.vertex, self.corners.mean, self.elevation, c)
        put_in_cells(flow.substep, c, flow.thickness, c, self.depth[c] + rise)
        return 0.0


class Inflow(NamedTuple):
    """η −= Δt ∇·(H u): equation (4)."""

    divergence: BatchedStencil
    step: Array
    elevation: Array

    def run(self, v: Batch, flow: Flow) -> float:
        outflow = 0.0
        for turn in turns(self.divergence, v):
            j = entries(v, turn)
            c = self.divergence.point[j]
            outflow += flow.thickness[c] * dot(self.divergence.weight[j], flow.velocity[c])
        fallen = self.elevation[v] - vertex_step(flow.substep, self.step, v) * outflow
        put_at_vertices(flow.substep, v, self.elevation, fallen)
        return 0.0


class Centring(NamedTuple):
    """Completes η^AM4 with the newest η."""

    newest: Array
    centred: Array

    def run(self, v: Batch, flow: Flow) -> float:
        put_at_vertices(flow.substep, v, self.centred, self.centred[v] + DELTA * self.newest[v])
        return 0.0


class Tendency(NamedTuple):
    """∂η/∂t over the step."""

    newest: Array
    before: Array
    step: Array
    tendency: Array

    def run(self, v: Batch, flow: Flow) -> float:
        rate = (self.newest[v] - self.before[v]) / vertex_step(flow.substep, self.step, v)
        put_at_vertices(flow.substep, v, self.tendency, rate)
        return 0.0


class Driving(NamedTuple):
    """The elevation whose slope drives the flow: what stands above the equilibrium."""

    elevation: Array
    equilibrium: Array
    driving: Array

    def run(self, v: Batch, flow: Flow) -> float:
        self.driving[v] = self.elevation[v] - self.equilibrium[v]
        return 0.0


class DepthWatch(NamedTuple):
    """No point is dry while the surface stands above the `highest_bed`, which spares reading the depth."""

    highest_bed: float
    depth: Array
    elevation: Array
    below_bed: Array

    def run(self, v: Batch, flow: Flow) -> float:
        if any_lane(self.elevation[v] < self.highest_bed):
            below = -self.depth[v] - self.elevation[v]
            if any_lane(below > 0):
                self.below_bed[v] = max(self.below_bed[v], below)
        return 0.0


class SpeedWatch(NamedTuple):
    """A slow flow crosses no cell in a step, which spares reading their sizes."""

    step: Array
    least_size: Array
    """Holds the least that any cell's size is, over its part of the step."""
    size: Array
    velocity: Array
    courant: Array

    def run(self, c: Batch, flow: Flow) -> float:
        u = self.velocity[c]
        if any_lane(dot(u, u) > (self.least_size[0] / self.step[0]) ** 2):
            crossed = cell_step(flow.substep, self.step, c) * length(u) / self.size[c]
            self.courant[c] = max(self.courant[c], crossed)
        return 0.0
