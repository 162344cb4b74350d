"""San Francisco Bay from the casts of one day to those of another, with the real river and tide.

It prints the rms error of the salinity and the M2 error at the gauges, and draws DIR/san_francisco_bay.png. A run that
DIR holds already is resumed.

usage: ./run_mpi.sh -n 2 validation/san_francisco_bay.py FOLDER DIR --casts FILE --start 2017-03-21 --end 2017-04-18

FOLDER has hgrid.gr3, gauges.csv and dayflow.csv. The casts are those of the USGS, in local time.
"""

import argparse
import csv
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import cmocean
import netCDF4
import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import fvpetsc as fv
from fvpetsc.parallel import world

CONSTITUENTS = ["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1"]
SEA_SALINITY = 33.0
OUTSIDE_THE_BAR = (-122.66, 37.76)


class Cast(NamedTuple):
    name: str
    lon: float
    lat: float
    time: datetime
    depth: np.ndarray
    salinity: np.ndarray


def casts_of(path: Path, day: str) -> list[Cast]:
    """From the south of the bay, through its middle, to the Sacramento."""
    rows = defaultdict(list)
    with path.open() as file:
        for row in csv.DictReader(file):
            if row["time_local"].startswith(day) and np.isfinite(float(row["Salinity"] or "nan")):
                rows[row["Station_Number"]].append(row)
    if not rows:
        raise SystemExit(f"{path} has no cast on {day}")
    casts = []
    for name in sorted(rows, key=lambda name: float(name) if float(name) > 100 else -float(name)):
        first, samples = rows[name][0], sorted((float(row["Depth"]), float(row["Salinity"])) for row in rows[name])
        time = datetime.fromisoformat(first["time_local"]).replace(tzinfo=ZoneInfo("America/Los_Angeles"))
        casts.append(Cast(name, float(first["lon"]), float(first["lat"]), time.astimezone(UTC), *np.transpose(samples)))
    return casts


def between_casts(mesh: fv.Mesh, casts: list[Cast]):
    """The salinity anywhere, from the casts that are nearest by way of the water, and from the sea outside."""
    embedded, ends = mesh.surface.embedded, mesh.edges.vertices
    tree = KDTree(embedded(mesh.x, mesh.y))
    places = np.array([*((cast.lon, cast.lat) for cast in casts), OUTSIDE_THE_BAR])
    lengths = np.linalg.norm(np.diff(tree.data[ends], axis=1)[:, 0], axis=1)
    graph = sparse.csr_matrix((lengths, tuple(ends.T)), shape=(len(mesh.x),) * 2)
    distance = dijkstra(graph, directed=False, indices=tree.query(embedded(*places.T))[1]) + 500
    weight = (distance <= np.sort(distance, axis=0)[1]) / distance**2
    weight[-1] += 1e9 * (distance.argmin(axis=0) == len(casts)) * weight[-1]
    weight /= weight.sum(axis=0)

    def salinity(lon, lat, z):
        share = weight[:, tree.query(embedded(lon[:, 0], lat[:, 0]))[1], None]
        return SEA_SALINITY * share[-1] + sum(
            w * np.interp(-z, c.depth, c.salinity) for w, c in zip(share, casts, strict=False)
        )

    return salinity


def keys_of_the_tide(folder: Path, atlas: Path | None, datum: float) -> dict:
    """What a shallow-water model of the bay shares with this one."""
    atlas = atlas or folder.resolve().parents[1] / "tides/fes_1deg"
    constituents = {name: {"file": atlas / f"{name}_tide.nc"} for name in CONSTITUENTS}
    rivers = {"2": "sacramento_rio_vista_m3s", "3": "san_joaquin_west_m3s"}
    flows = {
        name: {"file": folder / "dayflow.csv", "variable": column, "units": "m3 s-1"} for name, column in rivers.items()
    }
    boundaries = {name: fv.Discharge(flow, ramp="6 h") for name, flow in flows.items()}
    tide = fv.Tide(constituents, ramp="6 h", level=datum)
    return {
        "boundaries": {"1": tide, **boundaries},
        "initial": {"elevation": datum},
        "wetting_drying": {"minimum_depth": 0.05},
    }


def bay(mesh: fv.Mesh, keys: dict, salinity, roughness: float, layers: int = 10) -> fv.Ocean:
    return fv.Ocean(
        mesh,
        **keys | {"initial": keys["initial"] | {"salinity": salinity}},
        vertical_coordinate="sigma",
        layers=layers,
        drag=fv.LogarithmicDrag(roughness),
        vertical_mixing="k-epsilon",
        viscosity=[fv.BiharmonicFilter("1 h")],
        equation_of_state="linear",
        inflow={"1": {"salinity": SEA_SALINITY}, "2": {"salinity": 0.07}, "3": {"salinity": 0.07}},
    )


def write_stations(path: Path, gauges: Path, casts: list[Cast]) -> None:
    with gauges.open() as file:
        rows = list(csv.DictReader(file))
    with path.open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0].keys())
        table.writeheader()
        table.writerows([*({"name": f"cast {c.name}", "lon": c.lon, "lat": c.lat} for c in casts), *rows])


