"""The wind and the air pressure of a tropical cyclone from its track, after Holland (1980).

At the distance r from the centre, with s = (R / r)^B for the radius R of the strongest wind,

    p = p_centre + Δp exp(−s),    V = √(V_max² s exp(1 − s) + (r f / 2)²) − r |f| / 2,    B = ρ_air e V_max² / Δp.

V blows round the centre above the boundary layer. V_max is the track's wind less the storm's own speed, over the
`boundary_layer` factor. At the sea the wind is that factor times V plus the storm's motion
times V / V_max, taken as a ten-minute mean.
"""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fvpetsc.arrays import Array, unit
from fvpetsc.errors import InputError
from fvpetsc.forcing.atmosphere.tracks import Fix, read_track
from fvpetsc.forcing.atmosphere.wind import Wind, WindDrag
from fvpetsc.mesh.points import Points
from fvpetsc.mesh.surface import Surface
from fvpetsc.messages import log
from fvpetsc.options import InputPath, Options, Positive, about
from fvpetsc.parallel import on_first_rank
from fvpetsc.timestepping.clock import Clock

_SPHERE = Surface("sphere")
_TWICE_THE_ROTATION = 2 * 7.292115e-5
_AIR_DENSITY = 1.15
_SHAPES = 1.0, 2.5
"""The range of B that Holland found."""
_TEN_MINUTE_MEAN = 0.88
"""Over the one-minute mean of the tracks. The laws of drag take the former."""
_FADING = 6 * 3600.0
_INTERVAL = 120.0
"""The vortex is worked out this many seconds apart, in which it moves by a small part of its radius."""


class Cyclone(Options):
    """A tropical cyclone. It needs a mesh on the sphere or with a `crs`, and `time.start`."""

    track: InputPath
    """A file of ATCF (or ADCIRC's fort.22), HURDAT2 or IBTrACS (netCDF or CSV)."""
    storm: str | None = None
    """Its identifier or name, if the file has several."""
    boundary_layer: Annotated[float, Field(gt=0.5, le=1)] = 0.9
    """The wind at 10 m over that above the boundary layer."""
    inflow_angle: Annotated[float, Field(ge=0, le=45)] = 0.0
    """The degrees by which the wind turns towards the centre."""
    ambient_pressure: Annotated[float, Field(gt=9e4, lt=1.1e5)] = 101325.0
    """Pa, far from the storm."""
    drag: WindDrag = "garratt"
    """As `wind.drag`, which holds instead where the table has a `wind`."""
    largest_drag: Annotated[float, Field(gt=0, lt=0.1)] | None = None
    """As `wind.largest_drag`, likewise."""
    air_density: Positive = 1.225
    """As `wind.air_density`, likewise."""
    blend: tuple[Positive, Positive] = (300e3, 500e3)
    """Between these distances from the centre, in metres, the storm gives way to the table's `wind` and
    `pressure`, if it has them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.blend[0] >= self.blend[1]:
            raise InputError("the inner distance comes first, and is less than the outer", "blend")
        return self

    @property
    def law(self) -> Wind:
        """A calm with the storm's law of drag."""
        return Wind(drag=self.drag, air_density=self.air_density, largest_drag=self.largest_drag)


class Vortex(NamedTuple):
    """The storm at some points."""

    wind: Array
    pressure: Array
    share: Array
    """Its weight beside another wind or pressure."""


