"""What follows from the normal velocities alone, and the corrections that several parts of a step make to them."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.models.ocean.c_grid.layout import Ends, Sides


@kernel
def reconstruct(sides: Sides, normal: Array, velocity: Array) -> None:
    """The velocity vector of each cell after Perot: Wolfram & Fringer (2013), equation (15)."""
    for c in range(len(sides.wet)):
        for k in blocks(sides.wet[c]):
            total = 0j
            for s in range(sides.edge.shape[1]):
                total += sides.reconstruction[c, s] * normal[sides.edge[c, s], k]
            velocity[c, k] = total


@kernel
def diverge(sides: Sides, normal: Array, divergence: Array) -> None:
    """The horizontal divergence in each layer."""
    for c in range(len(sides.wet)):
        for k in blocks(sides.wet[c]):
            total = 0.0
            for s in range(sides.edge.shape[1]):
                total += sides.divergence[c, s] * normal[sides.edge[c, s], k]
            divergence[c, k] = total


@kernel
def _sum_upward(wet: Array, thickness: Array, values: Array) -> None:
    for c in range(len(wet)):
        total = 0.0
        for n in range(wet[c] - 1, -1, -1):
            k = np.uint64(n)
            total -= thickness[k] * values[c, k]
            values[c, k] = total


def upward_velocity(sides: Sides, thickness: Array, normal: Array, w: Array) -> None:
    """w on the top of each layer, from continuity: equation (5)."""
    diverge(sides, normal, w)
    _sum_upward(sides.wet, thickness, w)


@kernel
def add_to_columns(wet: Array, change: Array, normal: Array) -> None:
    """The same change in every layer."""
    for e in range(len(wet)):
        for k in blocks(wet[e]):
            normal[e, k] = normal[e, k] + where(k < wet[e], change[e], 0.0)


@kernel
def push(ends: Ends, weights: Array, potential: Array, normal: Array) -> None:
    """U −= G φ, with the gradient's `weights` for the two cells of each edge."""
    for e in range(len(ends.wet)):
        for k in blocks(ends.wet[e]):
            slope = weights[e, 0] * potential[ends.cell[e, 0], k] + weights[e, 1] * potential[ends.cell[e, 1], k]
            normal[e, k] = normal[e, k] - where(k < ends.wet[e], slope, 0.0)


@kernel
def blend(weight: float, new: Array, old: Array) -> None:
    """Move `old` by that part of the way to `new`. Both are flat."""
    for i in range(len(old)):
        old[i] += weight * (new[i] - old[i])
