"""Filters of the velocity, and viscosities on the corrected Laplacian: Danilov & Androsov (2015), section 2.4."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.batches import BatchedStencil, in_batches
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.passing import PassingField
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import inlined, length
from fvpetsc.kernels.lanes import Batch, Lanes, any_lane, where
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.shallow_water.cell_vertex.flow import (
    Corners,
    Flow,
    Jumps,
    Stage,
    Term,
    VectorGradient,
    around_dual,
    between_wet,
    jump,
    jumps,
    mirrored,
    on_both_sides,
    passed,
    run_on_jumps,
    side,
    slope,
    vector_gradient,
)
from fvpetsc.models.shallow_water.cell_vertex.neighbourhood import Neighbourhood
from fvpetsc.models.shallow_water.cell_vertex.substep import cell_step
from fvpetsc.operators import cell_neighbours, cell_vertex
from fvpetsc.options import ByType, Options, Positive, about
from fvpetsc.physics.viscosity import (
    Biharmonic,
    BiharmonicFilter,
    BiharmonicLeith,
    Closure,
    Filter,
    Harmonic,
    Leith,
    ModifiedLeith,
    Smagorinsky,
)


class WaveScaledFilter(Options):
    """A biharmonic filter that suits any cell size and depth, since it keeps time by the gravity waves."""

    type: Literal["wave-scaled-filter"] = "wave-scaled-filter"
    crossings: Positive = 10.0
    """The checkerboard of the velocity decays by 1/e while a wave crosses this many cells."""


@inlined
def _summed(flow: Flow, differences: Jumps) -> Lanes:
    """L u = Σ (u_n − u_c). A no-slip wall adds −2 u_c; any other boundary adds nothing."""
    total = 0j
    for k in range(len(flow.slots)):
        total += differences[k]
    return total


class Filtering(NamedTuple):
    """L u / τ."""

    rate: Array

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return self.rate[c] * _summed(flow, jumps(flow, flow.velocity, c))


class BiharmonicFiltering(NamedTuple):
    """−L(L u / τ)."""

    rate: Array
    once: Array

    def run_on_jumps(self, c: Batch, given: tuple[Flow, Jumps]) -> float:
        flow, differences = given
        self.once[c] = self.rate[c] * _summed(flow, differences)
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return -_summed(flow, jumps(flow, self.once, c))


class WaveScaledFiltering(NamedTuple):
    """−L(L u / τ), with 1/τ = `scale` √H."""

    scale: Array
    once: Array

    def run_on_jumps(self, c: Batch, given: tuple[Flow, Jumps]) -> float:
        flow, differences = given
        self.once[c] = self.scale[c] * np.sqrt(abs(flow.thickness[c])) * _summed(flow, differences)
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return -_summed(flow, jumps(flow, self.once, c))


def harmonic_filter(mesh: DistributedMesh, rate: Array) -> Term:
    return Term(Filtering(rate), (), _checkerboard(mesh) * rate)


def biharmonic_filter(mesh: DistributedMesh, rate: Array) -> Term:
    once = Field(Space(mesh, "cell", 2))
    scheme = BiharmonicFiltering(rate, once.vectors)
    return Term(scheme, (Stage(scheme, (once,)),), _checkerboard(mesh) ** 2 * rate)


def wave_scaled_filter(mesh: DistributedMesh, options: WaveScaledFilter, gravity: float) -> Term:
    once = Field(Space(mesh, "cell", 2))
    scale = np.sqrt(gravity / mesh.shapes.area) / (options.crossings * _checkerboard(mesh) ** 2)
    scheme = WaveScaledFiltering(scale, once.vectors)
    return Term(scheme, (Stage(scheme, (once,)),), damping_per_crossing=1 / options.crossings)


def _checkerboard(mesh: DistributedMesh) -> Array:
    """The largest eigenvalue of −L."""
    return np.where(mesh.shapes.is_triangle, 6.0, 8.0)


CellViscosity = Annotated[
    Harmonic
    | Biharmonic
    | Filter
    | BiharmonicFilter
    | WaveScaledFilter
    | Smagorinsky
    | Leith
    | ModifiedLeith
    | BiharmonicLeith,
    ByType(),
]

_CLOSURE_DAMPING = 0.1
"""The largest rate × Δt of a viscosity that follows the flow. The margin of the automatic step bears it."""


class Laplacian(NamedTuple):
    """The factors of `cell_neighbours.laplacian`, for the cell vectors `of`.

    As a stage it writes each cell's half of the correction.
    """

    of: Array
    gradient: VectorGradient
    skewness: Array
    coupling: Array
    halves: Array
    by_thickness: bool

    def run_on_jumps(self, c: Batch, given: tuple[Flow, Jumps]) -> float:
        flow, differences = given
        d_dx, d_dy = vector_gradient(flow, self.gradient, self.of, differences, c)
        for k in range(len(flow.slots)):
            s = side(flow, c, k)
            self.halves[passed(flow, c, k)] = self.skewness[s].real * d_dx + self.skewness[s].imag * d_dy
        return 0.0


class OnOwnJumps(NamedTuple):
    """The stage of a `laplacian` of other vectors than the velocity."""

    laplacian: Laplacian

    def run(self, c: Batch, flow: Flow) -> float:
        return run_on_jumps(self.laplacian, c, (flow, jumps(flow, self.laplacian.of, c)))  # type: ignore[no-any-return]


@inlined
def _diffusion(flow: Flow, laplacian: Laplacian, viscosity: Array | None, c: Batch) -> Lanes:
    """∇·(A ∇u), or ∇·(A H ∇u) / H with the harmonic mean of H on a side. None stands for A = 1."""
    vectors, total = laplacian.of, 0j
    for k in range(len(flow.slots)):
        s = side(flow, c, k)
        n, weight = flow.neighbour[s], laplacian.coupling[s]
        inner, outer = on_both_sides(flow, laplacian.halves, c, k)
        difference = jump(flow, vectors, c, s)
        if any_lane(n == c):
            difference += mirrored(laplacian.gradient.mirrors, vectors, c, s)
        if viscosity is not None:
            weight *= 0.5 * (viscosity[c] + viscosity[n])
        if laplacian.by_thickness:
            weight *= 2 * flow.thickness[n] / (flow.thickness[c] + flow.thickness[n])
        total += weight * (difference + between_wet(flow.wetness, c, n, inner - outer))
    return total


class HarmonicViscosity(NamedTuple):
    laplacian: Laplacian
    viscosity: Array

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return _diffusion(flow, self.laplacian, self.viscosity, c)


class BiharmonicViscosity(NamedTuple):
    """−∇²(A ∇²u). As a stage it writes A ∇²u."""

    first: Laplacian
    second: Laplacian
    viscosity: Array
    once: Array

    def run(self, c: Batch, flow: Flow) -> float:
        self.once[c] = self.viscosity[c] * _diffusion(flow, self.first, None, c)
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return -_diffusion(flow, self.second, None, c)


class Adapting(NamedTuple):
    """A = `strength` × a measure of the flow, with A Δt up to `most`."""

    strength: Array
    most: Array
    step: Array
    viscosity: Array


@inlined
def _adapt(flow: Flow, to: Adapting, c: Batch, measure: Lanes) -> float:
    wanted, step = to.strength[c] * measure, cell_step(flow.substep, to.step, c)
    to.viscosity[c] = where(wanted * step > to.most[c], to.most[c] / step, wanted)
    return 0.0


class Deformation(NamedTuple):
    """Smagorinsky's measure, |D| = |∂u/∂x + i ∂u/∂y| for the complex u."""

    gradient: VectorGradient
    adapting: Adapting

    def run_on_jumps(self, c: Batch, given: tuple[Flow, Jumps]) -> float:
        flow, differences = given
        d_dx, d_dy = vector_gradient(flow, self.gradient, flow.velocity, differences, c)
        return _adapt(flow, self.adapting, c, length(d_dx + 1j * d_dy))


