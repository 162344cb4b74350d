"""Finds the layout of a variable: its kind of grid, the seams and folds of that, and the surface that it lies on."""

from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.coordinates import (
    horizontal_coordinates,
    horizontal_values,
    is_in_degrees,
    is_rotated,
    plane_of,
)
from fvpetsc.files.datasets.grid import Grid
from fvpetsc.files.datasets.netcdf import MOST_VALUES, attribute, find_variable
from fvpetsc.files.datasets.projection import grid_mapping_of
from fvpetsc.inputs.layout import Layout, Nodes, Rectangular, triangles_of
from fvpetsc.mesh.formats import mpas
from fvpetsc.mesh.formats.content import as_cells, without_repeats
from fvpetsc.mesh.formats.net import Net, net_of
from fvpetsc.mesh.generators.lattice import lattice_quads
from fvpetsc.mesh.surface import Geometry, Surface

_SEAM = 2.5
"""Two rims are joined if they lie within so many steps of each other."""
_MOST_OF_THE_GLOBE = 2e7
"""Metres in the stereographic plane, or 115° of arc."""


def layout_of(variable: Any, model: Surface) -> Layout | None:
    """None if the variable has no horizontal extent."""
    if on_mesh := _on_mesh(variable, model):
        return on_mesh
    if (found := horizontal_coordinates(variable, model.is_on_earth)) is None:
        return None
    (x, y), sizes = found, dict(zip(variable.dimensions, variable.shape, strict=True))
    plane = {*plane_of(x), *plane_of(y)}
    if all(sizes[name] == 1 or "time" in name.lower() for name in plane):
        return None
    if (in_degrees := is_in_degrees(x)) is None:
        surface = _surface_of(variable, model, _guessed(model, *map(horizontal_values, found)))
    else:
        surface = _surface_of(variable, model, "sphere" if in_degrees else "plane")
    if len(plane) == 1:
        return _at_points(plane.pop(), horizontal_values(x), horizontal_values(y), surface)
    grid = None if is_rotated(x) else Grid.between(x, y, surface.is_sphere, surface.periodic_x, surface.periodic_y)
    if grid is not None and x.ndim > 1 and any(name.startswith("xi_") for name in plane):
        # A ROMS grid may be turned by right angles, and its vectors with it.
        grid = grid if grid.x.dimension.startswith("xi_") and grid.x.in_file[0] < grid.x.in_file[1] else None
    return Rectangular(grid, surface) if grid else _on_curvilinear_grid(variable, x, y, surface)


def surface_for(geometry: Geometry, crs: str | None, model: Surface) -> Surface:
    """The surface of a file's coordinates, which must be comparable with a model's."""
    if geometry == "sphere" and not model.is_on_earth:
        raise InputError("its grid is in degrees, but the mesh lies on the plane; mesh.crs places that on the Earth")
    if geometry == "plane" and model.is_sphere and crs is None:
        raise InputError("its grid is in metres, but the mesh lies on the sphere, and no grid mapping relates the two")
    is_the_models = geometry == model.geometry and (geometry == "sphere" or crs in (None, model.crs))
    return model if is_the_models else Surface(geometry, crs=crs)


def _surface_of(variable: Any, model: Surface, geometry: Geometry) -> Surface:
    file, crs = variable.group(), None
    if geometry == "plane" and model.is_on_earth:
        own = filter(None, (attribute(other, "fvpetsc_crs") for other in file.variables.values()))
        crs = next(own, None) or grid_mapping_of(file, [variable])
    return surface_for(geometry, crs, model)


def _guessed(model: Surface, x: Array, y: Array) -> Geometry:
    """Coordinates with no units are degrees if they can be."""
    return "sphere" if model.is_on_earth and not ((np.abs(x) > 1000).any() or (np.abs(y) > 100).any()) else "plane"


