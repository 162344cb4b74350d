"""The wind and the air pressure of a tropical cyclone from its track."""

from datetime import datetime, timedelta
from functools import lru_cache
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError
from fvpetsc.files.tables.dates import as_date
from fvpetsc.forcing.atmosphere.course import SPHERE, Course
from fvpetsc.forcing.atmosphere.holland import AdcircHolland, Holland, Setting
from fvpetsc.forcing.atmosphere.quadrants import AsymmetricHolland, GeneralisedHolland
from fvpetsc.forcing.atmosphere.tracks import read_track
from fvpetsc.forcing.atmosphere.wind import Wind, WindDrag
from fvpetsc.forcing.knots import INTERVAL, KEPT
from fvpetsc.forcing.ramp import SignedDuration
from fvpetsc.mesh.points import Points
from fvpetsc.messages import log
from fvpetsc.options import ByType, InputPath, Options, Positive, about
from fvpetsc.parallel import on_first_rank
from fvpetsc.timestepping.clock import Clock

_YEAR = 366 * 86400.0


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
    blend_radii: tuple[Positive, Positive] | None = None
    """In place of `blend`, such distances in radii of the strongest wind. Between them the stresses are blended,
    linearly, as in ADCIRC."""
    vortex: Annotated[Holland | GeneralisedHolland | AsymmetricHolland | AdcircHolland, ByType()] | None = None
    """By default Holland's symmetric one, but "generalised-holland" for a track that ADCIRC's aswip has fitted."""
    technique: str | None = None
    """Whose forecasts to take from an ATCF deck, such as "AVNO". By default the official ones, "OFCL"."""
    advisory: Annotated[datetime, PlainValidator(as_date)] | None = None
    """The date of the last forecast that counts. By default each time has the newest."""
    shift: tuple[float, float] | None = None
    """Moves the whole track by so many metres to the east and to the north."""
    delay: Annotated[SignedDuration, Field(gt=-100 * _YEAR, lt=100 * _YEAR)] = 0.0
    """The storm comes so much later than the track says, or earlier if this is negative."""
    strength: Annotated[float, Field(gt=0, le=3)] = 1.0
    """Multiplies the strongest wind. The drop of the pressure grows with its square, which keeps the shape."""
    size: Annotated[float, Field(gt=0, le=10)] = 1.0
    """Multiplies all radii."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, distances in (("blend", self.blend), ("blend_radii", self.blend_radii)):
            if distances and distances[0] >= distances[1]:
                raise InputError("the inner distance comes first, and is less than the outer", key)
        return self

    @property
    def law(self) -> Wind:
        """A calm with the storm's law of drag."""
        return Wind(drag=self.drag, air_density=self.air_density, largest_drag=self.largest_drag)

    def course(self, points: Points, clock: Clock | None) -> Course:
        """Where the storm goes in the times of `clock`. Collective."""
        if not points.surface.is_on_earth:
            raise InputError("this needs a mesh on the sphere, or one with a crs")
        if clock is None or clock.start is None:
            raise InputError("a track has dates, so the run needs time.start")
        fixes = on_first_rank(lambda: read_track(self.track, self.storm, self.technique, self.advisory), points.comm)
        for number, fix in enumerate(fixes):
            lon, lat = SPHERE.moved(fix.lon, fix.lat, np.array(complex(*self.shift))) if self.shift else fix[1:3]
            fixes[number] = fix._replace(time=fix.time + timedelta(seconds=self.delay), lon=lon, lat=lat)
        course = Course(fixes, clock.start, self.ambient_pressure)
        if course.times[-1] < clock.origin or course.times[0] > clock.duration:
            raise InputError(f"the track goes {course.span}, and misses the run; check time.start", "track")
        return course


class Vortex(NamedTuple):
    """The storm at some points."""

    wind: Array
    pressure: Array
    share: Array
    """Its weight beside another wind or pressure."""


class Storm:
    """A cyclone through the times of a clock, at the `rows` of `points`. Only the constructor is collective."""

    def __init__(
        self, options: Cyclone, points: Points, clock: Clock | None, rows: Array | slice = slice(None)
    ) -> None:
        with about("forcing.cyclone"):
            self.course = course = options.course(points, clock)
            course.complete()
        assert clock is not None
        is_fitted = any(ring.fit is not None for fix in course.fixes for ring in fix.isotachs)
        vortex = options.vortex or (GeneralisedHolland() if is_fitted else Holland())
        setting = Setting(options.boundary_layer, options.inflow_angle, options.strength, options.size)
        self._shape, self._run = vortex.along(course, setting), (clock.origin, clock.duration)
        self._options, self._east = options, points.surface.east(points.x[rows], points.y[rows])
        self._x, self._y = points.surface.geographic(points.x[rows], points.y[rows])
        self._at_knot = lru_cache(KEPT)(lambda number: self.vortex(number * INTERVAL))

    def remark(self) -> None:
        """Warn of what the track leaves open during the run."""
        course, (begin, end) = self.course, self._run
        if course.times[0] > begin or course.times[-1] < end:
            log.warning(f"forcing.cyclone: the track goes {course.span}; outside that time the storm fades away")
        counts = (np.append(course.times[1:], np.inf) > begin) & (np.append(-np.inf, course.times[:-1]) < end)
        for name, is_estimated in course.estimated.items():
            if (is_estimated & counts).any():
                when = "" if is_estimated.all() else " at all times"
                log.warning(f"forcing.cyclone: the track does not give {name}{when}, so that is estimated")

    def wind(self, time: float) -> Array:
        """In the model's axes, in m/s."""
        return self._between(time, 0)

    def pressure(self, time: float) -> Array:
        return self._between(time, 1)

    def share(self, time: float) -> Array:
        return self._between(time, 2)

    def _between(self, time: float, part: int) -> Array:
        number, fraction = divmod(time / INTERVAL, 1)
        before = self._at_knot(number)[part]
        return before + fraction * (self._at_knot(number + 1)[part] - before) if fraction else before.copy()

    def vortex(self, time: float) -> Vortex:
        options, now = self._options, self.course.at(time)
        wind, depression, radius = self._shape(now, self._x, self._y)
        lowered = options.ambient_pressure - now.ambient + options.strength**2 * now.drop * depression
        distance = SPHERE.distance(self._x, self._y, now.lon, now.lat)
        if options.blend_radii:
            share = np.interp(distance / max(radius, 1), options.blend_radii, [1, 0])
        else:
            share = (1 + np.cos(np.interp(distance, options.blend, [0, np.pi]))) / 2
        presence = now.presence
        return Vortex(presence * wind * self._east, options.ambient_pressure - presence * lowered, presence * share)
