"""The free waves of a shallow-water model, and their growth in a step: Walters et al. (2009), section 4.1.

The equations are linear, with no friction. Time is continuous, but for the propagation factors. Every rank solves the
whole dense eigenproblem, so the mesh must be small.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from fvpetsc.arrays import Array, as_pairs
from fvpetsc.assembly.space import Space
from fvpetsc.errors import InputError
from fvpetsc.mesh.points import Points
from fvpetsc.models.model import Model
from fvpetsc.models.shallow_water.c_grid.model import CGridShallowWater
from fvpetsc.models.shallow_water.cell_vertex.model import CellVertexShallowWater
from fvpetsc.operators import c_grid, cell_vertex
from fvpetsc.parallel import PETSc
from fvpetsc.timestepping import ab3_am4

_POWERS = np.array([1, 0, -1, -2])
_MOST_ITERATIONS = 40


class TimeWeights(NamedTuple):
    """For each term, the weights of the new time, the present one and the two before."""

    coriolis: Array
    pressure: Array
    divergence: Array

    @classmethod
    def of_theta(cls, theta: float, coriolis_is_implicit: bool) -> Self:
        centred = np.array([theta, 1 - theta, 0, 0])
        return cls(centred if coriolis_is_implicit else np.array([0, 23, -16, 5]) / 12, centred, centred)

    @classmethod
    def of_ab3_am4(cls) -> Self:
        ahead = np.array([0, *(ab3_am4.ab3(*unit) for unit in np.eye(3))])
        return cls(ahead, np.array([ab3_am4.DELTA, *(ab3_am4.am4_of_past(*unit) for unit in np.eye(3))]), ahead)


class DiscreteWaves:
    """For E dx/dt = L x, whose first `velocities` unknowns are the velocity and the rest the elevation.

    A wave λⁿ x solves T(λ) x = 0, with T = (λ − 1) E − Δt Σ w(λ) L over the three terms of L.
    """

    def __init__(self, energy: Array, rates: Array, velocities: int, step: float, weights: TimeWeights) -> None:
        is_flow = np.arange(len(rates)) < velocities
        blocks = np.outer(is_flow, is_flow), np.outer(is_flow, ~is_flow), np.outer(~is_flow, is_flow)
        self._terms = [sparse.csc_matrix(matrix) for matrix in (energy, *(-step * rates * block for block in blocks))]
        self._weights, self._step = np.array([[1, -1, 0, 0], *weights]), step

    def amplification(self, frequency: float, shape: Array) -> complex:
        """That of the wave which is nearest to this mode of continuous time, by inverse iteration."""
        factor = np.exp(-1j * frequency * self._step)
        for _ in range(_MOST_ITERATIONS):
            polynomial = np.array([shape.conj() @ (term @ shape) for term in self._terms]) @ self._weights
            roots = np.roots(polynomial)
            factor, before = roots[np.abs(roots - factor).argmin()], factor
            if abs(factor - before) < 1e-12:
                return complex(factor)
            # A shift off the root keeps the matrix regular.
            shifted = factor * (1 + 1e-9)
            shape = spsolve(self._sum(shifted**_POWERS), self._sum(_POWERS * shifted ** (_POWERS - 1)) @ shape)
            shape /= np.linalg.norm(shape)
        raise InputError("is too long for the waves of the scheme to be told apart", "step")

    def _sum(self, levels: Array) -> sparse.csc_matrix:
        return sum(weight * term for weight, term in zip(self._weights @ levels, self._terms, strict=True))


_MOST_UNKNOWNS = 6000


@dataclass(frozen=True)
class NormalModes:
    """Each mode is the real part of its shape times exp(−iωt). Columns are modes, in the order of ω."""

    frequency: Array
    """ω in 1/s. Its imaginary part is the rate of growth, and is zero where the scheme conserves energy."""
    elevation: Array
    """At the points of the model's elevation, in mesh-file order."""
    velocity: Array
    """The normal velocity of each edge, or u and v of each cell in turn."""


class Wave(NamedTuple):
    """A mode of a channel, with `along` waves in its length and `across` half waves in its width."""

    kind: Literal["kelvin", "poincare", "rossby"]
    along: int
    across: int
    wavenumber: float
    """The modulus, in 1/m."""
    exact: float
    """ω in 1/s; a positive one runs east."""
    modelled: float
    likeness: float
    """The part of the exact wave's energy that lies in the model's nearest mode."""


class _System(NamedTuple):
    """E dx/dt = L x for x = (velocity, elevation), whose energy is ½ xᵀ E x. Walls are left out by `free`."""

    energy: Array
    rates: Array
    free: Array
    velocity_points: Points
    elevation_points: Points
    directions: Array
    """For each velocity point, the unit vector of each of its unknowns."""


def normal_modes(model: Model) -> NormalModes:
    """All modes of a shallow-water model with closed boundaries, on any mesh. Collective."""
    system = _system(model)
    frequency, shapes = _solve(system)
    return NormalModes(frequency, shapes[system.directions.size :], shapes[: system.directions.size])


