"""A picture of a mesh: its depths or cell sizes, its edges, its named boundaries and its faults."""

from itertools import cycle

import cmocean
import numpy as np
from matplotlib.figure import Figure

from fvpetsc.mesh.checks import faults
from fvpetsc.mesh.formats.boundaries import named_boundaries
from fvpetsc.mesh.mesh import Mesh
from fvpetsc.results.plots.canvas import Canvas

_MOST_EDGES_TO_DRAW = 400_000
_COLOURS = ["#d62728", "#ff7f0e", "#e377c2", "#9467bd", "#1f77b4", "#8c564b", "#17becf", "#bcbd22"]


def mesh_figure(mesh: Mesh, name: str) -> Figure:
    is_open = np.zeros(len(mesh.x), dtype=bool)
    for boundary_name in mesh.open_boundaries:
        is_open[mesh.boundaries[boundary_name]] = True
    canvas = Canvas(mesh, is_open)
    figure, axes = canvas.figure(f"{name}: {len(mesh.x):,} vertices, {len(mesh.cells):,} cells")
    if mesh.depth is not None and np.ptp(mesh.depth) > 0:
        canvas.colour(axes, mesh.depth, "node", "depth (m)", cmap=cmocean.cm.deep)
    else:
        size = np.sqrt(np.abs(mesh.shapes.area))
        canvas.colour(axes, size, "face", "cell size (m)", cmap="Blues", vmin=0, vmax=1.5 * size.max())

    if (count := len(mesh.edges.vertices)) <= _MOST_EDGES_TO_DRAW:
        canvas.lines(
            axes, mesh.edges.vertices, zorder=2.5, colors="0.15", linewidths=min(25 / np.sqrt(count), 0.5), alpha=0.7
        )
    shown = [boundary for boundary in named_boundaries(mesh) if not boundary.names[0].startswith("land_")]
    for boundary, colour in zip(shown, cycle(_COLOURS)):
        label = boundary.names[0] + " (open)" * (boundary.is_open and "open" not in boundary.names[0])
        canvas.lines(
            axes, boundary.pairs, colors=colour, linewidths=2.5, label=label, zorder=4 + boundary.is_open, clip_on=False
        )
    if found := faults(mesh):
        vertices = np.concatenate([fault.vertices for fault in found])
        canvas.mark(axes, mesh.x[vertices], mesh.y[vertices], "x", color="red", label="faults", zorder=6, clip_on=False)
    if shown or found:
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
