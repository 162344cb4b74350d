"""The vorticity of a double gyre with and without threefold viscosity on triangles.

usage: ./run_mpi.sh exec python validation/double_gyre.py OUTPUT

This is the example, after section 3.4 of Danilov & Androsov (2015), cut to a few core-minutes: the basin is a
third as wide, with the same cells, and gravity is 1 m/s². Two runs of ten days branch from one spin-up.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.output.plots.canvas import Canvas

CASE = Path(__file__).parent.parent / "examples" / "double_gyre" / "case.toml"
EAST, SOUTH, NORTH, RIM = 10.08, 34.96, 45.04, 0.56
BOXES = [
    [[0, SOUTH], [RIM, NORTH]],
    [[EAST - RIM, SOUTH], [EAST, NORTH]],
    [[0, SOUTH], [EAST, SOUTH + RIM]],
    [[0, NORTH - RIM], [EAST, NORTH]],
    [[0, 38.9], [6, 41.1]],
]
SMALLER = {
    "mesh.x": [0, EAST],
    "mesh.y": [SOUTH, NORTH],
    "mesh.nx": 36,
    "mesh.ny": 36,
    "mesh.patches": [{"factor": 4, "region": box} for box in BOXES],
    "model.gravity": 1.0,
    "forcing.wind_stress.x": f"-0.1 * cos(2 * pi * (lat - {SOUTH}) / {NORTH - SOUTH})",
}


def run(folder: Path, factor: float, settings: dict) -> fv.ShallowWater:
    viscosity = [fv.Harmonic("maximum(50 - 20 * lon, 10)"), fv.Biharmonic(3e9, 6800, triangle_factor=factor)]
    changes = SMALLER | {"model.viscosity": viscosity, "output.directory": folder} | settings
    simulation = fv.load_case(CASE, changes, overwrite=True)
    simulation.run()
    return simulation.model


def roughness(model: fv.ShallowWater, vorticity: np.ndarray) -> tuple[float, float]:
    """The rms of the vorticity less the mean of its neighbours, at the inner vertices of triangles and of the rest."""
    mesh = model.mesh
    values, ends = vorticity[mesh.vertices.index], mesh.edge_vertices
    excess = values - np.bincount(ends.ravel(), values[ends[:, ::-1]].ravel()) / np.bincount(ends.ravel())
    inner = (np.abs(mesh.vertices.x - EAST / 2) < EAST / 2 - 0.3) & (np.abs(mesh.vertices.y - 40) < EAST / 2 - 0.3)
    on_triangles = np.isin(np.arange(len(values)), mesh.cell_vertices[mesh.shapes.is_triangle])
    return tuple(np.sqrt(np.mean(excess[inner & part] ** 2)) for part in (on_triangles, ~on_triangles))


output = Path(sys.argv[1]).resolve()
run(output / "spin_up", 3, {"time.duration": "90 d"})
figure = Figure(figsize=(10, 5.2), layout="constrained")
for axes, factor in zip(figure.subplots(1, 2, sharey=True), (1, 3), strict=True):
    model = run(
        output / f"factor_{factor}", factor, {"time.duration": "10 d", "time.from_checkpoint": output / "spin_up"}
    )
    with netCDF4.Dataset(output / f"factor_{factor}" / "fields.nc") as file:
        canvas, vorticity = Canvas.of(file), file["vorticity"][-1].data
    on_triangles, on_quads = roughness(model, vorticity)
    speed = np.abs(model.velocity.vectors).max()
    print(f"factor {factor}: roughness {on_triangles:.2e}/s on triangles, {on_quads:.2e}/s on quads; {speed:.2f} m/s")
    image = axes.tripcolor(canvas.triangulation(), 1e6 * vorticity, shading="gouraud", cmap="RdBu_r", vmin=-8, vmax=8)
    axes.set(
        title=f"triangle_factor = {factor}", aspect=1.3, xlabel="longitude (°E)", xlim=(0, EAST), ylim=(SOUTH, NORTH)
    )
figure.colorbar(image, ax=figure.axes, label="vorticity (10⁻⁶/s)")
figure.savefig(output / "double_gyre.png", dpi=80)
