"""The levels of a case, and where they meet the bed."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, Levels
from fvpetsc.errors import InputError
from fvpetsc.inputs.sampling import coefficient, depth_of_cells
from fvpetsc.mesh.distributed import DistributedMesh
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.points import Points
from fvpetsc.messages import log
from fvpetsc.models.ocean.layers.options import LayerOptions, checked_levels
from fvpetsc.options import about

# A mean change of the depth by this part changes the speed of long waves by half as much.
_LARGEST_BIAS = 0.05


class Bottom(NamedTuple):
    """The columns of the cells, and the `depth` of each below the datum."""

    cells: Columns
    depth: Array
    vertex_depth: Array | None = None
    """Under sigma layers, whose bed slopes from vertex to vertex."""


def distributed(given: AnyMesh, options: LayerOptions) -> DistributedMesh:
    """By its wet layers."""
    if options.follows_bed:
        return distribute(given)

    def wet_layers(whole: Mesh) -> Array:
        levels = _levels(options, whole.levels)
        if options.depth is None:
            return levels.wet_layers(_mesh_depth(whole.depth, whole.cells, levels))
        with about("depth"):
            return levels.wet_layers(depth_of_cells(options.depth, whole))

    return distribute(given, local_weights=wet_layers)


def points_of_the_bed(mesh: DistributedMesh, options: LayerOptions) -> Points:
    return mesh.vertices if options.follows_bed else mesh.cells


def true_depth(mesh: DistributedMesh, options: LayerOptions) -> Array:
    """At the `points_of_the_bed`, before it meets the levels."""
    points = points_of_the_bed(mesh, options)
    if options.depth is not None:
        depth = coefficient(options.depth, points, "depth")
    elif points is mesh.cells:
        depth = _mesh_depth(mesh.depth, mesh.cell_vertices, _levels(options, mesh.levels))
    elif mesh.depth is not None:
        depth = mesh.depth
    elif options.layers is None:
        depth = np.full(len(points), _levels(options, mesh.levels).interfaces[-1])
    else:
        raise InputError("the mesh has no depths, so this key is required", "depth")
    return np.minimum(depth, options.maximum_depth or np.inf)


def bottom_of(mesh: DistributedMesh, depth: Array, options: LayerOptions) -> Bottom:
    """For the true `depth`. Without partial cells, each cell takes the level that is nearest to it."""
    if options.vertical_coordinate == "sigma":
        return _sloping(mesh, depth, options)
    levels = _levels(options, mesh.levels)
    height, place = mesh.cells.largest(-depth)
    if height >= 0:
        cure = ', and only vertical_coordinate = "sigma" can dry' * (options.grid == "cell-vertex")
        raise InputError(f"there is no water in {place}; depth is positive down{cure}", "depth")
    deepest, place = mesh.cells.largest(depth)
    if deepest - levels.interfaces[-1] > levels.thickness[-1]:
        log.warning(f"the levels end at {levels.interfaces[-1]:g} m, and cut off the {deepest:.5g} m of {place}")
    if not options.partial_cells:
        cells = Columns(mesh, "cell", levels, levels.wet_layers(depth))
        return Bottom(cells, cells.depth)
    wet = levels.partly_wet_layers(depth)
    return Bottom(Columns(mesh, "cell", levels, wet), np.minimum(depth, levels.interfaces[-1]))


def require_true_bed(bottom: Bottom, depth: Array, options: LayerOptions) -> None:
    """Refuse levels that make the sea as a whole shallower or deeper than its true `depth`. Collective."""
    if bottom.vertex_depth is not None:
        return
    mesh, last = bottom.cells.mesh, bottom.cells.levels.interfaces[-1]
    area = mesh.shapes.area[: mesh.cells.owned]

    def bias(bed: Array, true: Array) -> float:
        return mesh.comm.allreduce(area @ (bed / true - 1)[: len(area)]) / mesh.comm.allreduce(area.sum())

    if (lost := -bias(within := np.minimum(depth, last), depth)) > _LARGEST_BIAS:
        raise InputError(
            f"they end at {last:g} m, and cut off {lost:.0%} of the depth on average; let them reach the bed, or set "
            f"maximum_depth = {last:g}",
            "levels",
        )
    if options.partial_cells is None and abs(moved := bias(bottom.depth, within)) > _LARGEST_BIAS:
        raise InputError(
            f"this grid moves the bed to the nearest level, which changes the depth by {moved:+.0%} on average; put "
            'levels where the bed is, take grid = "cell-vertex", or accept that with partial_cells = false',
            "levels",
        )


def _sloping(mesh: DistributedMesh, depth: Array, options: LayerOptions) -> Bottom:
    """The levels are parts of the water column, from 0 to 1."""
    interfaces = np.arange(options.layers + 1.0) if options.layers else _levels(options, mesh.levels).interfaces
    levels = Levels(interfaces / interfaces[-1])
    return Bottom(Columns(mesh, "cell", levels, np.full(len(mesh.cells), levels.layers)), mesh.cell_mean(depth), depth)


def _levels(options: LayerOptions, of_mesh: Array | None) -> Levels:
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
