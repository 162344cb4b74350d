"""The kernels of the tendency. Sums run over the faces of a Voronoi cell, in the order of the mesh file."""

from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, batch_from, entries, sides, turns
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import LANES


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
