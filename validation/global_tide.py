"""Global tides on the mesh of ADCIRC's test suite, against the FES atlas in deep water.

usage: ./run_mpi.sh exec python validation/global_tide.py FOLDER ATLASES OUTPUT [imported] [eight] [slopes]

FOLDER holds ADCIRC's fort.13, fort.14, fort.15 and fort.24, and ATLASES holds M2_tide.nc, M2_radial.nc and so on.
"imported" is ADCIRC's M2 case as it stands. "eight" has eight constituents, with the loading from the atlas's load
tides. "slopes" is the M2 with the drag from the bed's slopes in place of fort.13. Each takes a few core-minutes.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.cli.main import main
from fvpetsc.forcing.tides.constants import complex_amplitude
from fvpetsc.forcing.tides.constituents import Phasors
from fvpetsc.results.plots.canvas import Canvas

folder, atlases, output = (Path(word).resolve() for word in sys.argv[1:4])
wanted = sys.argv[4:] or ["imported", "eight", "slopes"]

ADCIRC = 0.094 / 0.267
"""The error of its own M2, as a part of the atlas's rms."""
EIGHT = ["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1"]
LOAD_TIDES = {name: {"file": atlases / f"{name}_radial.nc"} for name in EIGHT}
RUNS = {
    "imported": ({}, ["M2"]),
    "eight": (
        {
            "forcing.tidal_potential": {"constituents": EIGHT, "load_tide": LOAD_TIDES},
            "time.tidal_arguments": {},
            "forcing.ramp": "2 d",
            "time.duration": "22 d",
            "output.harmonics": {"constituents": ["M2", "S2", "K1", "O1"], "start": "7 d", "also_fitted": []},
        },
        ["M2", "S2", "K1", "O1"],
    ),
    "slopes": (
        {
            "model.internal_tide_drag": {"buoyancy_frequency": "5.24e-3 * exp(z / 1300)"},
            "forcing.ramp": "2 d",
            "time.duration": "8 d",
            "output.harmonics": {"constituents": ["M2"], "start": "7 d"},
        },
        ["M2"],
    ),
}


def atlas(name, simulation, rows):
    """The constants that the run's own analysis would find in the atlas's tide, with those that it cannot part."""
    clock, analysis = simulation.clock, simulation.output.harmonics
    forced, times = (
        simulation.model.options.forcing.tidal_potential.constituents,
        np.arange(analysis.start, clock.duration, 1800),
    )
    fitted, given = (np.array(list(map(Phasors(names, clock), times))) for names in (analysis.constituents, forced))
    shares = np.linalg.lstsq(fitted, given, rcond=None)[0][analysis.constituents.index(name)]
    points = simulation.model.mesh.vertices
    return shares @ [fv.Constituent(file=atlases / f"{other}_tide.nc").at(other, points, rows) for other in forced]


def draw(canvas, ours, error):
    figure = Figure(figsize=(11, 2.9), layout="constrained")
    panels = (ours, "M2 amplitude (m)", 1.2), (error, "its complex difference from the atlas (m)", 0.4)
    for axes, (values, title, most) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        known = canvas.triangulation(np.isfinite(values[canvas.triangles]).all(axis=1))
        figure.colorbar(axes.tripcolor(known, np.nan_to_num(values), shading="gouraud", vmin=0, vmax=most))
        axes.set(title=title)
    figure.savefig(output / "global_tide.png", dpi=80)


assert main(["import", "adcirc", str(folder), str(output), "--overwrite"]) == 0
misses = []
for run in wanted:
    settings, scored = RUNS[run]
    simulation = fv.load_case(output / "case.toml", settings | {"output.directory": output / run}, overwrite=True)
    simulation.run()
    model, points = simulation.model, simulation.model.mesh.vertices
    deep = np.flatnonzero((model.depth > 1000) & (np.abs(points.y) < 66))
    with netCDF4.Dataset(output / run / "harmonics.nc") as file:
        for name in scored:
            tide = complex_amplitude(file[f"{name}_amplitude"][:].data, file[f"{name}_phase"][:].data)
            known, area = atlas(name, simulation, deep), model.mesh.dual_area[deep]
            miss = tide[points.index[deep]] - known
            signal, error = (np.average(np.abs(z) ** 2 / 2, weights=area) ** 0.5 for z in (known, miss))
            print(f"{run}, {name}: rms error {error:.4f} m; the atlas's rms is {signal:.4f} m")
            misses += [f"{run} {name}"] * (not error < ADCIRC * signal)
            if run == "imported":
                on_mesh = np.full(len(tide), np.nan)
                on_mesh[points.index[deep]] = np.abs(miss)
                draw(Canvas.of(file), np.abs(tide), on_mesh)
assert not misses, f"worse than ADCIRC's M2: {misses}"
