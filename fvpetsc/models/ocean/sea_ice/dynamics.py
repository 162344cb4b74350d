"""The drift of viscous-plastic ice (Hibler 1979), with its velocity at vertices, and its upwind advection.

m ∂u/∂t + m f k × (u − u_w) = A τ_a + A ρ₀ C_w |u_w − u| (u_w − u) + ∇·σ

The slope of the sea is taken as that which balances the current u_w. The modified EVP method iterates towards an
implicit step, with the relaxation α of each cell as small as stability allows (Kimmritz, Danilov & Losch 2016).
A stress is σ₁₁ + σ₂₂ and the complex number σ₁₁ − σ₂₂ + 2i σ₁₂, and a rate of strain likewise.

Every amount stays positive, and the thickness of floes and their snow stay within those of the neighbours. Ice that
converges beyond a closed cover ridges: it keeps its volume and loses area.
"""

import math
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.batches import BatchedStencil, batch_from, entries, in_batches, sides, turns
from fvpetsc.assembly.columns import TINY, row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel, length
from fvpetsc.kernels.lanes import LANES, Batch, where
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.ocean.sea_ice.growth import CONCENTRATION, ICE_DENSITY, SNOW, SNOW_DENSITY, THICKNESS
from fvpetsc.models.ocean.sea_ice.options import SeaIce
from fvpetsc.models.ocean.tracers.step import Spokes
from fvpetsc.operators import cell_vertex, median_dual
from fvpetsc.operators.cell_neighbours import turning_blocks
from fvpetsc.operators.cell_vertex import corner_turn
from fvpetsc.parallel import MPI

ECCENTRICITY = 2.0
_CREEP = 2e-9
"""Δ_min in 1/s."""
_COMPACTION = 20.0
_LEAST_RELAXATION = 5.0
_TRACE = 0.01
"""Ice that covers less than this drifts freely."""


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


