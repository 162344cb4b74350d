"""The kernels of the tendency. Sums run over the faces of a Voronoi cell, in the order of the mesh file."""

from typing import NamedTuple

from fvpetsc.arrays import Array
from fvpetsc.kernels import kernel


class VoronoiFaces(NamedTuple):
    """The faces of vertex i are `start[i]` up to `start[i + 1]`."""

    start: Array
    neighbour: Array
    conductance: Array
    """l_e / d_e."""
    left: Array
    """The end of the face on the left of the way out, as an index into the values of `FaceEnds`."""
    right: Array


class FaceEnds(NamedTuple):
    """The circumcentres, and after them the midpoints of the boundary edges: a row of vertices and weights each."""

    vertex: Array
    weight: Array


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
    for i in range(len(load)):
        circulation = weighted = 0.0
        for k in range(faces.start[i], faces.start[i + 1]):
            j = faces.neighbour[k]
            along = faces.conductance[k] * (psi[j] - psi[i])
            circulation += along
            weighted += basin.drag[j] * along
        zeta = vorticity[i] = circulation / basin.area[i]
        carried[i] = complex(given[i] + own_share * (zeta - basin.stretching * psi[i]), basin.viscosity[i] * zeta)
        load[i] = (basin.drag[i] * circulation + weighted) / 2


@kernel
def set_face_ends(ends: FaceEnds, psi: Array, values: Array) -> None:
    """ψ̃, (38)."""
    vertex, weight = ends.vertex, ends.weight
    has_quads = vertex.shape[1] == 4
    for n in range(len(values)):
        mean = weight[n, 0] * psi[vertex[n, 0]] + weight[n, 1] * psi[vertex[n, 1]] + weight[n, 2] * psi[vertex[n, 2]]
        values[n] = mean + weight[n, 3] * psi[vertex[n, 3]] if has_quads else mean


@kernel
def add_fluxes(faces: VoronoiFaces, ends: Array, carried: Array, wind: Array, strength: float, load: Array) -> None:
    """load += |A| (∇·(u q̂) − Δ(μ ζ)) − strength × wind."""
    for i in range(len(load)):
        own, advective, viscous = carried[i], 0.0, 0.0
        for k in range(faces.start[i], faces.start[i + 1]):
            other = carried[faces.neighbour[k]]
            advective += (ends[faces.right[k]] - ends[faces.left[k]]) * (other.real + own.real)
            viscous += faces.conductance[k] * (other.imag - own.imag)
        load[i] += advective / 2 - viscous - strength * wind[i]