def modelled(output: Path, start: datetime, casts: list[Cast]) -> list[np.ndarray]:
    """The salinity at the time and the depths of each cast. Below the model's bed it is that of the lowest layer."""
    with netCDF4.Dataset(output / "stations.nc") as file:
        times, salinity, column = (np.ma.filled(file[n][:], np.nan) for n in ("time", "salinity", "water_depth"))
    part = (np.arange(salinity.shape[1]) + 0.5) / salinity.shape[1]
    records = [np.abs(times - (cast.time - start).total_seconds()).argmin() for cast in casts]
    return [
        np.interp(c.depth, part * column[r, n], salinity[r, :, n])
        for n, (c, r) in enumerate(zip(casts, records, strict=True))
    ]


def draw(path: Path, mesh: fv.Mesh, casts: list[Cast], found: list[np.ndarray]) -> None:
    lon, lat = np.array([(cast.lon, cast.lat) for cast in casts]).T
    along = np.append(0, mesh.surface.distance(lon[:-1], lat[:-1], lon[1:], lat[1:]).cumsum()) / 1000
    depths, figure = (
        np.arange(1.0, max(cast.depth[-1] for cast in casts) + 1),
        Figure(figsize=(10, 6), layout="constrained"),
    )
    sections = {"casts": [cast.salinity for cast in casts], "model": found}
    for axes, (title, profiles) in zip(figure.subplots(2, sharex=True), sections.items(), strict=True):
        values = [np.interp(depths, c.depth, p, right=np.nan) for c, p in zip(casts, profiles, strict=True)]
        image = axes.pcolormesh(along, -depths, np.transpose(values), cmap=cmocean.cm.haline, vmin=0, vmax=SEA_SALINITY)
        axes.set(title=f"{title}, {casts[0].time:%d %B %Y}", ylabel="z (m)")
    axes.set_xlabel("km from the South Bay, by the Golden Gate, to the Sacramento")
    figure.colorbar(image, ax=figure.axes, label="salinity (g/kg)")
    figure.savefig(path, dpi=85)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("output", type=Path, metavar="DIR")
    parser.add_argument("--casts", type=Path, help="by default FOLDER/casts_2017.csv")
    parser.add_argument("--start", default="2017-03-21")
    parser.add_argument("--end", default="2017-04-18")
    parser.add_argument(
        "--atlas", type=Path, help="the folder of M2_tide.nc and so on; by default FOLDER/../../tides/fes_1deg"
    )
    parser.add_argument("--roughness", type=float, default=0.004, help="of the bed, in metres")
    parser.add_argument("--datum", type=float, default=0.0, help="mean sea level above the mesh's zero, in metres")
    parser.add_argument("--layers", type=int, default=16)
    arguments, _ = parser.parse_known_args()
    folder, output = arguments.folder, arguments.output
    first, last = (
        casts_of(arguments.casts or folder / "casts_2017.csv", day) for day in (arguments.start, arguments.end)
    )
    start = first[len(first) // 2].time.replace(minute=0)
    hours = int((max(cast.time for cast in last) - start).total_seconds() // 3600 + 1)

    mesh = fv.read_mesh(folder / "hgrid.gr3", geometry="sphere")
    keys = keys_of_the_tide(folder, arguments.atlas, arguments.datum)
    if world.rank == 0:
        output.mkdir(parents=True, exist_ok=True)
        write_stations(output / "places.csv", folder / "gauges.csv", last)
    world.barrier()
    variables = ["salinity", "elevation", "water_depth"]
    files = {
        "directory": output,
        "fields": {"every": "1 d"},
        "stations": {"file": output / "places.csv", "every": "15 min", "max_distance": 1e4, "variables": variables},
        "checkpoint": {"every": "12 h"},
    }
    if hours > 27.8 * 24:  # Only then does M2 part from N2.
        files["harmonics"] = {"constituents": ["M2"], "start": "8 h"}

    model = bay(mesh, keys, between_casts(mesh, first), arguments.roughness, arguments.layers)
    summary = fv.Simulation(model, f"{hours} h", start=start, output=files, resume=True).run()

    if world.rank == 0:
        found = modelled(output, start, last)
        error = np.concatenate([values - cast.salinity for values, cast in zip(found, last, strict=True)])
        draw(output / "san_francisco_bay.png", mesh, last, found)
        print(f"salinity rms: {np.sqrt(np.nanmean(error**2)):.2f}")
        print(f"salinity bias: {np.nanmean(error):.2f}, of {np.isfinite(error).sum()} samples")
        if "mean_vector_error" in summary:
            print(f"M2 error: {summary['mean_vector_error']['M2']:.3f} m")
        if (arguments.start, arguments.end) == (parser.get_default("start"), parser.get_default("end")):
            assert np.nanmean(error**2) < 4.0**2 / 2, "the run should explain half the variance of the casts' change"
            assert summary["mean_vector_error"]["M2"] < 0.14, "the tide should be better than in shallow water"


if __name__ == "__main__":
    main()
