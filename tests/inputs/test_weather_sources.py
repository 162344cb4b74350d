"""One weather, written as each producer writes it, must bring the sea the same heat and water over a day.

Times are hours from the start of that day, 10 June 2020. The variables are those of the table in docs/inputs.md.
"""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank
from tests.support.grib_files import LAT, LON, write_grib
from tests.support.netcdf_files import lon_lat, write_netcdf

START, SEA, PRESSURE, U, V = datetime(2020, 6, 10), 8.0, 101000.0, 9.0, -5.0
AIR_AT_10, HUMIDITY_AT_10 = 6.0, 0.005


def sun(hours):
    return 1200 * np.maximum(np.cos(np.pi * hours / 12), 0) ** 2 * (1 + hours / 60)


def longwave(hours):
    return 330 + hours


def rain(hours):
    """In kg/(m² s). Its mean over the day is that over June."""
    return 2e-4 * (1 - np.cos(np.pi * hours / 24))


def snow(hours):
    return rain(hours) / 4


def fall(hours):
    return rain(hours) + snow(hours)


def mean(flux, starts, ends):
    return flux(np.linspace(starts, ends, 4001)[1::2]).mean(axis=0)


def _vapour(temperature):
    """Over fresh water, by Bolton (1980)."""
    return 611.2 * np.exp(17.67 * temperature / (temperature + 243.5)) * 1.004


def _air_at_two_metres():
    """By the profiles of Large & Yeager (2004) for unstable air."""
    speed, saturated = np.hypot(U, V), 0.98 * 0.622 * _vapour(SEA) / (PRESSURE - 0.378 * _vapour(SEA))
    warmer, moister = AIR_AT_10 + 0.098 - SEA, HUMIDITY_AT_10 - saturated
    zeta = 0.0

    def psi(zeta):
        return 2 * np.log((1 + np.sqrt(1 - 16 * zeta)) / 2)

    for _ in range(5):
        t_star, q_star = warmer / (1 / 0.0327 - psi(zeta) / 0.4), moister / (1 / 0.0346 - psi(zeta) / 0.4)
        zeta = 0.4 * 10 * 9.81 * (t_star / 279 + 0.608 * q_star) / (1.3e-3 * speed**2)
    lower = (np.log(0.2) - psi(0.2 * zeta) + psi(zeta)) / 0.4
    return AIR_AT_10 + 0.078 + t_star * lower, HUMIDITY_AT_10 + q_star * lower


AIR_AT_2, HUMIDITY_AT_2 = _air_at_two_metres()
KEYS = "x y pressure air_temperature specific_humidity shortwave_down longwave_down precipitation snow"


def on_grid(values, hours):
    return np.broadcast_to(np.reshape(values, (-1, 1, 1)), (len(hours), *LON.shape)).astype("f4")


def time_since(origin, hours, unit="hours", **attributes):
    counted = (START - origin) / timedelta(hours=1) + np.array(hours, float)
    size = {"days": 24, "hours": 1, "minutes": 1 / 60, "seconds": 1 / 3600}[unit]
    return counted / size, {"units": f"{unit} since {origin}"} | attributes


def write(path, time_name, time, fields, others=(), **attributes):
    variables = lon_lat(LON[0], LAT[:, 0]) | {time_name: (time_name, *time)} | dict(others)
    for name, (values, units, *more) in fields.items():
        variables[name] = f"{time_name} j i", on_grid(values, time[0]), {"units": units} | dict(*more)
    write_netcdf(path, variables, **attributes)
    return [{"file": path, "variable": name} for name in fields]


