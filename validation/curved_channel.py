"""The bend of examples/curved_channel with each filter, against the flow in an endless bend.

usage: validation/curved_channel.py FOLDER [RUN ...]

A run is named like equilateral-hydrostatic-in2, or equilateral-hydrostatic-in2-30 for 30 rows of cells in place of 20.
A graded mesh is an unstructured one whose cells are four times smaller at the banks, like the paper's CUW.
Its result is kept in FOLDER and not made again. The script then prints the analogue of table A.2 of Wolfram & Fringer
(2013) for all results there, and draws FOLDER/bend.png and FOLDER/graded.png.
"""

import logging
import sys
from pathlib import Path

import numpy as np
from bend_cross_section import CrossSection
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import fvpetsc as fv
from fvpetsc.messages import log

CASE = Path(__file__).parents[1] / "examples" / "curved_channel" / "case.toml"
FILTERS = ["none", "ie1", "ie2", "ie3", "in1", "in2", "in3"]
PRESSURES = "hydrostatic", "nonhydrostatic"
REFINED = [f"equilateral-hydrostatic-in2{rows}" for rows in ("-10", "", "-30")]
GRADED = [f"graded-{pressure}-{name}-14" for pressure in PRESSURES for name in ("ie2", "in2")]
SHOWN = [
    f"{cells}-{rest}"
    for cells in ("equilateral", "unstructured")
    for rest in ("hydrostatic-none", "hydrostatic-in2", "nonhydrostatic-none")
]
# The errors of w in table A.2, for the FILTERS in turn. Its label NH stands one row early.
PUBLISHED = {
    "hydrostatic": [41.91, 0.343, 1.777, 2.463, 0.385, 0.995, 1.720],
    "nonhydrostatic": [0.803, 0.269, 0.721, 0.764, 0.380, 0.654, 12.84],
}
RUNS = [
    *(f"equilateral-{pressure}-{name}" for pressure in PRESSURES for name in FILTERS),
    *(f"unstructured-hydrostatic-{name}" for name in ("none", "ie1", "ie2", "ie3", "in2")),
    *(f"unstructured-nonhydrostatic-{name}" for name in ("none", "ie2", "in2")),
    *GRADED,
    *REFINED[::2],
]
ROWS = 20
SPEED, CURVATURE, SECTION = 0.1, 0.04, 150
DURATION, LAST = 2400, 200


def parts(run):
    return [*run.split("-"), str(ROWS)][:4]


def simulate(run, path):
    cells, pressure, name, rows = parts(run)
    settings = {"mesh.cells": cells, "mesh.cells_across": int(rows), "model.divergence_filter": name}
    if cells == "graded":
        settings |= {"mesh.cells": "unstructured", "mesh.bank_refinement": 4}
    if pressure == "nonhydrostatic":  # The steady state does not depend on the tolerance of a correction.
        settings |= {"model.nonhydrostatic": True, "model.pressure_tolerance": 0.1}
    model = fv.load_case(CASE, settings).model
    # The stronger filters damp the modes of w that limit the step.
    step = 0.5 if name == "none" or (pressure == "nonhydrostatic" and name in ("ie2", "ie3")) else 0.8
    step = "auto" if cells == "graded" else step * min(ROWS / int(rows), 1)
    simulation, past = fv.Simulation(model, DURATION, step=step, output=None), []
    simulation.add_callback(lambda _: past.append(model.field("w")), every=LAST)
    try:
        simulation.run()
    except fv.RunError as error:
        np.savez(path, failure=str(error))
        return
    cells = model.mesh.cells
    centre = cells.gather(cells.x + 1j * cells.y)
    corners = centre[:, None] + cells.gather(model.mesh.shapes.corner)
    flow = (model.field("u") + 1j * model.field("v")) * (centre.conj() / np.abs(centre))[:, None]
    np.savez(path, centre=centre, corners=corners, flow=flow, w=past[-1], earlier_w=past[-2])


def profiles(result, exact):
    """Four profiles as (position, modelled, exact), from each cell within 2° of the section."""
    r, z = np.abs(result["centre"]), -(np.arange(10) + 0.5) / 10
    near = np.abs(np.degrees(np.angle(result["centre"])) - SECTION) < 2
    across, secondary = (r - 20) / 10, SPEED * CURVATURE
    u, v = result["flow"].imag / SPEED, result["flow"].real / secondary
    w = (result["w"][:, 4] + result["w"][:, 5]) / 2 / secondary
    # A coarse mesh may have no cell within 3% of the width, and then gives its nearest.
    distances = (np.abs(across - place) for place in (0.5, 0.77))
    middle, outer = (near & (away < max(0.03, 1.001 * away[near].min())) for away in distances)
    return {
        "u at the surface": (across[near], u[near, 0], exact.at(r[near], z[0])[0]),
        "u at mid-width": (z + 0 * u[middle], u[middle], exact.at(r[middle, None], z)[0]),
        "w at 0.45 of the depth": (across[near], w[near], exact.at(r[near], z[4])[2] / CURVATURE),
        "v at 0.77 of the width": (z + 0 * v[outer], v[outer], exact.at(r[outer, None], z)[1] / CURVATURE),
    }


