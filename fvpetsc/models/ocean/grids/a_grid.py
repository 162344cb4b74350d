"""The A-grid ocean, with all variables at the vertices of triangles: Danilov (2012), section 3."""

from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from fvpetsc.arrays import Array
from fvpetsc.assembly.assemble import transposed_times
from fvpetsc.assembly.columns import Columns, below, row
from fvpetsc.assembly.exchanges import Request, Work
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.errors import InputError, refuse
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.mesh.distribution import AnyMesh
from fvpetsc.models.ocean.grids.median_dual.duals import Duals, off_centre
from fvpetsc.models.ocean.grids.median_dual.model import MedianDualOcean, MedianDualOptions
from fvpetsc.models.ocean.grids.median_dual.momentum import Advection, Placement, apply_stencil, correct
from fvpetsc.models.ocean.grids.median_dual.transport import Transport
from fvpetsc.models.ocean.layers.columns import Layers, Profile, vertical_advection
from fvpetsc.models.ocean.momentum.links import Links, Neighbours, jump
from fvpetsc.models.ocean.tracers.network import Spokes
from fvpetsc.operators import cell_vertex, median_dual
from fvpetsc.options import Duration
from fvpetsc.parallel import PETSc
from fvpetsc.physics.viscosity import BiharmonicFilter, Viscosity


class CentredAdvection:
    """The velocity on an edge is the mean of its vertices', and on the top of a layer it is quadratic upwind."""

    def __init__(self, transport: Transport, placement: Placement, velocity: Field) -> None:
        duals = transport.duals
        self._geometry = placement.columns.owned_wet, duals.spokes, placement.neighbours.links, Profile.of(duals.levels)
        self._flow = placement.area, transport.flux.values, transport.upflow.values, velocity.values

    def work(self, acceleration: Array) -> Work:
        yield Request((), partial(_advect, *self._geometry, *self._flow, acceleration))


@kernel
def _advect(
    wet: Array,
    spokes: Spokes,
    links: Links,
    profile: Profile,
    area: Array,
    flux: Array,
    upflow: Array,
    u: Array,
    result: Array,
) -> None:
    for v in range(len(wet)):
        for k in blocks(wet[v]):
            total = vertical_advection(profile, u, v, k, wet[v], upflow[v, k], below(upflow, v, k, wet[v]))
            for j in row(spokes.start, v):
                total -= 0.5 * spokes.sign[j] * flux[spokes.edge[j], k] * jump(links, u, v, j, k, 0)
            result[v, k] = where(k < wet[v], total / (area[v] * profile.lower[k]), 0.0)


class AGridOceanOptions(MedianDualOptions):
    grid: Literal["a-grid"] = "a-grid"
    momentum_advection: Literal["scalar-volumes", "none"] = "scalar-volumes"
    """Fluxes between the control volumes of the vertices, or no advection."""
    viscosity: list[Viscosity] = [BiharmonicFilter(timescale=10 * 86400.0)]
    """The terms add up. An empty list means none."""
    walls: Literal["no-slip"] = "no-slip"
    """The velocity is zero at the vertices on the coast and on the steps of the bottom."""
    stabilised: bool = True
    """Whether the corrector acts on cells, which suppresses noise in the elevation."""
    gamma: Annotated[float, pydantic.Field(ge=0, le=1, strict=True)] | None = None
    """γ of the stabilisation, by default 0.97. A smaller one stabilises more."""
    stabilisation_time: Duration = 0.0
    """The least (1 − γ) Δt, so that short steps do not weaken the stabilisation. On a shelf with surges and seiches it
    is by default a twentieth of the time in which a wave crosses a cell."""

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        cause = "this belongs to the stabilisation, which is switched off"
        refuse(
            ("gamma", self.gamma is not None and not self.stabilised, cause),
            ("stabilisation_time", self.stabilisation_time and not self.stabilised, cause),
        )
        return self


