"""Where the values of a variable lie, whatever the kind of its grid, and their way from there to a model's places."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets import coordinates, projection
from fvpetsc.files.datasets.grid import Grid
from fvpetsc.files.datasets.netcdf import attribute
from fvpetsc.files.datasets.nodes import Nodes
from fvpetsc.inputs.bilinear import Bilinear
from fvpetsc.inputs.cellwise import Cellwise
from fvpetsc.inputs.curvilinear import curvilinear_nodes
from fvpetsc.inputs.source import Hole, Remark
from fvpetsc.inputs.unstructured import nodes_in_file, scattered_nodes
from fvpetsc.mesh.surface import Geometry, Surface

Reader = Callable[..., Array]
"""Gives the values in a window, with NaN on land. A window is rows and columns of a `Grid`, or some of `Nodes`."""


class Layout(NamedTuple):
    points: Grid | Nodes
    surface: Surface
    """That of the file's coordinates."""

    def is_like(self, other: "Layout") -> bool:
        mine, theirs = self._arrays(), other._arrays()
        return len(mine) == len(theirs) and all(
            np.array_equal(a, b, equal_nan=True) for a, b in zip(mine, theirs, strict=True)
        )

    def _arrays(self) -> list[Array]:
        x, y = self.points.x, self.points.y
        return [x, y] if isinstance(self.points, Nodes) else [x.values, y.values, x.in_file, y.in_file]

    def read(self, variable: Any, at: Mapping[str, int], *window: Array) -> Array:
        """`at` gives the index along the other dimensions."""
        if isinstance(self.points, Nodes):
            return self.points.read(variable, window[0], at)
        return self.points.read(variable, window[0], window[1], at)

    def picked(self, whole: Array, *window: Array) -> Array:
        """The values in a window, of an array along the layout's `dimensions`."""
        if isinstance(grid := self.points, Nodes):
            return whole.ravel()[window[0]]
        return whole[np.ix_(grid.y.in_file[window[0]], grid.x.in_file[window[1]])]

    def own_positions(self, model: Surface, x: Array, y: Array) -> tuple[Array, Array]:
        """A model's places in the coordinates of the file."""
        if self.surface.is_sphere:
            return model.geographic(x, y)
        if self.surface.crs is None or not model.is_on_earth:
            return x, y
        system = projection.GEOGRAPHIC if model.is_sphere or model.crs is None else model.crs
        return projection.transformed(x, y, system, self.surface.crs)


def layout_of(variable: Any, model: Surface) -> Layout | None:
    """None if the variable has no horizontal extent. Coordinates with no units are degrees if they can be."""

    def surface_of(geometry: Geometry | None, x: Array, y: Array) -> Surface:
        if geometry is None:
            may_be_degrees = not ((np.abs(x) > 1000).any() or (np.abs(y) > 100).any())
            geometry = "sphere" if model.is_on_earth and may_be_degrees else "plane"
        return surface_for(geometry, _crs_of(variable) if geometry == "plane" and model.is_on_earth else None, model)

    if on_mesh := nodes_in_file(variable, surface_of):
        return Layout(*on_mesh)
    if (found := coordinates.horizontal_coordinates(variable, model.is_on_earth)) is None:
        return None
    x, y = found
    plane = {*coordinates.plane_of(x), *coordinates.plane_of(y)}
    if all(
        size == 1 or name not in plane or "time" in name.lower()
        for name, size in zip(variable.dimensions, variable.shape, strict=True)
    ):
        return None
    if (in_degrees := coordinates.is_in_degrees(x)) is None:
        surface = surface_of(None, *map(coordinates.horizontal_values, found))
    else:
        surface = surface_of("sphere" if in_degrees else "plane", np.zeros(0), np.zeros(0))
    if len(plane) == 1:
        nodes = scattered_nodes(
            plane.pop(), coordinates.horizontal_values(x), coordinates.horizontal_values(y), surface
        )
        return Layout(nodes, surface)
    grid = (
        None
        if coordinates.is_rotated(x)
        else Grid.between(x, y, surface.is_sphere, surface.periodic_x, surface.periodic_y)
    )
    if grid is not None and x.ndim > 1 and any(name.startswith("xi_") for name in plane):
        # A ROMS grid may be turned by right angles, and its vectors with it.
        grid = grid if grid.x.dimension.startswith("xi_") and grid.x.in_file[0] < grid.x.in_file[1] else None
    return Layout(grid or curvilinear_nodes(variable, x, y, surface), surface)


def surface_for(geometry: Geometry, crs: str | None, model: Surface) -> Surface:
    """The surface of a file's coordinates, which must be comparable with a model's."""
    if geometry == "sphere" and not model.is_on_earth:
        raise InputError("its grid is in degrees, but the mesh lies on the plane; mesh.crs places that on the Earth")
    if geometry == "plane" and model.is_sphere and crs is None:
        raise InputError("its grid is in metres, but the mesh lies on the sphere, and no grid mapping relates the two")
    is_the_models = geometry == model.geometry and (geometry == "sphere" or crs in (None, model.crs))
    return model if is_the_models else Surface(geometry, crs=crs)


def _crs_of(variable: Any) -> str | None:
    others = variable.group().variables
    for other in others.values():
        if own := attribute(other, "fvpetsc_crs"):
            return own
    return projection.grid_mapping_of(variable.group(), [variable])


class Interpolation:
    """Brings values in a layout to places of a model. The result does not depend on the number of ranks."""

    def __init__(self, layout: Layout, model: Surface, x: Array, y: Array) -> None:
        self.layout, points = layout, layout.points
        self.x, self.y = at = layout.own_positions(model, x, y)
        self._scheme = Bilinear(points, *at) if isinstance(points, Grid) else Cellwise(points, layout.surface, *at)

    def __call__(self, levels: Sequence[Reader]) -> Array:
        """Values as (place, level), for levels from the top down."""
        return self._scheme(levels)

    @property
    def beyond(self) -> Remark:
        """Of the place that lies farthest outside a coast."""
        return self._scheme.beyond if isinstance(self._scheme, Cellwise) else Remark()

    @property
    def hole(self) -> Hole:
        """In the values of the last call."""
        return self._scheme.hole
