"""The fields of an atmosphere through a run, and the fluxes that they give over open water.

If the wind u scatters about its mean U as a Gaussian of variance σ² in each component, its speed has the Rice
distribution with a mean S(|U|), and by Stein's lemma the mean of |u| u is (S + σ² S′ / |U|) U. That is S U times a
factor which depends only on the steadiness |U| / S, and falls from 1.5 to 1.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.special import i0e, i1e

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere import air as moist
from fvpetsc.forcing.atmosphere.coare import coare
from fvpetsc.forcing.atmosphere.described import is_mixing_ratio
from fvpetsc.forcing.atmosphere.ncar import ncar
from fvpetsc.forcing.atmosphere.weather import STANDARD_PRESSURE
from fvpetsc.inputs.expressions import Constant
from fvpetsc.inputs.fields import FieldOption
from fvpetsc.inputs.quantities import HEAT_FLUX, WATER_FLUX, Quantity, non_negative
from fvpetsc.inputs.sampling import Sampled
from fvpetsc.inputs.source import Source
from fvpetsc.mesh.points import Points
from fvpetsc.options import Options, Positive
from fvpetsc.parallel import collective
from fvpetsc.timestepping.clock import Clock


def _table() -> tuple[Array, Array]:
    mean = np.append(0, np.geomspace(0.05, 100, 200))  # in units of σ
    x = mean**2 / 4
    slope = np.sqrt(np.pi / 8) * (i0e(x) + i1e(x))  # S′ / |U|
    speed = np.sqrt(np.pi / 2) * i0e(x) + mean**2 * slope
    return mean / speed, 1 + slope / speed


_STEADINESS, _FACTOR = _table()


def storm_factor(mean_wind: Array, mean_speed: Array) -> Array:
    return np.interp(np.abs(mean_wind) / np.maximum(mean_speed, 1e-10), _STEADINESS, _FACTOR, right=1.0)


FRESH_WATER_DENSITY = 1000.0
_FORMULAE = {"ncar": ncar, "coare": coare}
_LOOKS_AT_THE_SNOW = 12
_TRACE = 1e-10
"""m/s of water, or 3 mm in a year."""


_ACCUMULATED = "is too large for W/m², as if it were accumulated in J/m²,"
_AIR_TEMPERATURE = Quantity("degC", least=-100, most=70, below="is below -100 °C", above="seems to be in K, not in °C,")
_HUMIDITY = Quantity(
    "kg kg-1", least=-1e-3, most=0.06, below="is negative", above="is not in kg/kg, but perhaps in g/kg or %,"
)
_SPEED = replace(non_negative("m s-1", most=120), above="is too large for m/s")
_SHORTWAVE = replace(
    HEAT_FLUX, least=-20, most=1500, below="is negative, but should count downwards,", above=_ACCUMULATED
)
_LONGWAVE = replace(
    HEAT_FLUX, least=40, most=700, below="seems to be the net flux, not the downward one,", above=_ACCUMULATED
)
_FALL = replace(
    WATER_FLUX,
    least=-1e-7,
    most=1e-4,
    below="is negative, as if evaporation had been taken off,",
    above="is not in m/s of water",
)
_ALBEDO = replace(non_negative(most=1), above="is above 1")
_WHOLE_PRESSURE = Quantity(
    "Pa", least=5e4, most=1.2e5, below="is not the whole pressure in Pa", above="is too large for Pa"
)


class Atmosphere(Options):
    """The weather, from which bulk formulae give the fluxes of heat and water, and the stress of `forcing.wind`."""

    formula: Literal["ncar", "coare"] = "ncar"
    """Large & Yeager (2009), or COARE 3.5 with its cool skin."""
    air_temperature: Annotated[FieldOption, _AIR_TEMPERATURE]
    """°C."""
    specific_humidity: Annotated[FieldOption | None, _HUMIDITY] = None
    """kg/kg."""
    dew_point: Annotated[FieldOption | None, _AIR_TEMPERATURE] = None
    """°C, in place of the specific humidity."""
    wind_speed: Annotated[FieldOption | None, _SPEED] = None
    """The scalar mean in m/s, which for averaged winds exceeds the speed of the mean. By default that of
    `forcing.wind` relative to the current."""
    shortwave_down: Annotated[FieldOption, _SHORTWAVE]
    """W/m²."""
    longwave_down: Annotated[FieldOption, _LONGWAVE]
    """W/m²."""
    precipitation: Annotated[FieldOption, _FALL] = Constant(0.0)
    """m/s of water, snow included."""
    rain: Annotated[FieldOption | None, _FALL] = None
    """m/s of water, in place of `precipitation` where that leaves the `snow` out. The two add up."""
    snow: Annotated[FieldOption | None, _FALL] = None
    """m/s of water. By default all that falls through air below 0 °C."""
    evaporation: bool = True
    """With false, the sea loses the latent heat but no water."""
    albedo: Annotated[FieldOption, _ALBEDO] = Constant(0.066)
    """The albedo of open water."""
    height: Positive = 10.0
    """The height of the temperature and the humidity, in metres, unless their files give one and this is left out."""
    wind_height: Positive = 10.0
    """The height of the wind, in metres, unless its file gives one and this is left out."""
    averaged_wind: bool = False
    """Whether `forcing.wind` and `wind_speed` are means over weeks. The stress then gains the part that storms carry,
    which is up to half of the rest. By default true if the wind's records are a week or more apart."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.specific_humidity is None) == (self.dew_point is None):
            raise InputError("give either this or dew_point", "specific_humidity")
        if self.rain is not None and self.precipitation.as_written() != 0:
            raise InputError("give either this, with snow, or precipitation, which includes the snow", "rain")
        for key in ("height", "wind_height"):
            if not 1 <= getattr(self, key) <= 100:
                raise InputError("bulk formulae hold from 1 to 100 m above the sea", key)
        return self


