"""Passes that latch a fault of the state from which a step starts. They ride on the sweep, whose data are at hand."""

from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.kernels import dot, length
from fvpetsc.kernels.lanes import Batch, any_lane
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow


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
