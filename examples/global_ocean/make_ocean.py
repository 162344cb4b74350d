"""Makes mesh.nc from ETOPO and climatology.nc from Levitus, as Debian's ferret-datasets package has them."""

from pathlib import Path

import netCDF4
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, KDTree

import fvpetsc as fv

FOLDER, HERE, POINTS = Path("/usr/share/ferret-vis/data"), Path(__file__).parent, 6000


def in_space(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


# Points along a Fibonacci spiral are evenly spread, and their hull is their Delaunay triangulation.
number = np.arange(POINTS) + 0.5
lon, lat = number * 180 * (3 - 5**0.5) % 360, np.degrees(np.arcsin(2 * number / POINTS - 1))
points = in_space(lon, lat)
cells = ConvexHull(points).simplices
cells = np.where(np.linalg.det(points[cells])[:, None] > 0, cells, cells[:, ::-1])
with netCDF4.Dataset(FOLDER / "etopo40.cdf") as etopo:
    y, x = (np.array(etopo[axis][:]) for axis in etopo["ROSE"].dimensions)
    ground, below = KDTree(in_space(*np.meshgrid(x, y)).reshape(-1, 3)), -np.array(etopo["ROSE"][:]).ravel()
cells = cells[(below[ground.query(points[cells].mean(axis=1), 9)[1]] > 0).sum(axis=1) >= 8]

# Keep the largest sea whose cells meet along edges, without the points at which two coasts touch.
while True:
    sides = np.sort(np.stack([cells, np.roll(cells, 1, axis=1)], axis=-1).reshape(-1, 2))
    edges, edge, count = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    has = sparse.csr_matrix((np.ones(edge.size), (np.arange(edge.size) // 3, edge.ravel())))
    sea = connected_components(has @ has.T)[1]
    is_pinch = np.bincount(edges[count == 1].ravel(), minlength=POINTS) > 2
    kept = (sea == np.bincount(sea).argmax()) & ~is_pinch[cells].any(axis=1) & (has @ (count == 1) < 2)
    if kept.all():
        break
    cells = cells[kept]
used, cells = np.unique(cells, return_inverse=True)
depth = below[ground.query(points[used], 16)[1]].clip(0).mean(axis=1).clip(50, 5500).round()
fv.write_mesh(fv.Mesh(lon[used], lat[used], cells.reshape(-1, 3), depth=depth, geometry="sphere"), HERE / "mesh.nc")

with netCDF4.Dataset(FOLDER / "levitus_climatology.cdf") as whole, netCDF4.Dataset(HERE / "climatology.nc", "w") as cut:
    cut.title = "Annual in-situ temperature and practical salinity"
    cut.source = "Levitus (1982), Climatological Atlas of the World Ocean, NOAA; means over 4°"
    depth, lat, lon = (whole[axis][:] for axis in whole["TEMP"].dimensions)
    lat, lon = (values.reshape(-1, 4).mean(axis=1) for values in (lat, lon))
    axes = {"depth": (depth, "m"), "lat": (lat, "degrees_north"), "lon": (lon, "degrees_east")}
    for name, (values, units) in axes.items():
        cut.createDimension(name, len(values))
        cut.createVariable(name, "f8", name).units = units
        cut[name][:] = values
    cut["depth"].positive = "down"
    for old, name, units, precision in [("TEMP", "temperature", "degC", 0.01), ("SALT", "salinity", "1e-3", 0.002)]:
        stored = cut.createVariable(name, "i2", tuple(axes), zlib=True, complevel=9, fill_value=-32767)
        stored.setncatts({"units": units, "scale_factor": precision})
        values = whole[old][:].reshape(len(depth), len(lat), 4, len(lon), 4).mean(axis=(2, 4))
        stored[:] = np.ma.array(values.filled(0), mask=values.mask)
