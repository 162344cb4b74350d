"""Five years of examples/gulf_stream_qg with all four schemes: Chen & Ju, section 6.2.

It prints how each run ends and draws docs/images/qg_gyres.png and qg_gulf_stream.png. Runs that DIR holds
already are not made again.

usage: python validation/gulf_stream_qg.py DIR
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

import cmocean
import netCDF4
import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from PIL import Image

import fvpetsc as fv

ROOT, FOLDER = Path(__file__).parents[1], Path(sys.argv[1]).resolve()
INVISCID = {"model.viscosity": [], "model.drag.rate": 5e-8}
STEADY = {"model.linear": True, "initial.steady": True, "time.duration": "3 h"}
DRAWN = {
    "Stommel, steady": {"model.scheme": "ivfv2", **INVISCID, **STEADY},
    "Munk, steady": {"model.viscosity": [{"type": "harmonic", "coefficient": 100}], "model.drag.rate": 0, **STEADY},
    "IVFV1": {"model.scheme": "ivfv1", **INVISCID},
    "IVFV2": {"model.scheme": "ivfv2", **INVISCID},
    "VSFV1": {"model.scheme": "vsfv1", "time.step": "20 min"},
    "VSFV2": {"model.scheme": "vsfv2"},
}
LONGER_STEPS = {
    f"{scheme.upper()}, {hours} h": {"model.scheme": scheme, "time.step": f"{hours} h"}
    for scheme, steps in [("vsfv1", [1, 3]), ("vsfv2", [12, 24])]
    for hours in steps
}
fastest = {}


def last_flow(name, settings):
    """The triangles and the transport stream function in Sv from the mainland, of a run that reached its end."""
    folder = FOLDER / name.replace(",", "").replace(" ", "-")
    if not (folder / "summary.json").exists():
        with suppress(fv.RunError):
            fv.load_case(ROOT / "examples/gulf_stream_qg/case.toml", {**settings, "output.directory": folder}).run()
    summary = json.loads((folder / "summary.json").read_text())
    if summary["status"] != "completed":
        print(f"{name}: {summary.get('error', summary['status'])}")
        return None
    with netCDF4.Dataset(sorted(folder.glob("fields*.nc"))[-1]) as file:
        file.set_auto_mask(False)
        mesh = Triangulation(file["node_x"][:], file["node_y"][:], file["face_nodes"][:])
        psi, speed = file["stream_function"][-1], np.hypot(file["u"][-1], file["v"][-1])
        is_west = file["face_x"][:] < -55
    transport = (psi - psi[mesh.x.argmax()]) * 4000 / 1e6
    energy = np.genfromtxt(folder / "diagnostics.csv", delimiter=",", names=True)["energy"][-1]
    print(
        f"{name}: {summary['time_step']:.0f} s steps; {transport.min():.1f} to {transport.max():.1f} Sv; "
        f"{speed[is_west].max():.2f} m/s west of 55°W and {speed[~is_west].max():.2f} east; {energy:.2e} J"
    )
    fastest[name] = speed[is_west].max(), speed[~is_west].max()
    return mesh, transport


def draw(flows, name, columns, size, **view):
    figure = Figure(figsize=size, layout="compressed")
    for number, (title, (mesh, transport)) in enumerate(flows.items(), start=1):
        axes = figure.add_subplot(len(flows) // columns, columns, number, title=title, facecolor="#a9a391", **view)
        levels = np.linspace(-42, 42, 22)
        if np.percentile(np.abs(transport), 90) > levels[-1]:
            levels *= np.ceil(np.abs(transport).max() / levels[-1])
        image = axes.tricontourf(mesh, transport, levels, cmap=cmocean.cm.balance, extend="both")
        axes.tricontour(mesh, transport, levels, colors="0.2", linewidths=0.25)
        axes.set_aspect(1 / np.cos(np.pi / 6))
        figure.colorbar(image, label="Sv", ticks=levels[-1] / 42 * np.arange(-40, 41, 20))
    path = ROOT / "docs/images" / name
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


flows = {name: last_flow(name, settings) for name, settings in DRAWN.items()}
draw(flows, "qg_gyres.png", 2, (13, 7.2))
near = {name: flows[name] for name in ("IVFV2", "VSFV1", "VSFV2")}
draw(near, "qg_gulf_stream.png", 3, (13, 3.4), xlim=(-84, -58), ylim=(22, 43))
for name, settings in LONGER_STEPS.items():
    last_flow(name, settings)

assert {*DRAWN, "VSFV2, 12 h", "VSFV2, 24 h"} <= fastest.keys(), "a run that should be stable has failed"
for name in ("Stommel, steady", "Munk, steady", "VSFV1", "VSFV2"):
    assert fastest[name][0] > 5 * fastest[name][1], f"{name} should have a western boundary current only"
for name in ("IVFV1", "IVFV2"):
    assert fastest[name][1] > 5 * fastest["VSFV2"][1], f"{name} should carry its current to the east, as in the paper"
