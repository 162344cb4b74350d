"""Turns a mesh into each rank's part of it."""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from fvpetsc.arrays import Array, positions_in
from fvpetsc.choices import Choice
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.windows import share_within_nodes
from fvpetsc.mesh.checks import usable
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.edges import edge_keys
from fvpetsc.mesh.formats import MeshFile
from fvpetsc.mesh.mesh import NO_CRS, Mesh, MeshSource
from fvpetsc.mesh.ordering import front_order
from fvpetsc.mesh.pieces import Piece, whole_piece
from fvpetsc.mesh.plex import cones, plex_of, spread
from fvpetsc.mesh.points import Location, Points, broadcast
from fvpetsc.mesh.shapes import CellShapes
from fvpetsc.mesh.shared_reading import read_piece
from fvpetsc.mesh.tiers import WORTH_LOCAL_STEPS, WORTH_ORDERING, alike_together, contrast
from fvpetsc.messages import log
from fvpetsc.options import about
from fvpetsc.parallel import MPI, PETSc, collective, require_indices, require_real_doubles, team, world

AnyMesh = Mesh | MeshSource | DistributedMesh

_CELLS_WORTH_SHARING = 2_000_000


def distribute(
    mesh: AnyMesh,
    *,
    overlap: int = 1,
    weights: Callable[[Mesh], Array] | None = None,
    local_weights: Callable[[Mesh], Array] | None = None,
    step_rates: Callable[[Mesh], Array] | None = None,
    comm: MPI.Comm | None = None,
) -> DistributedMesh:
    """Partition the first rank's `mesh`, with `overlap` rings of ghost cells around each part.

    `weights` gives the cost of each cell of the whole mesh in small whole numbers, such as its wet layers.
    All ranks read a `MeshFile` in the UGRID format together, unless `weights` needs it whole; `local_weights` is
    the same for any piece of the mesh, or raises `InputError` to be given the whole. So is `step_rates`, which is in
    proportion to the steps that each cell takes: all ranks then get their part of the work of each short step. A mesh
    that is distributed already is returned as it is.
    """
    if isinstance(mesh, DistributedMesh):
        return mesh
    require_real_doubles()
    if not isinstance(mesh, Mesh | MeshSource):
        raise InputError(f"should be a mesh, such as read_mesh returns, not {mesh!r}", "mesh")
    if overlap < 1:
        raise InputError("assembly needs at least one ring of ghost cells", "overlap")
    if sum(way is not None for way in (weights, local_weights, step_rates)) > 1:
        raise InputError("give either weights or local_weights or step_rates")
    comm = team() if comm is None else comm
    if comm is world:
        share_within_nodes()
    piece, cost = _weighed_piece(mesh, weights or local_weights or step_rates, weights is None and comm.size > 1, comm)
    rates, gain = None, 1.0
    if step_rates is not None:
        cost, rates = None, np.empty(0) if cost is None else cost
        gain = contrast(rates, comm)
    with about("mesh"):
        header = piece.header
        require_indices(header.vertex_count + header.edge_count + header.cell_count, "its vertices, edges and cells")
    if piece.mesh is not None and piece.is_part:
        vars(piece.mesh).pop("shapes", None)  # Cached, and larger than all the rest.
    plex = plex_of(piece, comm)
    origin = spread(plex, piece, overlap, cost, rates if gain > WORTH_LOCAL_STEPS else None)
    local = _Migration(piece, plex, origin, comm).local_mesh(rates if gain > WORTH_ORDERING else None)
    del piece, cost, rates, origin
    _give_back_memory(plex)
    return _linked(replace(local, source=mesh if isinstance(mesh, MeshSource) else None))


def with_choices(mesh: DistributedMesh, kept: Mapping[str, Choice]) -> DistributedMesh:
    """`mesh` as it was in a run that has `kept` its choices; the same object if those do not differ."""
    choices = tuple(kept.get(choice.key, choice) for choice in mesh.choices)
    changed = {new.key: new.value for new, old in zip(choices, mesh.choices, strict=True) if new.value != old.value}
    if not changed:
        return mesh
    if "mesh.keep_passages" in changed and mesh.source is not None:
        keys = {choice.key.removeprefix("mesh."): choice.value for choice in choices}
        return _linked(
            replace(
                distribute(mesh.source.model_copy(update=keys), comm=mesh.comm), choices=choices, source=mesh.source
            )
        )
    if crs := changed.get("mesh.crs"):
        mesh = replace(mesh, surface=replace(mesh.surface, crs=None if crs == NO_CRS else crs))
    if (least := changed.get("mesh.minimum_depth")) and mesh.depth is not None:
        mesh = replace(mesh, depth=mesh.depth.clip(least))
    return _linked(replace(mesh, choices=choices))


