"""A picture of a mesh: its depths or cell sizes, its edges, its named boundaries and its faults."""

import cmocean
import numpy as np
from matplotlib.figure import Figure

from fvpetsc.arrays import Array
from fvpetsc.mesh.checks import faults
from fvpetsc.mesh.formats.boundaries import named_boundaries
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.output.plots.canvas import Canvas

_MOST_EDGES_TO_DRAW = 400_000
_COLOURS = ["#d62728", "#ff7f0e", "#e377c2", "#9467bd", "#1f77b4", "#8c564b", "#17becf", "#bcbd22"]


def mesh_figure(mesh: Mesh, name: str) -> Figure:
    canvas = Canvas(mesh)
    figure, axes = canvas.figure(f"{name}: {len(mesh.x):,} vertices, {len(mesh.cells):,} cells")
    if mesh.depth is not None and np.ptp(mesh.depth) > 0:
        canvas.colour(axes, mesh.depth, "node", "depth (m)", cmap=cmocean.cm.deep)
    else:
        size = np.sqrt(np.abs(mesh.shapes.area))
        canvas.colour(axes, size, "face", "cell size (m)", cmap="Blues", vmin=0, vmax=1.5 * size.max())

    def draw(pairs: Array, **style: object) -> None:
        axes.add_collection(canvas.lines(pairs, **style))

    if (count := len(mesh.edges.vertices)) <= _MOST_EDGES_TO_DRAW:
        draw(mesh.edges.vertices, colors="0.15", linewidths=min(25 / np.sqrt(count), 0.5), alpha=0.7)
    shown = [boundary for boundary in named_boundaries(mesh) if not boundary.names[0].startswith("land_")]
    for boundary, colour in zip(shown, _COLOURS, strict=False):
        label = boundary.names[0] + " (open)" * (boundary.is_open and "open" not in boundary.names[0])
        draw(boundary.pairs, colors=colour, linewidths=2.5, label=label, zorder=4 + boundary.is_open, clip_on=False)
    if found := faults(mesh):
        vertices = np.concatenate([fault.vertices for fault in found])
        axes.plot(mesh.x[vertices], mesh.y[vertices], "x", color="red", label="faults", zorder=6, clip_on=False)
    if shown or found:
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
