"""The water outside the open boundaries: its tracers and its weight."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.boundaries import Elevation
from fvpetsc.forcing.tide import Tide
from fvpetsc.models.ocean.c_grid.layout import Layout
from fvpetsc.models.ocean.c_grid.options import CGridOceanOptions
from fvpetsc.models.ocean.given_water import GivenWater
from fvpetsc.models.ocean.inflow import by_keys
from fvpetsc.models.ocean.water import Water
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock

_LOOKS = 16


class Outside:
    """`sides` are the open sides of the owned cells. It must be made while `water` has its initial state."""

    def __init__(self, layout: Layout, options: CGridOceanOptions, water: Water) -> None:
        mesh, self._layout, self._options = layout.mesh, layout, options
        edges = mesh.cell_edges[: mesh.cells.owned].ravel()
        self.sides = np.flatnonzero((edges >= 0) & (mesh.on_boundary & ~layout.grid.walls)[edges])
        self._edges, self._cells = edges[self.sides], self.sides // mesh.width
        self._values = water.tracers.values[self._cells]
        self.initial = layout.cells.layers(self._values).transpose(1, 0, 2)[:, layout.cells.is_wet[self._cells]]
        """For each tracer, all its values outside at the start."""

        self._water, is_wet = water, layout.cells.is_wet[self._cells]
        clamped = [name for name, boundary in options.boundaries.items() if isinstance(boundary, Tide | Elevation)]
        is_clamped = np.isin(self._edges, np.concatenate([[], *map(mesh.boundary_edges, clamped)]))
        depth, self._is_wet = layout.cells.depth[self._cells], layout.levels.stored(is_wet)
        self._share_of_depth = self._is_wet * layout.levels.thickness / depth[:, None]
        self._section = is_clamped * mesh.edge_length[self._edges] * depth
        self._whole_section = mesh.comm.allreduce(self._section.sum())
        self._inward = is_clamped * -(layout.grid.outward / layout.grid.spacing)[self._edges]

    def begin(self, clock: Clock) -> None:
        mesh = self._layout.mesh
        self._given = []
        for boundary, inflow in self._options.inflow.items():
            among = np.flatnonzero(np.isin(self._edges, mesh.boundary_edges(boundary)))
            given = GivenWater(self._water, by_keys(inflow), f"inflow.{boundary}", self._cells[among], clock)
            self._given.append((among, given))

    def add_weight(self, time: float, tendency: Array) -> None:
        """Let the depth mean of the pressure on boundaries of given elevation be that of the water outside. Collective.

        With the pressure of the cell inside, a stretch that dense water has entered would press more water in, and
        a stretch of light water would draw more out. That work ∮ Δp u H dl has no source, and feeds a jet along the
        boundary. The mean of Δp along all these boundaries drives no such flow, and is left to the given level.
        """
        if self._whole_section:
            excess = (self._excess_pressure(time) * self._share_of_depth).sum(axis=1)
            total = np.array([excess @ self._section])
            self._layout.mesh.comm.Allreduce(MPI.IN_PLACE, total)
            tendency[self._edges] += (self._inward * (excess - total / self._whole_section))[:, None] * self._is_wet

    def head(self, clock: Clock) -> Array:
        """In each owned cell, the largest baroclinic pressure across its open sides at the times of `clock`."""
        head = np.zeros(self._layout.mesh.cells.owned)
        for time in np.linspace(clock.origin, clock.duration, _LOOKS):
            np.maximum.at(head, self._cells, np.abs(self._excess_pressure(time)).max(axis=1))
        return head

    def _excess_pressure(self, time: float) -> Array:
        pressure, _ = self._water.hydrostatics.of_columns(self._cells, self.at(time))
        return pressure - self._water.pressure.values[self._cells]

    def at(self, time: float) -> Array:
        """(side, tracer, stored layer)."""
        layers = self._layout.cells.layers(self._values)
        for among, given in self._given:
            given.put(time, layers, among)
        return self._values
