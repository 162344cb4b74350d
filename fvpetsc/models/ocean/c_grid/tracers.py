"""Advection and horizontal diffusion of the tracers in cells.

A face takes the value from upstream, along that cell's gradient to where the water is half a step before it
crosses. The change from the cell's mean is limited, so that it neither passes the value downstream nor exceeds
what the cell can give up. No new extremum arises while less than half of a cell's water leaves it in a step.
"""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, as_complex
from fvpetsc.assembly.columns import above, below
from fvpetsc.assembly.lanes import Lanes, blocks, where
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.kernels import dot, inlined, kernel
from fvpetsc.models.ocean.c_grid.layout import Layout, Sides
from fvpetsc.models.ocean.c_grid.options import CGridOceanOptions
from fvpetsc.models.ocean.water import Water
from fvpetsc.operators import cell_neighbours
from fvpetsc.options import about


class Weights(NamedTuple):
    """For the sides of the owned cells, and for the layers."""

    gradient: Array
    """Zero for the upwind scheme."""
    midpoint: Array
    diffusion: Array
    opposite: Array
    """The side beyond, or else the side itself."""
    thickness: Array
    inverse_spacing: Array
    half_slope: Array
    """Turns the difference between the layers above and below into that from a layer's centre to its top."""


class Flow(NamedTuple):
    """The velocities that change the volumes in a step, and the cells' vectors."""

    normal: Array
    w: Array
    velocity: Array


class TracerTransport:
    def __init__(self, layout: Layout, options: CGridOceanOptions, water: Water) -> None:
        mesh, cells, levels = layout.mesh, layout.cells, layout.levels
        self._sides, self._water, owned = layout.sides, water, slice(mesh.cells.owned)
        fit = Stencil.of(cell_neighbours.least_squares(mesh), Space(mesh, "cell", 2), Space(mesh, "side"))
        with about("diffusion"):
            diffusivity = np.zeros(len(mesh.cells)) if options.diffusion is None else options.diffusion.strength(mesh)
        opposite = np.where(mesh.opposite_side >= 0, mesh.opposite_side, mesh.connectivity("cell", "side"))
        centres, order = np.pad(levels.centres, 1, "edge"), float(options.tracer_advection == "limited")
        self._weights = Weights(
            order * as_complex(fit.weight).reshape(-1, mesh.width),
            mesh.shapes.midpoint[owned],
            layout.on_sides(diffusivity) * layout.coupling(),
            opposite[owned].astype(np.uint32),
            levels.thickness,
            levels.inverse_spacing,
            levels.stored(order * np.diff(levels.interfaces) / 2 / np.maximum(centres[2:] - centres[:-2], 1e-300)),
        )
        self.damping_rate = self._weights.diffusion.sum(axis=1)
        # On each side, the tracer of the water that leaves the cell, or on an open boundary of that which enters.
        self._faces, self._change, self._work = cells.field(mesh.width), cells.field(), cells.field(2)
        self._by_side = self._faces.values.reshape(-1, levels.width)

    def advance(self, step: float, flow: Flow, numbers: list[int], open_sides: Array, outside: Array) -> None:
        """Step those tracers. The water must have its new volumes. `outside` is (open side, tracer, stored layer)."""
        water, change = self._water, self._change.values
        for number in numbers:
            tracer = water.tracer(number)
            _leave(self._sides, self._weights, step, flow, tracer, self._by_side, change)
            _rise(self._sides.wet, self._weights, step, flow.w, tracer, self._work.values, change)
            self._by_side[open_sides] = outside[:, number]
            self._faces.update_ghosts()
            volumes = water.area.values, water.volume.values
            _enter(self._sides, self._weights, step, flow.normal, self._by_side, change, *volumes, tracer)


@inlined
def _limited(change: Lanes, jump: Lanes, most_down: Lanes, most_up: Lanes) -> Lanes:
    return max(min(change, min(max(jump, 0.0), most_up)), max(min(jump, 0.0), most_down))


@kernel
def _leave(sides: Sides, weights: Weights, step: float, flow: Flow, tracer: Array, faces: Array, change: Array) -> None:
    """The values on the sides, and ∂T/∂t from outflow and diffusion."""
    width = sides.edge.shape[1]
    for c in range(len(sides.wet)):
        for k in blocks(sides.wet[c]):
            here, gradient, lowest, highest, rate = tracer[c, k], 0j, 0.0, 0.0, 0.0
            for s in range(width):
                jump = where(k < sides.open_layers[c, s], tracer[sides.neighbour[c, s], k] - here, 0.0)
                gradient += weights.gradient[c, s] * jump
                lowest, highest = min(jump, lowest), max(jump, highest)
                rate += weights.diffusion[c, s] * jump
            drift = 0.5 * step * dot(gradient, flow.velocity[c, k])
            for s in range(width):
                jump = tracer[sides.neighbour[c, s], k] - here
                excess = _limited(dot(gradient, weights.midpoint[c, s]) - drift, jump, 0.0 - highest, 0.0 - lowest)
                faces[c * width + s, k] = here + excess
                rate -= max(sides.divergence[c, s] * flow.normal[sides.edge[c, s], k], 0.0) * excess
            change[c, k] = rate * weights.thickness[k]


@kernel
def _rise(wet: Array, weights: Weights, step: float, w: Array, tracer: Array, work: Array, change: Array) -> None:
    """Vertical advection. Nothing crosses the surface, which moves with the water."""
    half, faces = work[:, 0], work[:, 1]
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            here = tracer[c, k]
            up, down = above(tracer, c, k) - here, where(k + 1 < wet[c], here - tracer[c, k + 1], 0.0)
            half[c, k] = _limited(weights.half_slope[k] * (up + down), up, min(down, 0.0), max(down, 0.0))
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            staying = max(1 - step * weights.inverse_spacing[k] * max(w[c, k], 0.0 - w[c, k]), 0.0)
            rising, sinking = tracer[c, k] + staying * half[c, k], above(tracer, c, k) - staying * above(half, c, k)
            faces[c, k] = where(w[c, k] > 0, rising, sinking)
    for c in range(len(wet)):
        for k in blocks(wet[c]):
            floor = below(w, c, k, wet[c]) * (below(faces, c, k, wet[c]) - tracer[c, k])
            change[c, k] = change[c, k] + floor - w[c, k] * (faces[c, k] - tracer[c, k])


@kernel
def _enter(
    sides: Sides,
    weights: Weights,
    step: float,
    normal: Array,
    faces: Array,
    change: Array,
    area: Array,
    volume: Array,
    tracer: Array,
) -> None:
    """Add the inflow through the sides, and step the tracer."""
    for c in range(len(sides.wet)):
        for k in blocks(sides.wet[c]):
            here, rate = tracer[c, k], 0.0
            for s in range(sides.edge.shape[1]):
                inflow = min(sides.divergence[c, s] * normal[sides.edge[c, s], k], 0.0)
                rate -= inflow * (faces[weights.opposite[c, s], k] - here)
            gain = step * area[c, k] * (change[c, k] + weights.thickness[k] * rate)
            tracer[c, k] = here + gain / where(k < sides.wet[c], volume[c, k], 1.0)
