"""Eulerian-Lagrangian advection with quadratic interpolation: Walters et al. (2009), section 2.2.

Each edge takes the velocity from the foot of the trajectory that ends at its midpoint. A step is cut into legs
short enough that a trajectory stays among the cells around the edge's two vertices. Every rank holds those, so
the result does not depend on the partition, at any Courant number.
"""

import math
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, cross, unit
from fvpetsc.assembly.field import Field
from fvpetsc.assembly.halo import Halo
from fvpetsc.assembly.space import Space
from fvpetsc.kernels import dot, inlined, kernel, length
from fvpetsc.models.staggered.grid import Product, StaggeredGrid
from fvpetsc.operators import cell_neighbours
from fvpetsc.operators.cell_vertex import corner_turn
from fvpetsc.operators.vertex_velocity import linear_fit, roughness, vertex_velocity
from fvpetsc.parallel import MPI, PETSc

_EVENT = PETSc.Log.Event("Advection")

MOST_LEGS = 50
_LEG = 0.8
"""The length of a leg at most, in widths of the narrowest cell nearby."""
_MOST_CROSSINGS = 16
# Along an edge the interpolation is centred and damps nothing, and on distorted cells noise would grow. So this
# part of the roughness goes for each cell that the flow crosses.
_SMOOTHING = 0.25


class Terrain(NamedTuple):
    """The cells that trajectories cross. Arrays are (cell, side), with vectors in the cell's axes."""

    sides: Array
    corner: Array
    midpoint: Array
    normal: Array
    """Outward, of length one."""
    vertex: Array
    corner_turn: Array
    edge: Array
    sign: Array
    opposite: Array
    turn: Array
    crossing: Array
    """For a quad, how far along each diagonal the other crosses it."""


class Nodes(NamedTuple):
    """The velocity in each cell at its corners and midpoints, and in a quad midway from corner 0 to corner 2."""

    corner: Array
    midpoint: Array
    diagonal: Array


class EulerianLagrangian:
    def __init__(self, grid: StaggeredGrid) -> None:
        mesh, shapes = grid.mesh, grid.mesh.shapes
        self._comm, self._count = mesh.comm, mesh.edges.owned
        self._normal, self._vertex = Field(grid.edges), Field(Space(mesh, "vertex", 2))
        fit = linear_fit(mesh)
        self._to_vertices, self._halo = vertex_velocity(mesh, fit), Halo(self._normal, self._vertex)
        self._roughness = Product(roughness(mesh, fit), grid.edges, grid.edges)
        self._ends = mesh.edge_vertices[: self._count]

        narrowest = np.full(len(mesh.vertices) + 1, np.inf)
        np.minimum.at(narrowest, mesh.cell_vertices, shapes.size[:, None])
        self._reach = mesh.vertices.with_ghosts(narrowest[:-1])[self._ends].min(axis=1)
        left, right = mesh.edge_sides[: self._count].astype(np.int64).T
        self._start = np.where(left >= 0, left, right)

        first, second, between = (shapes.corner[:, a] - shapes.corner[:, b] for a, b in ((2, 0), (-1, 1), (1, 0)))
        crossing = np.column_stack([cross(between, second), cross(between, first)]) / cross(first, second)[:, None]
        self._terrain = Terrain(
            np.where(shapes.is_triangle, 3, 4),
            shapes.corner,
            shapes.midpoint,
            unit(shapes.normal),
            mesh.cell_vertices,
            corner_turn(mesh).conj(),
            mesh.cell_edges,
            mesh.edge_sign,
            mesh.opposite_side,
            cell_neighbours.turn(mesh),
            crossing,
        )
        self._rates = np.zeros(self._count)
        self._nodes = Nodes(*(np.zeros_like(values) for values in (shapes.corner, shapes.corner, first)))

    def crossing_rate(self, normal: Array) -> float:
        """How many of the narrowest cells nearby the flow crosses in a second, at most."""
        self._interpolate(normal)
        return self._comm.allreduce(np.fmax.reduce(self._rates, initial=0.0), op=MPI.MAX)

    def at_feet(self, normal: Array, step: float) -> Array:
        """u* on the owned edges. The result is overwritten by the next call."""
        with _EVENT:
            legs = max(math.ceil(min(step * self.crossing_rate(normal) / _LEG, MOST_LEGS)), 1)
            for leg in range(legs):
                if leg > 0:
                    self._interpolate(self._normal.owned)
                noise = np.minimum(self._rates * step / legs, 1) * self._roughness(self._normal.owned)
                _set_nodes(self._terrain, self._normal.values, self._vertex.vectors, self._nodes)
                _trace(self._terrain, self._nodes, self._start, self._reach, step / legs, self._normal.values)
                self._normal.owned[:] -= _SMOOTHING * noise
        return self._normal.owned

    def _interpolate(self, normal: Array) -> None:
        self._normal.owned[:] = normal[: self._count]
        self._to_vertices.mult(self._normal.vec, self._vertex.vec)
        self._halo.update()
        _find_rates(self._ends, self._vertex.vectors, self._normal.values, self._reach, self._rates)


