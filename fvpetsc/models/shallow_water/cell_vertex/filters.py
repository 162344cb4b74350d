"""Filters of the velocity: Danilov & Androsov (2015), section 2.4."""

from typing import Literal, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import inlined
from fvpetsc.kernels.lanes import Batch, Lanes
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.shallow_water.cell_vertex.flow import Flow, Stage, Term, jumps
from fvpetsc.options import Options, Positive


class WaveScaledFilter(Options):
    """A biharmonic filter that suits any cell size and depth, since it keeps time by the gravity waves."""

    type: Literal["wave-scaled-filter"] = "wave-scaled-filter"
    crossings: Positive = 10.0
    """The checkerboard of the velocity decays by 1/e while a wave crosses this many cells."""


@inlined
def sum_of_jumps(flow: Flow, vectors: Array, c: Batch) -> Lanes:
    """L u = Σ (u_n − u_c). A no-slip wall adds −2 u_c; any other boundary adds nothing."""
    total, differences = 0j, jumps(flow, vectors, c)
    for k in range(len(flow.slots)):
        total += differences[k]
    return total


class Filtering(NamedTuple):
    """L u / τ."""

    rate: Array

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return self.rate[c] * sum_of_jumps(flow, flow.velocity, c)


class BiharmonicFiltering(NamedTuple):
    """−L(L u / τ)."""

    rate: Array
    once: Array

    def run(self, c: Batch, flow: Flow) -> float:
        self.once[c] = self.rate[c] * sum_of_jumps(flow, flow.velocity, c)
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return -sum_of_jumps(flow, self.once, c)


class WaveScaledFiltering(NamedTuple):
    """−L(L u / τ), with 1/τ = `scale` √H."""

    scale: Array
    once: Array

    def run(self, c: Batch, flow: Flow) -> float:
        self.once[c] = self.scale[c] * np.sqrt(abs(flow.thickness[c])) * sum_of_jumps(flow, flow.velocity, c)
        return 0.0

    def acceleration(self, c: Batch, flow: Flow) -> Lanes:
        return -sum_of_jumps(flow, self.once, c)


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
