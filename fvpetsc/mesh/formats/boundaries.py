"""Turns the vertex lists and marks of mesh files into named boundaries, and back."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from fvpetsc.arrays import Array, positions_in
from fvpetsc.mesh.edges import Edges, edge_keys
from fvpetsc.mesh.mesh import Mesh


def rim_among(cells: Array, vertices: Array) -> Array:
    """The boundary edges that have both ends among `vertices`."""
    edges = Edges.of(cells[np.isin(cells, vertices).any(axis=1)])
    return edges.vertices[(edges.cell_count == 1) & np.isin(edges.vertices, vertices).all(axis=1)]


def open_edges(rim: Array, vertices: Array) -> Array:
    """The edges of `rim` between listed vertices. The models that list them force vertices, so order does not matter.

    A vertex with no such edge is paired with the one before it, for the checks to name.
    """
    pairs = rim[np.isin(rim, vertices).all(axis=1)]
    return np.vstack([pairs, np.column_stack([np.roll(vertices, 1), vertices])[~np.isin(vertices, pairs)]])


def is_among(pairs: Array, edges: Array) -> Array:
    return positions_in(edge_keys(*edges.T), edge_keys(*pairs.T)) >= 0


def along(chain: Array) -> Array:
    """The pairs of vertices that follow each other."""
    return np.column_stack([chain[:-1], chain[1:]])


def stretches(pairs: Array) -> list[Array]:
    """The connected parts of a set of edges, in the order of their lowest vertices."""
    if len(pairs) == 0:
        return []
    vertices, ends = np.unique(pairs, return_inverse=True)
    first, second = ends.reshape(-1, 2).T
    count, part = connected_components(coo_matrix((np.ones(len(pairs)), (first, second)), (len(vertices),) * 2), False)
    return [pairs[part[first] == number] for number in range(count)]


def numbered(kind: str, parts: list[Array]) -> dict[str, Array]:
    return {f"{kind}_{number}": pairs for number, pairs in enumerate(parts, start=1)}


def is_called_open(name: str) -> bool:
    return name.lower().startswith("open")


@dataclass(frozen=True)
class NamedBoundary:
    """A set of edges with all the names that it goes by."""

    names: list[str]
    pairs: Array
    is_open: bool

    @property
    def tag(self) -> int | None:
        return next((int(name) for name in self.names if name.isdecimal() and len(name) < 10), None)


def named_boundaries(mesh: Mesh) -> list[NamedBoundary]:
    """Each distinct boundary once, the open ones first."""
    groups: dict[bytes, list[str]] = defaultdict(list)
    for name in dict.fromkeys([*mesh.open_boundaries, *mesh.boundaries]):
        groups[np.unique(edge_keys(*mesh.boundaries[name].T)).tobytes()].append(name)
    return [NamedBoundary(n, mesh.boundaries[n[0]], n[0] in mesh.open_boundaries) for n in groups.values()]


def with_water_on_the_left(mesh: Mesh, pairs: Array) -> Array:
    """Boundary edges of a mesh of anticlockwise cells, each in the direction of its cell."""
    start = np.zeros(len(mesh.edges.vertices), dtype=int)
    start[mesh.edges.of_cells[mesh.cells >= 0]] = mesh.cells[mesh.cells >= 0]
    return np.where((start[mesh.edges.find(pairs)] == pairs[:, 0])[:, None], pairs, pairs[:, ::-1])


def chains(pairs: Array) -> list[list[int]]:
    """Directed edges joined head to tail. A loop ends with its first vertex."""
    onward = defaultdict(list)
    for start, end in np.unique(pairs, axis=0).tolist():
        onward[start].append(end)
    found = []
    for start in [*np.setdiff1d(*pairs.T).tolist(), *onward]:
        while onward[start]:
            chain = [start]
            while onward[chain[-1]]:
                chain.append(onward[chain[-1]].pop())
            found.append(chain)
    return found
