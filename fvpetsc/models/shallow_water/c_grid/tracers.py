"""Passive tracers in the cells, which the fluxes of a step move across the edges."""

import math

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.assemble import assemble
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.space import Space
from fvpetsc.assembly.stencil import Stencil
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.models.shallow_water.c_grid.forces import Parts
from fvpetsc.models.shallow_water.tracers import Passages, Transport, Volumes, new_share, outer_tracers
from fvpetsc.models.staggered.grid import Product
from fvpetsc.operators import c_grid, cell_neighbours
from fvpetsc.parallel import MPI
from fvpetsc.timestepping.clock import Clock

_RENEWAL = 0.5
"""The part of a cell's water that a substep may renew. Beyond it the limiter leaves first order."""
_MOST_RENEWALS = 500
"""A step that has more has all but emptied a cell of a sea that may not dry, and is about to fail."""


def _passages(mesh: DistributedMesh) -> tuple[Passages, Array]:
    """Those of the local edges in the axes of the cell on their left, and their normals. Both ends of an edge on the
    boundary are its one cell."""
    sides = np.where(mesh.edge_sides >= 0, mesh.edge_sides, mesh.edge_sides[:, ::-1])
    back = cell_neighbours.turn(mesh).ravel()[sides[:, 0]]
    turn = np.column_stack([np.ones(len(sides)), back.conj()])
    ends, reach = (sides // mesh.width).astype(np.uint32), mesh.shapes.midpoint.ravel()[sides] * turn.conj()
    normal = mesh.shapes.normal.ravel()[sides[:, 0]]
    return Passages(ends[:, 0].copy(), ends, turn, reach, np.zeros(len(sides))), normal


def _gradient(mesh: DistributedMesh) -> Stencil:
    """By least squares, as weights of the neighbours' differences from the cell."""
    cells, opposite = Space(mesh, "cell"), mesh.opposite_side.reshape(-1, 1)
    ones = np.ones((len(opposite), 1, 1))
    across = assemble(Space(mesh, "side"), cells, ones, over="side", column_points=opposite // mesh.width)
    gradient = cell_neighbours.least_squares(mesh).matMult(across)
    return Stencil.of(gradient, Space(mesh, "cell", 2), cells).with_vector_weights()


class TracerStep:
    """The flow may cross many cells in a step, so the tracers take substeps."""

    def __init__(self, parts: Parts, clock: Clock) -> None:
        self._parts, mesh, grid = parts, parts.mesh, parts.grid
        passages, normal = _passages(mesh)
        weights = mesh.edge_sign * ~mesh.on_boundary[mesh.cell_edges] / mesh.shapes.area[:, None]
        divergence = Stencil.of(assemble(grid.cells, grid.edges, weights[:, None, :]), grid.cells, grid.edges)
        self._before, self._flux, self._velocity = Field(grid.cells), Field(grid.edges), Field(Space(mesh, "cell", 2))
        water = parts.water.cell_depth, self._before.values, np.zeros(len(mesh.cells)), parts.water.minimum or 0.0
        self._volumes = Volumes(divergence, _gradient(mesh), *water)
        self._transport = Transport(parts.tracers, grid.cells, passages, normal, divergence, parts.options.diffusion)
        self._reconstruct = Product(grid.reconstruction, self._velocity.space, grid.edges)
        owned = mesh.cells.owned
        self._edges = mesh.cell_edges[:owned]
        self._outward = (c_grid.signed_length(mesh) / mesh.shapes.area[:, None])[:owned]
        self._outside = []
        for name in parts.options.boundaries:
            rows, sides = np.nonzero(np.isin(self._edges, mesh.boundary_edges(name)))
            self._outside.append((rows, sides, outer_tracers(parts.options, name, mesh.cells, rows, clock)))

    def advance(self, time: float, step: float, before: Array, filled: Array, flux: Array) -> None:
        """`before` is the elevation before the step, `filled` that with a user's fresh water, and `flux` the m²/s
        across the owned edges that have moved it since."""
        parts, elevation, depth = self._parts, self._before.owned, self._volumes.depth[: len(before)]
        for tracer in parts.tracers.values():
            tracer.owned[:] *= 1 - new_share(filled - before, depth + filled)
        self._flux.owned[:], self._velocity.owned[:] = flux, self._reconstruct(parts.velocity.owned)
        self._flux.update_ghosts()
        self._velocity.update_ghosts()
        leaving = step * self._outward * self._flux.values[self._edges]
        count = self._substeps(leaving, depth + filled, depth + parts.elevation.owned)
        leaving /= count
        self._transport.passages.volume[:] = step / count * self._flux.values * parts.mesh.edge_length
        elevation[:] = filled
        for number in range(count):
            for rows, sides, outside in self._outside:
                entering = np.maximum(-leaving[rows, sides], 0)
                np.add.at(elevation, rows, entering)
                share = new_share(entering, (depth + elevation)[rows])
                for tracer, water in zip(parts.tracers.values(), outside, strict=True):
                    np.add.at(
                        tracer.values,
                        rows,
                        share * water.excess(time + (number + 0.5) * step / count, tracer.values[rows]),
                    )
            self._before.update_ghosts()
            self._transport.advect(self._volumes, self._velocity.vectors, step / count)
            elevation[:] = filled - (number + 1) * leaving.sum(axis=1)
        self._transport.diffuse(self._volumes._replace(elevation=parts.elevation.values), step)

    def _substeps(self, leaving: Array, first: Array, last: Array) -> int:
        """The water changes evenly from `first` to `last`. Collective."""
        flows = np.array([leaving.clip(min=0).sum(axis=1), -leaving.clip(max=0).sum(axis=1)])
        renewals = flows / np.maximum([first, last], 1e-30)
        if self._parts.water.minimum:
            # Only a deep cell gives more than it holds, and it then keeps half.
            renewals = np.where(flows[0] > first * (1 + 1e-9), renewals, renewals.clip(max=1))
        most = min(self._parts.mesh.comm.allreduce(renewals.max(initial=_RENEWAL), op=MPI.MAX), _MOST_RENEWALS)
        return math.ceil(most / _RENEWAL) if math.isfinite(most) else 1
