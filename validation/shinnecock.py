"""The tide in Shinnecock Inlet beside ADCIRC: its case is imported and run as it stands, with three stations added.

usage: ./run_mpi.sh exec python validation/shinnecock.py FOLDER ADCIRC OUTPUT

FOLDER holds fort.14 and fort.15 of the ADCIRC test suite. ADCIRC is the program, built with netCDF; it is run unless
OUTPUT has its results. On the last day the levels must agree to a tenth of ADCIRC's rms, at sea and in the bay.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
from matplotlib.figure import Figure

import fvpetsc as fv
from fvpetsc.cli.main import main

STATIONS = {"ocean": (-72.47, 40.80), "inlet": (-72.4765, 40.8415), "bay": (-72.50, 40.86)}


def levels_of_adcirc(program: Path, source: Path, folder: Path) -> tuple[np.ndarray, np.ma.MaskedArray]:
    """The times and the elevation, which it is asked to write as netCDF."""
    if not (folder / "maxele.63.nc").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / "fort.14", folder / "fort.14")
        (folder / "fort.15").write_text(
            (source / "fort.15").read_text().replace("1 0.0 5.0 2400", "5 0.0 5.0 2400")
            + "-\n" * 9
            + "2000-01-01 00:00:00\n"
        )
        subprocess.run([program.resolve()], cwd=folder, check=True, capture_output=True)
    with netCDF4.Dataset(folder / "fort.63.nc") as file:
        return file["time"][:], file["zeta"][:]


def run(folder: Path, output: Path) -> None:
    assert main(["import", "adcirc", str(folder), str(output), "--overwrite"]) == 0
    (output / "places.csv").write_text(
        "name,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in STATIONS.items())
    )
    fv.load_case(output / "case.toml", {"output.stations": {"file": "places.csv"}}, overwrite=True).run()


def report(output: Path, times: np.ndarray, theirs: np.ma.MaskedArray) -> None:
    with netCDF4.Dataset(output / "out" / "fields.nc") as file:
        x, y, cells, column, u, v = (
            file[n][:].data for n in ("node_x", "node_y", "face_nodes", "water_depth", "u", "v")
        )
        last_day = times > times[-1] - 86400
        ours = file["elevation"][np.searchsorted(file["time"][:], times[last_day] - 1)]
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
    # The barrier island runs through the inlet along this line.
    in_bay, theirs = y > 40.845 + 0.27 * (x + 72.4765), theirs[last_day]
    for name, part in (("sea", ~in_bay), ("bay", in_bay)):
        miss, size = (np.sqrt((values[:, part] ** 2).mean()) for values in (ours - theirs, theirs))
        print(f"levels in the {name}: {miss:.3f} m rms from ADCIRC's, whose rms is {size:.3f} m")
        assert miss < size / 10
    assert column.min() >= 0


if __name__ == "__main__":
    folder, adcirc, output = map(Path, sys.argv[1:])
    run(folder, output / "case")
    report(output / "case", *levels_of_adcirc(adcirc, folder, output / "adcirc"))
