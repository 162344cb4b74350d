"""The North Atlantic example for three years at 20 to 100 km, under Trenberth's stress, against observations.

It prints one table for the means after the first year, asserts its aims, and draws DIR/north_atlantic.png. A run that
DIR holds already is resumed. DATA/global holds the stress, the altimetry and the mixed layer that are named below.

--twin takes a mesh of 400 km with 50 km in the Straits of Florida, on which a set-up can be tried in minutes. It has
no Gulf Stream to speak of, so nothing is asserted.

usage: ./run_mpi.sh validation/north_atlantic.py DATA DIR [--twin] [--days 1095] [--set KEY=VALUE ...]
"""

import argparse
import json
import tomllib
from functools import reduce
from pathlib import Path

import cmocean
import gsw
import netCDF4
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.tri import LinearTriInterpolator, Triangulation

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank, world
from fvpetsc.results.transports import OceanTransports
from fvpetsc.storage.stored import StoredSeries, filled

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("data", type=Path, metavar="DATA")
parser.add_argument("folder", type=Path, metavar="DIR")
parser.add_argument("--twin", action="store_true")
parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a line of TOML")
parser.add_argument("--days", type=float, default=1095)
arguments, _ = parser.parse_known_args()
folder, example = arguments.folder.resolve(), Path(__file__).resolve().parents[1] / "examples/north_atlantic"

FLORIDA = [(-80.8, 26.8), (-78.2, 26.8)]
DENMARK_STRAIT = [(-32, 69), (-21, 65)]
TWIN = {"resolution": 400e3, "refinements": [{"region": [[-87, 20], [-77, 30]], "factor": 8}]}
# RAPID from 2004 to 2023; the heat transport is that of Johns et al. (2023).
RAPID = {"Florida Straits (Sv)": 31.8, "overturning at 26.5°N (Sv)": 17.0, "heat transport at 26.5°N (PW)": 1.2}
OVERFLOW = 27.8, 3.5
"""The σ₀ that bounds it, and its Sv: Harden et al. (2016)."""
RAPID_PROFILE = [16.4, 16.9, 4.8, -1.0], [800, 1100, 3000, 5000]


def make_mesh():
    if not (folder / "mesh.nc").exists():
        keys = tomllib.loads((example / "paper.toml").read_text(encoding="utf-8"))["mesh"]
        folder.mkdir(parents=True, exist_ok=True)
        fv.write_mesh(fv.BathymetryTriangles(**keys | (TWIN if arguments.twin else {})).build(), folder / "mesh.nc")


def run():
    summary, settings = folder / "out/summary.json", {"time.duration": 86400 * arguments.days}
    done = json.loads(summary.read_text()) if summary.exists() else {}
    if done.get("status") == "completed" and done["time"] >= settings["time.duration"]:
        return
    settings |= {"output.directory": folder / "out", "output.checkpoint.every": "30 d"}
    on_first_rank(make_mesh, world)
    stress = {"file": arguments.data.resolve() / "global/monthly_forcing_2deg.nc"}
    settings |= {"mesh.file": folder / "mesh.nc", "forcing.wind": None}
    settings["forcing.wind_stress"] = {"x": stress | {"variable": "taux"}, "y": stress | {"variable": "tauy"}}
    for key, value in (line.split("=", 1) for line in arguments.set):
        settings[key] = tomllib.loads(f"value = {value}")["value"]
    fv.load_case(example / "case.toml", settings, resume=any(folder.glob("out/checkpoints/*"))).run()


def beside(file, variable, mesh, values, record=...):
    """Longitudes, latitudes, an observed map, and the model's `values` on it; NaN where either is missing."""
    with netCDF4.Dataset(arguments.data / "global" / file) as source:
        lon, lat, observed = (filled(source["lon"][:]) + 180) % 360 - 180, filled(source["lat"][:]), source[variable]
        lon, observed = np.sort(lon), filled(observed[record])[:, np.argsort(lon)]
    ours = filled(
        LinearTriInterpolator(Triangulation(mesh.x, mesh.y, mesh.cells[:, :3]), values)(*np.meshgrid(lon, lat))
    )
    return lon, lat, observed + 0 * ours, ours + 0 * observed


def rms(difference, lat):
    weight = np.cos(np.radians(lat))[:, None] * np.isfinite(difference)
    return np.sqrt(np.nansum(weight * difference**2) / weight.sum())


def path(lon, lat, height):
    """The latitude at which the sea falls most steeply to the north, from 73°W to 55°W."""
    rows, columns = (lat > 33) & (lat < 44), (lon > -73) & (lon < -55)
    return lon[columns], lat[rows][np.nanargmin(np.gradient(height, axis=0)[np.ix_(rows, columns)], axis=0)]


def mixed_layer(temperature, levels):
    """Where the temperature differs by 0.5 K from that at 10 m. That is the climatology's rule, down to 1000 m."""
    centres = (levels[1:] + levels[:-1]) / 2
    reference = [np.interp(10, centres, column) for column in temperature.T]
    away = np.fmax.accumulate(np.abs(temperature - reference) * (centres > 10)[:, None], axis=0)
    bed = np.minimum(levels[np.isfinite(temperature).sum(axis=0)], 1000)
    return np.minimum([np.interp(0.5, column, centres) for column in away.T], bed)


