"""Turns the components of a vector from the axes of their file into those of a model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.files.datasets.components import Component
from fvpetsc.files.datasets.nodes import Nodes
from fvpetsc.inputs.curvilinear import x_directions
from fvpetsc.inputs.layout import Interpolation, Layout, Reader
from fvpetsc.inputs.locating import POLAR_LATITUDE
from fvpetsc.mesh.surface import Surface


def is_curvilinear(layout: Layout | None) -> bool:
    return layout is not None and isinstance(layout.points, Nodes) and len(layout.points.shape) == 2


def axes_differ(is_along_grid: bool, layout: Layout | None, model: Surface) -> bool:
    """Whether the components in a file differ from the model's."""
    if is_along_grid and layout is not None and (is_curvilinear(layout) or not layout.surface.is_sphere):
        return is_curvilinear(layout) or model.is_sphere or layout.surface.crs != model.crs
    return not model.is_sphere and model.is_on_earth


class Turning:
    """Makes of one component the vector that it adds, as x + iy in the model's axes.

    That vector is what is interpolated. Unlike the component, it keeps its sign across the fold of a tripolar grid.
    """

    def __init__(
        self, file: Any, component: Component, layout: Layout | None, model: Surface, x: Array, y: Array
    ) -> None:
        self._factor = model.east(x, y) * (1 if component.direction == "x" else 1j)
        self._directions = None
        if component.is_along_grid and layout is not None:
            if not layout.surface.is_sphere:
                self._factor *= np.conj(layout.surface.east(*layout.own_positions(model, x, y)))
            if isinstance(layout.points, Nodes) and is_curvilinear(layout):
                self._directions = x_directions(file, layout.points, layout.surface)

    def of_uniform(self, columns: Array) -> Array:
        return columns * self._factor[:, None]

    def __call__(self, to_places: Interpolation, readers: Sequence[Reader]) -> Array:
        nodes, directions = to_places.layout.points, self._directions
        if directions is None or not isinstance(nodes, Nodes):
            return self.of_uniform(to_places(readers))

        def vectors(read: Reader, pole: int, which: Array) -> Array:
            return read(which) * directions[which] * np.exp(1j * pole * np.radians(nodes.x[which]))

        # East and north swing around a pole, so near one the vectors are taken in the axes of its tangent plane.
        poles = np.sign(to_places.y) * (np.abs(to_places.y) > POLAR_LATITUDE) * to_places.layout.surface.is_sphere
        columns = np.zeros((len(poles), len(readers)), dtype=complex)
        for pole in np.unique(poles):
            turned = to_places([partial(vectors, read, pole) for read in readers])
            columns[poles == pole] = (turned * np.exp(-1j * pole * np.radians(to_places.x))[:, None])[poles == pole]
        return self.of_uniform(columns)
