"""What hourly wind and air pressure on a grid of 0.25° add to the North Sea example.

The forcing is global and packed, as ERA5's is. A run without it and one with it take turns every two hours, so that
both meet the same load of the machine. The checkpoint that ends a turn counts only at the end of the run.

usage: ./run_mpi.sh benchmarks/forcing_cost.py [--days 2] [--repeats 3]
"""

import argparse
import logging
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

import fvpetsc as fv
from fvpetsc.files.datasets.netcdf import kept_open
from fvpetsc.parallel import on_first_rank, world
from fvpetsc.timestepping.ts import rehearse

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--days", type=int, default=2)
parser.add_argument("--repeats", type=int, default=3)
arguments, _ = parser.parse_known_args()


def write_weather(path: Path) -> None:
    axes = {
        "time": ("hours since 2020-01-01", np.arange(24 * arguments.days + 1)),
        "latitude": ("degrees_north", np.linspace(90, -90, 721)),
        "longitude": ("degrees_east", np.arange(1440) / 4),
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, (units, values) in axes.items():
            file.createDimension(name, None if name == "time" else len(values))
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = units
        for name, units, mean, size in (("u10", "m s**-1", 5, 8), ("v10", "m s**-1", 0, 6), ("msl", "Pa", 1e5, 900)):
            variable = file.createVariable(name, "i2", tuple(axes))
            variable.setncatts({"units": units, "scale_factor": size / 3e4, "add_offset": float(mean)})
            for hour in axes["time"][1]:
                across, up = np.sin(np.radians(9 * axes["longitude"][1] - 5 * hour)), np.cos(axes["latitude"][1] / 5)
                variable[hour] = mean + size * np.outer(up, across)


def north_sea(folder: Path, settings: dict[str, object]) -> fv.Simulation:
    settings = settings | {"time.start": "2020-01-01", "time.duration": f"{arguments.days} d"}
    settings |= {"output.directory": folder / f"out{world.bcast(time.time_ns())}", "output.harmonics.start": "1 d"}
    simulation = fv.load_case(Path(__file__).parents[1] / "examples" / "north_sea" / "case.toml", settings)
    rehearse(simulation.ts, simulation.clock)
    return simulation


@kept_open()
def processor_seconds(*simulations: fv.Simulation) -> list[float]:
    seconds, ends, last = np.zeros(len(simulations)), list[float](), 24 * arguments.days
    for simulation in simulations:
        simulation.add_callback(lambda _: ends.append(time.process_time()), every="2 h")
    for hour in range(2, last + 1, 2):
        for number, simulation in enumerate(simulations):
            started = time.process_time()
            simulation.run(until=f"{hour} h")
            seconds[number] += (ends[-1] if hour < last else time.process_time()) - started
    return np.max(world.allgather(seconds), axis=0).tolist()


logging.getLogger("fvpetsc").setLevel(logging.ERROR)
with tempfile.TemporaryDirectory(dir=".") as name:
    folder = Path(world.bcast(name)).resolve()
    on_first_rank(lambda: write_weather(folder / "weather.nc"))
    u, v, pressure = ({"file": folder / "weather.nc", "variable": name} for name in ("u10", "v10", "msl"))
    weather: dict[str, object] = {"forcing": {"wind": {"x": u, "y": v}, "pressure": pressure}}
    pairs = [processor_seconds(north_sea(folder, {}), north_sea(folder, weather)) for _ in range(arguments.repeats)]
    world.Barrier()

tide, hourly = np.transpose(pairs)
added = 100 * (hourly / tide - 1)
if world.rank == 0:
    print(
        f"north-sea on {world.size} ranks: {np.median(tide):.2f} s of CPU with the tide alone and "
        f"{np.median(hourly):.2f} s with hourly weather, which adds {np.median(added):.1f}% "
        f"(from {added.min():.1f}% to {added.max():.1f}% in {len(pairs)} pairs)"
    )
