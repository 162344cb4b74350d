"""Five days of tide in Shinnecock Inlet, with the default numerics and the automatic step.

usage: ./run_mpi.sh exec python validation/shinnecock.py FOLDER OUTPUT [DURATION]

FOLDER holds fort.14 and fort.15 of the ADCIRC test suite. The run takes about three core-minutes.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv

STATIONS = {"ocean": (-72.47, 40.80), "inlet": (-72.4765, 40.8415), "bay": (-72.50, 40.86)}


def words(path: Path, mark: str) -> list[list[str]]:
    """The words of each line, from the first whose comment has `mark`."""
    lines = path.read_text().splitlines()
    return [line.split("!")[0].split() for line in lines[[mark in line for line in lines].index(True) :]]


def constituents(folder: Path, mesh: fv.Mesh) -> dict[str, fv.Constituent]:
    """The boundary's tide in a fort.15, with its nodal factors and equilibrium arguments applied."""
    lines, nodes = words(folder / "fort.15", "NBFR"), words(folder / "fort.14", "nodes for open boundary 1")
    count, vertices = int(lines[0][0]), np.array(nodes[1 : 1 + int(nodes[0][0])], dtype=int)[:, 0] - 1
    found = {}
    for k in range(count):
        name, (_, factor, argument) = lines[1 + 2 * k][0], map(float, lines[2 + 2 * k])
        first = 2 + 2 * count + k * (len(vertices) + 1)
        amplitude, phase = np.array(lines[first : first + len(vertices)], dtype=float).T
        rows = np.column_stack([mesh.x[vertices], mesh.y[vertices], factor * amplitude, phase - argument])
        found[name] = fv.Constituent(points=rows.tolist())
    return found


def run(folder: Path, output: Path, duration: str = "5 d") -> None:
    mesh = fv.read_mesh(folder / "fort.14", geometry="sphere")
    tide = fv.Tide(constituents(folder, mesh), ramp="12 h")
    model = fv.ShallowWater(mesh, drag=fv.QuadraticDrag(0.0025), boundaries={"open": tide})
    stations = output.with_name(f"{output.name}_stations.csv")
    stations.write_text("name,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in STATIONS.items()))
    files = {"directory": output, "fields": {"every": "30 min"}, "stations": {"file": stations}}
    fv.Simulation(model, duration, output=files, overwrite=True).run()


def report(output: Path) -> None:
    with netCDF4.Dataset(output / "fields.nc") as file:
        x, y, cells, column, u, v = (
            file[n][:].data for n in ("node_x", "node_y", "face_nodes", "water_depth", "u", "v")
        )
    with netCDF4.Dataset(output / "stations.nc") as file:
        days, levels = file["time"][:] / 86400, file["elevation"][:]
    speed, wet = np.hypot(u, v), column > 0.01
    print(f"least water depth {column.min():.3g} m, fastest current {speed.max():.2f} m/s")
    print(f"{(wet.any(axis=0) & ~wet.all(axis=0)).sum()} vertices dry and flood, {(~wet.any(axis=0)).sum()} stay dry")
    print(
        "ranges in the last day:",
        dict(zip(STATIONS, np.ptp(levels[days > days[-1] - 1], axis=0).round(2), strict=True)),
    )

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    record = speed.max(axis=1).argmax()
    figure.colorbar(left.tripcolor(x, y, cells, facecolors=speed[record], cmap="viridis"), label="speed (m/s)")
    left.plot(x[~wet[record]], y[~wet[record]], "r.", ms=4, label="dry")
    left.set(xlim=(-72.53, -72.43), ylim=(40.815, 40.88), aspect=1.32, title="The strongest current")
    left.legend()
    right.plot(days, levels, lw=0.8, label=list(STATIONS))
    right.set(xlabel="days", ylabel="elevation (m)")
    right.legend(ncols=3, loc="lower center")
    figure.savefig(output / "shinnecock.png", dpi=80)


if __name__ == "__main__":
    run(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:])
    report(Path(sys.argv[2]))
