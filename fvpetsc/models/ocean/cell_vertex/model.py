"""The cell-vertex ocean: its options, and its velocity on cells."""

from typing import Any, Literal

import numpy as np

from fvpetsc.arrays import Array, unit
from fvpetsc.assembly.columns import TINY
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.lanes import blocks
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import kernel
from fvpetsc.mesh.distribution import AnyMesh
from fvpetsc.models.ocean._layers.bottom import bottom_of
from fvpetsc.models.ocean._median_dual.duals import Duals
from fvpetsc.models.ocean._median_dual.model import MedianDualOcean, MedianDualOptions
from fvpetsc.models.ocean._median_dual.momentum import Advection, correct
from fvpetsc.models.ocean._median_dual.placement import Links, Placement, Skewness, applied
from fvpetsc.models.ocean.cell_vertex import advection
from fvpetsc.operators import cell_neighbours, cell_vertex, median_dual


class CellVertexOceanOptions(MedianDualOptions):
    grid: Literal["cell-vertex"] = "cell-vertex"
    momentum_advection: Literal["upwind", "reprojected", "scalar-volumes", "vector-invariant", "none"] = (
        "scalar-volumes"
    )
    """The first four are MA, MB, MC and MD."""
    walls: cell_neighbours.WallCondition = "free-slip"
    """At the coast and at the steps of the bottom."""


class CellVertexOcean(MedianDualOcean):
    options: CellVertexOceanOptions

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = options = CellVertexOceanOptions(**given)
        duals = Duals(bottom_of(mesh, options), options)
        self._at_vertices = duals.vertices.field(2)
        self._to_vertices = duals.stencil(median_dual.vectors_to_vertices(duals.mesh), "vertex", "cell")
        self._build(duals, _on_cells(duals, options.walls == "free-slip"))

    def _carrier(self) -> Field:
        return self.velocity

    def _advection(self) -> Advection | None:
        scheme = advection.SCHEMES.get(self.options.momentum_advection)
        return scheme(advection.Flow(self.transport, self.placement, self._at_vertices)) if scheme else None

    def velocity_at_vertices(self) -> Field:
        wet, area = self.duals.vertices.owned_wet, self.water.area.values
        _wet_mean(wet, self._to_vertices, area, self.velocity.values, self._at_vertices.values)
        return self._at_vertices

    def correct(self, impulse: Array) -> None:
        """Moving layers take the transport that the depth at rest would, since the surface was solved for with that."""
        geometry = self.duals.geometry
        mobility = geometry.cell_depth / geometry.cells.height() if geometry.moves else None
        correct(self.duals.cells.owned_wet, self.placement.gradient, impulse, self.velocity.values, mobility)
        self.velocity.update_ghosts()


def _on_cells(duals: Duals, free_slip: bool) -> Placement:
    """A cell has a link for each of its sides. Beyond a wall stands its mirror image: section 4.1."""
    mesh = duals.mesh
    sides = mesh.sides.owned
    _, neighbour, turn = duals.stencil(cell_neighbours.across(mesh), "side", "cell")
    start, _, fit = duals.stencil(cell_neighbours.least_squares(mesh), "cell", "side")
    coupling = duals.stencil(cell_neighbours.coupling(mesh), "cell", "side").weight
    opposite, normal = mesh.opposite_side.ravel()[:sides], unit(mesh.shapes.normal).ravel()[:sides]
    shared = np.where(opposite < 0, 0, duals.cells.wet[neighbour]).astype(np.int32)
    own, mirror = (np.full(sides, -1.0), -(normal**2)) if free_slip else (np.full(sides, -2.0), 0 * normal)
    links = Links(start, neighbour, turn, shared, own, mirror, fit, coupling)

    skew = mesh.sides.with_ghosts(duals.stencil(cell_neighbours.skewness(mesh), "side", "cell").weight)
    is_skew = mesh.sides.largest(np.abs(skew) / np.repeat(mesh.shapes.size, mesh.width))[0] > 1e-9
    skewness = Skewness(skew[:sides], skew[opposite]) if is_skew else None
    gradient, mean = cell_vertex.gradient(mesh), cell_vertex.vertices_to_cells(mesh)
    stencils = duals.stencil(gradient, "cell", "vertex"), duals.stencil(mean, "cell", "vertex")
    return Placement(
        duals.geometry.cells, mesh.shapes.area, mesh.shapes.size, gradient, *stencils, links, skewness, free_slip
    )


@kernel
def _wet_mean(wet: Array, mean: Stencil, area: Array, velocity: Array, at_vertices: Array) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            at_vertices[v, k] = applied(mean, velocity, v, k) * (area[v, 0] / max(area[v, k], TINY))