def era5(folder):
    hours, accum = np.arange(25), {"GRIB_stepType": "accum"}
    logarithm = np.log(HUMIDITY_AT_2 * PRESSURE / (0.622 + 0.378 * HUMIDITY_AT_2) / _vapour(0))
    fields = {
        "u10": (U, "m s**-1", {"long_name": "10 metre U wind component"}),
        "v10": (V, "m s**-1", {"long_name": "10 metre V wind component"}),
        "msl": (PRESSURE, "Pa"),
        "t2m": (AIR_AT_2 + 273.15, "K", {"long_name": "2 metre temperature"}),
        "d2m": (243.5 * logarithm / (17.67 - logarithm) + 273.15, "K", {"long_name": "2 metre dewpoint temperature"}),
        "ssrd": (3600 * mean(sun, hours - 1, hours), "J m**-2", accum),
        "strd": (3600 * mean(longwave, hours - 1, hours), "J m**-2", accum),
        "tp": (3.6 * mean(fall, hours - 1, hours), "m", accum),
        "sf": (3.6 * mean(snow, hours - 1, hours), "m of water equivalent", accum),
    }
    time = time_since(datetime(1970, 1, 1), hours, "seconds", standard_name="time")
    keys = KEYS.replace("specific_humidity", "dew_point")
    return keys, write(folder / "era5.nc", "valid_time", time, fields, GRIB_centre="ecmf")


def gfs(folder):
    """A file for every third hour. The snow is NCEP's mean rate `srweq`, which not all of its products have."""
    run = {"centre": 7, "dataDate": 20200610, "dataTime": 0}
    above = {"typeOfFirstFixedSurface": 103, "scaleFactorOfFirstFixedSurface": 0}
    instants = [
        (2, 2, 10, U),
        (2, 3, 10, V),
        (3, 1, 0, PRESSURE),
        (0, 0, 2, AIR_AT_2 + 273.15),
        (1, 0, 2, HUMIDITY_AT_2),
    ]
    for hour in range(0, 25, 3):
        fields, since = [], (hour - 1) // 6 * 6
        for category, number, height, value in instants:
            level = above | {"scaledValueOfFirstFixedSurface": height} if height else {"typeOfFirstFixedSurface": 101}
            keys = {"parameterCategory": category, "parameterNumber": number, "step": hour}
            fields.append((run | level | keys, 0 * LON + value))
        ranges = [
            (4, 192, sun, since),
            (5, 192, longwave, since),
            (1, 12, snow, since),
            (1, 8, fall, since),
            (1, 8, fall, 0),
        ]
        for category, number, flux, start in ranges if hour else []:
            keys = {"productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": int(flux is fall)}
            keys |= {"parameterCategory": category, "parameterNumber": number, "stepRange": f"{start}-{hour}"}
            fields.append(
                (run | keys, 0 * LON + mean(flux, start, hour) * (3600 * (hour - start) if flux is fall else 1))
            )
        write_grib(folder / f"gfs.f{hour:03}", 2, fields)
    files = sorted(folder.glob("gfs.*"))
    return KEYS, [
        *({"file": files, "variable": name} for name in ("u10", "v10", "prmsl", "t2m", "sh2")),
        *({"file": files[1:], "variable": name} for name in ("sdswrf", "sdlwrf", "tp", "srweq")),
    ]


def jra55_do(folder):
    hours, origin = np.arange(0, 27, 3), datetime(1900, 1, 1)
    point, averaged = (
        {"cell_methods": "area: mean time: point", "coordinates": "height"},
        {"cell_methods": "area: time: mean"},
    )
    states = {"uas": (U, "m s-1", point), "vas": (V, "m s-1", point), "psl": (PRESSURE, "Pa")}
    states |= {"tas": (AIR_AT_10 + 273.15, "K", point), "huss": (HUMIDITY_AT_10, "1", point)}
    height = {"height": ("", 10.0, {"units": "m", "standard_name": "height", "positive": "up"})}
    fluxes = {
        "rsds": (sun, "W m-2"),
        "rlds": (longwave, "W m-2"),
        "prra": (rain, "kg m-2 s-1"),
        "prsn": (snow, "kg m-2 s-1"),
    }
    means = {name: (mean(flux, hours, hours + 3), units, averaged) for name, (flux, units) in fluxes.items()}
    bounds = {"time_bnds": ("time bnds", time_since(origin, np.add.outer(hours, [0, 3]), "days")[0])}
    return KEYS.replace("precipitation", "rain"), [
        *write(folder / "3hrPt.nc", "time", time_since(origin, hours, "days"), states, height),
        *write(folder / "3hr.nc", "time", time_since(origin, hours + 1.5, "days", bounds="time_bnds"), means, bounds),
    ]