def dispersion(model: Model, along: int = 4, across: int = 4) -> list[Wave]:
    """The longest waves of a channel that is periodic in x, beside the exact relation. Collective.

    The depth must be constant and f linear in y. Each exact wave is paired with the mode that holds most of its
    energy. With c² = g H and f in mid-channel, the exact ω are the roots of ω³ − (f² + c² K²) ω − β c² k = 0,
    and ±c k for the Kelvin waves. That holds while f changes little across the channel.
    """
    return list(_waves(model, _system(model), along, across))


def propagation_factors(model: Model, step: float, along: int = 4, across: int = 4) -> dict[Wave, complex]:
    """Leendertse's propagation factor of each wave of `dispersion`, under the model's own steps. Collective.

    That is the modelled over the exact complex amplitude, after the exact wave's period. Its modulus is below one where
    the steps damp, and its argument is positive where the wave runs too fast.
    """
    system, found = _system(model), {}
    assert isinstance(model, CGridShallowWater | CellVertexShallowWater)
    rates, count = system.rates[np.ix_(system.free, system.free)], system.free[: system.directions.size].sum()
    discrete = DiscreteWaves(system.energy[np.ix_(system.free, system.free)], rates, count, step, _weights(model, step))
    for wave, shape in _waves(model, system, along, across).items():
        logarithm = np.log(discrete.amplification(wave.modelled, shape[system.free]))
        steps, lead = 2 * np.pi / (abs(wave.exact) * step), -np.sign(wave.exact) * logarithm.imag
        found[wave] = complex(np.exp(steps * (logarithm.real + 1j * lead)))
    return found


def _weights(model: CGridShallowWater | CellVertexShallowWater, step: float) -> TimeWeights:
    if isinstance(model, CellVertexShallowWater):
        return TimeWeights.of_ab3_am4()
    return TimeWeights.of_theta(model.theta(step), model.options.coriolis_is_implicit)


def _waves(model: Model, system: _System, along: int, across: int) -> dict[Wave, Array]:
    """With the shapes of their modes."""
    channel = _Channel.of(model)
    frequency, shapes = _solve(system)
    at_velocity, at_elevation = (_positions(points) for points in (system.velocity_points, system.elevation_points))
    waves = {}
    for m, n in np.ndindex(along, across + 1):
        k, ell = 2 * np.pi * (m + 1) / channel.length, np.pi * n / channel.width
        for kind, omega in channel.frequencies(k, ell):
            u, v, _ = channel.shape(k, ell, omega, at_velocity)
            velocity = u[:, None] * system.directions.real + v[:, None] * system.directions.imag
            exact = np.append(velocity, channel.shape(k, ell, omega, at_elevation)[2]) * system.free
            weighted = system.energy @ exact
            shares = np.abs(weighted.conj() @ shapes) ** 2 / (exact.conj() @ weighted).real
            best = shares.argmax()
            waves[Wave(kind, m + 1, n, np.hypot(k, ell), omega, frequency[best].real, shares[best])] = shapes[:, best]
    return waves


class _Channel(NamedTuple):
    length: float
    south: float
    width: float
    depth: float
    gravity: float
    f: float
    beta: float

    @classmethod
    def of(cls, model: Model) -> "_Channel":
        assert isinstance(model, CGridShallowWater | CellVertexShallowWater)
        mesh, surface = model.mesh, model.mesh.surface
        if surface.is_sphere or not surface.periodic_x or surface.periodic_y:
            raise InputError("the exact relation is that of a plane channel, periodic in x alone", "mesh")
        y, depth = _everywhere(mesh.vertices, mesh.vertices.y), _everywhere(mesh.vertices, model.depth)
        coast = _everywhere(mesh.edges, mesh.edges.y)[_everywhere(mesh.edges, mesh.on_boundary)]
        if np.minimum(coast - y.min(), y.max() - coast).max() > 1e-6 * np.ptp(y):
            raise InputError("the exact relation needs two straight walls along x", "mesh")
        if np.ptp(depth) > 1e-9 * depth.max():
            raise InputError("the exact relation needs a constant depth", "depth")
        offset = _everywhere(mesh.cells, mesh.cells.y) - (y.min() + y.max()) / 2
        coriolis = _everywhere(mesh.cells, model.coriolis)
        beta, f = np.polyfit(offset, coriolis, 1) if np.ptp(coriolis) > 0 else (0.0, coriolis[0])
        if np.abs(f + beta * offset - coriolis).max() > 1e-9 * np.abs(coriolis).max():
            raise InputError("the exact relation needs f to be linear in y", "coriolis")
        return cls(surface.periodic_x, y.min(), np.ptp(y), depth.mean(), model.options.gravity, f, beta)

    def frequencies(self, k: float, ell: float) -> list[tuple[Literal["kelvin", "poincare", "rossby"], float]]:
        """The waves that run east, and the Rossby wave."""
        c2 = self.gravity * self.depth
        if ell == 0:
            return [("kelvin", c2**0.5 * k)]
        _, slow, fast = np.sort(np.roots([1, 0, -(self.f**2) - c2 * (k**2 + ell**2), -self.beta * c2 * k]).real)
        return [("poincare", fast), ("rossby", slow)] if self.beta else [("poincare", fast)]

    def shape(self, k: float, ell: float, omega: float, position: Array) -> tuple[Array, Array, Array]:
        """u, v and η on the f-plane."""
        c2, f, y, phase = self.gravity * self.depth, self.f, position.imag - self.south, np.exp(1j * k * position.real)
        if ell == 0:
            elevation = np.exp(-f * y / c2**0.5) * phase
            return c2**0.5 / self.depth * elevation, 0 * phase, elevation
        v, slope, factor = np.sin(ell * y) * phase, ell * np.cos(ell * y) * phase, 1j / (omega**2 - c2 * k**2)
        return factor * (omega * f * v - c2 * k * slope), v, factor * self.depth * (k * f * v - omega * slope)


