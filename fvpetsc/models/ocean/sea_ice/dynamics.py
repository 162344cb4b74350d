"""The drift of viscous-plastic ice (Hibler 1979), with its velocity at vertices.

m ∂u/∂t + m f k × (u − u_w) = A τ_a + A ρ₀ C_w |u_w − u| (u_w − u) + ∇·σ

The slope of the sea is taken as that which balances the current u_w. The modified EVP method iterates towards an
implicit step, with the relaxation α of each cell as small as stability allows (Kimmritz, Danilov & Losch 2016).
A stress is σ₁₁ + σ₂₂ and the complex number σ₁₁ − σ₂₂ + 2i σ₁₂, and a rate of strain likewise.

The ice is at rest on walls and where it is aground, and an open boundary exerts no stress on it. Each rank repeats the
iterations of some rings of cells around its own, so that one exchange serves for as many iterations.
"""

import math
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_complex, as_pairs
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.batches import BatchedStencil, batch_from, entries, in_batches, sides, turns
from fvpetsc.assembly.columns import TINY
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.rings import HaloAmongActive, Rings
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel, length
from fvpetsc.kernels.lanes import LANES, Batch, where
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.ocean.sea_ice.growth import CONCENTRATION, THICKNESS, mass_of
from fvpetsc.models.ocean.sea_ice.options import SeaIce
from fvpetsc.operators.cell_neighbours import turning_blocks
from fvpetsc.operators.cell_vertex import corner_turn

ECCENTRICITY = 2.0
_CREEP = 2e-9
"""Δ_min in 1/s."""
_COMPACTION = 20.0
_LEAST_RELAXATION = 5.0
_TRACE = 0.01
"""Ice that covers less than this drifts freely."""
_RINGS = 8


class _Cells(NamedTuple):
    slots: tuple[int, ...]
    """As long as a cell has corners."""
    corner: Array
    spreading: Array
    shearing: Array
    """The weights of the corners' velocities in the divergence and in the shear."""
    stiffness: Array
    """A bound on the eigenvalues of ∇·σ, over the viscosity ζ."""
    strength: Array
    mass: Array
    """Over the step. It is zero in a cell that bears no stress."""
    stress: Array
    """With α m / Δt as its imaginary part, since the vertices need both."""
    deviator: Array


class _Vertices(NamedTuple):
    of_stress: BatchedStencil
    of_deviator: Array
    """The weights in the same places."""
    coriolis: Array
    cover: Array
    """Zero where the velocity is not sought."""
    mass: Array
    most_drag: Array
    wind: Array
    current: Array
    before: Array
    velocity: Array


class Surroundings(NamedTuple):
    """At the owned vertices."""

    wind: Array
    """Its stress on ice."""
    current: Array
    most_drag: Array
    """The water's stress over the slip is at most this."""
    is_afloat: Array


