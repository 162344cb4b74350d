"""Cuts bathymetry.nc from ETOPO5, as Debian's ferret-datasets package has it.

usage: python cut_bathymetry.py [etopo5.cdf]
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

WEST, EAST, SOUTH, NORTH = -7.0, 14.0, 47.5, 61.5

with netCDF4.Dataset(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/ferret-vis/data/etopo5.cdf") as etopo:
    lat, lon = (etopo[name][:] for name in etopo["ROSE"].dimensions)
    lon = (lon + 180) % 360 - 180
    rows = np.flatnonzero((lat >= SOUTH) & (lat <= NORTH))
    columns = np.flatnonzero((lon >= WEST) & (lon <= EAST))
    columns = columns[np.argsort(lon[columns])]
    height = etopo["ROSE"][rows][:, columns]

with netCDF4.Dataset(Path(__file__).with_name("bathymetry.nc"), "w") as cut:
    cut.title = "The North Sea in ETOPO5"
    cut.source = "NOAA National Geophysical Data Center (1988), Data Announcement 88-MGG-02; public domain"
    for name, values, units in (("lat", lat[rows], "degrees_north"), ("lon", lon[columns], "degrees_east")):
        cut.createDimension(name, len(values))
        cut.createVariable(name, "f8", name).units = units
        cut[name][:] = values
    cut.createVariable("height", "i2", ("lat", "lon"), zlib=True).setncatts({"units": "m", "positive": "up"})
    cut["height"][:] = height