def _on_curvilinear_grid(variable: Any, x_coordinate: Any, y_coordinate: Any, surface: Surface) -> Nodes:
    dimensions = tuple(name for name in variable.dimensions if name in plane_of(x_coordinate) + plane_of(y_coordinate))
    shape = tuple(variable.shape[variable.dimensions.index(name)] for name in dimensions)
    if len(shape) != 2 or min(shape) < 2 or shape[0] * shape[1] > MOST_VALUES // 5:
        raise InputError(f"{x_coordinate.name} and {y_coordinate.name} make no grid of a usable size")

    def spread(coordinate: Any) -> Array:
        values, plane = horizontal_values(coordinate), plane_of(coordinate)
        values = values if len(plane) == 2 else values[None]
        return np.broadcast_to(values if plane[-1] == dimensions[1] else values.T, shape).copy()

    x, y = spread(x_coordinate), spread(y_coordinate)
    if is_rotated(x_coordinate):
        x, y = _unrotated(x, y, _mapping_of(variable))
    for blank in (0, -1):
        # NEMO leaves these in the sub-domains that are all land.
        if (is_blank := (x == blank) & (y == blank)).sum() > 2:
            x[is_blank] = np.nan
    if surface.is_sphere:
        x[np.abs(y) > 90.001] = np.nan
    number = np.arange(x.size).reshape(shape)
    x, y = x.ravel(), y.ravel()
    is_closed = shape[1] > 4 and _steps_apart(surface, x, y, number[:, -1], number[:, 0], number[:, 1]) < _SEAM
    number = np.column_stack([number, number[:, 0]]) if is_closed else number

    def cells() -> Array:
        return lattice_quads(_folded(surface, x, y, number, is_closed)).reshape(-1, 4)

    return Nodes(surface, dimensions, x.reshape(shape), y.reshape(shape), cells, has_coast=is_closed)


def _steps_apart(surface: Surface, x: Array, y: Array, others: Array, rim: Array, inner: Array) -> float:
    """How far `others` typically lie from the nodes of a `rim`, in steps from that to the `inner` line."""
    apart, step = (surface.distance(x[rim], y[rim], x[line], y[line]) for line in (others, inner))
    known = (step > 0) & np.isfinite(apart)
    return float(np.quantile(apart[known] / step[known], 0.75)) if known.any() else np.inf


def _folded(surface: Surface, x: Array, y: Array, number: Array, is_closed: bool) -> Array:
    """The last row of a tripolar grid faces itself, backwards, so that row is added once more."""
    if not (is_closed and surface.is_sphere):
        return number
    last, inner = number[-1, :-1], number[-2, :-1]
    mirrors = [np.roll(last[::-1], shift) for shift in range(-2, 3)]
    steps = [_steps_apart(surface, x, y, mirror, last, inner) for mirror in mirrors]
    mirror = mirrors[int(np.argmin(steps))]
    return np.vstack([number, np.append(mirror, mirror[0])]) if min(steps) < _SEAM else number


def _mapping_of(variable: Any) -> Any:
    for other in variable.group().variables.values():
        if attribute(other, "grid_north_pole_latitude") and attribute(other, "grid_north_pole_longitude"):
            return other
    raise InputError(f"{variable.name} lies on a rotated grid, but no grid mapping gives its pole")


def _unrotated(lon: Array, lat: Array, mapping: Any) -> tuple[Array, Array]:
    """True longitudes and latitudes, from those about the pole of a CF rotated_latitude_longitude mapping."""
    names = "grid_north_pole_longitude", "grid_north_pole_latitude", "north_pole_grid_longitude"
    pole_lon, pole_lat, turn = (np.radians(float(attribute(mapping, name) or 0)) for name in names)
    ring, axial = np.cos(np.radians(lat)) * np.exp(1j * (np.radians(lon) - turn)), np.sin(np.radians(lat))
    ring, axial = (
        np.sin(pole_lat) * ring.real - np.cos(pole_lat) * axial + 1j * ring.imag,
        np.cos(pole_lat) * ring.real + np.sin(pole_lat) * axial,
    )
    return np.degrees(np.angle(-ring * np.exp(1j * pole_lon))), np.degrees(np.arctan2(axial, np.abs(ring)))


