"""The channel of Danilov (2012), section 5.1: a year with MC and on the A-grid, then 90 days each of MA, MB and MD.

It prints the energy and the noise in w of each run, and draws DIR/ocean_channel.png. Runs that DIR holds already
are resumed or kept.

usage: ./run_mpi.sh validation/baroclinic_channel.py DIR [--width DEGREES] [--days 365 90]
"""

import argparse
from pathlib import Path

import cmocean
import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.analysis.circulation import OceanOutput
from fvpetsc.output.plots.canvas import Canvas
from fvpetsc.parallel import world

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("folder", type=Path, metavar="DIR")
parser.add_argument("--width", type=int, default=20, help="a narrower channel has the same resolution")
parser.add_argument("--days", type=float, nargs=2, default=[365, 90], help="of the first two runs, and of the others")
arguments, _ = parser.parse_known_args()
folder, case = arguments.folder.resolve(), Path(__file__).parents[1] / "examples/baroclinic_channel/case.toml"


def after_mc(scheme: str, leith: float) -> dict[str, object]:
    viscosity = [{"type": "biharmonic", "coefficient": 1e10, "reference_size": 14142}]
    viscosity += [{"type": "modified-leith", "coefficient": leith}] * (leith > 0)
    # MA is unstable at the 30 min of the first year.
    start = {"time.from_checkpoint": folder / "MC", "time.duration": 86400 * arguments.days[1], "time.step": "20 min"}
    return {"model.momentum_advection": scheme, "model.viscosity": viscosity, **start}


RUNS = {
    "MC": {},
    # A vertex's control volume is as large as two triangles.
    "A-grid": {
        "model.grid": "a-grid",
        "model.viscosity": [{"type": "harmonic", "coefficient": 100, "reference_size": 2e4}],
    },
    "MA": after_mc("upwind", 0.5),
    "MB": after_mc("reprojected", 0),
    "MD": after_mc("vector-invariant", 0.5),
}
common = {"mesh.x": [0, arguments.width], "mesh.nx": 6 * arguments.width, "time.duration": 86400 * arguments.days[0]}
for name, settings in RUNS.items():
    summary = folder / name / "summary.json"
    if not (summary.exists() and '"status": "completed"' in summary.read_text()):
        fv.load_case(case, common | settings | {"output.directory": folder / name}, resume=summary.exists()).run()

if world.rank == 0:
    found = {}
    figure = Figure(figsize=(11, 7), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[2, 3])
    energy = top.add_subplot(xlabel="time (days)", ylabel="mean of u² + v² (m²/s²)")
    energy.axhline(0.11, color="0.5", ls=":", label="the paper's reference")
    for name, axes in zip(RUNS, bottom.subplots(1, len(RUNS), sharey=True), strict=True):
        table = np.genfromtxt(folder / name / "diagnostics.csv", delimiter=",", names=True)
        days, squared = table["time"] / 86400, 2 * table["kinetic_energy"] / (1025 * table["volume"])
        energy.plot(days, squared, label=name)
        output = OceanOutput(folder / name)
        w = output.at_depth("w", 100)
        roughness = np.diff(w[output.mesh.edges.vertices]).std() / w.std()
        late = squared[days >= days[-1] - arguments.days[1]].mean()
        found[name] = late, roughness
        print(f"{name}: late u² + v² {late:.3f} m²/s²; w at 100 m: rms {w.std():.2e} m/s, roughness {roughness:.2f}")
        with netCDF4.Dataset(output.path) as file:
            triangles = Canvas.of(file).triangulation()
        image = axes.tripcolor(triangles, 1e3 * w, shading="gouraud", cmap=cmocean.cm.balance, vmin=-0.1, vmax=0.1)
        axes.set(title=name, aspect=1.26, xlim=(0, triangles.x.max()), ylim=(30, 45))
    energy.legend(ncols=2)
    bottom.colorbar(image, ax=bottom.axes, label="w at 100 m (mm/s)", shrink=0.8)
    figure.savefig(folder / "ocean_channel.png", dpi=85)
    assert all(roughness < 1 for _, roughness in found.values()), "w should be smooth; white noise would give 1.4"
    if arguments.width >= 20 and arguments.days[0] >= 365:
        assert all(0.04 < late < 0.11 for late, _ in found.values()), "the eddies should be below the paper's reference"
        assert found["A-grid"][0] > found["MC"][0], "the paper finds most energy on the A-grid"
