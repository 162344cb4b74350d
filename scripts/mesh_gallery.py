"""Draws docs/images/mesh-generation.png from the North Sea example's bathymetry."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

import fvpetsc as fv

ROOT = Path(__file__).parent.parent
PICTURE = ROOT / "docs" / "images" / "mesh-generation.png"
SEA = {"file": ROOT / "examples" / "north_sea" / "bathymetry.nc", "outline": [(-3.5, 50.2), (9.5, 58.0)]}

SOURCES = {
    "a": fv.BathymetryTriangles(**SEA, resolution=40e3, relative_size="min(1, 0.25 + coast_distance / 2e5)"),
    "b": fv.BathymetryGrid(**SEA, resolution=20e3, patches=[{"region": [(4.5, 52.5), (9.5, 55.2)], "factor": 3}]),
    "c": fv.Rectangle((0, 14), (0, 14), 14, patches=[{"region": [(0, 5), (7, 9)], "factor": 4}]),
    "d": fv.Annulus(1, 4, 0.35, "unstructured"),
    "e": fv.BentChannel(1, 1.5, 6, inlet=2, outlet=2),
    "f": fv.Globe(1e6, "quads"),
}

figure = Figure(figsize=(11, 8.6), layout="constrained")
for letter, axes in figure.subplot_mosaic("aabb;aabb;cdef").items():
    source = SOURCES[letter]
    mesh = source.build()
    assert mesh.shapes.area.min() > 0, f"{source.type} has a folded cell"
    points, edges = np.column_stack([mesh.x, mesh.y]), mesh.edges.vertices
    if source.type == "globe":
        space = mesh.surface.embedded(mesh.x, mesh.y)[:, :3]
        view = space @ np.linalg.qr([[1, 0, 0], [0.7, 0, 1], [0.6, 1, 0]])[0]
        points, edges = view[:, 1:], edges[(view[edges, 0] < 0).all(axis=1)]
    elif mesh.surface.is_sphere:
        points[:, 0] *= np.cos(np.radians(54))
    axes.add_collection(LineCollection(points[edges], colors="0.15", linewidths=0.4))
    for name in mesh.open_boundaries:
        axes.add_collection(LineCollection(points[mesh.boundaries[name]], colors="tab:red", linewidths=2))
    axes.set(title=source.type, aspect="equal")
    axes.autoscale()
    axes.set_axis_off()
figure.savefig(PICTURE, dpi=100)
Image.open(PICTURE).convert("RGB").quantize(32, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)
