"""The terms of the potential vorticity equation, from the stream function and the curl of the wind stress."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, batch_from, entries, in_batches, sides, turns
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.forcing.ramp import ramp
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import LANES
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.quasi_geostrophic.basin import Basin
from fvpetsc.models.user_terms.terms import OwnTerms
from fvpetsc.operators import primal_dual
from fvpetsc.operators.voronoi import Voronoi
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping.clock import Clock


class WindCurl:
    """∮ τ·dl / (ρ H) is `strength` times the sum of `along_faces` and `along_coast`. All of it is collective.

    A user's `own` force and source of potential vorticity are added to it.
    """

    def __init__(self, basin: Basin, clock: Clock | None, own: OwnTerms | None = None) -> None:
        self.along_faces, self.along_coast = Field(basin.space), Field(basin.space)
        self.strength, self.steady = 0.0, True
        forcing = basin.options.forcing
        self._ramp_time, self._scale = forcing.ramp, 1 / (basin.options.density * basin.mean_depth)
        self._basin, self._own, self._on_edges = basin, own, Field(Space(basin.mesh, "edge", 2))
        self._stress = forcing.weather(basin.mesh.edges, clock).stress(is_ramped=False)
        if self._stress is not None:
            self.steady = self._stress.steady
            self._integrate(self._stress.update(0.0), 0.0)

    def update(self, time: float) -> None:
        self.strength = self._scale * ramp(time, self._ramp_time)
        own, stress = self._own, self._stress
        if own:
            total = 0j if stress is None else self.strength * stress.update(time)
            self._integrate(total if own.force is None else total + own.force, time)
            if own.source is not None:
                owned = self.along_faces.owned
                owned += self._basin.area[: len(owned)] * own.source[: len(owned)]
            self.strength = 1.0
        elif stress is not None and not self.steady and time != self._time:
            self._integrate(stress.update(time), time)

    def _integrate(self, on_edges: Array | complex, time: float) -> None:
        self._time, (faces, coast) = time, self._basin.circulations
        np.copyto(self._on_edges.vectors, on_edges)
        faces.mult(self._on_edges.vec, self.along_faces.vec)
        coast.mult(self._on_edges.vec, self.along_coast.vec)


class VoronoiFaces(NamedTuple):
    neighbours: BatchedStencil
    """The vertex beyond each face, with the weight l_e / d_e."""
    left: Array
    """The end of the face on the left of the way out, as an index into the values of `FaceEnds`."""
    right: Array


class FaceEnds(NamedTuple):
    """The circumcentres, and after them the midpoints of the boundary edges: a vertex and a weight in each slot."""

    slots: tuple[int, ...]
    vertex: Array
    weight: Array


class QuadCorners(NamedTuple):
    """Each corner of a quad at an owned vertex: that vertex, and the other three anticlockwise from it."""

    own: Array
    following: Array
    opposite: Array
    preceding: Array


class BasinCoefficients(NamedTuple):
    area: Array
    drag: Array
    viscosity: Array
    stretching: float


@kernel
def set_vorticity(
    faces: VoronoiFaces,
    basin: BasinCoefficients,
    psi: Array,
    given: Array,
    own_share: float,
    vorticity: Array,
    carried: Array,
    load: Array,
) -> None:
    """ζ = Δψ, carried = (given + own_share (ζ − F ψ), μ ζ), and load = |A| ∇·(α∇ψ)."""
    neighbours = faces.neighbours
    for first in range(0, len(load), LANES):
        i = batch_from(first, len(load))
        circulation = weighted = 0.0
        for turn in turns(neighbours, i):
            k = entries(i, turn)
            j = neighbours.point[k]
            along = neighbours.weight[k] * (psi[j] - psi[i])
            circulation += along
            weighted += basin.drag[j] * along
        zeta = vorticity[i] = circulation / basin.area[i]
        carried[i] = complex(given[i] + own_share * (zeta - basin.stretching * psi[i]), basin.viscosity[i] * zeta)
        load[i] = (basin.drag[i] * circulation + weighted) * 0.5


@kernel
def set_face_ends(ends: FaceEnds, psi: Array, values: Array) -> None:
    """ψ̃, (38)."""
    for first in range(0, len(values), LANES):
        n, mean = batch_from(first, len(values)), 0.0
        for slot in range(len(ends.slots)):
            k = sides(n, len(ends.slots), slot)
            mean += ends.weight[k] * psi[ends.vertex[k]]
        values[n] = mean


@kernel
def add_fluxes(faces: VoronoiFaces, ends: Array, carried: Array, wind: Array, strength: float, load: Array) -> None:
    """load += |A| (∇·(u q̂) − Δ(μ ζ)) − strength × wind."""
    neighbours = faces.neighbours
    for first in range(0, len(load), LANES):
        i = batch_from(first, len(load))
        own, advective, viscous = carried[i], 0.0, 0.0
        for turn in turns(neighbours, i):
            k = entries(i, turn)
            other = carried[neighbours.point[k]]
            advective += (ends[faces.right[k]] - ends[faces.left[k]]) * (other.real + own.real)
            viscous += neighbours.weight[k] * (other.imag - own.imag)
        load[i] += 0.5 * advective - viscous - strength * wind[i]


@kernel
def add_diagonal_fluxes(corners: QuadCorners, psi: Array, carried: Array, load: Array) -> None:
    """What turns the fluxes of a quad into the mean of those of its two splits into triangles.

    With the differences a and b along the diagonals, and the sum h of the corners with alternating signs, that is
    (h_q b_ψ − (a_q b_ψ + b_q a_ψ)) / 24 at a corner.
    """
    for n in range(len(corners.own)):
        i, j, k, m = corners.own[n], corners.following[n], corners.opposite[n], corners.preceding[n]
        a, b = (carried[i] - carried[k]).real, (carried[j] - carried[m]).real
        h = (carried[i] + carried[k] - carried[j] - carried[m]).real
        load[i] += ((h - a) * (psi[j] - psi[m]) - b * (psi[i] - psi[k])) / 24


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
        self._coefficients = BasinCoefficients(basin.area, basin.drag, basin.viscosity, basin.stretching)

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
            set_vorticity(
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
            set_face_ends(self._ends, self.stream_function.values, ends)
            add_fluxes(self._faces, ends, self._carried.vectors, curl, wind.strength, self.load.owned)
            if self._corners is not None:
                psi = self.stream_function.values
                add_diagonal_fluxes(self._corners, psi, self._carried.vectors, self.load.owned)
        return self.load


def _faces(voronoi: Voronoi) -> VoronoiFaces:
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
    return VoronoiFaces(neighbours, lefts.point, right)


def _quad_corners(mesh: DistributedMesh) -> QuadCorners:
    """In the order of the mesh file's cells."""
    quads = np.flatnonzero(~mesh.shapes.is_triangle)
    vertices = mesh.cell_vertices[quads[np.argsort(mesh.cells.index[quads])]].reshape(-1, 4)
    is_owned = vertices < mesh.vertices.owned
    return QuadCorners(*(np.roll(vertices, -turn, axis=1)[is_owned].astype(np.uint32) for turn in range(4)))


def _ends_of_edges(mesh: DistributedMesh) -> Array:
    """The left and the right end of each edge's face, as rows of `_face_ends`."""
    beside = mesh.edge_cells
    return np.where(beside < 0, len(mesh.cells) - 1 + np.cumsum(mesh.on_boundary)[:, None], beside)


def _face_ends(voronoi: Voronoi) -> FaceEnds:
    """The rows of `primal_dual.vertices_to_cells`, here for the ghost cells too, which spares an exchange."""
    mesh = voronoi.mesh
    on_coast = mesh.edge_vertices[mesh.on_boundary][:, [0, 1, 0, 0][: mesh.width]]
    halves = np.broadcast_to([0.5, 0.5, 0, 0][: mesh.width], on_coast.shape)
    vertex = np.vstack([mesh.cell_vertices.clip(0), on_coast])
    stencil = vertex.astype(np.uint32), np.vstack([voronoi.corner_weight, halves])
    return FaceEnds(tuple(range(mesh.width)), *(in_batches(part, mesh.width) for part in stencil))
