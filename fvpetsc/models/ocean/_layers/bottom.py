"""The levels of a case, and where they meet the bed."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, Levels
from fvpetsc.errors import InputError
from fvpetsc.forcing.sampling import coefficient, depth_of_cells
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.messages import log
from fvpetsc.models.ocean.options import OceanOptions, checked_levels
from fvpetsc.options import about

# A partial cell that would have less of its layer than this joins the layer above.
_SMALLEST_PART = 0.2


class Bottom(NamedTuple):
    """The columns of the cells, and the `depth` of each below the datum."""

    cells: Columns
    depth: Array
    vertex_depth: Array | None = None
    """Under sigma layers, whose bed slopes from vertex to vertex."""


def bottom_of(given: AnyMesh, options: OceanOptions) -> Bottom:
    """Distribute the mesh by its wet layers. Without partial cells, each cell takes the level nearest to its depth."""
    if options.vertical_coordinate == "sigma":
        return _sloping(given, options)

    def count(levels: Levels, depth: Array) -> Array:
        if not options.partial_cells:
            return levels.wet_layers(depth)
        return np.searchsorted(levels.interfaces[:-1] + _SMALLEST_PART * np.diff(levels.interfaces), depth).clip(min=1)

    def wet_layers(whole: Mesh) -> Array:
        levels = _levels(options, whole.levels)
        if options.depth is None:
            return count(levels, _mesh_depth(whole.depth, whole.cells, levels))
        with about("depth"):
            return count(levels, depth_of_cells(options.depth, whole))

    mesh = distribute(given, local_weights=wet_layers)
    levels = _levels(options, mesh.levels)
    if options.depth is None:
        depth = _mesh_depth(mesh.depth, mesh.cell_vertices, levels)
    else:
        depth = coefficient(options.depth, mesh.cells, "depth", units="m", signed=True)
    height, place = mesh.cells.largest(-depth)
    if height >= 0:
        raise InputError(f"there is no water in {place}; depth is positive down", "depth")
    deepest, place = mesh.cells.largest(depth)
    if deepest - levels.interfaces[-1] > levels.thickness[-1] * (1e-6 if options.partial_cells else 1):
        log.warning(f"the levels end at {levels.interfaces[-1]:g} m, and cut off the {deepest:.5g} m of {place}")
    cells = Columns(mesh, "cell", levels, count(levels, depth))
    return Bottom(cells, np.minimum(depth, levels.interfaces[-1]) if options.partial_cells else cells.depth)


def cell_columns(given: AnyMesh, options: OceanOptions) -> Columns:
    return bottom_of(given, options).cells


def _sloping(given: AnyMesh, options: OceanOptions) -> Bottom:
    """The levels are parts of the water column, from 0 to 1."""
    mesh = distribute(given)
    interfaces = np.arange(options.layers + 1.0) if options.layers else _levels(options, mesh.levels).interfaces
    if options.depth is not None:
        depth = coefficient(options.depth, mesh.vertices, "depth", units="m", signed=True)
    elif mesh.depth is not None:
        depth = mesh.depth
    elif options.layers is None:
        depth = np.full(len(mesh.vertices), interfaces[-1])
    else:
        raise InputError("the mesh has no depths, so this key is required", "depth")
    levels = Levels(interfaces / interfaces[-1])
    return Bottom(Columns(mesh, "cell", levels, np.full(len(mesh.cells), levels.layers)), mesh.cell_mean(depth), depth)


def _levels(options: OceanOptions, of_mesh: Array | None) -> Levels:
    with about("levels"):
        if options.levels is not None:
            return Levels(np.array(options.levels))
        if of_mesh is None:
            instead = ", or else layers" if options.vertical_coordinate == "sigma" else ""
            raise InputError(f"the mesh has no levels, so this key is required{instead}")
        return Levels(np.array(checked_levels(of_mesh.tolist())))


def _mesh_depth(at_vertices: Array | None, cells: Array, levels: Levels) -> Array:
    """The mean of each cell's vertices, summed in an order that does not depend on the first of them."""
    if at_vertices is None:
        return np.full(len(cells), levels.interfaces[-1])
    return np.sort(np.where(cells < 0, 0, at_vertices[cells])).sum(axis=1) / (cells >= 0).sum(axis=1)