def core(folder):
    """Its year has 365 days, and its means have no bounds."""

    def time(hours):
        return 160 + np.array(hours) / 24, {"units": "days since 2020-01-01 00:00:00", "calendar": "NOLEAP"}

    states = {"U_10_MOD": (U, "m/s"), "V_10_MOD": (V, "m/s"), "SLP": (PRESSURE, "Pa")}
    states |= {"T_10_MOD": (AIR_AT_10 + 273.15, "K"), "Q_10_MOD": (HUMIDITY_AT_10, "kg/kg")}
    days = np.array([-24, 0, 24])
    daily = {
        name: (mean(flux, days, days + 24) * [0.5, 1, 0.8], "W/m^2")
        for name, flux in (("SWDN_MOD", sun), ("LWDN_MOD", longwave))
    }
    monthly = {
        name: (mean(flux, -216, 504) * np.array([3, 1, 2]), "kg/m^2/s")
        for name, flux in (("RAIN", rain), ("SNOW", snow))
    }
    return KEYS.replace("precipitation", "rain"), [
        *write(folder / "states.nc", "TIME", time(range(-3, 30, 6)), states),
        *write(folder / "ncar_rad.nc", "TIME", time(days + 12), daily),
        *write(folder / "ncar_precip.nc", "TIME", time([-588, 144, 876]), monthly),
    ]


def wrf(folder):
    """Two files of hourly records, of a simulation that began six hours before."""
    for hours in (np.arange(12), np.arange(12, 25)):
        water, frozen = (3600 * (hours + 6) * mean(flux, -6, hours) for flux in (rain, snow))
        fields = {
            "U10": (U, "m s-1", "U at 10 M"),
            "V10": (V, "m s-1", "V at 10 M"),
            "PSFC": (PRESSURE, "Pa", "SFC PRESSURE"),
            "T2": (AIR_AT_2 + 273.15, "K", "TEMP at 2 M"),
            "Q2": (HUMIDITY_AT_2 / (1 - HUMIDITY_AT_2), "kg kg-1", "QV at 2 M"),
            "SWDOWN": (sun(hours), "W m-2", "DOWNWARD SHORT WAVE FLUX AT GROUND SURFACE"),
            "GLW": (longwave(hours), "W m-2", "DOWNWARD LONG WAVE FLUX AT GROUND SURFACE"),
            "RAINC": (water / 3, "mm", "ACCUMULATED TOTAL CUMULUS PRECIPITATION"),
            "RAINNC": (2 * water / 3 + frozen, "mm", "ACCUMULATED TOTAL GRID SCALE PRECIPITATION"),
            "SNOWNC": (frozen, "mm", "ACCUMULATED TOTAL GRID SCALE SNOW AND ICE"),
        }
        plane = "Time south_north west_east"
        dates = [list(f"{START + timedelta(hours=hour):%Y-%m-%d_%H:%M:%S}") for hour in hours.tolist()]
        variables = {
            name: (
                plane,
                on_grid(value, hours),
                {"units": units, "description": text, "coordinates": "XLONG XLAT XTIME"},
            )
            for name, (value, units, text) in fields.items()
        }
        variables["Times"] = "Time DateStrLen", np.array(dates, "S1")
        variables["XTIME"] = "Time", *time_since(START - timedelta(hours=6), hours, "minutes")
        variables["XLONG"] = plane, [LON] * len(hours), {"units": "degree_east"}
        variables["XLAT"] = plane, [LAT[::-1]] * len(hours), {"units": "degree_north"}
        write_netcdf(
            folder / f"wrfout_{hours[0]:02}",
            variables,
            "NETCDF3_64BIT_OFFSET",
            SIMULATION_START_DATE="2020-06-09_18:00:00",
        )
    names = "U10", "V10", "PSFC", "T2", "Q2", "SWDOWN", "GLW", "RAINC + RAINNC", "SNOWNC"
    return KEYS, [{"file": folder / "wrfout_*", "variable": name} for name in names]


