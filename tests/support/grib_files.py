"""Writes small GRIB files."""

import numpy as np
import pytest

LON, LAT = np.meshgrid([-2.0, 0, 2, 4], [4.0, 2, 0])


def write_grib(path, edition, fields):
    """`fields` are keys and values on a grid that runs from the north and over the prime meridian."""
    eccodes = pytest.importorskip("eccodes")
    grid = {"Ni": 4, "Nj": 3, "iDirectionIncrementInDegrees": 2, "jDirectionIncrementInDegrees": 2}
    for end, lon, lat in (("First", 358 if edition == 2 else -2, 4), ("Last", 4, 0)):
        grid |= {f"longitudeOf{end}GridPointInDegrees": lon, f"latitudeOf{end}GridPointInDegrees": lat}
    with path.open("wb") as file:
        for keys, values in fields:
            handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
            for key, value in (grid | {"dataDate": 20200101, "dataTime": 600, "bitsPerValue": 24} | keys).items():
                eccodes.codes_set(handle, key, value)
            eccodes.codes_set_values(handle, values.ravel())
            eccodes.codes_write(handle, file)
            eccodes.codes_release(handle)
    return path