def lowest_above_freezing(levels):
    """Of the coldest water of any step, against the freezing point of the saltiest monthly mean at its place."""
    coldest, means = StoredSeries(folder / "out", "coldest"), StoredSeries(folder / "out", "means")
    temperature = reduce(np.fmin, (coldest.read("temperature", record) for record in range(len(coldest.times))))
    salinity = reduce(np.fmax, (means.read("salinity", record) for record in range(len(means.times))))
    return np.nanmin(temperature - gsw.CT_freezing_poly(salinity, levels[1:, None], 0))


def draw_eddy_energy(axes, mesh):
    """At the surface in the last year."""
    eddies = StoredSeries(folder / "out", "eddies")
    energy = sum(eddies.read(name, len(eddies.times) - 1)[0] for name in "uv") / 2
    style = {"cmap": cmocean.cm.amp, "norm": LogNorm(1e-3, 0.3)}
    image = axes.tripcolor(mesh.x, mesh.y, mesh.cells[:, :3], facecolors=energy, **style)
    axes.set(title="fvpetsc: eddy energy (m²/s²)", facecolor="0.75", xlim=(-98, -35), ylim=(15, 52))
    axes.figure.colorbar(image)
    print(f"{'greatest eddy energy (m²/s²)':44} {np.nanmax(energy):6.2f}")


def report():
    series = StoredSeries(folder / "out", "means")
    output = OceanTransports(folder / "out", slice(12 if len(series.times) > 12 else 0, None), means=True)
    profile, mesh = output.overturning(y=26.5)[1][:, 0] / 1e6, output.mesh
    ours = output.section(FLORIDA)[1], profile.max(), output.heat_transport(y=26.5)[1][0] / 1e15
    florida, overturning, _ = ours = np.nansum(ours[0]) / 1e6, *ours[1:]
    for (name, observed), value in zip(RAPID.items(), ours, strict=True):
        print(f"{name:44} {value:6.2f}, observed {observed}")
    densities, lighter = output.section_in_density(DENMARK_STRAIT)
    overflow = (np.interp(OVERFLOW[0], densities % 1000, lighter) - np.nansum(output.section(DENMARK_STRAIT)[1])) / 1e6
    print(f"{'overflow of Denmark Strait (Sv)':44} {overflow:6.2f}, observed {OVERFLOW[1]}")
    frost = lowest_above_freezing(output.levels)
    print(f"{'least height above the freezing point (K)':44} {frost:6.2f}")

    lon, lat, observed, height = beside("mdt_north_atlantic_derived.nc", "mdt", mesh, output.mean("elevation"))
    height -= np.nanmean(height - observed)
    paths = path(lon, lat, observed), path(lon, lat, height)
    print(f"{'rms error of the mean height (m)':44} {rms(height - observed, lat):6.2f}")
    astray = np.sqrt(np.mean((paths[1][1] - paths[0][1]) ** 2))
    print(f"{'rms error of the path of the Gulf Stream (°)':44} {astray:6.2f}")
    maps = [("mean height (m)", lon, lat, observed, height, {"cmap": cmocean.cm.balance, "vmin": -1, "vmax": 1})]
    if len(series.times) >= 3:
        march = mixed_layer(series.read("temperature", range(2, len(series.times), 12)[-1]), output.levels)
        lon, lat, observed, depth = beside("mld_from_woa_monthly_2deg.nc", "mld_dt05", mesh, march, 2)
        print(f"{'rms error of the mixed layer in March (m)':44} {rms(depth - observed, lat):6.0f}")
        maps.append(("mixed layer in March (m)", lon, lat, observed, depth, {"cmap": cmocean.cm.deep, "vmax": 600}))

    figure = Figure(figsize=(13, 10), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=[2, 1])
    rows, (eddies, series_of_florida) = upper.subplots(2, 3), lower.subplots(1, 2)
    for row, (title, lon, lat, *fields, style) in zip(rows, maps, strict=False):
        for axes, name, values in zip(row, ["observed", "fvpetsc"], fields, strict=False):
            image = axes.pcolormesh(lon, lat, values, **style)
            axes.set(title=f"{name}: {title}", facecolor="0.75", xlim=(-98, 15), ylim=(6, 72))
        upper.colorbar(image)
    for axes, line in zip(rows[0], paths, strict=False):
        axes.plot(*line, "k", lw=1)
    rows[0, 2].plot(profile, output.levels, *RAPID_PROFILE, "ko")
    rows[0, 2].set(title="overturning at 26.5°N (Sv), and RAPID's", ylabel="depth (m)", ylim=(output.levels[-1], 0))
    table = np.genfromtxt(folder / "out/diagnostics.csv", delimiter=",", names=True)
    series_of_florida.plot(table["time"] / 86400, table["florida_transport"] / 1e6)
    series_of_florida.axhline(RAPID["Florida Straits (Sv)"], color="k")
    series_of_florida.set(title="Florida Straits (Sv)", xlabel="day")
    rows[1, 2].plot(lighter / 1e6, densities % 1000)
    rows[1, 2].set(title="Denmark Strait: lighter water (Sv)", ylabel="σ₀")
    rows[1, 2].invert_yaxis()
    draw_eddy_energy(eddies, mesh)
    figure.savefig(folder / "north_atlantic.png", dpi=80)
    aims = {
        "the Florida Current within an eighth of the observed": abs(florida - 31.8) < 3.8,
        "the overturning within 2 Sv of RAPID's": abs(overturning - 17) < 2,
        "the Gulf Stream's path within 1.2°": astray < 1.2,
        "no water below its freezing point": frost > -0.1,
    }
    missed = [aim for aim, is_met in aims.items() if not is_met]
    assert arguments.twin or not missed, f"the run misses {'; '.join(missed)}"


run()
if world.rank == 0:
    report()
