"""Centroidal Voronoi-Delaunay meshes that conform to the coast (Chen & Ju, section 3.1)."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.mesh.checks import usable, without_unused_vertices
from fvpetsc.mesh.generators.lattice import halved
from fvpetsc.mesh.generators.smoothing.relaxation import blunt, make_acute, relax, scramble
from fvpetsc.mesh.generators.smoothing.transfer import with_data_of
from fvpetsc.mesh.generators.smoothing.triangulation import FIXED, FREE, HELD, Triangulation
from fvpetsc.mesh.mesh import Mesh

Triangles = Literal["equilateral", "unstructured", "irregular"]


def _check_seed(seed: int, others: ValidationInfo) -> int:
    if seed and others.data.get("cells") not in ("unstructured", "irregular") and not others.data.get("perturbation"):
        raise InputError("this applies only to a mesh with something random in it")
    return seed


Seed = Annotated[int, Field(ge=0), AfterValidator(_check_seed)]


def smooth_mesh(mesh: Mesh, *, iterations: int = 20, keep_coast: bool = False, split_quads: bool = False) -> Mesh:
    """A mesh of the same domain and grading, close to centroidal, with no angle above 88°.

    Inner vertices move, in `iterations` of Lloyd's steps, and a few are added or removed. Depths are
    interpolated, and boundaries keep their names. The coast gives way a little where a cramped bay leaves no other
    choice; with `keep_coast` such a bay gets smaller triangles instead. Open boundaries and weirs never move.
    """
    if mesh.quads and not split_quads:
        advice = "--split-quads, in Python split_quads=True, halves them"
        raise InputError(f"only triangles can be smoothed, and this mesh has {mesh.quads} quads; {advice}")
    if iterations < 0:
        raise InputError(f"should be 0 or more, not {iterations}", "iterations")
    mesh, random = usable(mesh), np.random.default_rng(0)
    mesh = replace(mesh, cells=halved(mesh.cells), cell_ids=None)
    triangles = _triangulation(mesh)
    if not keep_coast:
        triangles.freedom[triangles.freedom == FIXED] = HELD
        for name in mesh.open_boundaries:
            triangles.freedom[mesh.boundaries[name]] = FIXED
        for weir in mesh.weirs:
            triangles.freedom[weir.vertices] = FIXED
    relax(triangles, iterations)
    # Halved squares are centroidal already, and would keep their right angles.
    if blunt(triangles).mean() > 0.25:
        scramble(triangles, random)
        relax(triangles, iterations)
    return _acute(triangles, mesh, random)


def rearranged(mesh: Mesh, kind: Triangles, seed: int) -> Mesh:
    """Triangles of the given kind, from rows of nearly equilateral ones."""
    triangles, random = _triangulation(mesh), np.random.default_rng(seed)
    if kind == "equilateral":
        return smooth_mesh(mesh, keep_coast=True) if blunt(triangles).any() else mesh
    scramble(triangles, random)
    if kind == "irregular":
        relax(triangles, 8)
        return _mesh(triangles, mesh)
    relax(triangles, 30)
    return _acute(triangles, mesh, random)


def with_relaxed_triangles(mesh: Mesh) -> Mesh:
    """A mixed mesh whose triangles are smoothed between the quads. Vertices keep their numbers."""
    if mesh.triangles == 0:
        return mesh
    which = np.flatnonzero((mesh.cells >= 0).sum(axis=1) == 3)
    triangles = _triangulation(replace(mesh, cells=mesh.cells[which]))
    relax(triangles, 20)
    cells = mesh.cells.copy()
    cells[which, :3] = triangles.cells
    return replace(mesh, x=triangles.x, y=triangles.y, cells=cells)


def _triangulation(mesh: Mesh) -> Triangulation:
    freedom = np.full(len(mesh.x), FREE)
    freedom[mesh.edges.vertices[mesh.edges.cell_count == 1]] = FIXED
    return Triangulation(mesh.surface, mesh.x.copy(), mesh.y.copy(), _sizes(mesh), freedom, mesh.cells.astype(int))


def _sizes(mesh: Mesh) -> Array:
    """The edge length around each vertex, averaged over its neighbours. On the boundary, that along it."""
    pairs, coast = mesh.edges.vertices, mesh.edges.cell_count == 1

    def mean(vertices: Array, values: Array) -> Array:
        total = np.bincount(vertices.ravel(), np.repeat(values, vertices.shape[1]), len(mesh.x))
        return total / np.bincount(vertices.ravel(), minlength=len(mesh.x)).clip(min=1)

    x, y = mesh.x[pairs[coast]], mesh.y[pairs[coast]]
    along_coast = mean(pairs[coast], np.log(mesh.surface.distance(x[:, 0], y[:, 0], x[:, 1], y[:, 1])))
    size = np.log(mean(mesh.cells, np.sqrt(mesh.shapes.area * 4 / np.sqrt(3))).clip(min=1e-30))
    for _ in range(3):
        size[pairs[coast]] = along_coast[pairs[coast]]
        size = mean(pairs, size[pairs].mean(axis=1))
    return np.exp(size)


def _acute(triangles: Triangulation, original: Mesh, random: np.random.Generator) -> Mesh:
    make_acute(triangles, random)
    if (bad := blunt(triangles)).any():
        vertex = triangles.cells[bad.argmax(), 0]
        place = original.surface.describe(triangles.x[vertex], triangles.y[vertex])
        advice = "the water is too cramped there: widen it, make the cells smaller or let the coast move"
        raise InputError(f"{bad.sum()} triangles stay obtuse, the first at {place}; {advice}")
    return _mesh(triangles, original)


def _mesh(triangles: Triangulation, original: Mesh) -> Mesh:
    surface = original.surface
    x = _wrapped(triangles.x, original.x, surface.periodic_x or (360.0 if surface.is_sphere else None))
    y = _wrapped(triangles.y, original.y, surface.periodic_y)
    mesh = Mesh(x, y, triangles.cells, **vars(surface))
    return with_data_of(original, replace(without_unused_vertices(mesh), vertex_ids=None))


def _wrapped(values: Array, before: Array, period: float | None) -> Array:
    """Coordinates in the period that they lay in before."""
    if period is None:
        return values
    start = (
        max(before.min(), before.max() - period) if np.ptp(before) > 0.9 * period else np.median(before) - period / 2
    )
    return values - period * np.floor((values - start) / period)
