"""The stencils that the terms share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Location
from fvpetsc.models.shallow_water.cell_vertex.flow import Corners, Flow, VectorGradient
from fvpetsc.operators import cell_neighbours, cell_vertex
from fvpetsc.parallel import PETSc


@dataclass(frozen=True)
class Neighbourhood:
    """Each stencil is made on first use, which is collective."""

    mesh: DistributedMesh
    walls: Array
    condition: cell_neighbours.WallCondition
    step: Array = field(default_factory=lambda: np.zeros(1))
    """Holds the time step of the run, for the terms that keep their rates within what it bears."""

    @cached_property
    def across(self) -> tuple[Array, Array | None]:
        """The `neighbour` and the `turn` of a `Flow`."""
        no_slip = self.condition == "no-slip"
        across = self.stencil(cell_neighbours.across(self.mesh, self.walls if no_slip else None), "side", "cell")
        return across.point, turning_weights(across) if no_slip or self.mesh.surface.is_sphere else None

    def flow(self, velocity: Field, thickness: Field, wetness: Field | None = None) -> Flow:
        slots = tuple(range(self.mesh.width))
        return Flow(velocity.vectors, thickness.values, *self.across, slots, wetness.values if wetness else None)

    def stencil(self, mat: PETSc.Mat, rows: Location, columns: Location) -> Stencil:
        """That of a Mat between scalars or vectors at two locations. The Mat is destroyed, to spare memory."""
        spaces = [Space(self.mesh, *where) for where in zip((rows, columns), mat.getBlockSizes(), strict=True)]
        stencil = Stencil.of(mat, *spaces)
        mat.destroy()
        return stencil.with_vector_weights() if stencil.weight.ndim == 2 else stencil

    @cached_property
    def corners(self) -> Corners:
        mesh = self.mesh
        gradient = self.stencil(cell_vertex.gradient(mesh), "cell", "vertex").padded(mesh.width)
        mean = self.stencil(cell_vertex.vertices_to_cells(mesh), "cell", "vertex").padded(mesh.width)
        return Corners(gradient.point, gradient.weight, mean.weight)

    @cached_property
    def divergence(self) -> Stencil:
        return self.stencil(cell_vertex.divergence(self.mesh), "vertex", "cell")

    @cached_property
    def curl(self) -> Stencil:
        """The vorticity is zero on the boundary, no-slip walls apart."""
        slipping = self.mesh.on_boundary & ~(self.walls & (self.condition == "no-slip"))
        return self.without(slipping, self.stencil(cell_vertex.curl(self.mesh), "vertex", "cell"))

    def without(self, edges: Array, to_vertices: Stencil) -> Stencil:
        """A stencil that gives zero at the vertices of the marked edges."""
        kept = ~np.isin(np.arange(self.mesh.vertices.owned), self.mesh.edge_vertices[edges])
        return to_vertices._replace(weight=to_vertices.weight * np.repeat(kept, np.diff(to_vertices.start)))

    @cached_property
    def vector_gradient(self) -> VectorGradient:
        mesh = self.mesh
        fit = self.stencil(cell_neighbours.least_squares(mesh), "cell", "side")
        reflection = cell_neighbours.reflection(mesh, self.walls & (self.condition == "free-slip"))
        return VectorGradient(fit.weight, self.stencil(reflection, "side", "cell"))

    @cached_property
    def outflow(self) -> Array:
        return self.stencil(cell_neighbours.outflow(self.mesh), "cell", "side").weight

    @cached_property
    def opposite(self) -> Array:
        """For each side the neighbour's side on the same edge, or else the side itself."""
        opposite = self.mesh.opposite_side.ravel()
        return np.where(opposite < 0, np.arange(len(opposite)), opposite).astype(np.uint32)


def turning_weights(stencil: Stencil) -> Array:
    """The complex numbers that its 2 × 2 blocks multiply by."""
    return as_complex(np.ascontiguousarray(stencil.weight[:, :, 0]))
