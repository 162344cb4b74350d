"""A whole mesh as plain arrays, in the order of its file."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from fvpetsc.arrays import Array, positions_in
from fvpetsc.choices import Choice
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.projection import is_projected
from fvpetsc.mesh.edges import Edges, edge_keys
from fvpetsc.mesh.shapes import CellShapes
from fvpetsc.mesh.stretches import Stretch
from fvpetsc.mesh.surface import Geometry, Surface
from fvpetsc.options import Options, about

VALUES_OF_KIND = {**dict.fromkeys([3, 13, 23], 2), **dict.fromkeys([4, 24, 64], 3), 5: 6, 25: 6}
"""For each IBTYPE of a weir on the rim of the mesh, inside it, and inside it with pipes, the numbers at a vertex."""


class Weir(NamedTuple):
    kind: int
    """ADCIRC's IBTYPE."""
    vertices: Array
    """A column of vertex indices for each side that has water, in their order along the crest."""
    values: Array
    """For each row, the height of the crest, the subcritical coefficient unless there is one side only, the
    supercritical one, and for a pipe the height of its centre, its coefficient of loss and its diameter."""


def renumbered_weirs(weirs: Iterable[Weir], numbers: Array) -> tuple[Weir, ...]:
    """With the new `numbers` of the vertices. Rows with a vertex whose number is −1 are left out."""
    kept = ((weir, (numbers[weir.vertices] >= 0).all(axis=1)) for weir in weirs)
    return tuple(Weir(weir.kind, numbers[weir.vertices[rows]], weir.values[rows]) for weir, rows in kept if rows.any())


