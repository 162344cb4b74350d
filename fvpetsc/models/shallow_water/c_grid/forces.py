"""Drag, wind, viscosity, upwind advection, air pressure and the tidal potential on the C-grid.

Wind, viscosity and advection are accelerations of the reconstructed cell velocities. They reach the edges by the
adjoint of that reconstruction, so a viscosity removes energy as it does on cells.
"""

from typing import TYPE_CHECKING

import numpy as np

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.assembly.space import Space
from fvpetsc.models._staggered.grid import Product
from fvpetsc.operators import c_grid, shapiro
from fvpetsc.parallel import MPI
from fvpetsc.physics.wetting_drying import SHELTERED_DEPTHS
from fvpetsc.timestepping.clock import Clock

if TYPE_CHECKING:
    from fvpetsc.models.shallow_water.c_grid.model import CGridShallowWater


class Forces:
    def __init__(self, model: "CGridShallowWater", clock: Clock) -> None:
        mesh, grid, options = model.mesh, model.grid, model.options
        self._model, self._step, vectors = model, clock.step, Space(mesh, "cell", 2)
        self._reconstruct = Product(grid.reconstruction, vectors, grid.edges)
        self._load = Product(c_grid.load(mesh, grid.centre), grid.edges, vectors)
        self._to_edges = Product(shapiro.edge_mean(mesh), grid.edges, vectors)

        self._stress = options.forcing.stress(mesh.cells, clock)
        has_sea = mesh.comm.allreduce(bool((grid.free & mesh.on_boundary).any()), op=MPI.LOR)
        self._equilibria = [
            options.forcing.equilibrium(points, clock, options.gravity, options.density) if needed else None
            for points, needed in ((mesh.cells, True), (mesh.edges, has_sea))
        ]

    def drag_rate(self, velocity: Array, thickness: Array) -> Array:
        """r on the owned edges."""
        if self._model.drag is None:
            return np.zeros(len(velocity))
        turned = self._reconstruct(velocity)[:, ::-1] * [-1, 1]
        flow = np.hypot(velocity, self._to_edges(turned)), np.where(thickness > 0, thickness, np.inf)
        return self._model.drag.drag_rate(slice(len(velocity)), flow)

    def equilibrium(self, time: float) -> tuple[Array | float, Array | float]:
        """The elevation at which the sea would rest, on the owned cells and the owned edges."""
        mesh = self._model.mesh
        in_cells, on_edges = (
            0.0 if field is None else field.update(time)[: points.owned]
            for field, points in zip(self._equilibria, (mesh.cells, mesh.edges), strict=True)
        )
        return in_cells, on_edges

    def stresses(self, time: float, velocity: Array, midway: Array, elevation: Array) -> Array | float:
        """∫ Φ·a on the owned edges, for the acceleration a by wind, viscosity and the advection of `midway`."""
        model, count = self._model, self._model.mesh.cells.owned
        if model.viscosity is None and model.upwind is None and self._stress is None and model.own.force is None:
            return 0.0
        column, total = model.water_column(elevation), np.zeros(count, dtype=complex)
        model.thickness.values[:] = thickness = np.maximum(column, SHELTERED_DEPTHS * (model.water.minimum or 0.0))
        if model.viscosity is not None:
            total += model.viscosity(self._step, self._reconstruct(velocity))
        if model.upwind is not None:
            outside_front = 1.0 if model.front is None else 1 - model.front.is_rapid
            total += outside_front * model.upwind(self._step, self._reconstruct(midway))
        if model.own.force is not None:
            total += model.own.force[:count]
        if self._stress is not None:
            total += (self._stress.update(time) * column / (model.options.density * thickness**2))[:count]
        return self._load(as_pairs(total))