@kernel
def _find_rates(ends: Array, at_vertices: Array, normal: Array, reach: Array, rates: Array) -> None:
    for e in range(len(rates)):
        a, b = at_vertices[ends[e, 0]], at_vertices[ends[e, 1]]
        rates[e] = math.sqrt(max(dot(a, a), dot(b, b), normal[e] * normal[e])) / reach[e]


@kernel
def _set_nodes(terrain: Terrain, normal: Array, at_vertices: Array, nodes: Nodes) -> None:
    """A midpoint has its edge's normal velocity, and the tangential velocity of the edge's two vertices."""
    for c in range(len(terrain.sides)):
        sides, corner, bulge = terrain.sides[c], nodes.corner[c], 0j
        for k in range(sides):
            corner[k] = terrain.corner_turn[c, k] * at_vertices[terrain.vertex[c, k]]
        for k in range(sides):
            mean, n = (corner[k] + corner[(k + 1) % sides]) * 0.5, terrain.normal[c, k]
            excess = (terrain.sign[c, k] * normal[terrain.edge[c, k]] - dot(mean, n)) * n
            nodes.midpoint[c, k] = mean + excess
            bulge += excess
        if sides == 4:  # Exact for linear flow, and for quadratic flow in a parallelogram.
            s, t = terrain.crossing[c, 0], terrain.crossing[c, 1]
            twist = (1 - t) * corner[1] + t * corner[3] - (1 - s) * corner[0] - s * corner[2]
            nodes.diagonal[c] = (corner[0] + corner[2] + bulge + twist) * 0.5


@kernel
def _trace(terrain: Terrain, nodes: Nodes, start: Array, reach: Array, step: float, normal: Array) -> None:
    """Follow each trajectory back by the midpoint rule."""
    width = terrain.corner.shape[1]
    for e in range(len(start)):
        c, k = start[e] // width, start[e] % width
        velocity = nodes.midpoint[c, k]
        for time in (step / 2, step):
            way = -time * velocity
            way *= min(1.0, 0.99 * reach[e] / max(length(way), 1e-300))
            cell, position, turn = _walk(terrain, c, terrain.midpoint[c, k], way, 1e-12 * reach[e])
            velocity = turn * _quadratic(terrain, nodes, cell, position)
        normal[e] = terrain.sign[c, k] * dot(velocity, terrain.normal[c, k])


@inlined
def _walk(terrain: Terrain, c: int, here: complex, way: complex, slack: float) -> tuple[int, complex, complex]:
    """Go straight from `here` in cell c, sliding along any boundary.

    Returns the last cell, the position in it, and the factor that takes its vectors to the first cell's axes.
    """
    width, turn = terrain.corner.shape[1], 1 + 0j
    for _ in range(_MOST_CROSSINGS):
        part, through = 1.0, -1
        for k in range(terrain.sides[c]):
            room, out = dot(terrain.midpoint[c, k] - here, terrain.normal[c, k]), dot(way, terrain.normal[c, k])
            if out > max(room, 0.0) + slack and room < part * out:
                part, through = max(room, 0.0) / out, k
        here, way = here + part * way, (1 - part) * way
        if through < 0:
            break
        beyond, n = terrain.opposite[c, through], terrain.normal[c, through]
        if beyond < 0:
            way -= dot(way, n) * n
        else:
            back, here = terrain.turn[c, through], here - terrain.midpoint[c, through]
            c = beyond // width
            here = terrain.midpoint[c, beyond % width] + here * back.conjugate()
            way, turn = way * back.conjugate(), turn * back
    return c, here, turn


@inlined
def _quadratic(terrain: Terrain, nodes: Nodes, c: int, position: complex) -> complex:
    """The quadratic through the six nodes of a triangle, or of the half of a quad that holds `position`."""
    i, j, k, third = 0, 1, 2, nodes.midpoint[c, 2]
    corner = terrain.corner[c]
    if terrain.sides[c] == 4:
        third = nodes.diagonal[c]
        if dot(1j * (corner[2] - corner[0]), position - corner[0]) > 0:
            i, j, k = 2, 3, 0
    a, b, p = corner[j] - corner[i], corner[k] - corner[i], position - corner[i]
    area = dot(1j * a, b)
    second, last = dot(1j * p, b) / area, dot(1j * a, p) / area
    first, at = 1 - second - last, nodes.corner[c]
    return (
        first * (2 * first - 1) * at[i]
        + second * (2 * second - 1) * at[j]
        + last * (2 * last - 1) * at[k]
        + 4 * (first * second * nodes.midpoint[c, i] + second * last * nodes.midpoint[c, j] + last * first * third)
    )
