"""Draws fields on a mesh."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from fvpetsc.arrays import Array
from fvpetsc.mesh.edges import Edges
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.mesh.surface import Geometry

Pictures = Iterator[tuple[str, Figure]]

LAND = "#e4dfd3"


def filled(values: Any) -> Array:
    """Values from a netCDF file, with NaN for the missing ones."""
    return np.ma.filled(values, np.nan)


class Canvas:
    """A mesh as triangles, without the cells that cross a seam."""

    def __init__(self, mesh: Mesh) -> None:
        self.x, self.y, self.cells, self.is_sphere = mesh.x, mesh.y, mesh.cells, mesh.surface.is_sphere
        quads = np.flatnonzero(self.cells[:, 3:] >= 0)
        triangles = np.vstack([self.cells[:, :3], self.cells[quads][:, [0, 2, -1]]])
        self._periods = mesh.periodic_x or (360 if self.is_sphere else np.inf), mesh.periodic_y or np.inf
        whole = self._is_whole(triangles)
        self.triangles = triangles[whole]
        self._cell_of_triangle = np.concatenate([np.arange(len(self.cells)), quads])[whole]

    @classmethod
    def of(cls, file: Any) -> "Canvas":
        """That of the mesh in an open output file."""
        x, y, cells = filled(file["node_x"][:]), filled(file["node_y"][:]), np.ma.filled(file["face_nodes"][:], -1)
        geometry: Geometry = "sphere" if file["node_x"].units.startswith("degree") else "plane"
        periodic_x, periodic_y = (getattr(file["mesh"], name, None) for name in ("periodic_x", "periodic_y"))
        return cls(Mesh(x, y, cells, geometry=geometry, periodic_x=periodic_x, periodic_y=periodic_y))

    def lines(self, pairs: Array, **style: Any) -> LineCollection:
        """The edges between pairs of vertices."""
        pairs = pairs[self._is_whole(pairs)]
        return LineCollection(np.stack([self.x[pairs], self.y[pairs]], axis=-1), **style)

    def figure(self, title: str) -> tuple[Figure, Any]:
        stretch = 1 / np.cos(np.radians(np.clip((self.y.min() + self.y.max()) / 2, -70, 70))) if self.is_sphere else 1
        shape = np.ptp(self.y) * stretch / np.ptp(self.x)
        figure = Figure(figsize=(9, np.clip(7.2 * shape + 1, 3, 9)), layout="compressed")
        axes = figure.add_subplot(title=title, facecolor=LAND)
        labels = ("longitude (°E)", "latitude (°N)") if self.is_sphere else ("x (m)", "y (m)")
        axes.set(xlabel=labels[0], ylabel=labels[1], aspect=stretch if 0.08 < shape < 12 else "auto")
        axes.set(xlim=(self.x.min(), self.x.max()), ylim=(self.y.min(), self.y.max()))
        edges = Edges.of(self.cells)
        axes.add_collection(self.lines(edges.vertices[edges.cell_count == 1], colors="0.25", lw=0.5, zorder=3))
        return figure, axes

    def triangulation(self, keep: Array | slice = slice(None)) -> Triangulation:
        return Triangulation(self.x, self.y, self.triangles[keep])

    def colour(self, axes: Any, values: Array, location: str, label: str, **style: Any) -> None:
        if location == "node":
            image = axes.tripcolor(self.triangulation(), values, shading="gouraud", **style)
        else:
            image = axes.tripcolor(self.triangulation(), facecolors=values[self._cell_of_triangle], **style)
        axes.figure.colorbar(image, label=label, shrink=0.85)

    def on_nodes(self, values: Array, location: str) -> Array:
        if location == "node":
            return values
        cell, _ = np.nonzero(self.cells >= 0)
        total = np.zeros(len(self.x), dtype=values.dtype)
        np.add.at(total, self.cells[self.cells >= 0], values[cell])
        return total / np.bincount(self.cells[self.cells >= 0])

    def _is_whole(self, vertices: Array) -> Array:
        spans = np.ptp(self.x[vertices], axis=1), np.ptp(self.y[vertices], axis=1)
        return (spans[0] < self._periods[0] / 2) & (spans[1] < self._periods[1] / 2)
