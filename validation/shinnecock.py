"""The tide in Shinnecock Inlet: ADCIRC's case is imported and run as it stands, with three stations added.

usage: ./run_mpi.sh exec python validation/shinnecock.py FOLDER OUTPUT

FOLDER holds fort.14 and fort.15 of the ADCIRC test suite. The run takes about two core-minutes.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.cli.main import main

STATIONS = {"ocean": (-72.47, 40.80), "inlet": (-72.4765, 40.8415), "bay": (-72.50, 40.86)}


def run(folder: Path, output: Path) -> None:
    assert main(["import", "adcirc", str(folder), str(output), "--overwrite"]) == 0
    (output / "places.csv").write_text(
        "name,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in STATIONS.items())
    )
    fv.load_case(output / "case.toml", {"output.stations": {"file": "places.csv"}}, overwrite=True).run()


def report(output: Path) -> None:
    with netCDF4.Dataset(output / "out" / "fields.nc") as file:
        x, y, cells, column, u, v = (
            file[n][:].data for n in ("node_x", "node_y", "face_nodes", "water_depth", "u", "v")
        )
    with netCDF4.Dataset(output / "out" / "stations.nc") as file:
        days, levels = file["time"][:] / 86400, file["elevation"][:]
    speed, wet = np.hypot(u, v), column > 0.01
    print(f"least water depth {column.min():.3g} m, fastest current {speed.max():.2f} m/s")
    print(f"{(wet.any(axis=0) & ~wet.all(axis=0)).sum()} vertices dry and flood, {(~wet.any(axis=0)).sum()} stay dry")
    ranges = dict(zip(STATIONS, np.ptp(levels[days > days[-1] - 1], axis=0).round(2), strict=True))
    print("ranges in the last day:", ranges)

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
    assert column.min() >= 0
    assert speed.max() < 3
    assert 0.7 < ranges["bay"] / ranges["ocean"] < 1


if __name__ == "__main__":
    folder, output = map(Path, sys.argv[1:])
    run(folder, output)
    report(output)