def simulation(keys, fields, **more):
    air = dict(zip(keys.split(), fields, strict=True)) | more
    forcing = {"wind": {"x": air.pop("x"), "y": air.pop("y")}, "pressure": air.pop("pressure"), "atmosphere": air}
    mesh = fv.Rectangle((0.5, 1.5), (0.5, 1.5), 3, geometry="sphere")
    model = fv.Ocean(mesh, levels=[0, 400, 800], initial={"temperature": SEA}, forcing=forcing)
    return fv.Simulation(model, "1 d", step="30 min", start=START, output=None)


def gains(run):
    """The day's mean heat in W/m², and its water in m/s."""
    found = []
    names = "surface_heat_flux", "surface_water_flux"
    run.add_callback(lambda run: found.append([run.model.total(run.model.variable(name).owned) for name in names]))
    run.run()
    return np.mean(found, axis=0) / run.model.mesh.vertices.total


def weather():
    shortwave, down, water, frozen = (lambda t, flux=flux: flux(t / 3600) for flux in (sun, longwave, fall, snow))
    return [
        U,
        V,
        PRESSURE,
        AIR_AT_10,
        HUMIDITY_AT_10,
        shortwave,
        down,
        lambda t: water(t) / 1000,
        lambda t: frozen(t) / 1000,
    ]


@cache
def true_gains():
    return gains(simulation(KEYS, weather()))


@pytest.mark.parametrize("source", [era5, gfs, jra55_do, core, wrf])
def test_every_source_gives_the_same_heat_and_water(tmp_path, source):
    assert_allclose(gains(simulation(*source(tmp_path))), true_gains(), rtol=0.01)


@pytest.mark.validation
@pytest.mark.ranks(2, 3)
def test_ranks_agree_on_what_the_files_say(tmp_path):
    assert_allclose(gains(simulation(*on_first_rank(lambda: wrf(tmp_path)))), true_gains(), rtol=0.01)


@pytest.mark.parametrize(
    ("name", "attributes", "height"),
    [
        ("tas", {"coordinates": "height"}, 3),
        ("air", {"long_name": "2 metre temperature", "coordinates": "height"}, 2),
        ("t2m", {}, 2),
        ("air", {}, 10),
    ],
)
def test_the_height_of_the_air_comes_from_its_file(tmp_path, name, attributes, height):
    others = {"height": ("", 300.0, {"units": "cm"})}
    air, wind = write(
        tmp_path / "a.nc", "time", time_since(START, [0]), {name: (5, "degC", attributes), "u100": (5, "m/s")}, others
    )
    chosen = simulation(KEYS, weather(), air_temperature=air, x=wind).model.options.forcing.atmosphere
    assert (chosen.height, chosen.wind_height) == (height, 100)
    assert simulation(KEYS, weather(), air_temperature=air, height=7).model.options.forcing.atmosphere.height == 7


def test_two_heights_of_the_air_are_refused(tmp_path):
    air, humidity = write(tmp_path / "a.nc", "time", time_since(START, [0]), {"t2m": (5, "degC"), "q10": (0.004, "1")})
    with pytest.raises(fv.InputError, match=r"atmosphere\.height: the files give 2 m for one field and 10 m"):
        simulation(KEYS, weather(), air_temperature=air, specific_humidity=humidity)


def test_snow_is_part_of_the_precipitation_and_not_of_the_rain():
    with pytest.raises(fv.InputError, match=r"atmosphere\.snow: there is more snow than precipitation"):
        simulation(KEYS, weather(), precipitation="3e-8 * (t < 40000)", snow=2e-8)
    with pytest.raises(fv.InputError, match=r"atmosphere\.rain: give either"):
        simulation(KEYS, weather(), rain=1e-8)
