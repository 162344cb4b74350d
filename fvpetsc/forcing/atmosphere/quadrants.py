"""Vortices that differ by quadrant, so as to have the isotachs of a track. They follow ADCIRC's manual and source.

The generalised asymmetric Holland model keeps the Coriolis force at the radius R of the strongest wind V_max. With
s = (R / r)^B and the Rossby number Ro = V_max / (f R),

    p = p_centre + Δp exp(−φ s),    V = √(V_max² (1 + 1 / Ro) s exp(φ (1 − s)) + (r f / 2)²) − r f / 2,
    φ = 1 + 1 / (B (1 + Ro)),       B = ρ_air V_max² (1 + 1 / Ro) exp(φ) / (φ Δp).

Each isotach has its own R, B and V_max in each quadrant. They are linear in r between the isotachs, and are weighted by
the inverse square of the angle between the quadrants. The storm's motion c adds 1.5 |c|^0.63 knots at R.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from fvpetsc.arrays import Array, dot, unit
from fvpetsc.forcing.atmosphere.course import Course, Moment, between
from fvpetsc.forcing.atmosphere.fixes import KNOT
from fvpetsc.forcing.atmosphere.holland import (
    ADCIRC_AIR_DENSITY,
    ADCIRC_TEN_MINUTE_MEAN,
    AIR_DENSITY,
    SHAPES,
    Profile,
    Setting,
    Shape,
    around,
    balanced,
    coriolis,
    eastward,
    steepened,
)
from fvpetsc.mesh.surface import EARTH_RADIUS
from fvpetsc.options import Options, Positive

_MIDDLES = np.exp(1j * np.radians([45, -45, -135, 135]))
_FAR = 1e8
"""Metres, beyond any distance on the Earth."""


def _inflow(ratio: Array) -> Array:
    """Degrees, against r / R."""
    return np.interp(ratio, [0, 1, 1.2], [0, 10, 25])


def _asymmetry(motion: Array | complex) -> Array:
    return 1.5 * KNOT * (np.abs(motion) / KNOT) ** 0.63 * unit(np.asarray(motion))


def _strongest(wind: Array | float, asymmetry: Array, boundary_layer: float) -> Array:
    return np.maximum(wind - np.abs(asymmetry), wind / 2) / boundary_layer


def _gradient_wind(distance: Array, parameters: Array, f: Array, rotation: Array) -> tuple[Array, Array]:
    """V and φ s, for R, B and V_max. `rotation` is the f that counts at R."""
    radius, shape, strongest = np.maximum(parameters, 1e-9)
    phi = 1 + radius * rotation / (shape * (strongest + radius * rotation))
    s = steepened(radius / distance, shape)
    squared = strongest * (strongest + radius * rotation) * s * np.exp(np.minimum(phi * (1 - s), 50))
    return balanced(squared, distance, f), phi * s


class _Quadrants:
    """`radii` are as (isotach, fix, quadrant), and `parameters` has R, B and V_max before those axes."""

    def __init__(self, course: Course, boundary_layer: float, air_density: float, is_cyclostrophic: bool) -> None:
        self._course, self._boundary_layer, self._air_density = course, boundary_layer, air_density
        self._f = coriolis(course.lat)[:, None]
        self._rotation = self._f * (not is_cyclostrophic)
        count = max(1, *(len(fix.isotachs) for fix in course.fixes))
        self.radii, self._speeds = np.full((2, count, len(course.fixes), 4), np.nan)
        given = np.full((3, *self.radii.shape), np.nan)
        for number, fix in enumerate(course.fixes):
            for level, ring in enumerate(sorted(fix.isotachs, key=lambda ring: ring.speed)):
                self.radii[level, number], self._speeds[level, number] = ring.radii, ring.speed
                given[:, level, number] = np.nan if ring.fit is None else ring.fit
        is_bare = np.isnan(self.radii).all(axis=0)
        self.radii[0][is_bare] = 0
        # In a track that aswip has fitted, ADCIRC has no wind in a quadrant without an isotach.
        given[:, 0, is_bare & ~np.isnan(given[2]).all(axis=(0, 2))[:, None]] = 0
        self.parameters = np.where(np.isnan(given), self._fitted(given[0]), given)
        self._table = lru_cache(maxsize=2)(self._table_of)

    def _with_shape(self, radius: Array, strongest: Array) -> Array:
        turning, phi = radius * self._rotation, 1.0
        plain = self._air_density * strongest * (strongest + turning) / self._course.drop[:, None]
        for _ in range(8):
            shape = np.maximum(plain * np.exp(phi) / phi, 0.3)
            phi = 1 + turning / (shape * (strongest + turning))
        return np.array(np.broadcast_arrays(radius, shape, strongest))

    def _fitted(self, given_radius: Array) -> Array:
        """The vortex whose wind at the sea has each isotach's speed at its radius, in the middle of the quadrant.

        An isotach that is faster than the vortex can be there lies at R, and sets V_max. A quadrant without one
        has the track's own R, and stays below the slowest isotach of the others.
        """
        course, factor = self._course, self._boundary_layer
        asymmetry = _asymmetry(course.stated_motion)[:, None]
        usual = _strongest(course.wind[:, None], asymmetry, factor)
        has_radius = self.radii > 0
        distance, speed = np.where(has_radius, self.radii, 1.0), np.nan_to_num(self._speeds)
        radius = np.broadcast_to(course.radius[:, None], distance.shape)
        for _ in range(4):
            direction = around(_MIDDLES, _inflow(distance / self._innermost(radius)), course.lat[:, None])
            along = dot(asymmetry, direction)
            at_peak = np.sqrt(np.maximum(along**2 + speed**2 - np.abs(asymmetry) ** 2, 0)) - along
            weak = np.where(has_radius.any(axis=2, keepdims=True), np.clip(at_peak / factor, 1, None), usual)
            strongest = np.where(has_radius, np.maximum(usual, at_peak / factor), np.minimum(usual, weak))
            wanted = speed / np.abs(factor * direction + asymmetry / strongest)
            low, high = np.zeros(distance.shape), distance
            for _ in range(24):
                radius = (low + high) / 2
                found = _gradient_wind(distance, self._with_shape(radius, strongest), self._f, self._rotation)[0]
                low, high = np.where(found < wanted, radius, low), np.where(found < wanted, high, radius)
            radius = np.where(has_radius, radius, course.radius[:, None])
        return self._with_shape(np.where(np.isnan(given_radius), radius, given_radius), strongest)

    def _innermost(self, values: Array) -> Array:
        """Those of the fastest isotach in each quadrant."""
        last = len(self.radii) - 1 - np.isnan(self.radii[::-1]).argmin(axis=0)
        return np.take_along_axis(values, last[None], axis=0)[0]

    def _table_of(self, fix: int) -> Array:
        """The distances, R, B and V_max of all quadrants in one row each, a quadrant every `_FAR` metres."""
        parts = []
        for quadrant in range(4):
            rows = np.vstack([self.radii[None, :, fix, quadrant], self.parameters[:, :, fix, quadrant]])[:, ::-1]
            rows = rows[:, ~np.isnan(rows[0])]
            rows = rows[:, [0, *range(rows.shape[1]), -1]]
            rows[0] = quadrant * _FAR + np.maximum.accumulate([0, *rows[0, 1:-1], _FAR - 1])
            parts.append(rows)
        return np.hstack(parts)

    def at(self, now: Moment, outward: Array, distance: Array) -> Array:
        """R, B and V_max at these places, and then the R of the fastest isotach."""
        first, angle = np.divmod((45 - np.degrees(np.angle(outward))) % 360, 90)
        second = angle**2 / (angle**2 + (90 - angle) ** 2)
        total = np.zeros((4, len(distance)))
        for fix, weight in ((now.before, 1 - now.weight), (now.before + 1, now.weight)):
            places, *columns = self._table(fix)
            for quadrant, share in ((first % 4, 1 - second), ((first + 1) % 4, second)):
                start = _FAR * quadrant
                found = [np.interp(start + distance, places, column) for column in columns]
                total += weight * share * np.array([*found, np.interp(start, places, columns[0])])
        return total

    def mean_radii(self, of_the_fastest: bool) -> Array:
        """The mean R at each fix, of all isotachs or of the fastest in each quadrant."""
        if of_the_fastest:
            return self._innermost(self.parameters[0]).mean(axis=1)
        return np.nanmean(np.where(np.isnan(self.radii), np.nan, self.parameters[0]), axis=(0, 2))


def _polar(now: Moment, lon: Array, lat: Array) -> tuple[Array, Array]:
    """The direction and the distance from the centre, on a plane around that."""
    way = math.cos(math.radians(now.lat)) * eastward(lon, now.lon) + 1j * (lat - now.lat)
    return unit(way), np.maximum(np.radians(EARTH_RADIUS) * np.abs(way), 1.0)


class GeneralisedHolland(Options):
    """The generalised asymmetric Holland model, which is ADCIRC's NWS = 20. It has the 34, 50 and 64 knot winds of the
    track at their radii in each quadrant."""

    type: Literal["generalised-holland"] = "generalised-holland"
    air_density: Positive = AIR_DENSITY
    """The density in Holland's B, where the track does not give B."""
    cyclostrophic: bool = False
    """Leave out the Coriolis force at the radius of the strongest wind, as Holland does."""

    def along(self, course: Course, setting: Setting) -> Shape:
        quadrants = _Quadrants(course, setting.boundary_layer, self.air_density, self.cyclostrophic)
        mean_radii = quadrants.mean_radii(of_the_fastest=False)

        def at(now: Moment, lon: Array, lat: Array) -> Profile:
            (outward, distance), f = _polar(now, lon, lat), coriolis(now.lat)
            radius, shape, strongest, innermost = quadrants.at(now, outward, distance / setting.size)
            parameters = np.array([setting.size * radius, shape, setting.strength * strongest])
            speed, exponent = _gradient_wind(distance, parameters, f, f * (not self.cyclostrophic))
            inflow = _inflow(distance / np.maximum(setting.size * innermost, 1)) + setting.inflow_angle
            carried = _asymmetry(between(course.stated_motion, now)) / np.maximum(strongest, 1e-9)
            wind = (
                ADCIRC_TEN_MINUTE_MEAN * speed * (setting.boundary_layer * around(outward, inflow, now.lat) + carried)
            )
            return Profile(wind, -np.expm1(-exponent), setting.size * between(mean_radii, now).real)

        return at