NO_CRS = "none"


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A whole mesh of triangles and quads, on the plane (metres) or the sphere (degrees).

    `x`, `y` and `depth` have a value for each vertex. `cells` has a row of vertex indices from 0 for each cell, with -1
    as the fourth of a triangle among quads. `boundaries` maps a name to its edges as pairs of vertices, and
    `open_boundaries` names those that are open. A periodic mesh is closed in its connectivity: the cells at the seam
    join vertices from both ends.
    """

    x: Array
    y: Array
    cells: Array
    """Vertex indices from 0: three columns, or four with -1 as the last of a triangle."""
    _: KW_ONLY
    geometry: Geometry = "plane"
    periodic_x: float | None = None
    periodic_y: float | None = None
    crs: str | None = None
    """The system of the coordinates, such as "EPSG:32631", which places a plane mesh on the Earth."""
    depth: Array | None = None
    """Metres below the datum at each vertex."""
    levels: Array | None = None
    """Depths of the layer interfaces, from 0."""
    boundaries: Mapping[str, Array] = field(default_factory=dict)
    """The edges of each named boundary, as pairs of vertex indices. One boundary may stand under several
    names, such as "open_1" and its tag "1"."""
    open_boundaries: tuple[str, ...] = ()
    """The names of the boundaries that the file marks as open."""
    vertex_ids: Array | None = None
    """What the file calls each vertex, for messages. By default they count from 1."""
    cell_ids: Array | None = None
    weirs: tuple[Weir, ...] = ()
    stated_conditions: tuple[tuple[str, str], ...] = ()
    """The boundaries that its file lists as land but not as walls, each with the kind of its condition."""
    choices: tuple[Choice, ...] = ()
    """What was chosen for the keys that its recipe left open."""

    def __post_init__(self) -> None:
        def store(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        for name in ("x", "y", "depth", "levels"):
            if getattr(self, name) is not None:
                store(name, np.ascontiguousarray(getattr(self, name), dtype=float))
        cells = np.asarray(self.cells, dtype=np.int32)
        if self.x.ndim != 1 or any(a is not None and a.shape != self.x.shape for a in (self.y, self.depth)):
            raise InputError("a mesh needs x, y and depth as one value for each vertex")
        if cells.ndim != 2 or cells.shape[1] not in (3, 4) or len(cells) == 0:
            raise InputError(f"a mesh needs cells as rows of 3 or 4 vertex indices, not the shape {cells.shape}")
        if cells[:, :3].min() < 0 or cells.min() < -1 or cells.max() >= len(self.x):
            raise InputError(f"the cells must use vertex indices from 0 to {len(self.x) - 1}")
        if self.geometry not in ("plane", "sphere"):
            raise InputError(f"should be 'plane' or 'sphere', not {self.geometry!r}", "geometry")
        store("cells", np.ascontiguousarray(cells[:, :3] if (cells[:, -1] < 0).all() else cells))
        store("boundaries", {str(n): np.asarray(p, dtype=int).reshape(-1, 2) for n, p in self.boundaries.items()})
        for name, pairs in self.boundaries.items():
            if pairs.min(initial=0) < 0 or pairs.max(initial=0) >= len(self.x):
                raise InputError(f"boundary '{name}' must use vertex indices from 0 to {len(self.x) - 1}")
        for name in set(self.open_boundaries) - set(self.boundaries):
            raise InputError(f"the open boundary '{name}' is not among the boundaries")
        if any(weir.vertices.min() < 0 or weir.vertices.max() >= len(self.x) for weir in self.weirs):
            raise InputError(f"the weirs must use vertex indices from 0 to {len(self.x) - 1}")
        if (levels := self.levels) is not None and not (levels.ndim == 1 and len(levels) > 1 and _go_down(levels)):
            raise InputError("the levels must be depths that start at 0 and increase")
        if not all(period is None or 0 < period < np.inf for period in (self.periodic_x, self.periodic_y)):
            raise InputError("a period must be a positive number")
        with about("crs"):
            if self.crs is not None and is_projected(self.crs) != (self.geometry == "plane"):
                kind = "degrees" if self.geometry == "plane" else "metres"
                raise InputError(f"this system is in {kind}, but the mesh lies on the {self.geometry}")

    def __repr__(self) -> str:
        return f"Mesh({len(self.x)} vertices, {self.triangles} triangles, {self.quads} quads, {self.geometry})"

    @property
    def quads(self) -> int:
        return int((self.cells[:, 3:] >= 0).sum())

    @property
    def triangles(self) -> int:
        return len(self.cells) - self.quads

    @property
    def surface(self) -> Surface:
        return Surface(self.geometry, self.periodic_x, self.periodic_y, self.crs)

    @cached_property
    def edges(self) -> Edges:
        return Edges.of(self.cells)

    @cached_property
    def shapes(self) -> CellShapes:
        return CellShapes.of(self.surface, self.x, self.y, self.cells)

    def on_rim(self, named: Mapping[str, Array]) -> dict[str, Array]:
        """For each set of pairs of vertices, which of them are boundary edges."""
        if not named:
            return {}
        rim = edge_keys(*self.edges.vertices[self.edges.cell_count == 1].T)
        found = positions_in(rim, edge_keys(*np.vstack(list(named.values())).T)) >= 0
        return dict(zip(named, np.split(found, np.cumsum([len(p) for p in named.values()])[:-1]), strict=True))

    def with_stretch(self, name: str, stretch: Stretch) -> "Mesh":
        """The mesh with one more named boundary, whose edges no other has."""
        pairs = stretch.among(self.edges.vertices[self.edges.cell_count == 1], self.x, self.y, self.surface)
        taken = edge_keys(*pairs.T)
        rest = {other: edges[~np.isin(edge_keys(*edges.T), taken)] for other, edges in self.boundaries.items()}
        boundaries = {other: edges for other, edges in rest.items() if len(edges)} | {name: pairs}
        opened = [other for other in self.open_boundaries if other in boundaries and other != name]
        return replace(self, boundaries=boundaries, open_boundaries=(*opened, *[name] * stretch.open))

    def vertex_id(self, index: Any) -> Array:
        return index + 1 if self.vertex_ids is None else self.vertex_ids[index]

    def cell_id(self, index: Any) -> Array:
        return index + 1 if self.cell_ids is None else self.cell_ids[index]


def _go_down(levels: Array) -> bool:
    return bool(levels[0] == 0 and np.isfinite(levels).all() and (np.diff(levels) > 0).all())


class MeshSource(Options):
    """A recipe for a mesh. A model that is given one builds the mesh on its first rank alone."""

    crs: str | None = Field(default=None, kw_only=True)
    """The system of the coordinates, such as "EPSG:32631". With it, data in longitude and latitude serve a mesh in
    metres, and the Coriolis parameter follows the latitude. By default that which a mesh file states; "none" makes a
    bare plane."""
    boundaries: dict[str, Stretch] | None = Field(default=None, kw_only=True)
    """Names for stretches of the boundary, besides those that the mesh has."""

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        if "build" in vars(cls):
            cls.build = _with_shared_keys(cls.build)  # type: ignore[method-assign]

    @abstractmethod
    def build(self) -> Mesh:
        """The whole mesh. This does not communicate."""

    def with_crs(self, mesh: Mesh) -> Mesh:
        if self.crs in (None, mesh.crs):
            return mesh
        return replace(mesh, crs=None if self.crs == NO_CRS else self.crs)


def _with_shared_keys(build: Callable[[Any], Mesh]) -> Any:
    """Applies the keys that every recipe has, so that no recipe can ignore them."""

    @wraps(build)
    def finished(self: MeshSource) -> Mesh:
        mesh = self.with_crs(build(self))
        for name, stretch in (self.boundaries or {}).items():
            with about(f"boundaries.{name}"):
                mesh = mesh.with_stretch(name, stretch)
        return mesh

    return finished
