"""The tracers of the water outside the open boundaries."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.forcing.sampling import Sampled
from fvpetsc.forcing.source import Places
from fvpetsc.models.ocean.c_grid.layout import Layout
from fvpetsc.models.ocean.c_grid.options import CGridOceanOptions
from fvpetsc.models.ocean.water import UNITS, Water
from fvpetsc.timestepping.clock import Clock


class Outside:
    """`sides` are the open sides of the owned cells. It must be made while `water` has its initial state."""

    def __init__(self, layout: Layout, options: CGridOceanOptions, water: Water) -> None:
        mesh, self._layout, self._options, self._names = layout.mesh, layout, options, water.names
        edges = mesh.cell_edges[: mesh.cells.owned].ravel()
        self.sides = np.flatnonzero((edges >= 0) & (mesh.on_boundary & ~layout.grid.walls)[edges])
        self._edges, self._cells = edges[self.sides], self.sides // mesh.width
        self._values = water.tracers.values[self._cells]
        self.initial = layout.cells.layers(self._values).transpose(1, 0, 2)[:, layout.cells.is_wet[self._cells]]
        """For each tracer, all its values outside at the start."""

    def begin(self, clock: Clock) -> None:
        mesh, z = self._layout.mesh, -self._layout.levels.centres
        self._given = []
        for boundary, inflow in self._options.inflow.items():
            among = np.flatnonzero(np.isin(self._edges, mesh.boundary_edges(boundary)))
            rows = self._cells[among]
            sources = {"temperature": inflow.temperature, "salinity": inflow.salinity}
            sources |= {f"tracers.{name}": source for name, source in inflow.tracers.items()}
            sampled = {
                self._names.index(key.removeprefix("tracers.")): Sampled(
                    source, mesh.cells, f"inflow.{boundary}.{key}", clock, units=UNITS.get(key), z=z, rows=rows
                )
                for key, source in sources.items()
                if source is not None
            }
            places = Places(mesh.surface, mesh.cells.x[rows, None], mesh.cells.y[rows, None], z)
            self._given.append((among, sampled, self._options.equation_of_state.conversion(places)))

    def at(self, time: float) -> Array:
        """(side, tracer, stored layer)."""
        layers = self._layout.cells.layers(self._values)
        for among, sampled, convert in self._given:
            for number in sorted(sampled, reverse=True):
                values = sampled[number].update(time)
                if number == 1:
                    values = convert.salinity(values)
                elif number == 0:
                    values = convert.temperature(values, layers[among, 1])
                layers[among, number] = values
        return self._values
