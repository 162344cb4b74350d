"""One known ocean, and files of it in the layouts of GLORYS, HYCOM, NEMO and the World Ocean Atlas."""

import gsw
import numpy as np

from tests.support.netcdf_files import write_netcdf

LON, LAT = np.arange(-41.0, -34.5), np.arange(29.0, 35.5)
LEVELS = [0, 20, 180, 1000, 3000, 5000]
DEPTH = np.array([10.0, 100, 590, 2000, 4000, 5500])
"""The centres of the layers, and a level that lies below the bed."""
Z, Y, X = np.meshgrid(-DEPTH, LAT, LON, indexing="ij")
IS_LAND = (X > -35.5) | (Z < -5000) | ((Z < -3000) & (Y > 34.5))


def known(lon, lat, z):
    """Conservative Temperature and Absolute Salinity. Neither changes towards the land in the east."""
    return 2 + (20 - 0.3 * (lat - 32)) * np.exp(z / 700) + 0 * lon, 35 + 1.5 * np.exp(z / 900) + 0 * (lon + lat)


CONSERVATIVE, ABSOLUTE = known(X, Y, Z)
_PRESSURE = gsw.p_from_z(Z, Y)
PRACTICAL = gsw.SP_from_SA(ABSOLUTE, _PRESSURE, X, Y)
POTENTIAL, IN_SITU = gsw.pt_from_CT(ABSOLUTE, CONSERVATIVE), gsw.t_from_CT(ABSOLUTE, CONSERVATIVE, _PRESSURE)
REFERENCE, PREFORMED = gsw.SR_from_SP(PRACTICAL), gsw.Sstar_from_SA(ABSOLUTE, _PRESSURE, X, Y)


def axes(lon="lon", lat="lat", east=0):
    return {
        "depth": ("depth", DEPTH, {"units": "m", "positive": "down", "standard_name": "depth"}),
        lat: (lat, LAT, {"units": "degrees_north", "standard_name": "latitude"}),
        lon: (lon, LON + east, {"units": "degrees_east", "standard_name": "longitude"}),
    }


def _packed(values, scale, offset, fill, **attributes):
    stored = np.where(IS_LAND, fill, np.round((values - offset) / scale)).astype(np.int16)[None]
    return stored, {"_FillValue": np.int16(fill), "scale_factor": scale, "add_offset": offset, **attributes}


def _fields(path, temperature, salinity):
    return {"temperature": {"file": path, "variable": temperature}, "salinity": {"file": path, "variable": salinity}}


def glorys(folder):
    along = "time depth latitude longitude"
    thetao = {"standard_name": "sea_water_potential_temperature", "units": "degrees_C", "long_name": "Temperature"}
    so = {"standard_name": "sea_water_salinity", "units": "1e-3", "long_name": "Salinity"}
    variables = axes("longitude", "latitude") | {
        "time": ("time", [447084.0], {"units": "hours since 1950-01-01", "calendar": "gregorian"}),
        "thetao": (along, *_packed(POTENTIAL, 7.324442e-4, 21.0, -32767, **thetao)),
        "so": (along, *_packed(PRACTICAL, 1.525925e-3, -1.525925e-3, -32767, valid_min=np.int16(1), **so)),
    }
    return _fields(write_netcdf(folder / "glorys.nc", variables), "thetao", "so")


def hycom(folder):
    along, packing = "time depth lat lon", (np.float32(0.001), np.float32(20), -30000)
    variables = axes(east=360) | {
        "time": ("time", [8784.0], {"units": "hours since 2000-01-01 00:00:00", "calendar": "gregorian"}),
        "water_temp": (along, *_packed(IN_SITU, *packing, standard_name="sea_water_temperature", units="degC")),
        "salinity": (along, *_packed(PRACTICAL, *packing, standard_name="sea_water_salinity", units="psu")),
    }
    return _fields(write_netcdf(folder / "hycom.nc", variables, "NETCDF3_CLASSIC"), "water_temp", "salinity")


def nemo_file(path, **fields):
    """Each field is its values and its attributes. Land has zeros, although a fill value is declared."""
    variables = {
        "nav_lon": ("y x", X[0], {"units": "degrees_east", "standard_name": "longitude"}),
        "nav_lat": ("y x", Y[0], {"units": "degrees_north", "standard_name": "latitude"}),
        "deptht": ("deptht", DEPTH, {"units": "m", "positive": "down", "axis": "Z"}),
        "time_counter": ("time_counter", [3187339200.0], {"units": "seconds since 1900-01-01 00:00:00"}),
    }
    for name, (values, attributes) in fields.items():
        along, is_land = ("deptht y x", IS_LAND) if values.ndim == 3 else ("y x", IS_LAND[0])
        common = {"_FillValue": np.float32(1e20), "coordinates": "nav_lat nav_lon"}
        variables[name] = f"time_counter {along}", np.float32(np.where(is_land, 0, values))[None], common | attributes
    return write_netcdf(path, variables)


def _nemo(folder, temperature, salinity, names):
    path = nemo_file(
        folder / "grid_T.nc",
        votemper=(temperature, {"standard_name": f"sea_water_{names[0]}_temperature", "units": "degC"}),
        vosaline=(salinity, {"standard_name": f"sea_water_{names[1]}_salinity", "units": "1e-3"}),
    )
    return _fields(path, "votemper", "vosaline")


def nemo(folder):
    return _nemo(folder, POTENTIAL, PRACTICAL, ("potential", "practical"))


def nemo_with_teos10(folder):
    return _nemo(folder, CONSERVATIVE, REFERENCE, ("conservative", "reference"))


def woa(folder):
    """The annual means, in a file each."""
    fields, fill = {}, np.float32(9.96921e36)
    time = {"time": ("time", [6.0], {"units": "months since 1955-01-01 00:00:00", "climatology": "climatology_bounds"})}
    for key, values, units in (("temperature", IN_SITU, "degrees_celsius"), ("salinity", PRACTICAL, "1e-3")):
        name, attributes = f"{key[0]}_an", {"standard_name": f"sea_water_{key}", "units": units, "_FillValue": fill}
        variables = {
            name: ("time depth lat lon", np.float32(np.where(IS_LAND, fill, values))[None], attributes),
            "climatology_bounds": ("time nbounds", [[0.0, 12]]),
        }
        path = write_netcdf(folder / f"woa_{key[0]}00.nc", axes() | time | variables)
        fields[key] = {"file": path, "variable": name}
    return fields


def plain(folder, values, name="field", **attributes):
    """A field with these attributes alone."""
    return {"file": write_netcdf(folder / f"{name}.nc", axes() | {name: ("depth lat lon", values, attributes)})}
