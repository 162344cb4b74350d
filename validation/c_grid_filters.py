"""The diffusion of the filters, and the failure of EP1: Wolfram & Fringer (2013), table 1 and figure 6.

usage: validation/c_grid_filters.py PICTURE.png

A Gaussian with σ = 10 Δx is filtered ten times. K Δt / Δx² is half the growth of its second moments in one pass,
in x or in y, whichever is more. The Gaussian is the divergence, or a velocity towards the north-east whose moments are
weighted by the squared speed. That measure gives the paper's table, though its text speaks of principal values.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.arrays import as_pairs
from fvpetsc.models.ocean.grids.c_grid.filters import divergence_filter
from fvpetsc.models.staggered.grid import Product
from fvpetsc.operators import c_grid, shapiro

PASSES, SIGMA, HALF = 10, 10.0, 55
PAPER = {
    "ie1": (0.04, 0.07, 0.01, 0.2),
    "in1": (0.2, 0.5, 0.04, 0.8),
    "ie2": (3e-8, 7e-4, 2e-5, 7e-4),
    "in2": (4e-7, 5e-3, 3e-4, 0.003),
}


class Sheet:
    def __init__(self, cells):
        self.mesh = mesh = fv.distribute(fv.Disc(HALF, 1.0, cells) if cells != "equilateral" else lattice())
        self.centre, self.cells, self.edges = c_grid.circumcentres(mesh), fv.Space(mesh, "cell"), fv.Space(mesh, "edge")
        self.position, midpoint = mesh.cells.x + 1j * mesh.cells.y, mesh.edges.x + 1j * mesh.edges.y
        self.divergence = Product(c_grid.divergence(mesh), self.cells, self.edges)
        self.velocity = Product(c_grid.reconstruction(mesh, self.centre), fv.Space(mesh, "cell", 2), self.edges)
        self.source = c_grid.normal_components(mesh, SIGMA**2 * (1 - gaussian(midpoint)) / (midpoint.conj() + 1e-9))
        self.jet = c_grid.normal_components(mesh, (1 + 1j) * gaussian(midpoint))

    def diffusion(self, before, after):
        return np.abs(np.diag(self.moments(after) - self.moments(before))).max() / (2 * PASSES)

    def moments(self, values):
        weights, points = self.mesh.shapes.area * values, as_pairs(self.position)
        offsets = points - weights @ points / weights.sum()
        return (weights * offsets.T) @ offsets / weights.sum()

    def of_divergence(self, name):
        smoothing = shapiro.scalar_filter(self.mesh, "edge" if name[1] == "e" else "vertex", int(name[2]))
        before = gaussian(self.position)
        return self.diffusion(before, repeated(Product(smoothing, self.cells, self.cells), before))

    def of_velocity(self, name):
        options = {"levels": [0, 1], "divergence_filter": name, "filter_tolerance": 1e-9}
        options["filter_timescale"] = 0  # A step is one whole pass.
        model = fv.Ocean(self.mesh, grid="c-grid", **options)
        flow = model.layout.edges.filled(self.jet[:, None])
        smoothing = divergence_filter(model.layout, model.options, step=1.0)
        before = (self.velocity(flow.values[:, 0]) ** 2).sum(axis=1)
        for _ in range(PASSES):
            smoothing.apply(flow)
        return self.diffusion(before, (self.velocity(flow.values[:, 0]) ** 2).sum(axis=1))


def lattice():
    rows = 2 * round(HALF / 0.75**0.5)
    return fv.Rectangle(
        (-HALF, HALF), (-rows * 0.75**0.5 / 2, rows * 0.75**0.5 / 2), 2 * HALF, rows, cells="equilateral"
    )


def gaussian(position):
    return np.exp(-(np.abs(position) ** 2) / (2 * SIGMA**2))


def repeated(product, values):
    for _ in range(PASSES):
        values = product(values).copy()
    return values


sheets = {cells: Sheet(cells) for cells in ("equilateral", "unstructured")}
for name, published in PAPER.items():
    found = [measure(sheet, name) for measure in (Sheet.of_divergence, Sheet.of_velocity) for sheet in sheets.values()]
    print(f"| {name} | " + " | ".join(f"{a:.1g} ({b:.1g})" for a, b in zip(found, published, strict=True)) + " |")
    assert 0.8 < found[2] / published[2] < 1.2, f"{name} should diffuse the velocity as in the paper"
    if name[2] == "1":
        assert 0.7 < found[0] / published[0] < 1.3, f"{name} should diffuse the divergence as in the paper"
    else:
        assert all(ours <= theirs for ours, theirs in zip(found, published, strict=True)), f"{name} diffuses too much"

noises = {}
figure = Figure(figsize=(9.5, 5.8), layout="constrained")
for row, (cells, sheet) in zip(figure.subplots(2, 3), sheets.items(), strict=True):
    mesh, start = sheet.mesh, sheet.divergence(sheet.source).copy()
    explicit = Product(shapiro.perot_filter(mesh, sheet.centre, 1), sheet.edges, sheet.edges)
    fields = {
        "divergence": start,
        "after EP1": sheet.divergence(repeated(explicit, sheet.source)),
        "after IN2": repeated(Product(shapiro.scalar_filter(mesh, "vertex", 2), sheet.cells, sheet.cells), start),
    }
    smoothing = Product(shapiro.scalar_filter(mesh, "vertex", 2), sheet.cells, sheet.cells)
    for axes, (title, values) in zip(row, fields.items(), strict=True):
        noise = np.std((values - smoothing(values))[np.abs(sheet.position) < 3 * SIGMA])
        noises[cells, title] = noise
        print(f"{cells}, {title}: noise {noise:.1e}")
        image = axes.tripcolor(
            mesh.vertices.x, mesh.vertices.y, mesh.cell_vertices, values, cmap="RdBu_r", vmin=-1.2, vmax=1.2
        )
        axes.set(title=f"{cells}: {title}", xlim=(-30, 30), ylim=(-30, 30), aspect=1, xticks=[], yticks=[])
figure.colorbar(image, ax=figure.axes, shrink=0.7)
figure.savefig(sys.argv[1], dpi=70)
assert noises["unstructured", "after EP1"] > 10 * noises["unstructured", "divergence"], (
    "EP1 should fail, as in figure 6"
)
assert noises["unstructured", "after IN2"] < noises["unstructured", "divergence"], "IN2 should smooth"
