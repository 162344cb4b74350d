"""The cell-vertex ocean: its velocity on cells, and its choice of a surface."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from fvpetsc.arrays import Array, unit
from fvpetsc.assembly.columns import TINY, applied
from fvpetsc.assembly.exchanges import Request, Split, Work, with_ghost_rows
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks
from fvpetsc.mesh.distribution import AnyMesh
from fvpetsc.models.model import Foreseen, Symptom
from fvpetsc.models.ocean.grids.cell_vertex import advection
from fvpetsc.models.ocean.grids.cell_vertex.barotropic import BarotropicSubsteps
from fvpetsc.models.ocean.grids.cell_vertex.options import CellVertexOceanOptions
from fvpetsc.models.ocean.grids.cell_vertex.split_surface import SplitSurface
from fvpetsc.models.ocean.grids.median_dual.duals import Duals
from fvpetsc.models.ocean.grids.median_dual.model import MedianDualOcean
from fvpetsc.models.ocean.grids.median_dual.momentum import Advection, Placement, correct
from fvpetsc.models.ocean.grids.median_dual.stability import COURANT, Stability
from fvpetsc.models.ocean.grids.median_dual.step import Surface
from fvpetsc.models.ocean.layers.geometry import MovingGeometry
from fvpetsc.models.ocean.momentum.links import Links, Neighbours, Skewness
from fvpetsc.models.waves.step import tidal_step
from fvpetsc.operators import cell_neighbours, cell_vertex, median_dual
from fvpetsc.timestepping.clock import Clock
from fvpetsc.timestepping.pace import Stride

_STEPS_BETWEEN_LOOKS_AT_A_TIDE = 5
_UPWIND_COURANT = 0.2
"""In a triangle. The upwind scheme damps so strongly that AB3 bears less of it."""


class CellVertexOcean(MedianDualOcean):
    options: CellVertexOceanOptions

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = CellVertexOceanOptions(**given)
        bottom = self._lay_out(mesh)
        duals = Duals(bottom, options := self.options)
        self._at_vertices = duals.vertices.field(2)
        self._to_vertices = duals.stencil(median_dual.vectors_to_vertices(duals.mesh), "vertex", "cell")
        self.geometry = duals.geometry
        if options.free_surface == "split-explicit" and not self.geometry.follows_bed:
            super()._initial_elevation()  # It refuses a surface that these layers cannot reach.
        self._substeps = substeps = (
            BarotropicSubsteps(duals, options) if options.free_surface == "split-explicit" else None
        )
        if substeps is not None and substeps.mode.drying is not None and isinstance(duals.geometry, MovingGeometry):
            duals.geometry.let_dry(substeps.mode.drying.minimum_depth)
        if substeps is not None:
            self.steps_between_looks = _STEPS_BETWEEN_LOOKS_AT_A_TIDE
        options.check_surface(substeps is not None, duals.geometry.exposure is not None)
        self._build(duals, _on_cells(duals, options))

    def anticipate(self, clock: Clock) -> Foreseen:
        if self._substeps is None:
            return super().anticipate(clock)
        return tidal_step(self._sea(self.placement.columns, self.velocity), clock, self._steric_range())

    def foresee(self, clock: Clock) -> None:
        super().foresee(clock)
        if self._substeps is not None:
            self._substeps.mode.foresee(clock)

    def _require_water(self) -> None:
        if self._substeps is not None and self._substeps.mode.drying is not None:
            self._substeps.mode.admit_state()
        else:
            super()._require_water()

    def prepare_steps(self, stride: Stride) -> None:
        super().prepare_steps(stride)
        if isinstance(self.surface, SplitSurface):
            self.surface.prepare_steps(stride)

    def _stability(self) -> Stability:
        is_upwind = self.options.momentum_advection == "upwind"
        courant = _UPWIND_COURANT * np.where(self.mesh.shapes.is_triangle, 1, 2) if is_upwind else COURANT
        trusts_transport = self._substeps is None and not self.geometry.moves
        return Stability(self.parts, self.velocity_at_vertices, courant, trusts_transport)

    def cautions(self, step: float) -> list[Symptom]:
        return super().cautions(step) + (self.surface.cautions() if isinstance(self.surface, SplitSurface) else [])

    def _too_fast(self, step: float) -> list[Symptom]:
        """A split-explicit step stays stable then."""
        return super()._too_fast(step) if self._substeps is None else []

    def _initial_elevation(self) -> Field:
        return super()._initial_elevation() if self._substeps is None else self._substeps.mode.elevation

    def _surface(self) -> Surface:
        return super()._surface() if self._substeps is None else SplitSurface(self.parts, self._substeps, self.options)

    def _carrier(self) -> Field:
        return self.velocity

    def _advection(self) -> Advection | None:
        scheme = advection.SCHEMES.get(self.options.momentum_advection)
        flow = advection.Flow(self.transport, self.placement, self._at_vertices, self.options.flux_form)
        return scheme(flow) if scheme else None

    def velocity_at_vertices(self) -> Field:
        wet, area = self.duals.vertices.owned_wet, self.water.area.values
        _wet_mean(wet, self._to_vertices, area, self.velocity.values, self._at_vertices.values)
        return self._at_vertices

    def correction(self, impulse: Field) -> Work:
        """Moving layers take the transport that the depth at rest would, since the surface was solved for with that.

        The predicted velocity travels with the impulse, and each rank corrects its ghosts itself.
        """
        geometry, (wet, gradient) = self.duals.geometry, self._all_cells
        mobility = geometry.cell_depth / geometry.cells.height() if geometry.moves else None
        given = gradient, impulse.values, self.velocity.values, mobility
        yield Request([self.velocity, impulse], partial(correct, wet.interior, *given))
        correct(wet.rim, *given)

    @cached_property
    def _all_cells(self) -> tuple[Split, Stencil]:
        """With the ghosts in the rim."""
        mesh, cells = self.mesh, self.duals.cells
        interior = Split.of(cells).interior
        rim = np.trim_zeros(cells.wet - np.pad(interior, (0, len(mesh.cells.ghosts))), "b")
        return Split(interior, rim), with_ghost_rows(self.placement.gradient, mesh.cells, mesh.vertices, mesh.width)


def _on_cells(duals: Duals, options: CellVertexOceanOptions) -> Placement:
    """A cell has a link for each of its sides. Beyond a wall stands its mirror image: section 4.1."""
    mesh, free_slip, by_stresses = duals.mesh, options.walls == "free-slip", options.viscous_flux == "stresses"
    sides = mesh.sides.owned
    _, neighbour, turn = duals.stencil(cell_neighbours.across(mesh), "side", "cell")
    start, _, fit = duals.stencil(cell_neighbours.least_squares(mesh), "cell", "side")
    coupling = duals.stencil(cell_neighbours.coupling(mesh), "cell", "side").weight
    opposite, normal = mesh.opposite_side.ravel()[:sides], unit(mesh.shapes.normal).ravel()[:sides]
    shared = np.where(opposite < 0, 0, duals.cells.wet[neighbour]).astype(np.int32)
    own, mirror = (np.full(sides, -1.0), -(normal**2)) if free_slip else (np.full(sides, -2.0), 0 * normal)
    links = Links(start, neighbour, turn, shared, own, mirror, fit, coupling)

    halves = cell_neighbours.normal_halves(mesh) if by_stresses else cell_neighbours.skewness(mesh)
    skew = mesh.sides.with_ghosts(duals.stencil(halves, "side", "cell").weight)
    is_skew = mesh.sides.largest(np.abs(skew) / np.repeat(mesh.shapes.size, mesh.width))[0] > 1e-9
    skewness = Skewness(skew[:sides], skew[opposite], by_stresses) if is_skew else None
    gradient, mean = cell_vertex.gradient(mesh), cell_vertex.vertices_to_cells(mesh)
    stencils = duals.stencil(gradient, "cell", "vertex"), duals.stencil(mean, "cell", "vertex")
    neighbours = Neighbours(duals.cells, links, skewness, free_slip)
    return Placement(duals.geometry.cells, mesh.shapes.area, mesh.shapes.size, gradient, *stencils, neighbours)


@kernel
def _wet_mean(wet: Array, mean: Stencil, area: Array, velocity: Array, at_vertices: Array) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            at_vertices[v, k] = applied(mean, velocity, v, k) * (area[v, 0] / max(area[v, k], TINY))
