"""Makes a monthly atmosphere from COADS and the clouds of Esbensen & Kushnir, in Debian's ferret-datasets package.

Ships are rare among the ice, so the polar rows get rough seasonal values, and gaps are filled smoothly. The
shortwave is that of Reed (1977), and the longwave that of Clark et al. (1974).

usage: python make_atmosphere.py FILE DEGREES [WEST EAST SOUTH NORTH]
"""

import sys

import netCDF4
import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import uniform_filter

FOLDER = "/usr/share/ferret-vis/data"
spacing, (west, east, south, north) = float(sys.argv[2]), map(float, sys.argv[3:] or [0, 360, -90, 90])
lon, lat = np.arange(west + spacing / 2, east, spacing), np.arange(south + spacing / 2, north, spacing)
day = (np.arange(12) + 0.5) * 365 / 12
winter = np.cos(2 * np.pi * (day - 20) / 365)[:, None, None]


def monthly(file, name, arctic, antarctic):
    with netCDF4.Dataset(f"{FOLDER}/{file}") as source:
        y, x = (np.array(source[axis][:]) for axis in source[name].dimensions[1:])
        given = source[name][:].astype(float).filled(np.nan)
    given[:, y > 81], given[:, y < -71] = arctic, antarctic
    values = np.where(np.isnan(given), np.nanmean(given), given)
    for size in np.repeat([15, 7, 3], 60):
        values = np.where(
            np.isnan(given), uniform_filter(values, (1, size, size), mode=["wrap", "nearest", "wrap"]), given
        )
    values = np.concatenate([values, values[..., :1]], axis=2).transpose(1, 2, 0)
    between = RegularGridInterpolator((y, np.append(x, x[0] + 360)), values, bounds_error=False, fill_value=None)
    return between((lat[:, None], (lon - x[0]) % 360 + x[0])).transpose(2, 0, 1)


def saturated(temperature):
    """In g/kg."""
    return 3.75 * np.exp(17.5 * temperature / (241 + temperature))


coads, poles = "coads_climatology.cdf", (-16 - 16 * winter, -14 + 11 * winter)
temperature = monthly(coads, "AIRT", *poles)
humidity = np.minimum(monthly(coads, "SPEH", *(0.8 * saturated(pole) for pole in poles)), 0.9 * saturated(temperature))
cloud = monthly("esku_heat_budget.cdf", "CLD", 0.7 - 0.15 * winter, 0.75)

phi, sun = np.radians(lat)[:, None], np.radians(-23.44 * np.cos(2 * np.pi * (day + 10) / 365))[:, None, None]
sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(sun), -1, 1))
outside = 1361 / np.pi * (sunset * np.sin(phi) * np.sin(sun) + np.cos(phi) * np.cos(sun) * np.sin(sunset))
clear = 0.74 * outside * (1 + 0.033 * np.cos(2 * np.pi * day / 365))[:, None, None]
shortwave = clear * np.minimum(1 - 0.62 * cloud + 0.0019 * (90 - np.degrees(abs(phi - sun))), 1)
window = (0.39 - 0.05 * np.sqrt(1.62 * humidity)) * (1 - (0.5 + 0.0044 * abs(lat[:, None])) * cloud**2)

FIELDS = {
    "air_temperature": (temperature, "degC", 0.05),
    "specific_humidity": (humidity / 1000, "kg/kg", 2e-5),
    "wind_speed": (monthly(coads, "WSPD", 5, 6), "m s-1", 0.1),
    "wind_x": (monthly(coads, "UWND", 0, -2), "m s-1", 0.1),
    "wind_y": (monthly(coads, "VWND", 0, 1), "m s-1", 0.1),
    "shortwave_down": (shortwave, "W m-2", 2.0),
    "longwave_down": (5.67e-8 * (temperature + 273.15) ** 4 * (1 - window), "W m-2", 2.0),
}
with netCDF4.Dataset(sys.argv[1], "w") as made:
    made.title = "A monthly atmosphere over the sea"
    made.source = "COADS monthly climatology, NOAA; clouds of Esbensen & Kushnir (1981); radiation from formulae"
    axes = {"time": (day, "days since 0001-01-01"), "lat": (lat, "degrees_north"), "lon": (lon, "degrees_east")}
    for name, (values, units) in axes.items():
        made.createDimension(name, len(values))
        made.createVariable(name, "f8", name).units = units
        made[name][:] = values
    made["time"].setncatts({"calendar": "noleap", "modulo": " "})
    for name, (values, units, precision) in FIELDS.items():
        stored = made.createVariable(name, "i2", tuple(axes), zlib=True, complevel=9)
        stored.setncatts({"units": units, "scale_factor": precision})
        stored[:] = values
