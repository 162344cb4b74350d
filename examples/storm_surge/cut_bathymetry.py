"""Cuts bathymetry.nc from the global grid that README.md names, and adds a roughness for sea and land.

usage: python cut_bathymetry.py ETOPO1_0.1.grd
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

with netCDF4.Dataset(sys.argv[1]) as etopo, netCDF4.Dataset(Path(__file__).with_name("bathymetry.nc"), "w") as cut:
    cut.title = "The north-western Gulf of Mexico in ETOPO1, at 0.1 degrees"
    cut.source = "Amante and Eakins (2009), NOAA National Geophysical Data Center, doi:10.7289/V5C8276M; public domain"
    rows, columns = slice(1155, 1211), slice(2615, 2711)
    for name, values, units in (("lat", etopo["lat"][rows], "north"), ("lon", etopo["lon"][columns] - 360, "east")):
        cut.createDimension(name, len(values))
        cut.createVariable(name, "f8", name).units = f"degrees_{units}"
        cut[name][:] = values
    cut.createVariable("height", "i2", ("lat", "lon"), zlib=True).setncatts({"units": "m", "positive": "up"})
    cut["height"][:] = etopo["z"][rows, columns].round()
    cut.createVariable("manning", "f4", ("lat", "lon"), zlib=True)[:] = np.where(cut["height"][:] < 0, 0.022, 0.1)
