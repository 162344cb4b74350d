"""The noise that a wave leaves on triangles, with and without the filter: Danilov & Androsov (2015), section 3.1.

usage: ./run_mpi.sh exec python validation/mixed_channel.py PICTURE
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.mesh.shapes import closed

CASE = Path(__file__).parent.parent / "examples" / "mixed_channel" / "case.toml"
# The wave does not reach the eastern half.
SHORTER = {"mesh.x": [0, 1112e3], "mesh.nx": 500}
MIXED = {"mesh.triangle_fraction": 0.4}
MESHES = {
    "mixed": MIXED,
    "displaced": MIXED | {"mesh.perturbation": 0.35},
    "triangles": {"mesh.cells": "triangles", "mesh.triangle_fraction": 0.5},
    "quads": {"mesh.cells": "quads", "mesh.triangle_fraction": 0.5},
}


def run(settings: dict) -> fv.ShallowWater:
    model = fv.load_case(CASE, SHORTER | settings).model
    fv.Simulation(model, 1e4, output=None).run()
    return model


def noise(model: fv.ShallowWater) -> float:
    """The root mean square of half the jump of the velocity across the inner edges west of 440 km."""
    left, right = model.mesh.edge_cells[~model.mesh.on_boundary & (model.mesh.edges.x < 440e3)].T
    return np.sqrt(np.mean(np.abs(model.velocity.vectors[left] - model.velocity.vectors[right]) ** 2)) / 2


def draw(axes, model: fv.ShallowWater, title: str) -> PolyCollection:
    mesh = model.mesh
    shown = (np.abs(mesh.cells.x - 330e3) < 155e3) & (np.abs(mesh.cells.y - 111e3) < 35e3)
    corners = np.column_stack([mesh.vertices.x, mesh.vertices.y])[closed(mesh.cell_vertices)[shown]] / 1e3
    cells = PolyCollection(corners, array=1e3 * model.velocity.values[shown, 0], cmap="RdBu_r", clim=(-10, 10), lw=0)
    axes.add_collection(cells)
    axes.set(xlim=(180, 480), ylim=(81, 141), aspect=1, title=title)
    return cells


if __name__ == "__main__":
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = dict(zip(MESHES, figure.subplots(2, 2, sharex=True, sharey=True), strict=False))
    found = {}
    for name, mesh in MESHES.items():
        for column, (label, viscosity) in enumerate([("no filter", {"model.viscosity": []}), ("filter", {})]):
            model = run(mesh | viscosity)
            crest = model.elevation.values.max()
            found[name, label] = noise(model), crest
            print(f"{name}, {label}: noise {1e3 * noise(model):.3f} mm/s, crest {crest:.4f} m")
            if name in panels:
                image = draw(panels[name][column], model, f"{name}, {label}")
    figure.colorbar(image, ax=figure.axes, label="u (mm/s)")
    figure.supxlabel("km")
    figure.savefig(sys.argv[1], dpi=90)
    for name in ("mixed", "displaced", "triangles"):
        assert found[name, "filter"][0] < found[name, "no filter"][0] / 20, f"the filter leaves noise on {name}"
    for case, (_, crest) in found.items():
        assert abs(crest / found["quads", "no filter"][1] - 1) < 0.005, f"{case} changes the crest"
