"""Cuts climatology.nc from Levitus and COADS, as Debian's ferret-datasets package has them.

usage: python cut_climatology.py [FOLDER]
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

WEST, EAST, SOUTH, NORTH = -102, 24, -32, 84
FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/ferret-vis/data")

# For each file: the ending of its axes' names, its first axis, and each variable's new name, units and precision.
FILES = {
    "levitus_climatology.cdf": (
        "",
        "depth",
        {"TEMP": ("temperature", "degC", 0.01), "SALT": ("salinity", "1e-3", 0.002)},
    ),
    "coads_climatology.cdf": ("_wind", "time", {"UWND": ("wind_x", "m s-1", 0.05), "VWND": ("wind_y", "m s-1", 0.05)}),
}

with netCDF4.Dataset(Path(__file__).with_name("climatology.nc"), "w") as cut:
    cut.title = "Annual in-situ temperature and practical salinity, and monthly winds, of the North Atlantic"
    cut.source = "Levitus (1982), Climatological Atlas of the World Ocean; COADS monthly climatology; both NOAA"
    for file, (ending, first, variables) in FILES.items():
        with netCDF4.Dataset(FOLDER / file) as whole:
            axis, lat, lon = (whole[name] for name in whole[next(iter(variables))].dimensions)
            east = (lon[:] + 180) % 360 - 180
            rows = np.flatnonzero((lat[:] >= SOUTH) & (lat[:] <= NORTH))
            columns = np.flatnonzero((east >= WEST) & (east <= EAST))
            columns = columns[np.argsort(east[columns])]
            names = first, f"lat{ending}", f"lon{ending}"
            for name, source, values in zip(names, (axis, lat, lon), (axis[:], lat[rows], east[columns]), strict=True):
                cut.createDimension(name, len(values))
                kept = {"units", "positive"} | ({"modulo"} if name == "time" else set())
                cut.createVariable(name, "f8", name).setncatts({k: v for k, v in vars(source).items() if k in kept})
                cut[name][:] = values
            for old, (name, units, precision) in variables.items():
                stored = cut.createVariable(name, "i2", names, zlib=True, complevel=9, fill_value=-32767)
                stored.setncatts({"units": units, "scale_factor": precision})
                values = whole[old][:, rows][:, :, columns]
                stored[:] = np.ma.array(values.filled(0), mask=values.mask)
