"""The columns of a C-grid with the weights of its operators, and what follows from the normal velocities alone."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, unit
from fvpetsc.assembly.columns import Columns
from fvpetsc.kernels import kernel
from fvpetsc.kernels.lanes import blocks, where
from fvpetsc.models.ocean.momentum.links import Links, Neighbours
from fvpetsc.models.staggered.grid import StaggeredGrid
from fvpetsc.operators import c_grid, cell_neighbours


class Sides(NamedTuple):
    """The way from the owned cells through their sides. Arrays are (cell, side); an absent side has no weight."""

    wet: Array
    """The layers of each cell."""
    open_layers: Array
    """The layers in which water can cross each side."""
    edge: Array
    neighbour: Array
    """The cell beyond, or else the side's own."""
    turn: Array
    divergence: Array
    reconstruction: Array
    normal: Array
    """That of the edge, in the cell's axes."""


class Ends(NamedTuple):
    """The way from the owned edges to the cells on their left and right. On the boundary both are the same."""

    wet: Array
    cell: Array
    inverse_spacing: Array
    """1 / d, and zero on the boundary."""
    projection: Array
    """The weight of each cell's vector in the normal component: the adjoint of the reconstruction."""


class Layout:
    """An edge is wet down to the shallower of its cells, and a wall is dry."""

    def __init__(self, grid: StaggeredGrid, cells: Columns) -> None:
        self.grid, self.cells, self.levels = grid, cells, cells.levels
        self.mesh = mesh = grid.mesh
        wet = np.where(mesh.edge_cells >= 0, cells.wet[mesh.edge_cells], cells.levels.layers).min(axis=1)
        self.edges = Columns(mesh, "edge", cells.levels, mesh.edges.with_ghosts(wet * ~grid.walls))

        owned, opposite = slice(mesh.cells.owned), mesh.opposite_side
        edge = np.where(mesh.cell_edges >= 0, mesh.cell_edges, mesh.cell_edges[:, :1])
        neighbour = np.where(opposite >= 0, opposite // mesh.width, np.arange(len(opposite))[:, None])
        self.sides = Sides(
            cells.owned_wet,
            self.edges.wet[edge[owned]],
            edge[owned].astype(np.uint32),
            neighbour[owned].astype(np.uint32),
            cell_neighbours.turn(mesh)[owned],
            (c_grid.signed_length(mesh) / mesh.shapes.area[:, None])[owned],
            c_grid.perot_weights(mesh, grid.centre)[owned],
            (mesh.edge_sign * unit(mesh.shapes.normal))[owned],
        )

        facing, spacing = mesh.edge_sides[: mesh.edges.owned], grid.spacing[: mesh.edges.owned]
        lever = np.where(facing >= 0, c_grid.lever(mesh, grid.centre).ravel()[facing], 0)
        self.ends = Ends(
            self.edges.owned_wet,
            grid.neighbours.astype(np.uint32),
            ~mesh.on_boundary[: len(facing)] / spacing,
            lever * [1, -1] / spacing[:, None],
        )

    def neighbours(self, walls: cell_neighbours.WallCondition, components: int | None = 2) -> Neighbours:
        """For the viscosity of the cells' vectors, or of w. A jump has the weight l / (A |r|) in the Laplacian."""
        sides, shapes, distance = self.sides, self.mesh.shapes, np.abs(cell_neighbours.centre_offsets(self.mesh))
        coupling = np.abs(shapes.side) / np.where(distance > 0, distance, 1) / shapes.area[:, None]
        count, is_free = sides.edge.size, walls == "free-slip"
        start, turn = np.arange(0, count + 1, self.mesh.width, dtype=np.uint32), sides.turn.ravel()
        beyond = sides.neighbour.ravel(), turn if components else np.ones(count), sides.open_layers.ravel()
        wall, weights = np.full(count, 0.0 if is_free else -2.0), coupling.ravel()[:count]
        links = Links(start, *beyond, wall, None, np.zeros(count), weights)
        return Neighbours(self.cells, links, None, is_free, components, mean_strength=True)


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