def _linked(mesh: DistributedMesh) -> DistributedMesh:
    """The points refer to a twin of the mesh that shares its arrays, so that no cycle keeps it alive."""
    vertices, edges, cells = (
        replace(points, mesh=mesh, surface=mesh.surface) for points in (mesh.vertices, mesh.edges, mesh.cells)
    )
    return replace(mesh, vertices=vertices, edges=edges, cells=cells)


def _weighed_piece(
    mesh: Mesh | MeshSource, weights: Callable[[Mesh], Array] | None, may_share: bool, comm: MPI.Comm
) -> tuple[Piece, Array | None]:
    obstacle, whole, cost = "it is not read from a file", None, None
    if type(mesh) is MeshFile and may_share:
        try:
            piece, remarks = read_piece(mesh, comm)
            with collective(comm):
                cost = weights(piece.mesh) if weights and piece.mesh else None
        except InputError as error:
            # If this is a fault, the whole mesh has it too, and its message is then the same on any rank count.
            obstacle, cost = error.cause.removeprefix(f"{mesh.file}: "), None
        else:
            for level, text in remarks:
                log.log(level, text)
            return piece, cost
    with collective(comm):
        if comm.rank == 0:
            with about("mesh"):
                whole = usable(mesh.build() if isinstance(mesh, MeshSource) else mesh)
            cost = weights(whole) if weights else None
    if whole is not None and may_share and len(whole.cells) > _CELLS_WORTH_SHARING:
        log.info(
            f"Mesh: the first rank holds it whole for a moment, since {obstacle}. All ranks share the reading of a "
            ".nc file from 'fvpetsc mesh convert', 'fvpetsc mesh generate' or write_mesh"
        )
    return whole_piece(whole, comm), cost