class Storm:
    """A cyclone through the times of a clock, at the `rows` of `points`. Only the constructor is collective.

    Before its first fix and after its last the storm stands still, and fades within six hours.
    """

    def __init__(
        self, options: Cyclone, points: Points, clock: Clock | None, rows: Array | slice = slice(None)
    ) -> None:
        with about("forcing.cyclone"):
            if not points.surface.is_on_earth:
                raise InputError("this needs a mesh on the sphere, or one with a crs")
            if clock is None or clock.start is None:
                raise InputError("a track has dates, so the run needs time.start")
            fixes = on_first_rank(lambda: read_track(options.track, options.storm), points.comm)
            self._times = times = np.array([(fix.time - clock.start).total_seconds() for fix in fixes])
            self._span = f"from {fixes[0].time:%Y-%m-%d %H:%M} to {fixes[-1].time:%Y-%m-%d %H:%M}"
            if times[-1] < clock.origin or times[0] > clock.duration:
                raise InputError(f"the track goes {self._span}, and misses the run; check time.start", "track")
            self._is_shorter = times[0] > clock.origin or times[-1] < clock.duration
            self._track, self._guessed = _completed(fixes, times, options.ambient_pressure)
        self._options, self._east = options, points.surface.east(points.x[rows], points.y[rows])
        self._x, self._y = points.surface.geographic(points.x[rows], points.y[rows])
        self._known: dict[int, Vortex] = {}

    def remark(self) -> None:
        """Warn of what the track leaves open."""
        if self._is_shorter:
            log.warning(f"forcing.cyclone: the track goes {self._span}; outside that time the storm fades away")
        for name in self._guessed:
            log.warning(f"forcing.cyclone: the track does not give {name}, so that is estimated")

    def wind(self, time: float) -> Array:
        """In the model's axes, in m/s."""
        return self._between(time, 0)

    def pressure(self, time: float) -> Array:
        return self._between(time, 1)

    def share(self, time: float) -> Array:
        return self._between(time, 2)

    def _between(self, time: float, part: int) -> Array:
        number, fraction = divmod(time / _INTERVAL, 1)
        ends = int(number), int(number) + 1
        if tuple(self._known) != ends:
            self._known = {end: self._known.get(end) or self.vortex(end * _INTERVAL) for end in ends}
        before, after = self._known[ends[0]][part], self._known[ends[1]][part]
        return before + fraction * (after - before)

    def vortex(self, time: float) -> Vortex:
        options, times = self._options, self._times
        lon, lat, wind, centre, radius, east, north = (np.interp(time, times, column) for column in self._track)
        presence = max(1 - max(times[0] - time, time - times[-1], 0) / _FADING, 0)
        motion, drop = complex(east, north), max(options.ambient_pressure - centre, 100.0)
        # A weak storm that moves fast keeps half of its wind for the vortex.
        own = max(wind - abs(motion), wind / 2)
        motion *= (wind - own) / max(abs(motion), 1e-9)
        strongest = own / options.boundary_layer
        shape = np.clip(_AIR_DENSITY * math.e * strongest**2 / drop, *_SHAPES)

        inward = unit(_SPHERE.offset(self._x, self._y, lon, lat))
        distance = np.maximum(_SPHERE.distance(self._x, self._y, lon, lat), 1.0)
        s, turning = (radius / distance) ** shape, distance * _TWICE_THE_ROTATION * abs(math.sin(math.radians(lat))) / 2
        speed = np.sqrt(strongest**2 * s * np.exp(1 - s) + turning**2) - turning
        direction = inward * np.exp(-1j * math.copysign(math.radians(90 - options.inflow_angle), lat))
        velocity = _TEN_MINUTE_MEAN * speed * (options.boundary_layer * direction + motion / strongest)
        outside = np.clip((distance - options.blend[0]) / (options.blend[1] - options.blend[0]), 0, 1)
        return Vortex(
            presence * velocity * self._east,
            options.ambient_pressure + presence * drop * np.expm1(-s),
            presence * (1 + np.cos(np.pi * outside)) / 2,
        )


def _completed(fixes: list[Fix], times: Array, ambient: float) -> tuple[list[Array], list[str]]:
    """The position, wind, pressure, radius and motion at each fix, and the names of what had to be estimated.

    Gaps are bridged in time. Wind and pressure stand in for each other by V = 3.45 (Δp / hPa)^0.644 m/s (Atkinson &
    Holliday 1977), and the radius is 46.4 km × exp(−0.0155 V + 0.0169 |latitude|) (Willoughby et al. 2006).
    """
    lon, lat, *given = np.array([fix[1:] for fix in fixes]).T
    lon = np.unwrap(lon, period=360)
    wind, centre, radius = (
        np.interp(times, times[known], values[known]) if (known := np.isfinite(values)).any() else None
        for values in given
    )
    names = "the wind", "the central pressure", "the radius of the strongest wind"
    guessed = [name for name, values in zip(names, (wind, centre, radius), strict=True) if values is None]
    if wind is None:
        if centre is None:
            raise InputError("the track has neither winds nor pressures", "track")
        wind = 3.45 * (np.maximum(ambient - centre, 100) / 100) ** 0.644
    if centre is None:
        centre = ambient - 100 * (wind / 3.45) ** (1 / 0.644)
    if radius is None:
        radius = 46.4e3 * np.exp(-0.0155 * wind + 0.0169 * np.abs(lat))
    before, after = np.arange(-1, len(times) - 1).clip(0), np.arange(1, len(times) + 1).clip(max=len(times) - 1)
    way = _SPHERE.offset(lon, lat, lon[after], lat[after]) - _SPHERE.offset(lon, lat, lon[before], lat[before])
    motion = way / (times[after] - times[before])
    return [lon, lat, wind, centre, radius, motion.real, motion.imag], guessed
