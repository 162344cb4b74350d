"""Writes small netCDF files."""

import netCDF4
import numpy as np


def write_netcdf(path, variables, format="NETCDF4", **global_attributes):
    """`variables` has (dimensions, values) or (dimensions, values, attributes) for each name. Nothing is packed."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.setncatts(global_attributes)
        for name, (dimensions, values, *rest) in variables.items():
            values, attributes = np.asarray(values), dict(*rest)
            values = values.astype(np.int32) if values.dtype == np.int64 else values
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            fill = attributes.pop("_FillValue", None)
            variable = file.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
            variable[...] = values
            variable.setncatts(attributes)
    return path


def lon_lat(lon, lat):
    return {"i": ("i", lon, {"units": "degrees_east"}), "j": ("j", lat, {"units": "degrees_north"})}
