"""Real files, against SciPy's interpolation in a copy of the grid that is repeated on both sides."""

from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

from fvpetsc.errors import InputError
from fvpetsc.files.datasets.grid import read_window
from fvpetsc.forcing.tides.atlas import read_atlas
from fvpetsc.inputs.file_field import FileField
from fvpetsc.inputs.quantities import DEPTH, in_units
from fvpetsc.inputs.source import Places
from fvpetsc.mesh.surface import Surface
from fvpetsc.timestepping.clock import Clock
from tests.support.data import public_data
from tests.support.fields import sampler

SPHERE = Surface("sphere")
# Open sea on both sides of 0°, of 180° and of 20°E, where Ferret's files start.
LON = np.concatenate([seam + np.linspace(-1.5, 1.5, 61) for seam in (0, 180, -180, 20)])
LAT = np.repeat([-20.3, 10.6, 30.2, -37.4], 61)


def ferret(name):
    if not (path := Path("/usr/share/ferret-vis/data", name)).exists():
        pytest.skip("needs Debian's package ferret-datasets")
    return path


def reference(path, name, values=lambda file, variable: variable[:]):
    with netCDF4.Dataset(path) as file:
        lat, lon = (np.asarray(file[dimension][:], float) for dimension in file[name].dimensions[-2:])
        grid = values(file, file[name])
    rows = (lat > -42) & (lat < 35)
    repeated = np.tile(np.ma.filled(grid[rows] * np.ones(1), np.nan), 3)
    expected = RegularGridInterpolator((lat[rows], np.concatenate([lon - 360, lon, lon + 360])), repeated)((LAT, LON))
    assert np.isfinite(expected).all()
    return expected


def test_etopo5():
    path = ferret("etopo5.cdf")
    depth = FileField(path, "ROSE", scale=-1).of(DEPTH).sampler(Places(SPHERE, LON, LAT), None).at(0)
    assert_allclose(depth, -reference(path, "ROSE"), rtol=1e-10)


@pytest.mark.parametrize(("name", "units"), [("TEMP", "degC"), ("SALT", "1e-3")])
def test_levitus(name, units):
    path, places = (
        ferret("levitus_climatology.cdf"),
        Places(SPHERE, LON[:, None], LAT[:, None], np.array([-15.0])),
    )
    expected = reference(path, name, lambda file, variable: variable[1:3].astype(float).mean(axis=0))
    assert_allclose(FileField(path, name).of(in_units(units)).sampler(places, None).at(0)[:, 0], expected, rtol=1e-10)


@pytest.mark.parametrize(("name", "units", "factor"), [("UWND", "m s-1", 1), ("SLP", "Pa", 100)])
def test_coads(name, units, factor):
    path, clock = ferret("coads_climatology.cdf"), Clock(3600, 9000, datetime(2021, 1, 1))
    field = FileField(path, name).of(in_units(units)).sampler(Places(SPHERE, LON, LAT), clock)
    january, december = (factor * reference(path, name, lambda _, v, month=month: v[month]) for month in (0, 11))
    assert_allclose(field.at(366 * 3600), january, rtol=1e-10)
    assert_allclose(field.at((8401.335 + 8760 + 366) / 2 * 3600), (january + december) / 2, rtol=1e-10, atol=1e-10)


def test_the_m2_atlas():
    def metres(file, amplitude):
        return amplitude[:].astype(float) / 100 * np.exp(-1j * np.radians(file["phase"][:].astype(float)))

    path = public_data("gridded/M2_tide.nc")
    assert_allclose(read_atlas(path, "M2", SPHERE, LON, LAT)[0], reference(path, "amplitude", metres), rtol=1e-10)


@pytest.mark.parametrize("west", [-10, 10, 170, -190])
def test_a_window_across_a_seam(west):
    path = ferret("etopo60.cdf")
    lon, lat, values = read_window(path, "ROSE", (west, west + 20), (50, 52))
    assert lon[0] < west < west + 20 < lon[-1] and lat[0] < 50 < 52 < lat[-1]
    assert_allclose(np.diff(lon), 1)
    with netCDF4.Dataset(path) as file:
        assert_allclose(values, file["ROSE"][:][np.ix_((lat + 89.5).astype(int), (lon - 20.5).astype(int) % 360)])


def at(name, variable, lon, lat, wanted=None, **keys):
    return sampler(public_data(f"inputs/{name}"), [lon], lat, wanted=wanted, variable=variable, **keys).at(0)[0]


def test_files_as_they_are_downloaded():
    assert at("srtm15_coarsened.nc", None, -30.2, 40.1, DEPTH) == pytest.approx(1885.14, abs=0.005)
    era5 = "ERA5_regional_test_data.nc"
    assert at(era5, "u10", -20.1, 55.1, "m s-1", time="2020-02-01 00:30") == pytest.approx(8.0934, abs=5e-5)
    summed = at(era5, "strd", -20.1, 55.1, time="2020-02-01 01:00")
    assert at(era5, "strd", -20.1, 55.1, "W m-2", time="2020-02-01 00:30") == pytest.approx(summed / 3600)
    with netCDF4.Dataset(public_data("inputs/GLORYS_NA_2012.nc")) as file:
        second = at("GLORYS_NA_2012.nc", "zos", file["longitude"][0], file["latitude"][0], time="2012-12-31 12:00")
        assert second == pytest.approx(file["zos"][1, 0, 0])
    with netCDF4.Dataset(public_data("inputs/GLORYS_coarse_test_data.nc")) as file:
        lon, lat, depth = (float(file[name][1]) for name in ("longitude", "latitude", "depth"))
        assert at("GLORYS_coarse_test_data.nc", "uo", lon, lat, "m s-1", depth=depth) == pytest.approx(
            file["uo"][1, 1, 1]
        )
    with netCDF4.Dataset(public_data("inputs/croco_his.nc")) as file:
        lon, lat, h = (float(file[name][9, 5]) for name in ("lon_rho", "lat_rho", "h"))
        assert at("croco_his.nc", "h", lon, lat, DEPTH) == pytest.approx(h)
        assert at("croco_his.nc", "v", lon, lat, "m s-1", depth=h) == 0
    with pytest.raises(InputError, match=r"covers lon 8 to 22 and lat -38 to -25\.89"):
        at("croco_his.nc", "h", 3.0, 41.0)
