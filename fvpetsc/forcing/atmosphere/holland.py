"""Vortices that are symmetric but for their motion, after Holland (1980).

At the distance r from the centre, with s = (R / r)^B for the radius R of the strongest wind,

    p = p_centre + Δp exp(−s),    V = √(V_max² s exp(1 − s) + (r f / 2)²) − r |f| / 2,    B = ρ_air e V_max² / Δp.

V blows round the centre above the boundary layer. V_max is the track's wind less the storm's own speed, over the
`boundary_layer` factor. At the sea the wind is that factor times V plus the storm's motion times V / V_max, taken as a
ten-minute mean.
"""

import math
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from fvpetsc.arrays import Array, unit
from fvpetsc.forcing.atmosphere.course import SPHERE, Course, Moment, between
from fvpetsc.options import Options, Positive

SHAPES = 1.0, 2.5
"""The range of B that Holland found."""
ADCIRC_TEN_MINUTE_MEAN, ADCIRC_AIR_DENSITY = 0.8928, 1.293
AIR_DENSITY = 1.15
_TEN_MINUTE_MEAN = 0.88
"""Over the one-minute mean of the tracks. The laws of drag take a ten-minute one."""

# The wind of the surroundings after Lin & Chavas (2012), as ADCIRC tabulates it against r / R.
_PART_OF_THE_MOTION = [0, 1, 1.35, 2.2, 8, 12], [0.3, 0.62, 0.67, 0.6, 0.5, 0.55]
_TURN_OF_THE_MOTION = [0, 0.8, 1.25, 1.5, 3, 8], [0, 20, 10, 10, 15, 20]


class Setting(NamedTuple):
    """What the `[forcing.cyclone]` table says to every vortex."""

    boundary_layer: float
    inflow_angle: float
    strength: float
    size: float


class Profile(NamedTuple):
    wind: Array
    """East + i north."""
    depression: Array
    """The part of the drop at the centre by which the pressure is lowered."""
    radius: float
    """Of the strongest wind, in the mean around the storm."""


Shape = Callable[[Moment, Array, Array], Profile]
"""A vortex at longitudes and latitudes."""


def coriolis(latitude: Array | float) -> Array:
    return 2 * 7.292115e-5 * np.abs(np.sin(np.radians(latitude)))


def steepened(ratio: Array, shape: Array | float) -> Array:
    """s = (R / r)^B, short of overflow."""
    return np.exp(np.minimum(shape * np.log(np.maximum(ratio, 1e-12)), 50))


def balanced(centrifugal: Array, distance: Array, f: Array) -> Array:
    """The gradient wind, where that without rotation is the root of `centrifugal`."""
    return np.sqrt(centrifugal + (distance * f / 2) ** 2) - distance * f / 2


def around(outward: Array, inflow: Array | float, latitude: Array | float) -> Array:
    """The direction of a cyclonic wind that turns inward by `inflow` degrees."""
    return outward * np.exp(1j * np.copysign(np.radians(90 + inflow), latitude))


def eastward(lon: Array, of: float) -> Array:
    return (lon - of + 180) % 360 - 180


class Holland(Options):
    """Holland's (1980) vortex, from the strongest wind, its radius and the pressure at the centre."""

    type: Literal["holland"] = "holland"

    def along(self, course: Course, setting: Setting) -> Shape:
        def at(now: Moment, lon: Array, lat: Array) -> Profile:
            motion, radius = between(course.motion, now), setting.size * now.radius
            # A weak storm that moves fast keeps half of its wind for the vortex.
            own = max(now.wind - abs(motion), now.wind / 2)
            motion *= (now.wind - own) / max(abs(motion), 1e-9)
            strongest = own / setting.boundary_layer
            shape = np.clip(AIR_DENSITY * math.e * strongest**2 / now.drop, *SHAPES)
            outward = -unit(SPHERE.offset(lon, lat, now.lon, now.lat))
            distance = np.maximum(SPHERE.distance(lon, lat, now.lon, now.lat), 1.0)
            s = (radius / distance) ** shape
            speed = balanced((setting.strength * strongest) ** 2 * s * np.exp(1 - s), distance, coriolis(now.lat))
            direction = setting.boundary_layer * around(outward, setting.inflow_angle, now.lat) + motion / strongest
            return Profile(_TEN_MINUTE_MEAN * speed * direction, -np.expm1(-s), radius)

        return at


class AdcircHolland(Options):
    """Holland's vortex as ADCIRC has it for NWS = 8, with the choices of its namelist nws08Control.

    It takes f where the wind blows, and the motion on the way to each fix.
    """

    type: Literal["adcirc-holland"] = "adcirc-holland"
    air_density: Positive = ADCIRC_AIR_DENSITY
    """The density in Holland's B."""
    exact_shape: bool = False
    """B counts the Coriolis force at R, and has no bounds (BCalc)."""
    true_direction: bool = False
    """The direction from the centre allows for the length of a degree of longitude (thetaLatDep)."""
    inflow: bool = False
    """The wind turns inward by 10° at the centre and 25° beyond 1.2 R (useInflow)."""
    motion: Literal["with-the-wind", "lin-chavas"] = "with-the-wind"
    """The storm's motion is added in proportion to V, or everywhere after Lin & Chavas (2012) (backgroundWindModel)."""
    multiplier: Annotated[float, Field(ge=0)] = 1.0
    """Multiplies the vortex's wind V (WindMultiplier)."""
    ten_minute_winds: bool = False
    """The track has such means already (windspeed_averaging_minute)."""

    def along(self, course: Course, setting: Setting) -> Shape:
        def at(now: Moment, lon: Array, lat: Array) -> Profile:
            motion, radius, f = between(course.arrival, now), setting.size * now.radius, coriolis(lat)
            taken = 0.62 if self.motion == "lin-chavas" else 1.0
            strongest = setting.strength * max(now.wind - taken * abs(motion), 0.1) / setting.boundary_layer
            squared = strongest * (strongest + radius * f * self.exact_shape)
            shape = self.air_density * math.e * squared / (setting.strength**2 * now.drop)
            distance = np.maximum(SPHERE.distance(lon, lat, now.lon, now.lat), 1.0)
            s = steepened(radius / distance, shape if self.exact_shape else shape.clip(*SHAPES))
            ratio = distance / radius
            speed = self.multiplier * setting.boundary_layer * balanced(squared * s * np.exp(1 - s), distance, f)
            squeeze = math.cos(math.radians(now.lat)) if self.true_direction else 1.0
            outward = unit(squeeze * eastward(lon, now.lon) + 1j * (lat - now.lat))
            inflow = np.interp(ratio, [0, 1, 1.2], [10, 20, 25]) * self.inflow
            if self.motion == "lin-chavas":
                turn = np.copysign(np.radians(np.interp(ratio, *_TURN_OF_THE_MOTION)), now.lat)
                carried = np.interp(ratio, *_PART_OF_THE_MOTION) * np.exp(1j * turn)
            else:
                carried = speed / strongest
            wind = speed * around(outward, inflow + setting.inflow_angle, now.lat) + setting.strength * carried * motion
            return Profile(wind * (1.0 if self.ten_minute_winds else ADCIRC_TEN_MINUTE_MEAN), -np.expm1(-s), radius)

        return at