def noise(result):
    """The rms departure of w at mid-depth from its mean in the three nearest cells, over its rms in the bend."""
    centre, w = result["centre"], result["w"][:, 5]
    places = np.column_stack([centre.real, centre.imag])
    nearest, in_bend = KDTree(places).query(places, 4)[1][:, 1:], centre.imag > 0
    return np.linalg.norm((w - w[nearest].mean(axis=1))[in_bend]) / np.linalg.norm(w[in_bend])


def draw_maps(figure, rows, results, shown):
    """Of w at mid-depth, in the first two `rows` of the figure."""
    for place, run in enumerate(shown, start=1):
        axes, result = figure.add_subplot(rows, len(shown) // 2, place), results[run]
        outlines = np.stack([result["corners"].real, result["corners"].imag], axis=-1)
        image = PolyCollection(outlines, array=result["w"][:, 5] / (SPEED * CURVATURE), cmap="RdBu_r", clim=(-1.5, 1.5))
        axes.add_collection(image)
        axes.set(xlim=(-31, 31), ylim=(-5, 31), aspect=1, xticks=[], yticks=[])
        axes.set_title("{}, {}, filter {}".format(*parts(run)), fontsize=10)
    figure.colorbar(image, ax=figure.axes, label="w at mid-depth, over U d / R", shrink=0.7)


def draw(results, exact, path):
    figure = Figure(figsize=(11, 7.6), layout="constrained")
    draw_maps(figure, 3, results, SHOWN)
    for column, name in enumerate(["u at the surface", "w at 0.45 of the depth", "v at 0.77 of the width"]):
        axes = figure.add_subplot(
            3, 3, 7 + column, ylabel=name, xlabel="z / d" if column == 2 else "across, from the inner bank"
        )
        for run in SHOWN[1:3]:
            position, modelled, expected = (values.ravel() for values in profiles(results[run], exact)[name])
            axes.plot(position, modelled, ".", label="{1}, filter {2}".format(*parts(run)))
        axes.plot(np.sort(position), expected[np.argsort(position)], "k", lw=1, label="endless bend")
    axes.legend(fontsize=8)
    figure.savefig(path, dpi=80)


def main(folder, *runs):
    log.setLevel(logging.ERROR)
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    for run in runs or RUNS:
        if not (folder / f"{run}.npz").exists():
            simulate(run, folder / f"{run}.npz")
    exact = CrossSection()
    results = {run: dict(np.load(folder / f"{run}.npz")) for run in RUNS if (folder / f"{run}.npz").exists()}
    print("| Mesh | Pressure | Filter | Rows | u, surface | u, mid-width | w | v | Change of w |\n" + "|---" * 9 + "|")
    errors = {}
    for run, result in results.items():
        if "failure" in result:
            row = [str(result["failure"])]
        else:
            errors[run] = [np.sqrt(np.mean((a - b) ** 2)) for _, a, b in profiles(result, exact).values()]
            row = [f"{error:.3f}" for error in errors[run]]
            row.append(f"{np.linalg.norm(result['w'] - result['earlier_w']) / np.linalg.norm(result['w']):.0e}")
        print("| " + " | ".join([*parts(run), *row]) + " |")
    assert errors.keys() == results.keys(), "a run has failed"
    if results.keys() >= set(SHOWN):
        draw(results, exact, folder / "bend.png")
    if results.keys() >= set(GRADED):
        draw_maps(figure := Figure(figsize=(9, 5), layout="constrained"), 2, results, GRADED)
        figure.savefig(folder / "graded.png", dpi=90)
        print("noise in w:", {run: round(noise(results[run]), 3) for run in GRADED})
    assert all(np.diff([errors[run][0] for run in REFINED if run in errors]) < 0), "finer cells should give a better u"
    for run, (_, middle, w, _) in errors.items():
        cells, pressure, name, _ = parts(run)
        assert middle < 0.074, f"{run} has a worse u at mid-width than any of the paper's filtered runs"
        if run.endswith("-hydrostatic-none"):
            assert w > 1, f"{run} should have the paper's checkerboard"
        elif cells == "equilateral" or name == "in2":
            assert w < PUBLISHED[pressure][FILTERS.index(name)], f"{run} has a worse w than the paper's hybrid grid"
        elif cells == "graded" and (nodal := run.replace("ie2", "in2")) in results:
            assert noise(results[run]) > 1.5 * noise(results[nodal]), (
                "the edge filter should leave noise, as in figure 14"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