class AGridOcean(MedianDualOcean):
    """The carrier on cells is the composite velocity of section 3.2: the vertices' mean plus the correction."""

    options: AGridOceanOptions

    def __init__(self, mesh: AnyMesh, **given: Any) -> None:
        self.options = AGridOceanOptions(**given)
        duals = Duals(self._lay_out(mesh), self.options)
        mesh = duals.mesh
        if mesh.width > 3:
            place = mesh.cells.largest(1.0 * ~mesh.shapes.is_triangle)[1]
            raise InputError(f"the A-grid needs triangles, and {place} is a quad; 'cell-vertex' takes both", "grid")
        self._to_cells = duals.stencil(cell_vertex.vectors_to_cells(mesh), "cell", "vertex")
        self._cell_gradient = duals.stencil(cell_vertex.gradient(mesh), "cell", "vertex")
        self._build(duals, _at_vertices(duals))

    def gamma(self, step: float) -> float:
        options = self.options
        if not options.stabilised:
            return 1.0
        return min(0.97 if options.gamma is None else options.gamma, 1 - options.stabilisation_time / step)

    def _carrier(self) -> Field:
        carrier = self.duals.cells.field(2)
        self._halo = Halo(self.velocity, carrier)
        return carrier

    def _advection(self) -> Advection | None:
        if self.options.momentum_advection == "none":
            return None
        return CentredAdvection(self.transport, self.placement, self.velocity)

    def velocity_at_vertices(self) -> Field:
        return self.velocity

    def wave_operator(self, stiffness: PETSc.Mat) -> PETSc.Mat:
        """L with the stabilisation, and else H = Gᵀ S_v H_v G, which reaches the neighbours' neighbours."""
        if self.options.stabilised:
            return stiffness.copy()
        placement = self.placement
        weighted = placement.gradient_mat.copy()
        volume = Field(Space(self.mesh, "vertex", 2), (placement.area * placement.columns.depth)[:, None])
        weighted.diagonalScale(L=volume.vec)
        return transposed_times(placement.gradient_mat, weighted)

    def correction(self, impulse: Field) -> Work:
        yield Request([impulse])
        u, carrier, cells = self.velocity.values, self.transport.carrier.values, self.duals.cells.owned_wet
        at_vertices = self.placement.columns.owned_wet, self.placement.gradient, impulse.values, u, None
        if not self.options.stabilised:
            correct(*at_vertices)
        self.velocity.update_ghosts()
        apply_stencil(cells, self._to_cells, u, carrier)
        if self.options.stabilised:
            correct(cells, self._cell_gradient, impulse.values, carrier, None)
            correct(*at_vertices)
        self._halo.update()


def _at_vertices(duals: Duals) -> Placement:
    """The velocity lives in the layers that touch no wall. A vertex has a link along each of its spokes."""
    mesh, spokes = duals.mesh, duals.spokes
    gradient_mat = median_dual.vertex_gradient(mesh)
    gradient = duals.stencil(gradient_mat, "vertex", "vertex")
    stiffness = off_centre(duals.stencil(cell_vertex.stiffness(mesh), "vertex", "vertex"))
    vertex, beyond = np.repeat(np.arange(mesh.vertices.owned), np.diff(spokes.start)), spokes.neighbour
    wall = np.full(len(vertex), -1.0), np.zeros(len(vertex), dtype=complex)
    weights = off_centre(gradient).weight, -stiffness.weight / mesh.dual_area[vertex]
    links = Links(
        spokes.start, beyond, median_dual.vertex_turn(mesh, vertex, beyond), duals.full[beyond], *wall, *weights
    )
    rows = np.arange(mesh.vertices.owned + 1, dtype=np.uint32)
    identity = Stencil(rows, rows[:-1], np.ones(len(rows) - 1))
    layers, area = Layers(Columns(mesh, "vertex", duals.levels, duals.full)), mesh.dual_area
    neighbours = Neighbours(layers.columns, links, None, free_slip=False)
    return Placement(layers, area, np.sqrt(area), gradient_mat, gradient, identity, neighbours)
