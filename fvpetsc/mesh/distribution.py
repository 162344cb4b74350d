"""Turns a whole mesh into each rank's part of it."""

import ctypes
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.errors import InputError
from fvpetsc.mesh.checks import usable
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.edges import edge_keys
from fvpetsc.mesh.mesh import Mesh, MeshSource
from fvpetsc.mesh.ordering import front_order
from fvpetsc.mesh.plex import serial_plex, spread
from fvpetsc.mesh.points import Location, Points, broadcast
from fvpetsc.mesh.shapes import CellShapes
from fvpetsc.mesh.surface import Surface
from fvpetsc.options import about
from fvpetsc.parallel import MPI, PETSc, collective, world

AnyMesh = Mesh | MeshSource | DistributedMesh


def distribute(
    mesh: AnyMesh,
    *,
    overlap: int = 1,
    weights: Callable[[Mesh], Array] | None = None,
    comm: MPI.Comm = world,
) -> DistributedMesh:
    """Partition the first rank's `mesh`, with `overlap` rings of ghost cells around each part.

    `weights` gives the cost of each cell of the whole mesh in small whole numbers, such as its wet layers.
    A mesh that is distributed already is returned as it is.
    """
    if isinstance(mesh, DistributedMesh):
        return mesh
    if not isinstance(mesh, Mesh | MeshSource):
        raise InputError(f"should be a mesh, such as read_mesh returns, not {mesh!r}", "mesh")
    if overlap < 1:
        raise InputError("assembly needs at least one ring of ghost cells", "overlap")
    whole, cost = None, None
    with collective(comm):
        if comm.rank == 0:
            with about("mesh"):
                whole = usable(mesh.build() if isinstance(mesh, MeshSource) else mesh)
            cost = weights(whole) if weights else None
    plex = serial_plex(whole, comm)
    local = _Migration(whole, plex, spread(plex, whole, overlap, cost), comm).local_mesh()
    del whole, cost
    _give_back_memory(plex)
    # The points refer to a twin of the mesh that shares its arrays, so that no cycle keeps it alive.
    vertices, edges, cells = (replace(points, mesh=local) for points in (local.vertices, local.edges, local.cells))
    source = mesh if isinstance(mesh, MeshSource) else None
    return replace(local, vertices=vertices, edges=edges, cells=cells, source=source)


def _give_back_memory(plex: PETSc.DMPlex) -> None:
    """Some MPI libraries tell malloc to keep what is freed, so the first rank would stay as large as the whole mesh."""
    PETSc.garbage_cleanup(plex.getComm())
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class _Header(NamedTuple):
    """What every rank knows of the whole mesh."""

    surface: Surface
    cell_count: int
    vertex_count: int
    width: int
    has_depth: bool
    levels: Array | None
    open_boundaries: tuple[str, ...]
    boundaries: dict[str, Array]

    @classmethod
    def of(cls, mesh: Mesh) -> "_Header":
        boundaries = {name: np.unique(mesh.edges.find(pairs)) for name, pairs in mesh.boundaries.items()}
        sizes = len(mesh.cells), len(mesh.x), mesh.cells.shape[1]
        return cls(mesh.surface, *sizes, mesh.depth is not None, mesh.levels, mesh.open_boundaries, boundaries)


