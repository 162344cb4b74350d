"""The stencils that the terms share, laid out in batches."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.batches import BatchedStencil, in_batches
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.points import Location
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.shallow_water.cell_vertex.flow import Corners, Flow, Mirrors, VectorGradient
from fvpetsc.operators import cell_neighbours, cell_vertex, median_dual
from fvpetsc.parallel import PETSc

_CLIFF, _SHALLOWEST = 10.0, 1.0
"""The ratio of the depths on both sides of a cliff, and the metres that count at least."""


def cliffs(mesh: DistributedMesh, cell_depth: Array) -> Array:
    """Marks the owned cells that have one as a side."""
    edges, depth = mesh.cell_edges[: mesh.cells.owned], np.maximum(cell_depth, _SHALLOWEST)
    pairs = depth[np.where(mesh.edge_cells < 0, mesh.edge_cells[:, ::-1], mesh.edge_cells)[edges]]
    return ((edges >= 0) & (pairs.max(axis=2) > _CLIFF * pairs.min(axis=2))).any(axis=1)


@dataclass(frozen=True)
class Neighbourhood:
    """Each stencil is made on first use, which is collective."""

    mesh: DistributedMesh
    walls: Array
    condition: cell_neighbours.WallCondition
    is_at_cliff: Array | bool = False
    """For each owned cell, whether the bed falls or rises beside it by more than a slope of the flow can describe."""
    step: Array = field(default_factory=lambda: np.zeros(1))
    """Holds the time step of the run, for the terms that keep their rates within what it bears."""

    @cached_property
    def across(self) -> tuple[Array, Array | None]:
        """The `neighbour` and the `turn` of a `Flow`."""
        no_slip = self.condition == "no-slip"
        across = self.stencil(cell_neighbours.across(self.mesh, self.walls if no_slip else None), "side", "cell")
        width, turning = self.mesh.width, no_slip or self.mesh.surface.is_sphere
        return in_batches(across.point, width), in_batches(turning_weights(across), width) if turning else None

    def flow(self, velocity: Field, thickness: Field, wetness: Field | None = None) -> Flow:
        slots = tuple(range(self.mesh.width))
        return Flow(velocity.vectors, thickness.values, *self.across, slots, wetness.values if wetness else None)

    def stencil(self, mat: PETSc.Mat, rows: Location, columns: Location) -> Stencil:
        """That of a Mat between scalars or vectors at two locations. The Mat is destroyed, to spare memory."""
        spaces = [Space(self.mesh, *where) for where in zip((rows, columns), mat.getBlockSizes(), strict=True)]
        stencil = Stencil.of(mat, *spaces)
        mat.destroy()
        return stencil.with_vector_weights() if stencil.weight.ndim == 2 else stencil

    def weights(self, mat: PETSc.Mat, rows: Location, columns: Location) -> Array:
        """Those of a Mat between cells and their own sides."""
        return in_batches(self.stencil(mat, rows, columns).weight, self.mesh.width)

    def on_duals(self, mat: PETSc.Mat, but_for_edges: Array) -> BatchedStencil:
        """The stencil of a Mat from cells to vertices. It gives zero at the vertices of the marked edges."""
        stencil = self.stencil(mat, "vertex", "cell")
        kept = ~np.isin(np.arange(self.mesh.vertices.owned), self.mesh.edge_vertices[but_for_edges])
        return BatchedStencil.of(stencil._replace(weight=stencil.weight * np.repeat(kept, np.diff(stencil.start))))

    def by_corner(self, stencil: Stencil) -> Array:
        """The weights of a stencil from vertices to cells, in the order of each cell's corners."""
        width = self.mesh.width
        _, point, weight = stencil.padded(width)
        is_corner = self.mesh.cell_vertices[: self.mesh.cells.owned, :, None] == point.reshape(-1, 1, width)
        return in_batches((is_corner * weight.reshape(-1, 1, width)).sum(axis=2), width)

    @cached_property
    def corners(self) -> Corners:
        mesh = self.mesh
        return Corners(
            in_batches(closed(mesh.cell_vertices).astype(np.uint32), mesh.width),
            self.weights(cell_vertex.gradient_from_sides(mesh), "cell", "side"),
            self.by_corner(self.stencil(cell_vertex.vertices_to_cells(mesh), "cell", "vertex")),
        )

    @cached_property
    def divergence(self) -> BatchedStencil:
        return BatchedStencil.of(self.stencil(cell_vertex.divergence(self.mesh), "vertex", "cell"))

    @cached_property
    def curl(self) -> BatchedStencil:
        """The vorticity is zero on the boundary, no-slip walls apart."""
        slipping = self.mesh.on_boundary & ~(self.walls & (self.condition == "no-slip"))
        return self.on_duals(cell_vertex.curl(self.mesh), slipping)

    @cached_property
    def vector_gradient(self) -> VectorGradient:
        mesh = self.mesh
        reflection = cell_neighbours.reflection(mesh, self.walls & (self.condition == "free-slip"))
        start, _, blocks = self.stencil(reflection, "side", "cell")
        entry = in_batches(np.diff(start) * start[1:], mesh.width)
        of_u, of_v = (np.append(0, blocks[:, 0, axis] + 1j * blocks[:, 1, axis]) for axis in range(2))
        fit = self.weights(cell_neighbours.least_squares(mesh), "cell", "side")
        return VectorGradient(fit, Mirrors(entry, of_u, of_v))

    @cached_property
    def gradient_at_vertices(self) -> Stencil:
        """The mean over a dual of its cells' gradients."""
        return self.stencil(median_dual.vertex_gradient(self.mesh), "vertex", "vertex")


def turning_weights(stencil: Stencil) -> Array:
    """The complex numbers that its 2 × 2 blocks multiply by."""
    return as_complex(np.ascontiguousarray(stencil.weight[:, :, 0]))
