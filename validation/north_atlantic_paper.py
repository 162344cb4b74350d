"""The North Atlantic of Danilov (2012), section 5.2: a year on the cell-vertex grid and 90 days on the A-grid.

It prints the transport of the Florida Strait, the height step across the Gulf Stream and the speed of each run, and
draws DIR/ocean_atlantic.png. Runs that DIR holds already are resumed or kept. It asserts what the paper finds: both
runs are stable, and have a Gulf Stream. The paper gives no transport; north_atlantic.py holds that to observations.

usage: ./run_mpi.sh validation/north_atlantic_paper.py DIR [--days 365 90]
"""

import argparse
import json
from pathlib import Path

import cmocean
import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.parallel import world
from fvpetsc.results.circulation import OceanOutput
from fvpetsc.results.plots.canvas import Canvas

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("folder", type=Path, metavar="DIR")
parser.add_argument("--days", type=float, nargs=2, default=[365, 90], help="on the cell-vertex grid and the A-grid")
arguments, _ = parser.parse_known_args()
folder, example = arguments.folder.resolve(), Path(__file__).parents[1] / "examples/north_atlantic"

# The paper scales both with the area of a triangle, which is half a vertex's control volume.
A_GRID_VISCOSITY = [
    {"type": "harmonic", "coefficient": "200 * max(1, 2 - abs(lat) / 7)", "reference_size": 2e4},
    {"type": "modified-leith", "coefficient": 0.5 / 2**1.5},
]
RUNS = {"cell-vertex": {}, "a-grid": {"model.grid": "a-grid", "model.viscosity": A_GRID_VISCOSITY}}
for (name, settings), days in zip(RUNS.items(), arguments.days, strict=True):
    summary = folder / name / "summary.json"
    if not (summary.exists() and '"status": "completed"' in summary.read_text()):
        settings = settings | {"time.duration": 86400 * days, "output.directory": folder / name}
        fv.load_case(example / "paper.toml", settings, resume=summary.exists()).run()

if world.rank == 0:
    figure = Figure(figsize=(11, 6.8), layout="compressed")
    for name, row in zip(RUNS, figure.subplots(2, 3, sharex=True, sharey=True), strict=True):
        output, run = OceanOutput(folder / name), json.loads((folder / name / "summary.json").read_text())
        with netCDF4.Dataset(output.path) as file:
            canvas, elevation = Canvas.of(file), np.array(file["elevation"][-1])
        across = elevation[(abs(canvas.x + 70) < 0.5) & (abs(canvas.y - 37) < 3.5)]
        florida = output.transport((-80.5, 27), (-78.8, 27)) / 1e6
        speed = (run["steps"] - run["first_step"]) * run["time_step"] / 365 / run["seconds_stepping"]
        print(
            f"{name}, day {output.time / 86400:g}: Florida Strait {florida:.1f} Sv; "
            f"step at 70°W {np.ptp(across):.2f} m; {speed:.0f} years a day on "
            f"{run['ranks']} ranks"
        )
        assert abs(np.ptp(across) - 1) < 0.25, "the step across the stream should be near the observed metre"
        current = np.hypot(output.at_depth("u", 15), output.at_depth("v", 15))
        maps = {
            "elevation (m)": (elevation, cmocean.cm.balance, -1, 1),
            "speed at 15 m (m/s)": (canvas.on_nodes(current, output.field("u").location), cmocean.cm.speed, 0, 1),
            "stream function (Sv)": (output.barotropic_stream_function() / 1e6, cmocean.cm.balance, -60, 60),
        }
        for axes, (title, (values, colours, low, high)) in zip(row, maps.items(), strict=True):
            image = axes.tripcolor(canvas.triangulation(), values, shading="gouraud", cmap=colours, vmin=low, vmax=high)
            axes.set(
                title=f"{name}, day {output.time / 86400:g}\n{title}",
                facecolor="0.75",
                aspect=1.1,
                xlim=(-98, 20),
                ylim=(-28, 80),
            )
            figure.colorbar(image, shrink=0.8)
    figure.savefig(folder / "ocean_atlantic.png", dpi=90)
