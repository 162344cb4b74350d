"""Makes a longitude-latitude mesh small enough to ship with an example that has a flat bottom.

It drops the depths, rounds the coordinates to about 10 m, numbers neighbours alike and compresses the file.

usage: python scripts/pack_mesh.py mesh.nc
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
fv.write_mesh(fv.Mesh(lon, lat, cells[np.argsort(cells.min(axis=1), kind="stable")], geometry="sphere"), path)

with netCDF4.Dataset("plain", memory=path.read_bytes()) as plain, netCDF4.Dataset(path, "w") as packed:
    packed.setncatts(plain.__dict__)
    for name, dimension in plain.dimensions.items():
        packed.createDimension(name, len(dimension))
    for name, variable in plain.variables.items():
        copy = packed.createVariable(name, variable.dtype, variable.dimensions, zlib=True, complevel=9)
        copy.setncatts(variable.__dict__)
        copy[...] = variable[...]
