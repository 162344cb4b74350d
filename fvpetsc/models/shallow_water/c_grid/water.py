"""How deep the water is on each edge, and where it may flow."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.models.staggered.grid import Product, StaggeredGrid
from fvpetsc.operators import c_grid


class Water:
    """An edge takes the elevation of the cell upstream, as in Stelling & Duinmeijer (2003).

    With a `minimum` depth the shoreline moves: an edge is closed while the water upstream is thinner than that.
    """

    def __init__(self, grid: StaggeredGrid, depth: Array, minimum: float | None) -> None:
        mesh = grid.mesh
        self.minimum = minimum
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

    def affordable(self, elevation: Array, flux: Array, step: float) -> Array:
        """The part of `flux` on each owned edge that the cell upstream holds water for."""
        self._flux.owned[:] = flux
        self._flux.update_ghosts()
        leaving = step * np.maximum(self._signed_length * self._flux.values[self._edges_of_cells], 0).sum(axis=1)
        volume = self._area * np.maximum(elevation + self.cell_depth[: len(elevation)], 0)
        self._allowed.owned[:] = np.divide(volume, leaving, out=np.ones_like(volume), where=leaving > volume)
        self._allowed.update_ghosts()
        left, right = np.where(self._is_outside, 1, self._allowed.values[self._neighbours]).T
        return np.where(flux > 0, left, right)