class OnDuals(NamedTuple):
    """The vorticity or the divergence."""

    operator: BatchedStencil
    values: Array

    def run(self, v: Batch, flow: Flow) -> float:
        self.values[v] = around_dual(self.operator, flow.velocity, v)
        return 0.0


class Steepness(NamedTuple):
    """Leith's measure: the modulus of the gradient of `values`."""

    corners: Corners
    values: Array
    adapting: Adapting

    def run(self, c: Batch, flow: Flow) -> float:
        return _adapt(flow, self.adapting, c, length(slope(flow, self.corners, self.values, c)))


def viscous_terms(
    schemes: Sequence[CellViscosity], near: Neighbourhood, velocity: Field, gravity: float, by_thickness: bool = False
) -> list[Term]:
    """The terms of the option `viscosity`. Equation (5) weighs the stresses `by_thickness`."""
    terms = []
    for number, scheme in enumerate(schemes):
        if isinstance(scheme, WaveScaledFilter):
            terms.append(wave_scaled_filter(near.mesh, scheme, gravity))
            continue
        with about(f"viscosity[{number}]"):
            strength = scheme.strength(near.mesh)
        if isinstance(scheme, Filter):
            terms.append(harmonic_filter(near.mesh, strength))
        elif isinstance(scheme, BiharmonicFilter):
            terms.append(biharmonic_filter(near.mesh, strength))
        else:
            terms.append(_on_laplacian(scheme, strength, near, velocity, by_thickness))
    return terms


