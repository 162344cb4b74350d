"""The waves that the present state will shed."""

import math

import numpy as np

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.assembly.space import Space
from fvpetsc.forcing.boundaries import wall_edges
from fvpetsc.messages import silenced
from fvpetsc.models._staggered.grid import Product
from fvpetsc.models._waves.sea import Sea, Wave
from fvpetsc.operators import c_grid, shapiro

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
