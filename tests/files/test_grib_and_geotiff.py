import sys
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.files.datasets.netcdf import find_variable, numbers, opened
from fvpetsc.mesh.surface import Surface
from fvpetsc.timestepping.clock import Clock
from tests.support.damage import survives_damage
from tests.support.data import public_data
from tests.support.fields import sampler
from tests.support.grib_files import LAT, LON, write_grib


@pytest.mark.parametrize("edition", [1, 2])
def test_a_grib_forecast_has_valid_times_units_and_gaps(tmp_path, edition):
    fields = [({"shortName": "2t", "step": step}, 273.15 + LON + 2 * LAT + step) for step in (12, 0)]
    fields += [({"shortName": "msl", "bitmapPresent": 1, "missingValue": 9999}, np.where(LON > 1, 9999, 1e5))]
    path = write_grib(tmp_path / "a.grib", edition, fields)
    for name in ("2t", "t2m"):
        assert_allclose(
            sampler(path, [-1, 3], variable=name, wanted="degC", time="2020-01-01 09:00").at(0), [4, 8], atol=1e-4
        )
    assert_allclose(sampler(path, variable="msl").at(0), 1e5)
    survives_damage(path, lambda: sampler(path, variable="2t", time="2020-01-01 09:00").at(0))


def test_grib_sums_have_their_ranges(tmp_path):
    keys = {"shortName": "ssrd", "stepType": "accum"}
    fields = [(keys | {"stepRange": f"0-{end}"}, 0 * LON + 3600 * total) for end, total in ((3, 300), (6, 900))]
    path, clock = write_grib(tmp_path / "a.grib", 2, fields), Clock(3600, 6, datetime(2020, 1, 1, 6))
    field = sampler(path, variable=None, wanted="W m-2", clock=clock)
    assert_allclose([field.at(3600 * hour)[0] for hour in (1.5, 4.5)], [100, 200])


def write_geotiff(path, crs, west, north, step):
    rasterio = pytest.importorskip("rasterio")
    layout = {"width": 3, "height": 2, "count": 1, "dtype": "int16", "nodata": 7, "crs": crs}
    with rasterio.open(
        path, "w", "GTiff", transform=rasterio.Affine(step, 0, west, 0, -step, north), **layout
    ) as image:
        image.write(np.array([[[10, 20, 7], [30, 40, 7]]], dtype="int16"))
        image.scales, image.units = [0.5], ["ft"]
    return path


def test_a_geotiff_has_its_values_at_the_centres_of_its_pixels(tmp_path):
    path = write_geotiff(tmp_path / "a.tif", "EPSG:4326", 0, 2, 1)
    assert_allclose(
        sampler(path, [0.5, 1, 2.5], [1.5, 1, 0.5], variable=None, wanted="m").at(0) / 0.3048, [5, 12.5, 20]
    )
    survives_damage(path, lambda: sampler(path, variable=None).at(0))


def test_a_projected_geotiff_serves_the_plane_and_the_sphere(tmp_path):
    pytest.importorskip("pyproj")
    path = write_geotiff(tmp_path / "a.tif", "EPSG:32631", 499_000, 1000, 1000)
    assert_allclose(sampler(path, [5e5], 0, surface=Surface(), variable="Band1").at(0), 12.5)
    assert_allclose(sampler(path, [3], 0, variable="Band1").at(0), 12.5)


@pytest.mark.parametrize(("start", "package"), [(b"GRIB\0\0\0\x02", "eccodes"), (b"II*\0", "rasterio")])
def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch, start, package):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "a").write_bytes(start + bytes(100))
    with pytest.raises(fv.InputError, match=f"needs the package {package}: pip install {package}"):
        sampler(tmp_path / "a")


def test_public_grib():
    pytest.importorskip("eccodes")
    with opened(public_data("inputs/era5-2mt-2019-03-uk.grib")) as file:
        variable = find_variable(file, "t2m")
        values = np.array([numbers(variable, (n, 0, 0, slice(None), slice(None))) for n in range(variable.shape[0])])
    assert values.shape == (744, 33, 49)
    assert_allclose([values.min(), values.max()], [265.68, 291.56], atol=0.005)


def test_public_geotiff():
    rasterio = pytest.importorskip("rasterio")
    with rasterio.open(path := public_data("inputs/dem.tif")) as image:
        lon, lat = image.xy([3, 50, 97], [90, 41, 2])
        assert_allclose(
            sampler(path, lon, lat, variable=None).at(0), np.ravel(list(image.sample(zip(lon, lat, strict=True))))
        )
