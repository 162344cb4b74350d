"""A cyclone fractures the ice of a square sea: the benchmark of Mehlmann et al. (2021), for the ice's dynamics alone.

It draws the shear and the concentration after two days, and asserts that the ice keeps its volume and its bounds, and
that the shear gathers in narrow lines.

usage: ./run_mpi.sh exec python validation/sea_ice_box.py PICTURE [--spacing 2.3e3]
"""

import argparse
from pathlib import Path

import cmocean
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.models.ocean.sea_ice.dynamics import Surroundings
from fvpetsc.models.ocean.sea_ice.model import Ice
from fvpetsc.timestepping.clock import Clock

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("picture", type=Path, metavar="PICTURE")
parser.add_argument("--spacing", type=float, default=2.3e3)
arguments, _ = parser.parse_known_args()

SIZE, STEP = 512e3, 1800.0
# The ocean lends its mesh and options, and is not run: the benchmark prescribes the current.
ocean = fv.Ocean(
    fv.Rectangle(x=(0, SIZE), y=(0, SIZE), nx=round(SIZE / arguments.spacing), cells="equilateral"),
    levels=[0, 100],
    coriolis=1.46e-4,
    density=1026,
    sea_ice={},
    initial={"ice_thickness": "0.3 + 0.005 * (sin(6e-5 * x) + sin(3e-5 * y))"},
)
mesh = ocean.mesh
ice = Ice(
    ocean.elevation.space, mesh.dual_area, ocean.duals.spokes, ocean.water.tracer(1)[:, 0], ocean.options, fv.SeaIce()
)
ice.begin(clock := Clock(STEP, 96))
place, before = mesh.vertices.x + 1j * mesh.vertices.y, ice.diagnostics()["ice_volume"]
current = -0.01j * (2 * place / SIZE - 1 - 1j)
most_drag, is_afloat = np.full(len(place), np.inf), np.ones(len(place), dtype=bool)
for time in map(clock.time, range(1, clock.steps + 1)):
    offset = (place - (256e3 + 51.2e3 * time / 86400) * (1 + 1j)) / 1e3
    wind = -0.3 * np.exp(-abs(offset) / 100) * offset * np.exp(-1j * np.radians(72))
    ice.move(time - STEP / 2, STEP, Surroundings(1.3 * 1.2e-3 * abs(wind) * wind, current, most_drag, is_afloat))

shear = next(variable for variable in ice.variables() if variable.name == "ice_shear").owned
figure, where = (
    Figure(figsize=(10, 4.4), layout="compressed"),
    (place.real / 1e3, place.imag / 1e3, mesh.cell_vertices[:, :3]),
)
left, right = figure.subplots(
    1, 2, sharey=True, subplot_kw={"aspect": 1, "xlabel": "km", "xlim": (0, 512), "ylim": (0, 512)}
)
figure.colorbar(left.tripcolor(*where, facecolors=shear.clip(1e-9), norm=LogNorm(1e-8, 1e-4)), label="shear (1/s)")
figure.colorbar(
    right.tripcolor(*where, ice.cover, shading="gouraud", cmap=cmocean.cm.ice, vmin=0.8, vmax=1), label="concentration"
)
figure.savefig(arguments.picture, dpi=85)

share = np.sort(shear)[-len(shear) // 10 :].sum() / shear.sum()
print(f"a tenth of the cells has {share:.0%} of the shear; the least concentration is {ice.cover.min():.2f}")
assert abs(ice.diagnostics()["ice_volume"] / before - 1) < 1e-12
assert 0 <= ice.cover.min() <= ice.cover.max() <= 1
assert share > 0.1 * (1 + np.log(10)), "fractures should gather the shear more than an exponential distribution does"
