"""Makes a longitude-latitude mesh small enough to ship with an example.

It rounds the coordinates to about 10 m, numbers neighbours alike and compresses the file. It drops the depths and the
boundaries, unless it is told to keep them.

usage: python scripts/pack_mesh.py mesh.nc [keep]
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

import fvpetsc as fv
from fvpetsc.mesh.ordering import hilbert_order

path = Path(sys.argv[1])
mesh = fv.read_mesh(path)
order = hilbert_order(mesh.x, mesh.y)
cells = np.argsort(order)[mesh.cells]
lon, lat = (np.round(values[order] * 2**13) / 2**13 for values in (mesh.x, mesh.y))
kept = {}
if sys.argv[2:] == ["keep"]:
    boundaries = {name: np.argsort(order)[pairs] for name, pairs in mesh.boundaries.items()}
    kept = {
        "depth": np.round(8 * mesh.depth[order]) / 8,
        "boundaries": boundaries,
        "open_boundaries": mesh.open_boundaries,
    }
fv.write_mesh(fv.Mesh(lon, lat, cells[np.argsort(cells.min(axis=1), kind="stable")], geometry="sphere", **kept), path)

with netCDF4.Dataset("plain", memory=path.read_bytes()) as plain, netCDF4.Dataset(path, "w") as packed:
    packed.setncatts(plain.__dict__)
    for name, dimension in plain.dimensions.items():
        packed.createDimension(name, len(dimension))
    for name, variable in plain.variables.items():
        copy = packed.createVariable(name, variable.dtype, variable.dimensions, zlib=True, complevel=9)
        copy.setncatts(variable.__dict__)
        copy[...] = variable[...]