def _on_laplacian(
    scheme: Harmonic | Biharmonic | Closure, strength: Array, near: Neighbourhood, velocity: Field, weigh: bool
) -> Term:
    mesh = near.mesh
    skewness = near.weights(cell_neighbours.skewness(mesh), "side", "cell")
    coupling = near.stencil(cell_neighbours.coupling(mesh), "cell", "side").weight
    eigenvalue = mesh.cells.with_ghosts(2 * coupling.reshape(-1, mesh.width).sum(axis=1))

    def laplacian(of: Array, by_thickness: bool, lead: int = 0) -> Stage:
        halves = PassingField(mesh)
        stencils = near.vector_gradient, skewness, in_batches(coupling, mesh.width)
        return Stage(Laplacian(of, *stencils, halves.vectors, by_thickness), (halves,), lead)

    is_biharmonic, measuring = isinstance(scheme, Biharmonic | BiharmonicLeith), []
    fastest = eigenvalue**2 if is_biharmonic else eigenvalue
    viscosity, damping = strength, strength * fastest
    if isinstance(scheme, Closure):
        field = Field(Space(mesh, "cell"))
        adapting = Adapting(strength, _CLOSURE_DAMPING / fastest, near.step, field.values)
        viscosity, damping, measuring = field.values, 0 * fastest, _measure(scheme, near, adapting, field)
    if not is_biharmonic:
        stage = laplacian(velocity.vectors, weigh)
        return Term(HarmonicViscosity(stage.compiled, viscosity), (stage, *measuring), damping)
    once = Field(Space(mesh, "cell", 2))
    first, second = laplacian(velocity.vectors, False, lead=2), laplacian(once.vectors, weigh)
    compiled = BiharmonicViscosity(first.compiled, second.compiled, viscosity, once.vectors)
    second = second._replace(compiled=OnOwnJumps(second.compiled))
    measuring = [stage._replace(lead=stage.lead + 2) for stage in measuring]
    return Term(compiled, (*measuring, first, Stage(compiled, (once,), 1), second), damping)


def _measure(scheme: Closure, near: Neighbourhood, adapting: Adapting, viscosity: Field) -> list[Stage]:
    if isinstance(scheme, Smagorinsky):
        return [Stage(Deformation(near.vector_gradient, adapting), (viscosity,))]
    # The divergence knows nothing of the flow through an open boundary.
    is_open = near.mesh.on_boundary & ~near.walls
    operator = (
        near.on_duals(cell_vertex.divergence(near.mesh), is_open) if isinstance(scheme, ModifiedLeith) else near.curl
    )
    on_duals = Field(Space(near.mesh, "vertex"))
    return [
        Stage(OnDuals(operator, on_duals.values), (on_duals,), 1),
        Stage(Steepness(near.corners, on_duals.values, adapting), (viscosity,)),
    ]


def damping_rate(terms: Sequence[Term], mesh: DistributedMesh, wave_speed_squared: Array) -> tuple[Array, Array]:
    """A bound on the eigenvalues of all the terms at each cell in 1/s, and one on their damping of the fastest wave.

    That wave's velocity is no checkerboard. A biharmonic filter damps it at most 4/9 as fast.
    """
    crossing = np.sqrt(np.abs(wave_speed_squared) / mesh.shapes.area)
    steady = sum((term.damping_rate for term in terms), 0 * crossing)
    filtering = sum(term.damping_per_crossing for term in terms) * crossing
    return steady + filtering, steady + filtering / 2
