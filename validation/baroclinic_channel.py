"""The channel of Danilov (2012), section 5.1, with each of its schemes for the momentum.

MC spins the eddies up. From its state each scheme runs over the same days, with the paper's coefficients and the
viscosity on jumps. The A-grid runs from the start. The script prints the energy and the noise in w of each run, or the
day on which it fails, and draws DIR/ocean_channel.png. Runs that DIR holds already are resumed or kept.

usage: ./run_mpi.sh validation/baroclinic_channel.py DIR [--width DEGREES] [--days 150 180]
"""

import argparse
import json
from contextlib import suppress
from pathlib import Path

import cmocean
import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.parallel import world
from fvpetsc.results.plots.canvas import Canvas

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("folder", type=Path, metavar="DIR")
parser.add_argument("--width", type=int, default=10, help="the paper has 20, at the same resolution")
parser.add_argument("--days", type=float, nargs=2, default=[150, 180], help="of the spin-up, and of each branch")
arguments, _ = parser.parse_known_args()
folder, case = arguments.folder.resolve(), Path(__file__).parents[1] / "examples/baroclinic_channel/case.toml"
days = arguments.days


def branch(scheme: str, biharmonic: float, leith: float = 0, **keys: object) -> dict[str, object]:
    viscosity = [{"type": "biharmonic", "coefficient": biharmonic, "reference_size": 14142}]
    viscosity += [{"type": "modified-leith", "coefficient": leith}] * (leith > 0)
    keys = {"momentum_advection": scheme, "viscosity": viscosity} | keys
    start = {"time.from_checkpoint": folder / "spin-up", "time.duration": 86400 * days[1]}
    return start | {f"model.{key}": value for key, value in keys.items()}


RUNS = {
    "spin-up": {"time.duration": 86400 * days[0]},
    "MC": branch("scalar-volumes", 0.8e10),
    "MA": branch("upwind", 1e10, 0.5, flux_form=True),
    "MB": branch("reprojected", 1e10),
    "MD": branch("vector-invariant", 1e10, 0.5),
    # A vertex's control volume is as large as two triangles.
    "A-grid": {
        "model.grid": "a-grid",
        "model.viscosity": [{"type": "harmonic", "coefficient": 100, "reference_size": 2e4}],
        "time.duration": 86400 * sum(days),
    },
}
common = {
    "mesh.x": [0, arguments.width],
    "mesh.nx": 6 * arguments.width,
    "time.step": "auto",
    "output.checkpoint.every": "10 d",
}


def status(name: str) -> str | None:
    summary = folder / name / "summary.json"
    return json.loads(summary.read_text())["status"] if summary.exists() else None


for name, settings in RUNS.items():
    if status(name) not in ("completed", "failed"):
        with suppress(fv.RunError):
            fv.load_case(case, common | settings | {"output.directory": folder / name}, resume=bool(status(name))).run()

if world.rank == 0:
    level, roughness, shown = {}, {}, ["A-grid", "MC", "MB", "MA", "MD"]
    figure = Figure(figsize=(11, 7), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[2, 3])
    energy = top.add_subplot(xlabel="time (days)", ylabel="mean of u² + v² (m²/s²)")
    energy.axhline(0.11, color="0.5", ls=":", label="the paper's reference")
    panels = dict(zip(shown, bottom.subplots(1, len(shown), sharey=True), strict=True))
    for name in RUNS:
        table = np.genfromtxt(folder / name / "diagnostics.csv", delimiter=",", names=True)
        times, squared = table["time"] / 86400, 2 * table["kinetic_energy"] / (1025 * table["volume"])
        energy.plot(times, squared, label=name)
        ending = f"{name}, {'fails on day' if status(name) == 'failed' else 'day'} {times[-1]:.0f}"
        print(ending)
        if len(settled := squared[times >= days[0] + days[1] / 4]):
            level[name] = settled.mean()
            print(f"  u² + v² after a quarter of the branches' days: {level[name]:.3f} ± {settled.std():.3f} m²/s²")
        if name not in panels:
            continue
        with netCDF4.Dataset(folder / name / ("failure.nc" if status(name) == "failed" else "fields.nc")) as file:
            triangles = Canvas.of(file).triangulation()
            w = np.ma.filled(file["w"][-1, np.abs(np.abs(file["interface"][:]) - 100).argmin()], 0)
        # Medians, since a failure is local.
        size = np.median(np.abs(w))
        roughness[name] = np.median(np.abs(np.diff(w[triangles.edges]))) / size
        print(f"  median |w| near 100 m: {1e3 * size:.3f} mm/s; its jump along an edge: {roughness[name]:.2f} of that")
        axes = panels[name]
        image = axes.tripcolor(triangles, 1e3 * w, shading="gouraud", cmap=cmocean.cm.balance, vmin=-0.1, vmax=0.1)
        axes.set(title=ending, aspect=1.26, xlim=(0, triangles.x.max()), ylim=(30, 45))
    energy.legend(ncols=2)
    bottom.colorbar(image, ax=bottom.axes, label="w near 100 m (mm/s)", shrink=0.8)
    figure.savefig(folder / "ocean_channel.png", dpi=85)
    failed = [name for name in RUNS if status(name) == "failed"]
    assert not failed, f"the paper's runs are stable, but {failed} are not"
    assert max(level.values()) < 0.11, "the eddies should be below the paper's reference"
    assert level["MA"] < level["MC"] < level["A-grid"], "that is the order of the paper's figure 4"
    assert roughness["MC"] < roughness["MA"], "its figure 5 has bands in w with MA"
    assert max(roughness.values()) < 1, "w should be smooth; white noise would give 1.4"