def _on_mesh(variable: Any, model: Surface) -> Nodes | None:
    """Values on faces or edges are interpolated in triangles between their centres, around each vertex."""
    file = variable.group()
    if mpas.recognises(file) and "nCells" in variable.dimensions:
        mesh = (content := mpas.read(file)).mesh
        surface = _surface_of(variable, model, content.geometry or _guessed(model, mesh.x, mesh.y))
        return Nodes(surface, ("nCells",), mesh.x, mesh.y, lambda: mesh.cells)
    if (net := net_of(file)) is None:
        return None
    surface = _surface_of(variable, model, net.geometry or _guessed(model, net.x, net.y))
    if net.periods != (None, None):
        surface = Surface(surface.geometry, *net.periods, surface.crs)
    if net.node_dimension in variable.dimensions:

        def cells() -> Array:
            return as_cells(faces := net.faces(), np.arange(len(faces)) + 1, net.x, net.y, surface)[0]

        return Nodes(surface, (net.node_dimension,), net.x, net.y, cells)
    if net.face_dimension in variable.dimensions:
        return _between_centres(net, "face", net.face_dimension, without_repeats(net.faces()), surface)
    if (name := attribute(net.topology, "edge_node_connectivity")) in file.variables:
        ends = find_variable(file, name)
        dimension = attribute(net.topology, "edge_dimension") or ends.dimensions[0]
        if dimension in variable.dimensions:
            pairs = net.indices(ends) if dimension == ends.dimensions[0] else net.indices(ends).T
            return _between_centres(net, "edge", dimension, pairs, surface)
    return None


def _between_centres(net: Net, kind: str, dimension: str, corners: Array, surface: Surface) -> Nodes:
    first, is_corner = corners[:, 0], corners >= 0
    offsets = np.where(
        is_corner, surface.offset(net.x[first, None], net.y[first, None], net.x[corners], net.y[corners]), 0
    )
    mean = offsets.sum(axis=1) / is_corner.sum(axis=1).clip(min=1)
    x, y = net.centres(kind) or surface.moved(net.x[first], net.y[first], mean)
    if x.shape != first.shape:
        raise InputError(f"the coordinates of the {kind}s do not fit the mesh")

    def cells() -> Array:
        member, vertex = np.nonzero(is_corner)[0], corners[is_corner]
        fans = [_fans(vertex, member, surface.offset(net.x[vertex], net.y[vertex], x[member], y[member]))]
        if kind == "edge":
            face, edge = net.edges_of_faces(corners)
            fans.append(_fans(face, edge, np.zeros(len(edge), dtype=complex)))
        return np.vstack(fans)

    radius = float(np.median(np.nan_to_num(np.abs(offsets)).max(axis=1)))
    return Nodes(surface, (dimension,), x, y, cells, least_size=radius)


def _fans(group: Array, member: Array, direction: Array) -> Array:
    """Triangles that fill the ring of each group's members. A group of one or two gives a triangle with no area."""
    order = np.lexsort([np.angle(direction), group])
    group, member = group[order], member[order]
    first, last = np.searchsorted(group, group), np.searchsorted(group, group, side="right") - 1
    here = np.arange(len(group))
    wanted = ((first < here) & (here < last)) | ((here == last) & (last - first < 2))
    return np.column_stack([member[first], member, member[np.minimum(here + 1, last)]])[wanted]


def _at_points(dimension: str, x: Array, y: Array, surface: Surface) -> Nodes:
    """Points such as stations or a reduced Gaussian grid, joined by their Delaunay triangles."""

    def cells() -> Array:
        placed = np.flatnonzero(np.isfinite(x + y))
        points = surface.offset(x[placed[0]], y[placed[0]], x[placed], y[placed])
        if surface.is_sphere and np.abs(points).max() > _MOST_OF_THE_GLOBE:
            return placed[ConvexHull(surface.embedded(x[placed], y[placed])[:, :3]).simplices]
        return placed[triangles_of(points)]

    return Nodes(surface, (dimension,), x, y, cells)
