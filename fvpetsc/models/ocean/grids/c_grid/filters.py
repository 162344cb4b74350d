"""The filters of the horizontal divergence: Wolfram & Fringer (2013), section 3.

Each layer is filtered over the cells that are wet in it, and steps of the bed count as walls. A filter of order
n is I − (I − F)ⁿ, so the kernels apply I − F, n times. They change no velocity on the boundary. A step
makes the part `strength` of a filter's change.
"""

import math

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, row
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.models.ocean.grids.c_grid.layout import Layout, diverge, push, reconstruct
from fvpetsc.models.ocean.grids.c_grid.options import CGridOceanOptions
from fvpetsc.operators import shapiro
from fvpetsc.operators.layered import WetUnknowns
from fvpetsc.parallel import PETSc
from fvpetsc.solvers.linear import LinearSolver

_PREFIX = "divergence_filter_"
_SWEEPS = 4
# Each body of water in a layer leaves a constant in φ open. This part of the diagonal fixes it.
_SHIFT = 1e-12


class ImplicitFilter:
    """U_F = U − G φ, where D G φ = (I − F) D U: equations (8) and (9)."""

    def __init__(self, layout: Layout, options: CGridOceanOptions, strength: float) -> None:
        mesh, cells, self._layout = layout.mesh, layout.cells, layout
        via: shapiro.Via = "edge" if options.divergence_filter[1] == "e" else "vertex"
        self._order = int(options.divergence_filter[2])
        factor = shapiro.normalisation(mesh, via, cells.is_wet)
        self._points = Columns(mesh, via, cells.levels, ((factor > 0) * np.arange(1, factor.shape[1] + 1)).max(axis=1))
        self._factor, self._mean = self._points.filled(factor), self._points.field()
        self._down = Stencil.of(shapiro.downsampling(mesh, via), Space(mesh, via), layout.grid.cells)
        self._up = Stencil.of(shapiro.upsampling(mesh, via), layout.grid.cells, Space(mesh, via))
        self._noise, self._potential = cells.field(), cells.field()

        self._weights = strength * layout.ends.inverse_spacing[:, None] * [-1.0, 1.0]
        self._unknowns = WetUnknowns(cells)
        conductance = ~mesh.on_boundary * mesh.edge_length / layout.grid.spacing
        matrix = self._unknowns.laplacian(conductance[:, None] * layout.edges.is_wet)
        self._solver = _solver(matrix, options)
        self._solution, self._source, self._minus_area = (matrix.createVecRight() for _ in range(3))
        self._unknowns.pack(cells.filled(-mesh.shapes.area[:, None]).values, self._minus_area)

    def apply(self, normal: Field) -> None:
        """The ghosts of `normal` must be up to date, and are not afterwards."""
        layout, noise, factor = self._layout, self._noise, self._factor.values
        diverge(layout.sides, normal.values, noise.values)
        for _ in range(self._order):
            noise.update_ghosts()
            _downsample(self._down, self._points.owned_wet, factor, noise.values, self._mean.values)
            self._mean.update_ghosts()
            _take_away_mean(self._up, layout.sides.wet, factor, self._mean.values, noise.values)
        self._unknowns.pack(noise.values, self._source)
        self._source.pointwiseMult(self._source, self._minus_area)
        self._solver.solve(self._source, self._solution)
        self._unknowns.unpack(self._solution, self._potential.values)
        self._potential.update_ghosts()
        push(layout.ends, self._weights, self._potential.values, normal.values)


def _solver(matrix: PETSc.Mat, options: CGridOceanOptions) -> LinearSolver:
    if options.filter_tolerance is not None:
        matrix.setDiagonal(matrix.getDiagonal() * (1 + _SHIFT))
        settings: dict[str, object] = {"ksp_norm_type": "unpreconditioned"}
    else:
        # Unlike the paper's Gauss-Seidel, Jacobi sweeps do not depend on the partition. They are damped so that
        # no mode overshoots, which would make the free surface unstable.
        sweeps = options.filter_sweeps or _SWEEPS
        settings = {"ksp_type": "richardson", "pc_type": "jacobi", "ksp_max_it": sweeps, "ksp_norm_type": "none"}
        settings["ksp_richardson_scale"] = 1 / 2 if sweeps % 2 else 2 / 3
    tolerance = options.filter_tolerance or 1e-10
    solver = LinearSolver(matrix, _PREFIX, method="multigrid", tolerance=tolerance, defaults=settings)
    solver.ksp.setInitialGuessNonzero(False)
    return solver


@kernel
def _downsample(down: Stencil, wet: Array, factor: Array, values: Array, mean: Array) -> None:
    for p in range(len(wet)):
        for k in blocks(wet[p]):
            total = 0.0
            for j in row(down.start, p):
                total += down.weight[j] * values[down.point[j], k]
            mean[p, k] = factor[p, k] * total


@kernel
def _take_away_mean(up: Stencil, wet: Array, factor: Array, mean: Array, values: Array) -> None:
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            total = 0.0
            for j in row(up.start, c):
                p = up.point[j]
                total += up.weight[j] * where(factor[p, k] > 0, values[c, k] - mean[p, k], 0.0)
            values[c, k] = where(k < wet[c], total, 0.0)


class ExplicitFilter:
    """U_F = F U, with the mean of the reconstructed velocities on both sides of an edge."""

    def __init__(self, layout: Layout, options: CGridOceanOptions, strength: float) -> None:
        mesh, self._sides, self._order = layout.mesh, layout.sides, int(options.divergence_filter[2])
        self._mean = Stencil.of(
            shapiro.edge_mean(mesh), layout.grid.edges, Space(mesh, "cell", 2)
        ).with_vector_weights()
        self._wet = layout.edges.owned_wet * ~mesh.on_boundary[: mesh.edges.owned]
        self._on_boundary, self._strength = np.flatnonzero(mesh.on_boundary), strength
        self._noise, self._velocity = layout.edges.field(), layout.cells.field(2)

    def apply(self, normal: Field) -> None:
        """The ghosts of `normal` must be up to date."""
        noise = self._noise
        noise.values[...] = normal.values
        for _ in range(self._order):
            reconstruct(self._sides, noise.values, self._velocity.values)
            self._velocity.update_ghosts()
            _take_away_vectors(self._mean, self._wet, self._velocity.values, noise.values)
            noise.values[self._on_boundary] = 0
            noise.update_ghosts()
        normal.values -= self._strength * noise.values


@kernel
def _take_away_vectors(mean: Stencil, wet: Array, velocity: Array, normal: Array) -> None:
    for e in range(len(wet)):
        for k in blocks(wet[e]):
            total = normal[e, k]
            for j in row(mean.start, e):
                total -= dot(mean.weight[j], velocity[mean.point[j], k])
            normal[e, k] = where(k < wet[e], total, 0.0)


def divergence_filter(
    layout: Layout, options: CGridOceanOptions, step: float
) -> ImplicitFilter | ExplicitFilter | None:
    if options.divergence_filter == "none":
        return None
    strength = -math.expm1(-step / options.filter_timescale) if options.filter_timescale else 1.0
    return (ImplicitFilter if options.divergence_filter[0] == "i" else ExplicitFilter)(layout, options, strength)
