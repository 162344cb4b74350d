"""Cuts bathymetry.nc and coast.geojson from the global files that README.md names.

usage: python cut_data.py ETOPO1_0.1.grd LAND.geojson
"""

import json
import sys
from pathlib import Path

import netCDF4
import numpy as np
import shapely

WEST, EAST, SOUTH, NORTH = -7.0, 14.0, 47.5, 61.5

with netCDF4.Dataset(sys.argv[1]) as etopo:
    lat, lon = etopo["lat"][:], (etopo["lon"][:-1] + 180) % 360 - 180
    rows = np.flatnonzero((lat >= SOUTH) & (lat <= NORTH))
    columns = np.flatnonzero((lon >= WEST) & (lon <= EAST))
    columns = columns[np.argsort(lon[columns])]
    height = etopo["z"][rows][:, columns]

with netCDF4.Dataset(Path(__file__).with_name("bathymetry.nc"), "w") as cut:
    cut.title = "The North Sea in ETOPO1, at 0.1 degrees"
    cut.source = "Amante and Eakins (2009), NOAA National Geophysical Data Center, doi:10.7289/V5C8276M; public domain"
    for name, values, units in (("lat", lat[rows], "degrees_north"), ("lon", lon[columns], "degrees_east")):
        cut.createDimension(name, len(values))
        cut.createVariable(name, "f8", name).units = units
        cut[name][:] = values
    cut.createVariable("height", "i2", ("lat", "lon"), zlib=True).setncatts({"units": "m", "positive": "up"})
    cut["height"][:] = height.round()

box = shapely.box(WEST, SOUTH, EAST, NORTH)
polygons = shapely.get_parts(shapely.get_parts(shapely.from_geojson(Path(sys.argv[2]).read_text())))
# Eurasia crosses the date line, so its far east is moved beyond 180°.
polygons = shapely.transform(
    polygons[shapely.intersects(shapely.envelope(polygons), box)], lambda xy: xy + (xy < -160) * 360
)
parts = shapely.get_parts(shapely.union_all(shapely.intersection(shapely.make_valid(polygons), box)))
land = shapely.multipolygons(parts[shapely.area(parts) > 1e-3]).simplify(0.008)
land = shapely.transform(land, lambda xy: xy.round(3))
Path(__file__).with_name("coast.geojson").write_text(json.dumps(land.__geo_interface__, separators=(",", ":")) + "\n")
