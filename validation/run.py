"""Runs the validation scripts, all or by name, and fails if one fails.

usage: ./run_mpi.sh exec python validation/run.py DATA DIR [NAME ...] [--adcirc PROGRAM] [--schism PROGRAM]

DATA is the folder that docs/validation.md describes. Each script gets the folder DIR/NAME, where the long ones resume,
and prints into DIR/NAME.log. One that lacks an input fails without being run. All together take about ten core-hours.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

ARGUMENTS = {
    "atlantic_storms": "{data}/hurricane {adcirc} {out}",
    "baroclinic_channel": "{out}",
    "c_grid_dispersion": "{out}/c_grid_dispersion.png",
    "c_grid_filters": "{out}/c_grid_filters.png",
    "curved_channel": "{out}",
    "double_gyre": "{out}",
    "fladen_ground": "{data}/columns/flex",
    "global_ocean": "{data} {out}",
    "global_tide": "{data}/meshes/adcirc-global {data}/tides/fes_1deg {out}",
    "gulf_stream_qg": "{out}",
    "irene": "{data}/hurricane/irene_2011 {out}",
    "mixed_channel": "{out}/mixed_channel.png",
    "monai": "{data}/runup/monai {out}",
    "north_atlantic": "{data} {out}",
    "north_atlantic_paper": "{out}",
    "north_sea_calibration": "{data}/north_sea {out}",
    "north_sea_meshes": "{out}",
    "north_sea_shelf": "{data}/north_sea {data}/tides/fes_1deg/M2_radial.nc {out}",
    "san_francisco_bay": "{data}/estuaries/san_francisco_bay {out}",
    "schism": "{schism} {out}",
    "sea_ice_box": "{out}/sea_ice_box.png",
    "seamount": "",
    "shinnecock": "{data}/meshes/adcirc-shinnecock {adcirc} {out}",
    "spurious_mixing": "{data}/spurious_mixing.csv",
    "station_papa": "{data}/columns/papa_2012 {out}/station_papa.png",
    "sylt": "{data}/estuaries/sylt {out}",
    "twin_inlet": "{out}",
}


def failure(name: str, folder: Path, inputs: dict[str, Path]) -> str | None:
    """Run one script. Returns why it has failed, if it has."""
    words = {word: word.format(out=folder / name, **inputs) for word in ARGUMENTS[name].split()}
    for word, path in words.items():
        if not word.startswith("{out}") and not Path(path).exists():
            return f"it lacks {path}"
    (folder / name).mkdir(parents=True, exist_ok=True)
    with (path := folder / f"{name}.log").open("w") as log:
        command = [sys.executable, Path(__file__).with_name(f"{name}.py"), *words.values()]
        code = subprocess.run(command, stdout=log, stderr=subprocess.STDOUT, check=False).returncode
    return f"it ended with the code {code}; see {path}" if code else None


def main(words: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("names", nargs="*", metavar="NAME", help="\n".join(ARGUMENTS))
    parser.add_argument("--adcirc", type=Path, default="adcirc", metavar="PROGRAM", help="built with netCDF")
    parser.add_argument("--schism", type=Path, default="pschism", metavar="PROGRAM", help="built with OLDIO")
    arguments = parser.parse_intermixed_args(words)
    if unknown := [name for name in arguments.names if name not in ARGUMENTS]:
        parser.error(f"there is no script {unknown[0]}; choose among {', '.join(ARGUMENTS)}")
    inputs, failed = {key: getattr(arguments, key).resolve() for key in ("data", "adcirc", "schism")}, 0
    for name in arguments.names or ARGUMENTS:
        started, why = time.perf_counter(), failure(name, arguments.folder.resolve(), inputs)
        print(
            f"{name}: " + (f"FAILED, as {why}" if why else f"passed in {time.perf_counter() - started:.0f} s"),
            flush=True,
        )
        failed += why is not None
    return min(failed, 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
