"""The NCAR bulk formulae: Large & Yeager (2004), section 2.1, with the neutral drag of Large & Yeager (2009)."""

import math

from fvpetsc.arrays import Array
from fvpetsc.forcing.atmosphere.air import (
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
    specific_humidity,
    vapour_pressure,
)
from fvpetsc.kernels import inlined, kernel

_CALM = 0.5
_ITERATIONS = 8
_SETTLED = 2e-3
"""The iteration ends when z / L changes by less."""
_MOST_STABLE = 10.0


@inlined
def _root_of_neutral_drag(speed: float) -> float:
    """√C_d at 10 m."""
    if speed >= 33:
        return math.sqrt(2.34e-3)
    return math.sqrt(2.7e-3 / speed + 1.42e-4 + 7.64e-5 * speed - 3.14807e-13 * speed**6)


@inlined
def _psi_momentum(zeta: float) -> float:
    if zeta >= 0:
        return -5 * zeta
    x = math.sqrt(math.sqrt(1 - 16 * zeta))
    return math.log((1 + x) * (1 + x) * (1 + x * x) / 8) - 2 * math.atan(x) + math.pi / 2


@inlined
def _psi_heat(zeta: float) -> float:
    return -5 * zeta if zeta >= 0 else 2 * math.log((1 + math.sqrt(1 - 16 * zeta)) / 2)


@kernel
def ncar(air: Air, sea: Array, fluxes: TurbulentFluxes) -> None:
    """Over a `sea` of these temperatures. Each scale is a difference over a resistance, such as u* = U / r_u."""
    log_wind, log_air = math.log(air.wind_height / 10), math.log(air.height / 10)
    for p in range(len(sea)):
        speed, humidity, pressure = max(air.speed[p], _CALM), air.humidity[p], air.pressure[p]
        theta = air.temperature[p] + LAPSE_RATE * air.height
        warmer = theta - sea[p]
        moister = humidity - SALT_LOWERING * specific_humidity(vapour_pressure(sea[p], pressure), pressure)
        per_kelvin, per_humidity = GRAVITY / (theta + KELVIN), GRAVITY * VIRTUAL / (1 + VIRTUAL * humidity)
        neutral, zeta, u_star, t_star, q_star = speed, 0.0, 0.0, 0.0, 0.0
        is_stable = per_kelvin * warmer + per_humidity * moister > 0
        for iteration in range(_ITERATIONS):
            root = _root_of_neutral_drag(neutral)
            u_star = speed / (1 / root + (log_wind - _psi_momentum(zeta)) / KARMAN)
            profile = (log_air - _psi_heat(zeta * air.height / air.wind_height)) / KARMAN
            t_star = warmer / (1 / (0.018 if is_stable else 0.0327) + profile)
            q_star = moister / (1 / 0.0346 + profile)
            neutral, before = max(u_star / root, _CALM / 2), zeta
            zeta = KARMAN * air.wind_height * (per_kelvin * t_star + per_humidity * q_star) / (u_star * u_star)
            zeta, is_stable = min(max(zeta, -_MOST_STABLE), _MOST_STABLE), zeta > 0
            if iteration > 0 and abs(zeta - before) < _SETTLED:
                break
        mass = air_density(air.temperature[p], humidity, pressure) * u_star
        fluxes.drag[p] = mass * u_star / speed
        fluxes.sensible[p] = mass * (1005 + 1860 * humidity) * t_star
        fluxes.latent[p] = mass * heat_of_vaporisation(sea[p]) * q_star
        fluxes.skin_temperature[p] = sea[p]
