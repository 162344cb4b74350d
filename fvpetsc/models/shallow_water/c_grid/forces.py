"""The water on the edges and the forces on it: drag, wind, viscosity, pressure and the potential.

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

LEAST_WATER = 10
"""In minimum depths. Less is a film, and counts as this deep in choosing a step for a first flood."""
_MOST_ROUNDS = 200


class Water:
    """An edge takes the elevation of the cell upstream, as in Stelling & Duinmeijer (2003).

    With a `minimum` depth the shoreline moves: an edge is closed while the water upstream is thinner than that.
    """

    def __init__(self, grid: StaggeredGrid, depth: Array, minimum: float | None) -> None:
        mesh = grid.mesh
        self.minimum, self._comm = minimum, mesh.comm
        self.cell_depth = mesh.cell_mean(depth)
        self.edge_depth = depth[mesh.edge_vertices[: mesh.edges.owned]].mean(axis=1)
        self._neighbours, self._area = grid.neighbours, mesh.shapes.area[: mesh.cells.owned]
        outward = (grid.outward * grid.free)[: mesh.edges.owned]
        self._is_sea = np.column_stack([outward < 0, outward > 0])
        self._is_outside = mesh.edge_cells[: mesh.edges.owned] < 0
        self._flux, self._allowed = Field(grid.edges), Field(grid.cells)
        self._edges_of_cells = mesh.cell_edges[: mesh.cells.owned]
        self._signed_length = c_grid.signed_length(mesh)[: mesh.cells.owned]
        self.outflow = Product(grid.outflow, grid.cells, grid.edges)

    def column(self, elevation: Array, is_linear: bool) -> Array:
        """H in the first cells, for which `elevation` is given."""
        depth = self.cell_depth[: len(elevation)]
        return depth if is_linear else depth + elevation

    def on_edges(self, elevation: Array, sea_level: Array, velocity: Array) -> tuple[Array, Array]:
        """H on the owned edges, and which of them are wet. Still water counts as coming from the higher side."""
        levels = np.where(self._is_sea, sea_level[:, None], elevation[self._neighbours])
        from_left = np.where(velocity == 0, levels[:, 0] > levels[:, 1], velocity > 0)
        level = np.where(from_left, *levels.T)
        thickness = np.maximum(level + self.edge_depth, 0)
        if self.minimum is None:
            return thickness, np.ones(len(thickness), dtype=bool)
        beds = np.where(self._is_sea, self.edge_depth[:, None], self.cell_depth[self._neighbours])
        wet = np.minimum(thickness, level + np.where(from_left, *beds.T)) > self.minimum
        return thickness * wet, wet

    def emptying_rate(self, elevation: Array, velocity: Array, least: float) -> Array:
        """The part of its water that leaves each owned cell in a second, where that is deeper than the `least`."""
        level, column = elevation[self._neighbours], self.column(elevation[: len(self._area)], False)
        thickness = np.maximum(np.where(velocity > 0, *level.T) + self.edge_depth, 0)
        leaving = self._outflows(thickness * velocity).clip(0).sum(axis=1)
        return leaving / (self._area * np.where(column > least, column, np.inf))

    def _outflows(self, flux: Array) -> Array:
        """The m³/s that `flux` on the owned edges takes through each side of each owned cell."""
        self._flux.owned[:] = flux
        self._flux.update_ghosts()
        return self._signed_length * self._flux.values[self._edges_of_cells]

    def affordable(self, elevation: Array, flux: Array, step: float) -> Array:
        """The part of `flux` on each owned edge that the cell upstream has water for.

        A cell may give all that it holds. A deep one may instead pass on what it is sure to get, and half of its own,
        so that a long step does not dam a current through small cells. Each round carries that one cell further.
        """
        leaving, column = step * self._outflows(flux).clip(0).sum(axis=1), self.column(elevation, False).clip(0)
        spare = held = self._area * column
        is_short = (column > LEAST_WATER * (self.minimum or 0.0)) & (leaving > held)
        for _ in range(_MOST_ROUNDS):
            self._allowed.owned[:] = np.divide(spare, leaving, out=np.ones_like(spare), where=leaving > spare)
            self._allowed.update_ghosts()
            left, right = np.where(self._is_outside, 1, self._allowed.values[self._neighbours]).T
            part = np.where(flux > 0, left, right)
            if not self._comm.allreduce(bool((is_short & (leaving > spare)).any()), op=MPI.LOR):
                break
            entering = -step * self._outflows(part * flux).clip(max=0).sum(axis=1)
            before, spare = spare, np.maximum(held, is_short * (held / 2 + entering))
            if not self._comm.allreduce(bool((spare > before).any()), op=MPI.LOR):
                break
        return part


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
    tracers: dict[str, Field]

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
        self._parts, self._clock, vectors = parts, clock, Space(mesh, "cell", 2)
        self._reconstruct = Product(grid.reconstruction, vectors, grid.edges)
        self._load = Product(c_grid.load(mesh, grid.centre), grid.edges, vectors)
        self._to_edges = Product(shapiro.edge_mean(mesh), grid.edges, vectors)

        weather = options.forcing.weather(mesh.cells, clock)
        self._stress = weather.stress(column=lambda: parts.water_column(parts.elevation.values))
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
            total += parts.viscosity(self._clock.present_step, self._reconstruct(velocity))
        if parts.upwind is not None:
            outside_front = 1.0 if parts.front is None else 1 - parts.front.is_rapid
            total += outside_front * parts.upwind(self._clock.present_step, self._reconstruct(midway))
        if parts.own.force is not None:
            total += parts.own.force[:count]
        if self._stress is not None:
            total += (self._stress.update(time) * column / (parts.options.density * thickness**2))[:count]
        return self._load(as_pairs(total))
