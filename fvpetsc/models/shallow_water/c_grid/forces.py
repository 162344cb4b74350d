"""What the model hands to its step, and the forces on the edges: drag, wind, viscosity, pressure and the potential.

Wind, viscosity and advection are accelerations of the reconstructed cell velocities. They reach the edges by the
adjoint of that reconstruction, so a viscosity removes energy as it does on cells.
"""

from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_complex, as_pairs
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.shallow_water.c_grid.advection import Front, Upwind
from fvpetsc.models.shallow_water.c_grid.matrices import Matrices
from fvpetsc.models.shallow_water.c_grid.options import CGridOptions
from fvpetsc.models.shallow_water.c_grid.water import Water
from fvpetsc.models.shallow_water.cell_vertex.sequence import TermSum
from fvpetsc.models.shallow_water.health import Latches
from fvpetsc.models.staggered.grid import Product, StaggeredGrid
from fvpetsc.models.staggered.trajectories import EulerianLagrangian
from fvpetsc.models.user_terms.terms import OwnTerms
from fvpetsc.operators import c_grid, shapiro
from fvpetsc.parallel import MPI
from fvpetsc.physics.wetting_drying import SHELTERED_DEPTHS
from fvpetsc.timestepping.ab3_am4 import History
from fvpetsc.timestepping.clock import Clock


class Parts(NamedTuple):
    """The state, and all that does not depend on the times of a run."""

    options: CGridOptions
    grid: StaggeredGrid
    water: Water
    matrices: Matrices
    elevation: Field
    velocity_history: History
    thickness: Field
    """The one that the terms in cells see."""
    drag: Any
    viscosity: TermSum | None
    trajectories: EulerianLagrangian | None
    upwind: Upwind | None
    front: Front | None
    latches: Latches
    own: OwnTerms

    @property
    def mesh(self) -> DistributedMesh:
        return self.grid.mesh

    @property
    def velocity(self) -> Field:
        return self.velocity_history.present

    def water_column(self, elevation: Array) -> Array:
        return self.water.column(elevation, self.options.linear)


class Forces:
    def __init__(self, parts: Parts, clock: Clock) -> None:
        mesh, grid, options = parts.mesh, parts.grid, parts.options
        self._parts, self._step, vectors = parts, clock.step, Space(mesh, "cell", 2)
        self._reconstruct = Product(grid.reconstruction, vectors, grid.edges)
        self._load = Product(c_grid.load(mesh, grid.centre), grid.edges, vectors)
        self._to_edges = Product(shapiro.edge_mean(mesh), grid.edges, vectors)

        self._stress = options.forcing.weather(mesh.cells, clock).stress()
        has_sea = mesh.comm.allreduce(bool((grid.free & mesh.on_boundary).any()), op=MPI.LOR)
        self._equilibria = [
            options.forcing.equilibrium(points, clock, options.gravity, options.density) if needed else None
            for points, needed in ((mesh.cells, True), (mesh.edges, has_sea))
        ]

    def drag_rate(self, velocity: Array, thickness: Array) -> Array:
        """r on the owned edges."""
        if self._parts.drag is None:
            return np.zeros(len(velocity))
        along = self._to_edges((1j * as_complex(self._reconstruct(velocity)))[:, None].view(float))
        flow = np.sqrt(velocity * velocity + along * along), np.where(thickness > 0, thickness, np.inf)
        return self._parts.drag.drag_rate(slice(len(velocity)), flow)

    def equilibrium(self, time: float) -> tuple[Array | float, Array | float]:
        """The elevation at which the sea would rest, on the owned cells and the owned edges."""
        mesh = self._parts.mesh
        in_cells, on_edges = (
            0.0 if field is None else field.update(time)[: points.owned]
            for field, points in zip(self._equilibria, (mesh.cells, mesh.edges), strict=True)
        )
        return in_cells, on_edges

    def stresses(self, time: float, velocity: Array, midway: Array, elevation: Array) -> Array | float:
        """∫ Φ·a on the owned edges, for the acceleration a by wind, viscosity and the advection of `midway`."""
        parts, count = self._parts, self._parts.mesh.cells.owned
        if parts.viscosity is None and parts.upwind is None and self._stress is None and parts.own.force is None:
            return 0.0
        column, total = parts.water_column(elevation), np.zeros(count, dtype=complex)
        parts.thickness.values[:] = thickness = np.maximum(column, SHELTERED_DEPTHS * (parts.water.minimum or 0.0))
        if parts.viscosity is not None:
            total += parts.viscosity(self._step, self._reconstruct(velocity))
        if parts.upwind is not None:
            outside_front = 1.0 if parts.front is None else 1 - parts.front.is_rapid
            total += outside_front * parts.upwind(self._step, self._reconstruct(midway))
        if parts.own.force is not None:
            total += parts.own.force[:count]
        if self._stress is not None:
            total += (self._stress.update(time) * column / (parts.options.density * thickness**2))[:count]
        return self._load(as_pairs(total))