class _Migration:
    """Carries the arrays of the whole mesh to the points of the distributed plex, and numbers those."""

    def __init__(self, whole: Mesh | None, plex: PETSc.DMPlex, origin: PETSc.SF, comm: MPI.Comm) -> None:
        self.whole, self.plex, self.origin = whole, plex, origin
        self.comm = comm  # Not the plex's own, which PETSc frees with the last of its objects.
        self.header: _Header = self.comm.bcast(None if whole is None else _Header.of(whole))
        self.size = plex.getChart()[1]
        self.is_ghost = np.zeros(self.size, dtype=bool)
        if self.comm.size > 1:
            self.is_ghost[plex.getPointSF().getGraph()[1]] = True
        _, leaves, remote = origin.getGraph()
        self.serial_point = np.empty(self.size, dtype=PETSc.IntType)
        self.serial_point[leaves] = remote.reshape(-1, 2)[:, 1]

    def local_mesh(self) -> DistributedMesh:
        header = self.header
        kind = np.searchsorted(np.cumsum([header.cell_count, header.vertex_count]), self.serial_point, "right")
        cells, vertices, edges = (np.flatnonzero(kind == number) for number in range(3))

        sides = self._of_cells(lambda m: m.edges.of_cells, np.int32, header.width)
        cells = self._owned_first(cells[front_order(sides[cells])])
        sides = sides[cells]
        corners = self._of_cells(lambda m: m.cells, np.int32, header.width)[cells]

        vertex_index = self.serial_point - header.cell_count
        vertices = self._in_order_of_use(vertices, positions_in(vertex_index[vertices], corners))
        cell_vertices = positions_in(vertex_index[vertices], corners).astype(np.int32)

        ends = np.array([self.plex.getCone(edge) for edge in edges.tolist()], dtype=np.int32).reshape(-1, 2)
        following = np.roll(np.where(corners < 0, corners[:, :1], corners), -1, axis=1)
        edge_of_side = positions_in(edge_keys(*vertex_index[ends].T), edge_keys(corners, following))
        edge_index = np.zeros(self.size, dtype=np.int32)
        edge_index[edges[edge_of_side[sides >= 0]]] = sides[sides >= 0]
        ends_of = np.zeros((self.size, 2), dtype=np.int32)
        ends_of[edges] = np.sort(vertex_index[ends], axis=1)
        edges = self._in_order_of_use(edges, np.where(sides < 0, -1, edge_of_side))
        edge_vertices = positions_in(vertex_index[vertices], ends_of[edges]).astype(np.int32)
        cell_edges = positions_in(edge_index[edges], sides).astype(np.int32)

        x, y = self._of_vertices(lambda m: m.x)[vertices], self._of_vertices(lambda m: m.y)[vertices]
        shapes = CellShapes.of(header.surface, x, y, cell_vertices)
        start, end = edge_vertices.T
        half = header.surface.offset(x[start], y[start], x[end], y[end]) / 2
        vertex_id = self._of_vertices(lambda m: m.vertex_id(np.arange(len(m.x))))[vertices, ...].astype(np.int64)
        cell_id = self._of_cells(lambda m: m.cell_id(np.arange(len(m.cells))), np.int64, 1)[cells, 0]
        exposed = self._of_cells(lambda m: m.edges.cell_count[m.edges.of_cells], np.int32, header.width)[cells]
        on_boundary = np.zeros(len(edges), dtype=bool)
        on_boundary[cell_edges[(exposed == 1) & (sides >= 0)]] = True
        rim = np.flatnonzero(on_boundary)
        middle = header.surface.moved(x[start], y[start], half)

        return DistributedMesh(
            comm=self.comm,
            dm=self.plex,
            dm_points={"vertex": vertices, "edge": edges, "cell": cells},
            surface=header.surface,
            vertices=self._points("vertex", vertices, vertex_index[vertices], vertex_id, x, y),
            edges=self._points("edge", edges, edge_index[edges], edge_index[edges] + 1, *middle),
            cells=self._points("cell", cells, self.serial_point[cells], cell_id, shapes.x, shapes.y),
            shapes=shapes,
            cell_vertices=cell_vertices,
            cell_edges=cell_edges,
            edge_vertices=edge_vertices,
            on_boundary=on_boundary,
            boundaries={name: rim[np.isin(edge_index[edges[rim]], on)] for name, on in header.boundaries.items()},
            open_boundaries=header.open_boundaries,
            depth=self._of_vertices(lambda m: np.asarray(m.depth))[vertices] if header.has_depth else None,
            levels=header.levels,
        )

    def _of_cells(self, values: Callable[[Mesh], Array], kind: type, columns: int) -> Array:
        return self._carried(values, 0, kind, columns)

    def _of_vertices(self, values: Callable[[Mesh], Array]) -> Array:
        return self._carried(values, self.header.cell_count, float, 1)[:, 0]

    def _carried(self, values: Callable[[Mesh], Array], first: int, kind: type, columns: int) -> Array:
        """One row for each local plex point, from the rows of the serial points `first` onward."""
        roots: Array = np.zeros((self.origin.getGraph()[0], columns), dtype=kind)
        if self.whole is not None:
            rows = values(self.whole).reshape(-1, columns)
            roots[first : first + len(rows)] = rows
        leaves: Array = np.zeros((self.size, columns), dtype=kind)
        broadcast(self.origin, roots, leaves)
        return leaves

    def _owned_first(self, points: Array) -> Array:
        return points[np.argsort(self.is_ghost[points], kind="stable")]

    def _in_order_of_use(self, points: Array, used: Array) -> Array:
        """`points` in the order in which the cells first refer to them, so that gathers stay near."""
        _, first_use = np.unique(used[used >= 0], return_index=True)
        return self._owned_first(points[np.argsort(first_use)])

    def _points(self, location: Location, points: Array, index: Array, ids: Array, x: Array, y: Array) -> Points:
        owned = int((~self.is_ghost[points]).sum())
        starts = np.cumsum([0, *self.comm.allgather(owned)])
        number = np.zeros(self.size, dtype=np.int64)
        number[points[:owned]] = starts[self.comm.rank] + np.arange(owned)
        if self.comm.size > 1:
            broadcast(self.plex.getPointSF(), number, number)
        return Points(location, self.comm, self.header.surface, starts, number[points[owned:]], index, ids, x, y)