def _give_back_memory(plex: PETSc.DMPlex) -> None:
    """Some MPI libraries tell malloc to keep what is freed, so the first rank would stay as large as the whole mesh."""
    PETSc.garbage_cleanup(plex.getComm())
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class _Migration:
    """Carries the arrays of the pieces to the points of the distributed plex, and numbers those."""

    def __init__(self, piece: Piece, plex: PETSc.DMPlex, origin: PETSc.SF, comm: MPI.Comm) -> None:
        self.piece, self.header, self.plex, self.origin = piece, piece.header, plex, origin
        self.comm = comm  # Not the plex's own, which PETSc frees with the last of its objects.
        self.size, self.roots = plex.getChart()[1], origin.getGraph()[0]
        self.is_ghost = np.zeros(self.size, dtype=bool)
        if self.comm.size > 1:
            self.is_ghost[plex.getPointSF().getGraph()[1]] = True

    def local_mesh(self, rates: Array | None) -> DistributedMesh:
        header, piece = self.header, self.piece
        vertices, edges, cells = (np.arange(*self.plex.getDepthStratum(depth)) for depth in range(3))
        ends = cones(self.plex, edges[0] if len(edges) else 0, 2 * len(edges)).reshape(-1, 2)

        sides = self._of_sides(lambda m: m.edges.of_cells, piece.edge_index)
        cells, corners = cells[front_order(sides[cells])], self._of_sides(lambda m: m.cells, piece.vertex_index)
        if rates is not None and len(cells):
            cells = cells[alike_together(self._of_cells(lambda m: rates, float, 1)[cells, 0], corners[cells])]
        cells = self._owned_first(cells)
        sides, corners = sides[cells], corners[cells]
        cell_index = self._of_cells(lambda m: piece.cell_index, PETSc.IntType, 1)[cells, 0]

        vertex_index = self._of_vertices(lambda m: piece.vertex_index, PETSc.IntType)
        vertices = self._in_order_of_use(vertices, positions_in(vertex_index[vertices], corners))
        cell_vertices = positions_in(vertex_index[vertices], corners).astype(np.int32)

        following = np.roll(np.where(corners < 0, corners[:, :1], corners), -1, axis=1)
        edge_of_side = positions_in(edge_keys(*vertex_index[ends].T), edge_keys(corners, following))
        edge_index = np.zeros(self.size, dtype=np.int32)
        edge_index[edges[edge_of_side[sides >= 0]]] = sides[sides >= 0]
        ends_of = np.zeros((self.size, 2), dtype=np.int32)
        ends_of[edges] = np.sort(vertex_index[ends], axis=1)
        # A loop over the vertices then meets new edges in sequence.
        first_end = positions_in(vertex_index[vertices], ends_of[edges]).min(axis=1)
        edges = self._owned_first(edges[np.argsort(first_end, kind="stable")])
        edge_vertices = positions_in(vertex_index[vertices], ends_of[edges]).astype(np.int32)
        cell_edges = positions_in(edge_index[edges], sides).astype(np.int32)

        x, y = self._of_vertices(lambda m: m.x)[vertices], self._of_vertices(lambda m: m.y)[vertices]
        shapes = CellShapes.of(header.surface, x, y, cell_vertices)
        start, end = edge_vertices.T
        half = header.surface.offset(x[start], y[start], x[end], y[end]) / 2
        vertex_id = self._of_vertices(lambda m: m.vertex_id(np.arange(len(m.x))), np.int64)[vertices]
        cell_id = self._of_cells(lambda m: m.cell_id(np.arange(len(m.cells))), np.int64, 1)[cells, 0]
        exposed = self._of_sides(lambda m: m.edges.of_cells, piece.on_rim)[cells]
        on_boundary = np.zeros(len(edges), dtype=bool)
        on_boundary[cell_edges[exposed == 1]] = True
        rim = np.flatnonzero(on_boundary)
        rim_keys = edge_keys(*ends_of[edges[rim]].T)
        middle = header.surface.moved(x[start], y[start], half)

        return DistributedMesh(
            comm=self.comm,
            dm=self.plex,
            dm_points={"vertex": vertices, "edge": edges, "cell": cells},
            surface=header.surface,
            vertices=self._points("vertex", vertices, vertex_index[vertices], vertex_id, x, y),
            edges=self._points("edge", edges, edge_index[edges], edge_index[edges] + 1, *middle),
            cells=self._points("cell", cells, cell_index, cell_id, shapes.x, shapes.y),
            shapes=shapes,
            cell_vertices=cell_vertices,
            cell_edges=cell_edges,
            edge_vertices=edge_vertices,
            on_boundary=on_boundary,
            boundaries={name: rim[np.isin(rim_keys, on)] for name, on in header.boundaries.items()},
            open_boundaries=header.open_boundaries,
            depth=self._of_vertices(lambda m: np.asarray(m.depth))[vertices] if header.has_depth else None,
            levels=header.levels,
            weirs=header.weirs,
            stated_conditions=header.stated_conditions,
            choices=header.choices,
        )

    def _of_cells(self, values: Callable[[Mesh], Array], kind: type, columns: int) -> Array:
        return self._carried(values, 0, kind, columns)

    def _of_sides(self, points: Callable[[Mesh], Array], values: Array) -> Array:
        """The `values` of the vertices or edges that `points` lists for each cell; -1 where it lists none."""

        def padded(mesh: Mesh) -> Array:
            rows = np.full((len(mesh.cells), self.header.width), -1, dtype=np.int32)
            listed = points(mesh)
            rows[:, : listed.shape[1]] = np.where(listed < 0, -1, values[listed])
            return rows

        return self._of_cells(padded, np.int32, self.header.width)

    def _of_vertices(self, values: Callable[[Mesh], Array], kind: type = float) -> Array:
        return self._carried(values, len(self.piece.cell_index), kind, 1)[:, 0]

    def _carried(self, values: Callable[[Mesh], Array], first: int, kind: type, columns: int) -> Array:
        """One row for each local plex point, from the rows of the piece's points `first` onward."""
        roots: Array = np.zeros((self.roots, columns), dtype=kind)
        if self.piece.mesh is not None:
            rows = values(self.piece.mesh).reshape(-1, columns)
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
