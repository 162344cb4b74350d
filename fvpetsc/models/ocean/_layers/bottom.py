"""The levels of a case, and how many layers lie above the bed of each cell."""

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.assembly.columns import Columns, Levels
from fvpetsc.errors import InputError
from fvpetsc.forcing.sampling import coefficient
from fvpetsc.forcing.source import Places
from fvpetsc.mesh.distribution import AnyMesh, distribute
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.messages import log
from fvpetsc.models.ocean.options import OceanOptions, checked_levels
from fvpetsc.options import about


def cell_columns(given: AnyMesh, options: OceanOptions, overlap: int = 1) -> Columns:
    """Distribute the mesh by its wet layers, and give each cell the level nearest to its depth."""

    def wet_layers(whole: Mesh) -> Array:
        levels = _levels(options, whole.levels)
        if options.depth is None:
            return levels.wet_layers(_mesh_depth(whole.depth, whole.cells, levels))
        with about("depth"):
            places = Places(whole.surface, whole.shapes.x, whole.shapes.y, units="m")
            return levels.wet_layers(np.broadcast_to(options.depth.sampler(places, None).at(0.0), places.shape))

    mesh = distribute(given, overlap=overlap, weights=wet_layers)
    levels = _levels(options, mesh.levels)
    if options.depth is None:
        depth = _mesh_depth(mesh.depth, mesh.cell_vertices, levels)
    else:
        depth = coefficient(options.depth, mesh.cells, "depth", units="m", signed=True)
    height, place = mesh.cells.largest(-depth)
    if height >= 0:
        raise InputError(f"there is no water in {place}; depth is positive down", "depth")
    deepest, place = mesh.cells.largest(depth)
    if deepest > 2 * levels.interfaces[-1] - levels.interfaces[-2]:
        log.warning(f"the levels end at {levels.interfaces[-1]:g} m, and cut off the {deepest:.5g} m of {place}")
    return Columns(mesh, "cell", levels, levels.wet_layers(depth))


def _levels(options: OceanOptions, of_mesh: Array | None) -> Levels:
    with about("levels"):
        if options.levels is not None:
            return Levels(np.array(options.levels))
        if of_mesh is None:
            raise InputError("the mesh has no levels, so this key is required")
        return Levels(np.array(checked_levels(of_mesh.tolist())))


def _mesh_depth(at_vertices: Array | None, cells: Array, levels: Levels) -> Array:
    """The mean of each cell's vertices, summed in an order that does not depend on the first of them."""
    if at_vertices is None:
        return np.full(len(cells), levels.interfaces[-1])
    return np.sort(np.where(cells < 0, 0, at_vertices[cells])).sum(axis=1) / (cells >= 0).sum(axis=1)
