"""The passes that extrapolate the state, advance the elevation, and latch a fault of the state."""

from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, entries, turns
from fvpetsc.kernels import dot, length
from fvpetsc.kernels.lanes import Batch, any_lane
from fvpetsc.models.shallow_water.cell_vertex.flow import Corners, Flow, from_corners
from fvpetsc.timestepping.ab3_am4 import DELTA, ab3, am4_of_past


class ElevationAhead(NamedTuple):
    """η^AB3 into `ahead`, and the known part of η^AM4 into `centred`. Then `earlier` takes the present η."""

    now: Array
    previous: Array
    earlier: Array
    ahead: Array
    centred: Array

    def run(self, v: Batch, flow: Flow) -> float:
        now, previous, earlier = self.now[v], self.previous[v], self.earlier[v]
        self.ahead[v], self.centred[v] = ab3(now, previous, earlier), am4_of_past(now, previous, earlier)
        self.earlier[v] = now
        return 0.0


class Filling(NamedTuple):
    """Adds the water of the sources. It follows `ElevationAhead`, so the history does not see it."""

    rise: Array
    elevation: Array

    def run(self, v: Batch, flow: Flow) -> float:
        self.elevation[v] += self.rise[v]
        return 0.0


class VelocityAhead(NamedTuple):
    """u^AB3 into the flow. Then `earlier` takes the present u."""

    now: Array
    previous: Array
    earlier: Array

    def run(self, c: Batch, flow: Flow) -> float:
        now = self.now[c]
        flow.velocity[c] = ab3(now, self.previous[c], self.earlier[c])
        self.earlier[c] = now
        return 0.0


class Thickness(NamedTuple):
    """H_c, the cell mean of depth + η, from the cell mean `depth`."""

    corners: Corners
    depth: Array
    elevation: Array

    def run(self, c: Batch, flow: Flow) -> float:
        rise = from_corners(flow, self.corners.vertex, self.corners.mean, self.elevation, c)
        flow.thickness[c] = self.depth[c] + rise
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
        self.elevation[v] -= self.step[0] * outflow
        return 0.0


class Centring(NamedTuple):
    """Completes η^AM4 with the newest η."""

    newest: Array
    centred: Array

    def run(self, v: Batch, flow: Flow) -> float:
        self.centred[v] += DELTA * self.newest[v]
        return 0.0


class Tendency(NamedTuple):
    """∂η/∂t over the step."""

    newest: Array
    before: Array
    step: Array
    tendency: Array

    def run(self, v: Batch, flow: Flow) -> float:
        self.tendency[v] = (self.newest[v] - self.before[v]) / self.step[0]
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
    """Likewise no cell is crossed in a step at less than the `safe_speed`."""

    safe_speed: float
    step: float
    size: Array
    velocity: Array
    courant: Array

    def run(self, c: Batch, flow: Flow) -> float:
        u = self.velocity[c]
        if any_lane(dot(u, u) > self.safe_speed**2):
            self.courant[c] = max(self.courant[c], self.step * length(u) / self.size[c])
        return 0.0