class Drift:
    """`velocity` is zero on the boundary. Where there is no ice it is that of a thin floe."""

    def __init__(self, mesh: DistributedMesh, options: SeaIce, coriolis: Array, density: float) -> None:
        self._mesh, self._options, self._drag = mesh, options, density * options.water_drag
        self.velocity, self.stress = Field(Space(mesh, "vertex", 2)), Field(Space(mesh, "cell", 4))
        shapes, turn = mesh.shapes, corner_turn(mesh).conj()
        gradient = np.where(mesh.cell_vertices < 0, 0, shapes.corner_gradient)
        strains = gradient.conj() * turn, gradient * turn
        stiffness = (mesh.cell_vertices >= 0).sum(axis=1) * (np.abs(gradient) ** 2).sum(axis=1)
        self._corner, self._shearing = corner, _ = closed(mesh.cell_vertices).astype(np.uint32), strains[1]
        weights = (in_batches(values, mesh.width) for values in (corner, *strains))
        work = (np.zeros(len(mesh.cells), dtype) for dtype in (float, float, complex, complex))
        self._cells = _Cells._make([tuple(range(mesh.width)), *weights, stiffness, *work])

        # The force is minus the transpose of the strain, so the stress can only dissipate.
        share = -0.5 * shapes.area[:, None] / mesh.dual_area[corner]
        spaces = self.velocity.space, Space(mesh, "cell", 2)
        mats = (assemble(*spaces, turning_blocks(share * w.conj()).reshape(-1, 2 * mesh.width, 2)) for w in strains)
        of_stress, of_deviator = (
            BatchedStencil.of(stencil._replace(weight=stencil.weight[:, 0, 0] + 1j * stencil.weight[:, 1, 0]))
            for stencil in (Stencil.of(mat, *spaces) for mat in mats)
        )
        owned = mesh.vertices.owned
        work = (np.zeros(owned, dtype) for dtype in [float] * 3 + [complex] * 3)
        given = of_stress, of_deviator.weight, np.array(coriolis)
        self._vertices = _Vertices._make([*given, *work, self.velocity.vectors])
        self._is_inner = np.ones(len(mesh.vertices), dtype=bool)
        self._is_inner[mesh.boundary_vertices()] = False
        self._is_inner = self._is_inner[:owned]

    def advance(self, step: float, state: Array, wind: Array, current: Array, most_drag: Array) -> None:
        """From a `state` with its ghosts, the stress of the `wind` on ice, and the `current` below it."""
        mesh, cells, vertices, owned = self._mesh, self._cells, self._vertices, len(current)
        cover, mass = state[:, CONCENTRATION], ICE_DENSITY * state[:, THICKNESS] + SNOW_DENSITY * state[:, SNOW]
        strength = self._options.strength * state[:, THICKNESS] * np.exp(-_COMPACTION * (1 - cover))
        is_packed, stored = cover > _TRACE, as_complex(self.stress.values.reshape(-1, 2, 2))
        # A cell at the edge of the ice bears no stress.
        bears, moves = is_packed[self._corner.T].all(axis=0), self._is_inner & is_packed[:owned]
        cells.stress[:], cells.deviator[:] = bears * stored.T
        cells.strength[:], cells.mass[:] = mesh.cell_mean(strength), mesh.cell_mean(mass) * bears / step
        vertices.cover[:], vertices.mass[:], vertices.most_drag[:] = cover[:owned] * moves, mass[:owned], most_drag
        vertices.wind[:], vertices.current[:], vertices.before[:] = wind, current, vertices.velocity[:owned]

        free = current + wind / np.sqrt(self._drag * np.maximum(np.abs(wind), 1e-30))
        np.copyto(vertices.velocity[:owned], free, where=self._is_inner & ~is_packed[:owned])
        bearing, moving = (LANES * np.unique(np.flatnonzero(on) // LANES) for on in (bears, moves))
        rounds = self._options.iterations if mesh.comm.size > 1 else 1
        for _ in range(rounds):
            _iterate(self._options.iterations // rounds, bearing, moving, cells, vertices, step, self._drag)
            self.velocity.update_ghosts()
        stored[:, 0], stored[:, 1] = cells.stress.real, cells.deviator

    def shear(self) -> Array:
        """√((ε₁₁ − ε₂₂)² + 4 ε₁₂²) in each local cell."""
        return np.abs((self._shearing * self.velocity.vectors[self._corner]).sum(axis=1))

    def drag(self, current: Array) -> Array:
        """The stress of a closed cover on the water."""
        slip = self.velocity.vectors[: len(current)] - current
        return np.minimum(self._drag * np.abs(slip), self._vertices.most_drag) * slip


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
    count: int, bearing: Array, moving: Array, cells: _Cells, vertices: _Vertices, step: float, water_drag: float
) -> None:
    """`bearing` and `moving` are the first points of the batches that hold ice."""
    for _ in range(count):
        for first in bearing:
            _relax_stress(cells, vertices.velocity, batch_from(first, len(cells.mass)))
        for first in moving:
            _relax_velocity(vertices, cells, batch_from(first, len(vertices.mass)), step, water_drag)


_MOST_SUBSTEPS = 100


class Advection:
    def __init__(self, mesh: DistributedMesh, spokes: Spokes) -> None:
        self._mesh, self._spokes, self._area = mesh, spokes, mesh.dual_area
        self._to_cells, self._across = cell_vertex.vectors_to_cells(mesh), median_dual.edge_flux(mesh)
        self._on_cells, self._flux = Field(Space(mesh, "cell", 2)), Field(Space(mesh, "edge"))
        self._new = np.zeros((mesh.vertices.owned, 4))

    def advance(self, step: float, velocity: Field, state: Field) -> None:
        """`state` must have its ghosts. The step is divided so that no control volume is emptied."""
        self._to_cells.mult(velocity.vec, self._on_cells.vec)
        self._across.mult(self._on_cells.vec, self._flux.vec)
        self._flux.update_ghosts()
        network = self._spokes, self._flux.values, self._area
        courant = self._mesh.comm.allreduce(step * _fastest_emptying(*network), op=MPI.MAX)
        # More would follow only a flow that has blown up, which the run's checks report.
        count = math.floor(courant) + 1 if courant < _MOST_SUBSTEPS else 1
        for done in range(count):
            if done:
                state.update_ghosts()
            _carry(*network, step / count, state.values, self._new)
            state.owned[...] = self._new


@kernel
def _fastest_emptying(spokes: Spokes, flux: Array, area: Array) -> float:
    fastest = 0.0
    for v in range(len(spokes.start) - 1):
        leaving = 0.0
        for j in row(spokes.start, v):
            leaving += max(spokes.sign[j] * flux[spokes.edge[j]], 0.0)
        fastest = max(fastest, leaving / area[v])
    return fastest


@kernel
def _carry(spokes: Spokes, flux: Array, area: Array, step: float, state: Array, new: Array) -> None:
    for v in range(len(new)):
        for n in range(4):
            new[v, n] = state[v, n]
        for j in row(spokes.start, v):
            leaving = spokes.sign[j] * flux[spokes.edge[j]] * (step / area[v])
            donor = np.uint32(v) if leaving > 0 else spokes.neighbour[j]
            for n in range(4):
                new[v, n] -= leaving * state[donor, n]
        new[v, CONCENTRATION] = min(new[v, CONCENTRATION], 1.0)
