"""The depth-averaged sea of any grid, its scales as a basin, and the waves that its present state will shed."""

import math
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.assembly.space import Space
from fvpetsc.forcing.boundaries.boundary import wall_edges
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.messages import silenced
from fvpetsc.models.staggered.grid import Product
from fvpetsc.operators import c_grid, shapiro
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


_LEAST_LEVEL = 0.01
"""The level of a current counts as no less than this part of that of a wave with its speed."""


def disturbance(sea: Sea, coriolis: Array) -> tuple[list[Wave], float]:
    """The waves, and the scale of the level in metres. Collective.

    With the operator L of the linear equations and the norm of the energy, the state q changes at the mean frequency
    |L q| / |q|. Its part that is not steady has the frequency |L² q| / |L q|, however small that part is. A flow in
    geostrophic balance has neither.
    """
    level = sea.elevation - sea.mean(sea.elevation)
    height, flow = math.sqrt(sea.mean(level**2)), math.sqrt(sea.mean(sea.column * np.abs(sea.velocity) ** 2))
    flow /= math.sqrt(sea.gravity)
    if (whole := math.hypot(height, flow)) < 1e-9 * sea.depth:
        return [], 0.0
    linear = _LinearEquations(sea, coriolis)
    change = linear.rates(level, linear.across(sea.velocity), sea.velocity)
    rate = linear.norm(*change)
    scale = max(height, flow * max(_LEAST_LEVEL, flow / sea.depth))
    if rate == 0:
        return [], scale
    frequency = max(linear.norm(*linear.rates(*change, linear.vectors(change[1]))), rate**2 / whole) / rate
    return [Wave(rate / whole, whole), Wave(frequency, rate / frequency)], scale


class _LinearEquations:
    """On the C-grid, between centroids. The level has no slope across the boundary."""

    def __init__(self, sea: Sea, coriolis: Array) -> None:
        mesh, self._sea, self._coriolis = sea.mesh, sea, coriolis[: len(sea.column)]
        cells, edges, vectors = Space(mesh, "cell"), Space(mesh, "edge"), Space(mesh, "cell", 2)
        self._slope = Product(c_grid.gradient(mesh), edges, cells)
        self._divergence = Product(c_grid.divergence(mesh), cells, edges)
        self._mean = Product(shapiro.edge_mean(mesh), edges, vectors)
        self._reconstruct = Product(c_grid.reconstruction(mesh, 0.0), vectors, edges)
        owned, beside = slice(mesh.edges.owned), mesh.edge_cells[: mesh.edges.owned]
        columns = mesh.cells.with_ghosts(sea.column)[np.where(beside >= 0, beside, beside[:, ::-1])]
        with silenced():
            self._depth = columns.mean(axis=1) * (columns.min(axis=1) > 0) * ~wall_edges(mesh, sea.boundaries)[owned]
        self._is_inside, self._area = ~mesh.on_boundary[owned], (mesh.edge_length * c_grid.spacing(mesh))[owned]

    def across(self, vectors: Array) -> Array:
        return self._mean(as_pairs(vectors)) * (self._depth > 0)

    def vectors(self, normal: Array) -> Array:
        return self._reconstruct(normal) @ np.array([1, 1j])

    def rates(self, level: Array, normal: Array, vectors: Array) -> tuple[Array, Array]:
        force = self.across(-1j * self._coriolis * vectors) - self._sea.gravity * self._slope(level)
        return -self._divergence(self._depth * normal), force * self._is_inside * (self._depth > 0)

    def norm(self, level: Array, normal: Array) -> float:
        """The level in metres that has the same energy."""
        sea = self._sea
        kinetic = sea.mesh.comm.allreduce((self._area * self._depth * normal**2).sum()) / sea.gravity
        return math.sqrt(sea.mean(level**2) + kinetic / sea.wet_area)
