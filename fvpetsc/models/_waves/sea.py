"""The depth-averaged sea of any grid, and its scales as a basin."""

import math
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.parallel import MPI


class Wave(NamedTuple):
    frequency: float
    """Radians a second."""
    height: float
    """The amplitude of its level, in metres."""
    is_sustained: bool = False
    """A boundary or the potential keeps driving it. Other waves are raised once, and then run free."""


class Sea:
    """`column`, `elevation` and the complex `velocity` are given in the owned cells. Every method is collective."""

    def __init__(self, mesh: DistributedMesh, options: Any, column: Array, elevation: Array, velocity: Array) -> None:
        self.mesh, self.options, self.gravity = mesh, options, options.gravity
        self.column, self.elevation, self.velocity = np.maximum(column, 0), elevation, velocity
        self.boundaries = getattr(options, "boundaries", {})
        self.area = mesh.shapes.area[: mesh.cells.owned] * (column > 0)
        """That of the wet cells."""
        self.wet_area = self.integral(1.0)
        self.depth = self.mean(self.column)
        self.speed = self.mean(np.sqrt(self.gravity * self.column))
        """That of long waves."""
        self.length = max(self._diagonal(), math.sqrt(self.wet_area))

    @property
    def crossing_time(self) -> float:
        return self.length / self.speed

    @property
    def cell_time(self) -> float:
        """The time in which a wave crosses a typical cell."""
        rates = np.sqrt(self.gravity * self.column) / self.mesh.shapes.size[: len(self.column)]
        return float(self.mesh.comm.allreduce(np.count_nonzero(rates)) / self.mesh.comm.allreduce(rates.sum()))

    def integral(self, values: Array | float) -> float:
        return float(self.mesh.comm.allreduce((self.area * values).sum()))

    def mean(self, values: Array) -> float:
        return self.integral(values) / (self.wet_area or 1)

    def _diagonal(self) -> float:
        x, y = self.mesh.vertices.x, self.mesh.vertices.y
        bounds = np.array([values.max(initial=-np.inf) for values in (-x, -y, x, y)])
        self.mesh.comm.Allreduce(MPI.IN_PLACE, bounds, op=MPI.MAX)
        return float(self.mesh.surface.distance(*(bounds * [-1, -1, 1, 1])[:, None])[0])
