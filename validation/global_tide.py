"""The global M2 tide from the tidal potential alone, against an atlas in deep water.

usage: ./run_mpi.sh exec python validation/global_tide.py FORT.14 ATLAS.nc OUTPUT
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import fvpetsc as fv
from fvpetsc.forcing.tide import complex_amplitude
from fvpetsc.output.plots.canvas import Canvas

mesh, output = fv.read_mesh(sys.argv[1], geometry="sphere"), Path(sys.argv[3])


def linear_rate(lon, lat):
    """C_d U / H for U = 0.3 m/s, and one day⁻¹ that stands for the loss to internal tides."""
    nearest = KDTree(mesh.surface.embedded(mesh.x, mesh.y)).query(mesh.surface.embedded(lon, lat), k=3)[1]
    return 0.0025 * 0.3 / mesh.depth[nearest].mean(axis=1) + 1 / 86400


figure = Figure(figsize=(13, 2.7), layout="constrained")
panels = figure.subplots(1, 3, sharey=True)
drags = {"quadratic drag": fv.QuadraticDrag(0.0025), "linear drag": fv.LinearDrag(linear_rate)}
for axes, (name, drag) in zip(panels[1:], drags.items(), strict=True):
    model = fv.ShallowWater(mesh, drag=drag, forcing={"tidal_potential": fv.TidalPotential(["M2"]), "ramp": "2 d"})
    folder = output / drag.type
    files = {"directory": folder, "harmonics": {"constituents": ["M2"], "start": "10 d"}}
    fv.Simulation(model, "12 d", output=files, overwrite=True).run()
    with netCDF4.Dataset(folder / "harmonics.nc") as file:
        canvas, tide = Canvas.of(file), complex_amplitude(file["M2_amplitude"][:].data, file["M2_phase"][:].data)

    points = model.mesh.vertices
    deep = np.flatnonzero((model.depth > 1000) & (np.abs(points.y) < 66))
    atlas = fv.Constituent(file=sys.argv[2]).at("M2", points, deep)
    ours, area = tide[points.index[deep]], model.mesh.dual_area[deep]
    signal, own, error = (np.average(np.abs(z) ** 2 / 2, weights=area) ** 0.5 for z in (atlas, ours, ours - atlas))
    correlation = np.average((ours * atlas.conj()).real / 2, weights=area) / (signal * own)
    print(
        f"{name}: rms error {error:.3f} m; rms {own:.3f} m, the atlas's {signal:.3f} m; correlation {correlation:.2f}"
    )
    axes.tripcolor(canvas.triangulation(), np.abs(tide), shading="gouraud", vmin=0, vmax=1.2)
    axes.set(title=name)

on_mesh = np.full(len(tide), np.nan)
on_mesh[points.index[deep]] = np.abs(atlas)
known = np.isfinite(on_mesh[canvas.triangles]).all(axis=1)
image = panels[0].tripcolor(canvas.triangulation(known), np.nan_to_num(on_mesh), shading="gouraud", vmin=0, vmax=1.2)
panels[0].set(title="atlas, where it is compared")
figure.colorbar(image, ax=panels, label="M2 amplitude (m)")
figure.savefig(output / "global_tide.png", dpi=75)
