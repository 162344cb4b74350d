"""The momentum of viscous-plastic ice (Hibler 1979), with its velocity at vertices and its stress on cells.

m ∂u/∂t + m f k × (u − u_w) = A τ_a + A ρ₀ C_w |u_w − u| (u_w − u) + ∇·σ

The slope of the sea is taken as that which balances the current u_w. The modified EVP method iterates towards an
implicit step, with the relaxation α of each cell as small as stability allows (Kimmritz, Danilov & Losch 2016).
A stress is σ₁₁ + σ₂₂ and the complex number σ₁₁ − σ₂₂ + 2i σ₁₂, and a rate of strain likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.columns import row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, kernel, length
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.shapes import closed
from fvpetsc.models.ocean._sea_ice.growth import CONCENTRATION, ICE_DENSITY, SNOW, SNOW_DENSITY, THICKNESS
from fvpetsc.models.ocean._sea_ice.options import SeaIce
from fvpetsc.operators.cell_neighbours import turning_blocks
from fvpetsc.operators.cell_vertex import corner_turn

ECCENTRICITY = 2.0
_CREEP = 2e-9
"""Δ_min in 1/s."""
_COMPACTION = 20.0
_LEAST_RELAXATION = 5.0
_TRACE = 0.01
"""Ice that covers less than this drifts freely."""


class _Cells(NamedTuple):
    corner: Array
    spreading: Array
    shearing: Array
    """The weights of the corners' velocities in the divergence and in the shear."""
    stiffness: Array
    """A bound on the eigenvalues of ∇·σ, over the viscosity ζ."""
    strength: Array
    mass: Array
    """Over the step."""
    stress: Array
    deviator: Array
    inertia: Array
    """α m / Δt."""


class _Vertices(NamedTuple):
    of_stress: Stencil
    of_deviator: Array
    """The weights in the same places."""
    coriolis: Array
    cover: Array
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
        strength, mass, inertia = np.zeros((3, len(mesh.cells)))
        stress = self.stress.values[:, 0], as_complex(self.stress.values.reshape(-1, 2, 2))[:, 1]
        corner = closed(mesh.cell_vertices).astype(np.uint32)
        self._cells = _Cells(corner, *strains, stiffness, strength, mass, *stress, inertia)

        # The force is minus the transpose of the strain, so the stress can only dissipate.
        share, spaces = (
            -0.5 * shapes.area[:, None] / mesh.dual_area[corner],
            (self.velocity.space, Space(mesh, "cell", 2)),
        )
        mats = (assemble(*spaces, turning_blocks(share * w.conj()).reshape(-1, 2 * mesh.width, 2)) for w in strains)
        of_stress, of_deviator = (
            stencil._replace(weight=stencil.weight[:, 0, 0] + 1j * stencil.weight[:, 1, 0])
            for stencil in (Stencil.of(mat, *spaces) for mat in mats)
        )
        owned = mesh.vertices.owned
        work = (np.zeros(owned, dtype) for dtype in [float] * 3 + [complex] * 3)
        self._vertices = _Vertices._make([of_stress, of_deviator.weight, coriolis, *work, self.velocity.vectors])
        self._is_inner = np.ones(len(mesh.vertices), dtype=bool)
        self._is_inner[mesh.boundary_vertices()] = False
        self._is_inner = self._is_inner[:owned]

    def advance(self, step: float, state: Array, wind: Array, current: Array, most_drag: Array) -> None:
        """From a `state` with its ghosts, the stress of the `wind` on ice, and the `current` below it."""
        mesh, cells, vertices, owned = self._mesh, self._cells, self._vertices, len(current)
        cover, mass = state[:, CONCENTRATION], ICE_DENSITY * state[:, THICKNESS] + SNOW_DENSITY * state[:, SNOW]
        strength = self._options.strength * state[:, THICKNESS] * np.exp(-_COMPACTION * (1 - cover))
        is_packed = cover > _TRACE
        # A cell at the edge of the ice bears no stress.
        bears = is_packed[cells.corner].all(axis=1)
        self.stress.values[~bears] = cells.inertia[~bears] = 0
        cells.strength[:], cells.mass[:] = mesh.cell_mean(strength), mesh.cell_mean(mass) / step
        vertices.cover[:], vertices.mass[:], vertices.most_drag[:] = cover[:owned], mass[:owned], most_drag
        vertices.wind[:], vertices.current[:], vertices.before[:] = wind, current, vertices.velocity[:owned]

        free = current + wind / np.sqrt(self._drag * np.maximum(np.abs(wind), 1e-30))
        np.copyto(vertices.velocity[:owned], free, where=self._is_inner & ~is_packed[:owned])
        bearing, moving = (np.flatnonzero(on).astype(np.uint32) for on in (bears, self._is_inner & is_packed[:owned]))
        rounds = self._options.iterations if mesh.comm.size > 1 else 1
        for _ in range(rounds):
            _iterate(self._options.iterations // rounds, bearing, moving, cells, vertices, step, self._drag)
            self.velocity.update_ghosts()

    def shear(self) -> Array:
        """√((ε₁₁ − ε₂₂)² + 4 ε₁₂²) in each local cell."""
        return np.abs((self._cells.shearing * self.velocity.vectors[self._cells.corner]).sum(axis=1))

    def drag(self, current: Array) -> Array:
        """The stress of a closed cover on the water."""
        slip = self.velocity.vectors[: len(current)] - current
        return np.minimum(self._drag * np.abs(slip), self._vertices.most_drag) * slip


@kernel
def _iterate(
    count: int, bearing: Array, moving: Array, cells: _Cells, vertices: _Vertices, step: float, water_drag: float
) -> None:
    u, force = vertices.velocity, vertices.of_stress
    for _ in range(count):
        for c in bearing:
            divergence, shear = 0.0, 0j
            for n in range(cells.corner.shape[1]):
                divergence += (cells.spreading[c, n] * u[cells.corner[c, n]]).real
                shear += cells.shearing[c, n] * u[cells.corner[c, n]]
            delta = math.sqrt(divergence * divergence + dot(shear, shear) * (1 / ECCENTRICITY**2))
            twice_zeta, mass = cells.strength[c] / (delta + _CREEP), cells.mass[c]
            inertia = max(math.sqrt(0.5 * twice_zeta * cells.stiffness[c] * mass), _LEAST_RELAXATION * mass)
            cells.inertia[c], per_alpha = inertia, mass / inertia
            cells.stress[c] += per_alpha * (twice_zeta * (divergence - delta) - cells.stress[c])
            cells.deviator[c] += per_alpha * (twice_zeta * (1 / ECCENTRICITY**2) * shear - cells.deviator[c])
        for v in moving:
            mass, turning = vertices.mass[v] * (1 / step), 1j * (vertices.mass[v] * vertices.coriolis[v])
            slip = length(vertices.current[v] - u[v])
            drag = vertices.cover[v] * min(water_drag * slip, vertices.most_drag[v])
            # As much inertia as drag makes the iteration Newton's for a free floe.
            pushed, inertia = vertices.cover[v] * vertices.wind[v], drag
            for j in row(force.start, v):
                c = force.point[j]
                pushed += force.weight[j] * cells.stress[c] + vertices.of_deviator[j] * cells.deviator[c]
                inertia = max(inertia, cells.inertia[c])
            pushed += inertia * u[v] + mass * vertices.before[v] + (drag + turning) * vertices.current[v]
            resistance = inertia + mass + drag + turning
            u[v] = pushed * resistance.conjugate() * (1 / dot(resistance, resistance))