class OpenWater(NamedTuple):
    """Fluxes into a sea without ice, in W/m² and in m/s of water."""

    heat: Array
    """All but the shortwave, and but the melting of the snow."""
    shortwave: Array
    evaporation: Array
    rain: Array
    snow: Array
    drag: Array
    """The stress over the wind's speed."""


class BulkFluxes:
    """At the owned `points`. `air` is that of the last `over_water`."""

    def __init__(self, options: Atmosphere, pressure: Source | None, points: Points, clock: Clock) -> None:
        self._formula: Callable[..., None] = _FORMULAE[options.formula]
        self._is_averaged, owned = options.averaged_wind, slice(points.owned)
        self._evaporates = options.evaporation
        self._fields = {
            name: Sampled(source, points, f"forcing.atmosphere.{name}", clock, rows=owned)
            for name, source in options
            if isinstance(source, Source)
        }
        if pressure is not None:
            self._fields["pressure"] = Sampled(
                pressure.of(_WHOLE_PRESSURE), points, "forcing.pressure", clock, rows=owned
            )
        self._is_mixing_ratio = is_mixing_ratio(options.specific_humidity, points.comm)
        if options.snow is not None and options.rain is None and clock.first == 0:
            _require_snow_within(self._fields["snow"], self._fields["precipitation"], clock, points)
        self.air = moist.Air(*np.zeros((6, points.owned)), options.height, options.wind_height)  # type: ignore[call-arg]
        self._fluxes = moist.TurbulentFluxes.zeros(points.owned)

    def over_water(self, time: float, sea: Array, wind: Array | None) -> OpenWater:
        """`sea` is its temperature, and `wind` the velocity relative to it."""
        given: dict[str, Any] = {name: field.update(time) for name, field in self._fields.items()}
        air, fluxes = self.air, self._fluxes
        air.temperature[:], air.longwave[:] = given["air_temperature"], given["longwave_down"]
        air.pressure[:] = pressure = given.get("pressure", STANDARD_PRESSURE)
        air.speed[:] = given["wind_speed"] if "wind_speed" in given or wind is None else np.abs(wind)
        if "dew_point" in given:
            air.humidity[:] = moist.specific_humidity(moist.vapour_pressure(given["dew_point"], pressure), pressure)
        else:
            np.maximum(given["specific_humidity"], 0, out=air.humidity)
            if self._is_mixing_ratio:
                np.divide(air.humidity, 1 + air.humidity, out=air.humidity)
        np.maximum(given["shortwave_down"], 0, out=air.shortwave)
        self._formula(air, sea, fluxes)
        longwave = moist.net_longwave(air.longwave, fluxes.skin_temperature)  # type: ignore[arg-type]
        evaporation = -fluxes.latent / (FRESH_WATER_DENSITY * moist.heat_of_vaporisation(sea))  # type: ignore[arg-type]
        rain, snow = _rain_and_snow(given)
        heat, shortwave = longwave + fluxes.sensible + fluxes.latent, (1 - given["albedo"]) * air.shortwave
        return OpenWater(heat, shortwave, self._evaporates * evaporation, rain, snow, fluxes.drag)

    def stress(self, drag: Array, wind: Array) -> Array:
        """Of the `wind` relative to the sea, for the `drag` of the last `over_water`."""
        return drag * wind * (storm_factor(wind, self.air.speed) if self._is_averaged else 1.0)


def _rain_and_snow(given: dict[str, Array]) -> tuple[Array, Array]:
    fall = np.maximum(given.get("rain", given["precipitation"]), 0)
    if "rain" in given:
        return fall, np.maximum(given.get("snow", 0 * fall), 0)
    snow = np.clip(given["snow"], 0, fall) if "snow" in given else np.where(given["air_temperature"] < 0, fall, 0.0)
    return fall - snow, snow


def _require_snow_within(snow: Sampled, precipitation: Sampled, clock: Clock, points: Points) -> None:
    """Packing lets the snow pass the precipitation a little, but not by a twentieth of all that falls. Collective."""
    excess = fallen = 0.0
    for time in np.linspace(clock.duration, clock.first_time, _LOOKS_AT_THE_SNOW).tolist():
        with collective(points.comm):
            excess += np.maximum(snow.update(time) - np.maximum(precipitation.update(time), 0), 0).sum()
            fallen += np.maximum(snow.values, 0).sum()
    excess, fallen, count = points.comm.allreduce(np.array([excess, fallen, _LOOKS_AT_THE_SNOW * points.owned]))
    if excess > 0.05 * fallen + _TRACE * count:
        cause = "there is more snow than precipitation, which includes it"
        raise InputError(f"{cause}; give rain in place of a precipitation without the snow", "forcing.atmosphere.snow")