class AsymmetricHolland(Options):
    """ADCIRC's NWS = 19: Holland's vortex with one B, and in each quadrant the R of the fastest isotach."""

    type: Literal["asymmetric-holland"] = "asymmetric-holland"
    air_density: Positive = ADCIRC_AIR_DENSITY
    """The density in Holland's B."""

    def along(self, course: Course, setting: Setting) -> Shape:
        quadrants = _Quadrants(course, setting.boundary_layer, self.air_density, True)
        mean_radii = quadrants.mean_radii(of_the_fastest=True)

        def at(now: Moment, lon: Array, lat: Array) -> Profile:
            (outward, distance), f = _polar(now, lon, lat), coriolis(now.lat)
            radius = setting.size * quadrants.at(now, outward, distance)[3]
            # ADCIRC takes the heading of the coming fix.
            asymmetry = np.abs(_asymmetry(between(course.stated_motion, now)))
            asymmetry = asymmetry * unit(course.stated_motion[now.before + 1 : now.before + 2])
            strongest = _strongest(now.wind, asymmetry, setting.boundary_layer)
            s = steepened(radius / distance, (self.air_density * math.e * strongest**2 / now.drop).clip(*SHAPES))
            squared = (setting.strength * strongest) ** 2
            part = balanced(squared * s * np.exp(1 - s), distance, f) / balanced(squared, distance, f)
            direction = around(outward, _inflow(distance / np.maximum(radius, 1)) + setting.inflow_angle, now.lat)
            wind = setting.strength * part * (setting.boundary_layer * strongest * direction + asymmetry)
            return Profile(ADCIRC_TEN_MINUTE_MEAN * wind, -np.expm1(-s), setting.size * between(mean_radii, now).real)

        return at
