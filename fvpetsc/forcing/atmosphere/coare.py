"""The COARE 3.5 bulk formulae: Fairall et al. (2003) and Edson et al. (2013), with the cool skin of Fairall et al.
(1996). The roughness follows the wind, not the waves."""

import math

from fvpetsc.arrays import Array
from fvpetsc.forcing.atmosphere.air import (
    GAS_CONSTANT,
    GRAVITY,
    KARMAN,
    KELVIN,
    LAPSE_RATE,
    SALT_LOWERING,
    VIRTUAL,
    Air,
    TurbulentFluxes,
    air_density,
    heat_of_vaporisation,
    net_longwave,
    specific_humidity,
    vapour_pressure,
)
from fvpetsc.kernels import inlined, kernel

_ITERATIONS = 8
_MOST_STABLE = 50.0
_GUSTINESS, _LEAST_GUST, _BOUNDARY_LAYER = 1.2, 0.2, 600.0
_AIR_CAPACITY = 1004.67
_WATER_DENSITY, _WATER_CAPACITY, _WATER_VISCOSITY, _WATER_CONDUCTIVITY = 1022.0, 4000.0, 1e-6, 0.6


@inlined
def _towards_convection(kansas: float, zeta: float, constant: float) -> float:
    """Blends a profile with that of free convection."""
    y, root = (1 - constant * zeta) ** (1 / 3), math.sqrt(3)
    convective = 1.5 * math.log((1 + y + y * y) / 3) - root * math.atan((1 + 2 * y) / root) + math.pi / root
    return (kansas + zeta * zeta * convective) / (1 + zeta * zeta)


@inlined
def _psi_momentum(zeta: float) -> float:
    if zeta >= 0:
        return -0.7 * zeta - 0.75 * ((zeta - 5 / 0.35) * math.exp(-0.35 * zeta) + 5 / 0.35)
    x = math.sqrt(math.sqrt(1 - 15 * zeta))
    kansas = math.log((1 + x) * (1 + x) * (1 + x * x) / 8) - 2 * math.atan(x) + math.pi / 2
    return _towards_convection(kansas, zeta, 10.15)


@inlined
def _psi_heat(zeta: float) -> float:
    if zeta >= 0:
        return 1 - (1 + 2 / 3 * zeta) ** 1.5 - 2 / 3 * ((zeta - 5 / 0.35) * math.exp(-0.35 * zeta) + 5 / 0.35)
    return _towards_convection(2 * math.log((1 + math.sqrt(1 - 15 * zeta)) / 2), zeta, 34.15)


@inlined
def _skin_thickness(sea: float, cooling: float, latent: float, u_star: float) -> float:
    """Saunders's, from the heat that the skin loses, the latent part of that, and the water's u*."""
    expansion = 2.1e-5 * max(sea + 3.2, 0.0) ** 0.79
    sinking = expansion * cooling + 0.026 * latent * _WATER_CAPACITY / heat_of_vaporisation(sea)
    scale = 16 * GRAVITY * _WATER_DENSITY * _WATER_CAPACITY * _WATER_VISCOSITY**3 / _WATER_CONDUCTIVITY**2
    saunders = 6 / (1 + (scale * max(sinking, 0.0) / u_star**4) ** 0.75) ** (1 / 3)
    return min(saunders * _WATER_VISCOSITY / u_star, 0.01)


@kernel
def coare(air: Air, sea: Array, fluxes: TurbulentFluxes) -> None:
    """Over a `sea` that has these temperatures below its skin."""
    for p in range(len(sea)):
        t, pressure, wind = air.temperature[p], air.pressure[p], air.speed[p]
        density, vaporisation = air_density(t, air.humidity[p], pressure), heat_of_vaporisation(sea[p])
        viscosity = 1.326e-5 * (1 + t * (6.542e-3 + t * (8.301e-6 - t * 4.84e-9)))
        saturated = specific_humidity(SALT_LOWERING * vapour_pressure(sea[p], pressure), pressure)
        per_kelvin = 0.622 * vaporisation * saturated / (GAS_CONSTANT * (sea[p] + KELVIN) ** 2)
        speed, zeta, cooler, skin, charnock = math.sqrt(wind * wind + 0.25), 0.0, 0.3, 1e-3, 0.011
        u_star, sensible, latent = 0.035 * speed, 0.0, 0.0
        for _ in range(_ITERATIONS):
            roughness = min(max(charnock * u_star * u_star / GRAVITY + 0.11 * viscosity / u_star, 1e-6), 0.1)
            for_heat = min(1.6e-4, 5.8e-5 * (roughness * u_star / viscosity) ** -0.72)
            u_star = KARMAN * speed / (math.log(air.wind_height / roughness) - _psi_momentum(zeta))
            transfer = KARMAN / (math.log(air.height / for_heat) - _psi_heat(zeta * air.height / air.wind_height))
            t_star = transfer * (t + LAPSE_RATE * air.height - sea[p] + cooler)
            q_star = transfer * (air.humidity[p] - saturated + per_kelvin * cooler)
            sensible, latent = density * u_star * _AIR_CAPACITY * t_star, density * u_star * vaporisation * q_star
            fluxes.drag[p] = density * u_star * u_star / speed

            buoyancy = GRAVITY * (t_star / (t + KELVIN) + VIRTUAL * q_star)
            zeta = min(max(KARMAN * air.wind_height * buoyancy / (u_star * u_star), -1e3), _MOST_STABLE)
            gust = max(_GUSTINESS * max(-u_star * buoyancy * _BOUNDARY_LAYER, 0.0) ** (1 / 3), _LEAST_GUST)
            charnock = 0.0017 * min(u_star / KARMAN * wind / speed * math.log(10 / roughness), 19.0) - 0.005
            speed = math.sqrt(wind * wind + gust * gust)

            absorbed = 0.945 * air.shortwave[p] * (0.065 + 11 * skin - 6.6e-5 / skin * (1 - math.exp(-skin / 8e-4)))
            cooling = -(net_longwave(air.longwave[p], sea[p] - cooler) + sensible + latent + absorbed)
            skin = _skin_thickness(sea[p], cooling, -latent, u_star * math.sqrt(density / _WATER_DENSITY))
            cooler = cooling * skin / _WATER_CONDUCTIVITY
        fluxes.sensible[p], fluxes.latent[p], fluxes.skin_temperature[p] = sensible, latent, sea[p] - cooler
