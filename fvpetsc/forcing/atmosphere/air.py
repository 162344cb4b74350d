"""Moist air, and what a bulk formula takes and gives. Temperatures are in °C."""

from typing import NamedTuple

import numpy as np

from fvpetsc.arrays import Array
from fvpetsc.kernels import inlined

KELVIN = 273.15
KARMAN = 0.4
GRAVITY = 9.81
STEFAN_BOLTZMANN = 5.670374e-8
EMISSIVITY = 0.97
"""Of water, ice and snow. They absorb the same part of the longwave radiation."""
GAS_CONSTANT = 287.05
VIRTUAL = 0.608
"""Moist air is as light as dry air that is warmer by this times its specific humidity."""
LAPSE_RATE = 0.0098
SALT_LOWERING = 0.98
"""The vapour pressure over sea water, as a part of that over fresh water."""


class Air(NamedTuple):
    """The weather at some points."""

    temperature: Array
    humidity: Array
    """kg/kg."""
    speed: Array
    """Relative to the sea."""
    pressure: Array
    shortwave: Array
    """Downward, like the longwave."""
    longwave: Array
    height: float
    """Of the temperature and the humidity."""
    wind_height: float


class TurbulentFluxes(NamedTuple):
    """Heat counts in W/m² into the sea."""

    drag: Array
    """The stress over the wind's speed, in kg/(m² s)."""
    sensible: Array
    latent: Array
    skin_temperature: Array
    """That with which the sea radiates."""

    @classmethod
    def zeros(cls, count: int) -> "TurbulentFluxes":
        return cls(*np.zeros((4, count)))


@inlined
def vapour_pressure(temperature: float, pressure: float) -> float:
    """Of air that is saturated over fresh water, in Pa: Buck (1981)."""
    return 611.21 * np.exp(17.502 * temperature / (240.97 + temperature)) * (1.0007 + 3.46e-8 * pressure)


@inlined
def vapour_pressure_over_ice(temperature: float, pressure: float) -> float:
    return 611.15 * np.exp(22.452 * temperature / (272.55 + temperature)) * (1.0003 + 4.18e-8 * pressure)


@inlined
def specific_humidity(vapour: float, pressure: float) -> float:
    return 0.622 * vapour / (pressure - 0.378 * vapour)


@inlined
def air_density(temperature: float, humidity: float, pressure: float) -> float:
    return pressure / (GAS_CONSTANT * (temperature + KELVIN) * (1 + VIRTUAL * humidity))


@inlined
def heat_of_vaporisation(temperature: float) -> float:
    return 2.501e6 - 2370 * temperature


@inlined
def net_longwave(downward: float, temperature: float) -> float:
    squared = (temperature + KELVIN) * (temperature + KELVIN)
    return EMISSIVITY * (downward - STEFAN_BOLTZMANN * squared * squared)