class Drift:
    """Where there is no ice, `velocity` is that of a thin floe. `advance` leaves it without its ghosts."""

    def __init__(
        self, mesh: DistributedMesh, options: SeaIce, coriolis: Array, density: float, is_on_wall: Array
    ) -> None:
        self._mesh = mesh
        self._options = options
        self._drag = density * options.water_drag
        self._is_on_wall = is_on_wall
        self.velocity, self.stress = Field(Space(mesh, "vertex", 2)), Field(Space(mesh, "cell", 4))
        shapes, turn = mesh.shapes, corner_turn(mesh).conj()
        gradient = np.where(mesh.cell_vertices < 0, 0, shapes.corner_gradient)
        strains = gradient.conj() * turn, gradient * turn
        self._corner, self._shearing = corner, _ = closed(mesh.cell_vertices), strains[1]

        # The force is minus the transpose of the strain, so the stress can only dissipate.
        share = -0.5 * shapes.area[:, None] / mesh.dual_area[corner]
        spaces = self.velocity.space, Space(mesh, "cell", 2)
        mats = (assemble(*spaces, turning_blocks(share * w.conj()).reshape(-1, 2 * mesh.width, 2)) for w in strains)
        forces = [
            stencil._replace(weight=stencil.weight[:, 0, 0] + 1j * stencil.weight[:, 1, 0])
            for stencil in (Stencil.of(mat, *spaces) for mat in mats)
        ]
        self._rings = rings = Rings(mesh, forces[0], _RINGS if mesh.comm.size > 1 else 1)
        of_stress, of_deviator = (BatchedStencil.of(rings.stencil(force)) for force in forces)

        self._given = rings.field("vertex", 10)
        """The state, then the wind and the current, then the most drag and whether the ice is free to move."""
        iterated = velocity, stress, deviator = rings.field("vertex", 2), rings.field("cell", 2), rings.field("cell", 2)
        self._first_halo, self._halo = Halo(self._given, *iterated), HaloAmongActive(*iterated)
        widened, count = rings.cells.with_ghosts, len(rings.vertices)
        self._mean = widened(shapes.corner_area / shapes.area[:, None])
        weights = (
            in_batches(values, mesh.width) for values in (rings.corners.astype(np.uint32), *map(widened, strains))
        )
        stiffness = widened((mesh.cell_vertices >= 0).sum(axis=1) * (np.abs(gradient) ** 2).sum(axis=1))
        work = *np.zeros((2, len(rings.cells))), stress.vectors, deviator.vectors
        self._cells = _Cells._make([tuple(range(mesh.width)), *weights, stiffness, *work])
        given = of_stress, of_deviator.weight, rings.vertices.with_ghosts(coriolis)
        self._vertices = _Vertices._make(
            [*given, *np.zeros((3, count)), *np.zeros((3, count), complex), velocity.vectors]
        )

    def advance(self, step: float, state: Field, around: Surroundings) -> None:
        """The `state` gets its ghosts."""
        cells, vertices, owned = self._cells, self._vertices, len(around.current)
        stored, is_free = as_complex(self.stress.values.reshape(-1, 2, 2)), around.is_afloat & ~self._is_on_wall
        cells.stress[: len(stored)], cells.deviator[: len(stored)] = stored.T
        vertices.velocity[:owned] = self.velocity.vectors[:owned] * is_free
        given = state.owned, as_pairs(around.wind), as_pairs(around.current), around.most_drag, is_free
        self._given.owned[...] = np.column_stack(given)
        self._first_halo.update()
        state.values[...] = self._given.values[: len(state.values), :4]

        bearing, moving = self._prepare(step)
        halo, reach, left = self._halo.admit(len(moving) > 0), self._rings.reach, self._options.iterations
        while left:
            count = min(left, len(reach)) if self._mesh.comm.size > 1 else left
            _iterate(count, reach, bearing, moving, cells, vertices, step, self._drag)
            if (left := left - count) and halo is not None:
                halo.update()
        stored[:, 0], stored[:, 1] = cells.stress[: len(stored)].real, cells.deviator[: len(stored)]
        free = around.current + around.wind / np.sqrt(self._drag * np.maximum(np.abs(around.wind), 1e-30))
        self.velocity.vectors[:owned] = np.where(vertices.cover[:owned] > 0, vertices.velocity[:owned], free * is_free)

    def _prepare(self, step: float) -> list[Array]:
        """The first points of the batches of cells that bear stress, and of those of vertices with ice."""
        cells, vertices, given = self._cells, self._vertices, self._given.values
        cover, mass = given[:, CONCENTRATION], mass_of(given)
        strength = self._options.strength * given[:, THICKNESS] * np.exp(-_COMPACTION * (1 - cover))
        is_packed = cover > _TRACE
        vertices.cover[:], vertices.mass[:], vertices.most_drag[:] = cover * is_packed * given[:, 9], mass, given[:, 8]
        vertices.wind[:], vertices.current[:] = given[:, 4] + 1j * given[:, 5], given[:, 6] + 1j * given[:, 7]
        vertices.before[:] = vertices.velocity
        _load_cells(self._rings.corners, self._mean, is_packed, strength, mass / step, cells)
        return [LANES * np.unique(np.flatnonzero(on) // LANES) for on in (cells.mass, is_packed)]

    def shear(self) -> Array:
        """√((ε₁₁ − ε₂₂)² + 4 ε₁₂²) in each local cell."""
        return np.abs((self._shearing * self.velocity.vectors[self._corner]).sum(axis=1))

    def drag(self, current: Array) -> Array:
        """The stress of a closed cover on the water."""
        slip = self.velocity.vectors[: len(current)] - current
        return np.minimum(self._drag * np.abs(slip), self._vertices.most_drag[: len(current)]) * slip


@kernel
def _load_cells(corners: Array, mean: Array, is_packed: Array, strength: Array, mass: Array, cells: _Cells) -> None:
    """A cell at the edge of the ice bears no stress."""
    for c in range(len(corners)):
        bears, cells.strength[c], cells.mass[c] = True, 0.0, 0.0
        for slot in range(corners.shape[1]):
            bears = bears and is_packed[corners[c, slot]]
        if not bears:
            cells.stress[c] = cells.deviator[c] = 0
            continue
        for slot in range(corners.shape[1]):
            cells.strength[c] += mean[c, slot] * strength[corners[c, slot]]
            cells.mass[c] += mean[c, slot] * mass[corners[c, slot]]


@inlined
def _relax_stress(cells: _Cells, u: Array, c: Batch) -> None:
    divergence, shear = 0.0, 0j
    for slot in range(len(cells.slots)):
        s = sides(c, len(cells.slots), slot)
        divergence += (cells.spreading[s] * u[cells.corner[s]]).real
        shear += cells.shearing[s] * u[cells.corner[s]]
    delta = math.sqrt(divergence * divergence + dot(shear, shear) * (1 / ECCENTRICITY**2))
    twice_zeta, mass, stress = cells.strength[c] / (delta + _CREEP), cells.mass[c], cells.stress[c].real
    inertia = max(math.sqrt(0.5 * twice_zeta * cells.stiffness[c] * mass), _LEAST_RELAXATION * mass)
    per_alpha = mass / max(inertia, TINY)
    cells.stress[c] = complex(stress + per_alpha * (twice_zeta * (divergence - delta) - stress), inertia)
    cells.deviator[c] += per_alpha * (twice_zeta * (1 / ECCENTRICITY**2) * shear - cells.deviator[c])


@inlined
def _relax_velocity(vertices: _Vertices, cells: _Cells, v: Batch, step: float, water_drag: float) -> None:
    u, force, cover, current = vertices.velocity[v], vertices.of_stress, vertices.cover[v], vertices.current[v]
    mass, turning = vertices.mass[v] * (1 / step), vertices.mass[v] * vertices.coriolis[v]
    drag = cover * min(water_drag * length(current - u), vertices.most_drag[v])
    # As much inertia as drag makes the iteration Newton's for a free floe.
    pushed, inertia = cover * vertices.wind[v], drag
    for turn in turns(force, v):
        j = entries(v, turn)
        stress = cells.stress[force.point[j]]
        pushed += force.weight[j] * stress.real + vertices.of_deviator[j] * cells.deviator[force.point[j]]
        inertia = max(inertia, stress.imag)
    pushed += inertia * u + mass * vertices.before[v] + complex(drag, turning) * current
    conjugate = complex(inertia + mass + drag, -turning)
    vertices.velocity[v] = where(cover > 0, pushed * conjugate / max(dot(conjugate, conjugate), TINY), u)


@kernel
def _iterate(
    count: int,
    reach: Array,
    bearing: Array,
    moving: Array,
    cells: _Cells,
    vertices: _Vertices,
    step: float,
    water_drag: float,
) -> None:
    """Each turn covers as many rings as there are turns left."""
    for left in range(count, 0, -1):
        ring = min(left, len(reach)) - 1
        for first in bearing:
            if first < reach[ring, 0]:
                _relax_stress(cells, vertices.velocity, batch_from(first, len(cells.mass)))
        for first in moving:
            if first < reach[ring, 1]:
                _relax_velocity(vertices, cells, batch_from(first, len(vertices.mass)), step, water_drag)