def _system(model: Model) -> _System:
    if not isinstance(model, CGridShallowWater | CellVertexShallowWater):
        raise InputError(f"waves are analysed for the shallow-water model, not for {model.type}", "type")
    mesh, gravity = model.mesh, model.options.gravity
    if model.options.boundaries:
        raise InputError("free waves need closed boundaries", "boundaries")
    if mesh.vertices.largest(-model.depth)[0] >= 0:
        raise InputError("free waves need water everywhere", "depth")
    if (count := mesh.edges.total + mesh.cells.total) > _MOST_UNKNOWNS:
        raise InputError(f"it has {count} edges and cells, and the analysis takes at most {_MOST_UNKNOWNS}", "mesh")

    if isinstance(model, CGridShallowWater):
        flow, level, area = model.grid.edges, model.grid.cells, mesh.shapes.area
        mass, coriolis = (_dense(mat, flow, flow) for mat in model.matrices[:2])
        outflow = _dense(model.grid.outflow, level, flow) * _everywhere(mesh.edges, model.matrices.edge_depth)
        force: Array = gravity * outflow.T
        free = _everywhere(mesh.edges, model.grid.free)
        east, north = (c_grid.normal_components(mesh, np.full(len(mesh.edges), way)) for way in (1, 1j))
        directions = _everywhere(mesh.edges, east + 1j * north)[:, None]
    else:
        flow, level, area = Space(mesh, "cell", 2), Space(mesh, "vertex"), mesh.dual_area
        depth, f = (_everywhere(mesh.cells, values) for values in (model.cell_depth, model.coriolis))
        volume = depth * _everywhere(mesh.cells, mesh.shapes.area)
        mass, coriolis = np.diag(volume.repeat(2)), np.kron(np.diag(volume * f), as_pairs(np.array([1j, -1])).T)
        outflow = _dense(cell_vertex.divergence(mesh), level, flow) * depth.repeat(2)
        outflow *= _everywhere(mesh.vertices, area)[:, None]
        force = -gravity * volume.repeat(2)[:, None] * _dense(cell_vertex.gradient(mesh), flow, level)
        free, directions = np.ones(len(mass), dtype=bool), np.tile([1, 1j], (len(depth), 1))
    energy = linalg.block_diag(mass, np.diag(gravity * _everywhere(level.points, area)))
    rates = np.block([[-coriolis, force], [-gravity * outflow, np.zeros((len(outflow),) * 2)]])
    return _System(energy, rates, np.append(free, [True] * len(outflow)), flow.points, level.points, directions)


def _solve(system: _System) -> tuple[Array, Array]:
    """ω, and shapes with xᴴ E x = 1."""
    free = np.ix_(system.free, system.free)
    root = linalg.cholesky(system.energy[free], lower=True)
    rates = linalg.solve_triangular(root, linalg.solve_triangular(root, system.rates[free].T, lower=True).T, lower=True)
    is_skew = np.abs(rates + rates.T).max() < 1e-12 * np.abs(rates).max()
    frequency, vectors = linalg.eigh(1j * rates) if is_skew else linalg.eig(1j * rates)
    order = np.argsort(frequency.real)
    shapes = np.zeros((len(system.free), len(order)), dtype=complex)
    shapes[system.free] = linalg.solve_triangular(root.T, vectors[:, order])
    return frequency[order].astype(complex), shapes


def _everywhere(points: Points, values: Array) -> Array:
    return points.comm.bcast(points.gather(values))


def _positions(points: Points) -> Array:
    return _everywhere(points, points.x + 1j * points.y)


def _dense(mat: PETSc.Mat, rows: Space, columns: Space) -> Array:
    """The whole of a Mat, in mesh-file order."""
    starts, numbers, values = mat.getValuesCSR()
    owned = sparse.csr_matrix((values, numbers, starts), shape=(rows.sizes[0], columns.sizes[1]))
    whole = sparse.vstack(rows.mesh.comm.allgather(owned)).toarray()
    order = [
        (_everywhere(space.points, space.points.number)[:, None] * space.block + np.arange(space.block)).ravel()
        for space in (rows, columns)
    ]
    return whole[np.ix_(*order)]
