"""GeoTIFF files, through GDAL. Their bands are called Band1, Band2 and so on, as GDAL calls them in netCDF."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.datasets.dataset import Dataset
from fvpetsc.files.extras import library

_LONGEST_SIDE = 5_000_000


@contextmanager
def opened_geotiff(path: Path) -> Iterator[Dataset]:
    rasterio = library("rasterio", "a GeoTIFF file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            image = rasterio.open(path, driver="GTiff")
        with image:
            yield _dataset(image)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise OSError(str(error.__cause__ or error)) from error


def _dataset(image: Any) -> Dataset:
    file, place, crs = Dataset(), image.transform, image.crs
    if place.is_identity:
        raise InputError("it is a picture with no place on the Earth")
    if place.b or place.d:
        raise InputError("its rows do not run along an axis; straighten it with gdalwarp")
    if max(image.shape) > _LONGEST_SIDE:
        raise InputError(f"it claims {image.width:,} × {image.height:,} values, and may be damaged")
    is_projected = bool(crs) and crs.is_projected
    size = crs.linear_units_factor[1] if is_projected else 1.0
    units = ("m", "m") if is_projected else ("degrees_east", "degrees_north") if crs else (None, None)
    with np.errstate(all="ignore"):
        file.add("x", ("x",), size * (place.c + place.a * (np.arange(image.width) + 0.5)), units=units[0])
        file.add("y", ("y",), size * (place.f + place.e * (np.arange(image.height) + 0.5)), units=units[1])
    if is_projected:
        file.add("crs", (), np.zeros(()), crs_wkt=crs.to_wkt())
    for band, (description, unit) in enumerate(zip(image.descriptions, image.units, strict=True)):
        attributes = {"long_name": description, "alias": description, "grid_mapping": "crs" if is_projected else None}
        file.add_unread(f"Band{band + 1}", ("y", "x"), partial(_read, image, band), units=unit, **attributes)
    return file


def _read(image: Any, band: int, index: tuple[slice, slice]) -> Array:
    window = tuple(part.indices(size)[:2] for part, size in zip(index, image.shape, strict=True))
    values = image.read(band + 1, window=window, masked=True).astype(float).filled(np.nan)
    return values * image.scales[band] + image.offsets[band]
