"""The terms of the potential vorticity equation, from the stream function."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, in_batches
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.quasi_geostrophic import loops
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.models.quasi_geostrophic.wind import WindCurl
from fvpetsc.operators import primal_dual
from fvpetsc.operators.voronoi import Voronoi
from fvpetsc.parallel import PETSc

_VORTICITY, _FLUXES, _FORCING = (PETSc.Log.Event(name) for name in ("Vorticity", "Fluxes", "Forcing"))


class Tendency:
    """`load` is −|A| ∂q/∂t, from what passes through a cell's faces or acts along them.

    On the coast that leaves out the circulation along the wall. Its sum over an island is therefore the change
    of the circulation along the faces round that island, in every scheme.
    """

    def __init__(self, basin: Basin) -> None:
        self.basin, voronoi = basin, basin.voronoi
        self.stream_function, self.load = Field(basin.space), Field(basin.space)
        self.vorticity = np.zeros(basin.mesh.vertices.owned)
        """Δψ, which on the coast is the vorticity of a wall without slip, (59)."""
        self._given = np.zeros(len(self.vorticity))
        self._carried = Field(Space(basin.mesh, "vertex", 2))
        self._faces, self._ends = _faces(voronoi), _face_ends(voronoi)
        self._corners = _quad_corners(basin.mesh) if basin.options.diagonal_fluxes else None
        self._end_values = np.zeros(len(basin.mesh.cells) + basin.mesh.on_boundary.sum())
        self._coefficients = loops.BasinCoefficients(basin.area, basin.drag, basin.viscosity, basin.stretching)

    def take(self, stream_function: Array, potential_vorticity: Array | None = None) -> None:
        """Find the vorticity of these owned values. The flow will carry the given q, or else the one of ψ."""
        basin, psi, carried = self.basin, self.stream_function, self._carried.vectors
        given = None if basin.options.linear else potential_vorticity
        own_share = float(given is None and not basin.options.linear)
        psi.owned[:] = stream_function
        psi.update_ghosts()
        with _VORTICITY:
            base = basin.background
            if given is not None:
                base, self._given[:] = self._given, given
            loops.set_vorticity(
                self._faces, self._coefficients, psi.values, base, own_share, self.vorticity, carried, self.load.owned
            )
            if own_share and basin.options.chosen_scheme == "ivfv2":
                carried[basin.coasts.shore] -= self.vorticity[basin.coasts.shore]  # (44)

    def complete(self, wind: WindCurl, time: float) -> Field:
        """The load of the flow that was taken last."""
        self._carried.update_ghosts()
        with _FORCING:
            wind.update(time)
        with _FLUXES:
            ends, curl = self._end_values, wind.along_faces.values
            loops.set_face_ends(self._ends, self.stream_function.values, ends)
            loops.add_fluxes(self._faces, ends, self._carried.vectors, curl, wind.strength, self.load.owned)
            if self._corners is not None:
                psi = self.stream_function.values
                loops.add_diagonal_fluxes(self._corners, psi, self._carried.vectors, self.load.owned)
        return self.load


def _faces(voronoi: Voronoi) -> loops.VoronoiFaces:
    mesh = voronoi.mesh
    start, edge, outward = Stencil.of(primal_dual.outflow(voronoi), Space(mesh, "vertex"), Space(mesh, "edge"))
    ahead = (outward > 0).astype(int)
    beside = _ends_of_edges(mesh)
    neighbour, left, right = (
        part.astype(np.uint32)
        for part in (mesh.edge_vertices[edge, ahead], beside[edge, 1 - ahead], beside[edge, ahead])
    )
    lefts, rights = (BatchedStencil.of(Stencil(start, end, np.ones(len(end)))) for end in (left, right))
    # A face that only fills up a batch has no length.
    right = np.where(rights.weight > 0, rights.point, lefts.point)
    neighbours = BatchedStencil.of(Stencil(start, neighbour, voronoi.conductance[edge]))
    return loops.VoronoiFaces(neighbours, lefts.point, right)


def _quad_corners(mesh: DistributedMesh) -> loops.QuadCorners:
    """In the order of the mesh file's cells."""
    quads = np.flatnonzero(~mesh.shapes.is_triangle)
    vertices = mesh.cell_vertices[quads[np.argsort(mesh.cells.index[quads])]].reshape(-1, 4)
    is_owned = vertices < mesh.vertices.owned
    return loops.QuadCorners(*(np.roll(vertices, -turn, axis=1)[is_owned].astype(np.uint32) for turn in range(4)))


def _ends_of_edges(mesh: DistributedMesh) -> Array:
    """The left and the right end of each edge's face, as rows of `_face_ends`."""
    beside = mesh.edge_cells
    return np.where(beside < 0, len(mesh.cells) - 1 + np.cumsum(mesh.on_boundary)[:, None], beside)


def _face_ends(voronoi: Voronoi) -> loops.FaceEnds:
    """The rows of `primal_dual.vertices_to_cells`, here for the ghost cells too, which spares an exchange."""
    mesh = voronoi.mesh
    on_coast = mesh.edge_vertices[mesh.on_boundary][:, [0, 1, 0, 0][: mesh.width]]
    halves = np.broadcast_to([0.5, 0.5, 0, 0][: mesh.width], on_coast.shape)
    vertex = np.vstack([mesh.cell_vertices.clip(0), on_coast])
    stencil = vertex.astype(np.uint32), np.vstack([voronoi.corner_weight, halves])
    return loops.FaceEnds(tuple(range(mesh.width)), *(in_batches(part, mesh.width) for part in stencil))
