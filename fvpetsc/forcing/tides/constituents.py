"""Tidal constituents: their frequencies, their astronomical arguments and their nodal modulation.

The modulation follows Schureman (1958), Manual of harmonic analysis and prediction of tides.
"""

import cmath
import math
import re
from cmath import exp
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator

from fvpetsc.arrays import Array
from fvpetsc.errors import InputError, suggest
from fvpetsc.options import positive_seconds
from fvpetsc.timestepping.clock import Clock

_EPOCH = datetime(2000, 1, 1, 12)
_CENTURY = 36525 * 86400.0

# Degrees, as polynomials in Julian centuries from the epoch.
_MOON = np.array([218.3164477, 481267.88123421, -0.0015786])
_SUN = np.array([280.46646, 36000.76983, 0.0003032])
_PERIGEE = np.array([83.3532465, 4069.0137287, -0.01032])
_PERIHELION = np.array([282.93735, 1.71946, 0.00046])
_NODE = np.array([125.04452, -1934.136261, 0.0020708])
_SOLAR_TIME = np.array([180.0, 360.0 * 36525, 0.0])
_ANGLES = np.radians([_SOLAR_TIME + _SUN - _MOON, _MOON, _SUN, _PERIGEE, _PERIHELION])

SPEEDS = _ANGLES[:, 1] / _CENTURY
"""Radians a second of the five `angles`."""

_OBLIQUITY, _INCLINATION = math.radians(23.452), math.radians(5.145)


def _at(moment: datetime, polynomial: Array) -> Array:
    return np.polynomial.polynomial.polyval((moment - _EPOCH).total_seconds() / _CENTURY, polynomial.T)


def angles(moment: datetime) -> Array:
    """Doodson's τ, s, h, p and p′ in radians: mean lunar time at Greenwich, and the mean longitudes of the
    Moon, the Sun, the lunar perigee and the perihelion."""
    return _at(moment, _ANGLES) % (2 * math.pi)


def modulations(moment: datetime) -> dict[str, complex]:
    """The nodal correction f exp(iu) of each family of lunar constituents, by the name of its main member."""
    node, perigee = (math.radians(_at(moment, angle)) for angle in (_NODE, _PERIGEE))
    # I is the tilt of the Moon's orbit to the equator. ν and ξ place their crossing on the equator and the orbit.
    sin_w, cos_w, sin_i, cos_i = (f(angle) for angle in (_OBLIQUITY, _INCLINATION) for f in (math.sin, math.cos))
    tilt = math.acos(cos_i * cos_w - sin_i * sin_w * math.cos(node))
    nu = math.asin(sin_i * math.sin(node) / math.sin(tilt))
    xi = node - math.atan2(sin_w * math.sin(node), sin_i * cos_w + cos_i * sin_w * math.cos(node))
    sine, double, half_cosine, half_sine = math.sin(tilt), math.sin(2 * tilt), math.cos(tilt / 2), math.sin(tilt / 2)
    m2 = half_cosine**4 / 0.9154 * exp(2j * (xi - nu))
    return {
        "MM": (2 / 3 - sine**2) / 0.5021,
        "MF": sine**2 / 0.1578 * exp(-2j * xi),
        "O1": sine * half_cosine**2 / 0.3800 * exp(1j * (2 * xi - nu)),
        "K1": math.sqrt(0.8965) * (double * exp(-1j * nu) + 0.3347),
        "J1": double / 0.7214 * exp(-1j * nu),
        "OO1": sine * half_sine**2 / 0.0164 * exp(-1j * (2 * xi + nu)),
        "M2": m2,
        "L2": m2 * (1 - 6 * (half_sine / half_cosine) ** 2 * exp(2j * (perigee - xi))),
        "K2": math.sqrt(19.0444) * (sine**2 * exp(-2j * nu) + 0.0727),
        "ETA2": sine**2 / 0.1565 * exp(-2j * nu),
        "M3": half_cosine**6 / 0.8758 * exp(3j * (xi - nu)),
    }


class Line(NamedTuple):
    """A line of the tidal potential."""

    doodson: tuple[int, int, int, int, int]
    """The multipliers of `angles`. The first is the species: cycles a day, roughly."""
    offset: float
    """Degrees added to the argument."""
    family: str | None
    """The key of its nodal correction in `modulations`. A solar line has none."""
    amplitude: float = 0.0
    """Metres of equilibrium tide. Zero for a line that the tidal potential does not offer."""
    elasticity: float = 0.693
    """1 + k − h: the part that the tide of the solid Earth leaves to the ocean."""


LINES = {
    "SA": Line((0, 0, 1, 0, 0), 0, None),
    "SSA": Line((0, 0, 2, 0, 0), 0, None, 0.019446),
    "MSM": Line((0, 1, -2, 1, 0), 0, "MM", 0.00421),
    "MM": Line((0, 1, 0, -1, 0), 0, "MM", 0.022026),
    "MF": Line((0, 2, 0, 0, 0), 0, "MF", 0.041742),
    "MTM": Line((0, 3, 0, -1, 0), 0, "MF", 0.00799),
    "2Q1": Line((1, -3, 0, 2, 0), -90, "O1", 0.00255, 0.695),
    "SIG1": Line((1, -3, 2, 0, 0), -90, "O1", 0.00308, 0.695),
    "Q1": Line((1, -2, 0, 1, 0), -90, "O1", 0.019256, 0.695),
    "RHO1": Line((1, -2, 2, -1, 0), -90, "O1", 0.00366, 0.695),
    "O1": Line((1, -1, 0, 0, 0), -90, "O1", 0.100514, 0.695),
    "CHI1": Line((1, 0, 2, -1, 0), 90, "J1", 0.00151, 0.695),
    "PI1": Line((1, 1, -3, 0, 1), -90, None, 0.00275, 0.701),
    "P1": Line((1, 1, -2, 0, 0), -90, None, 0.046843, 0.706),
    "S1": Line((1, 1, -1, 0, 0), 180, None),
    "K1": Line((1, 1, 0, 0, 0), 90, "K1", 0.141565, 0.736),
    "PHI1": Line((1, 1, 2, 0, 0), 90, None),
    "THE1": Line((1, 2, -2, 1, 0), 90, "J1", 0.00151),
    "J1": Line((1, 2, 0, -1, 0), 90, "J1", 0.00791),
    "OO1": Line((1, 3, 0, 0, 0), 90, "OO1", 0.00433),
    "EPS2": Line((2, -3, 2, 1, 0), 0, "M2", 0.00179),
    "2N2": Line((2, -2, 0, 2, 0), 0, "M2", 0.00614),
    "MU2": Line((2, -2, 2, 0, 0), 0, "M2", 0.00741),
    "N2": Line((2, -1, 0, 1, 0), 0, "M2", 0.046398),
    "NU2": Line((2, -1, 2, -1, 0), 0, "M2", 0.00881),
    "M2": Line((2, 0, 0, 0, 0), 0, "M2", 0.242334),
    "LDA2": Line((2, 1, -2, 1, 0), 180, "M2", 0.00179),
    "L2": Line((2, 1, 0, -1, 0), 180, "L2", 0.00685),
    "T2": Line((2, 2, -3, 0, 1), 0, None, 0.00662),
    "S2": Line((2, 2, -2, 0, 0), 0, None, 0.112841),
    "R2": Line((2, 2, -1, 0, -1), 180, None, 0.00094),
    "K2": Line((2, 2, 0, 0, 0), 0, "K2", 0.030704),
    "ETA2": Line((2, 3, 0, -1, 0), 0, "ETA2", 0.00172),
    "M3": Line((3, 0, 0, 0, 0), 180, "M3"),
}

# Shallow water makes these from the lines.
_COMPOUNDS = {
    "MSF": {"S2": 1, "M2": -1},
    "SO1": {"S2": 1, "O1": -1},
    "MKS2": {"M2": 1, "K2": 1, "S2": -1},
    "MSN2": {"M2": 1, "S2": 1, "N2": -1},
    "2SM2": {"S2": 2, "M2": -1},
    "MO3": {"M2": 1, "O1": 1},
    "2MK3": {"M2": 2, "K1": -1},
    "SO3": {"S2": 1, "O1": 1},
    "MK3": {"M2": 1, "K1": 1},
    "SK3": {"S2": 1, "K1": 1},
    "N4": {"N2": 2},
    "MN4": {"M2": 1, "N2": 1},
    "M4": {"M2": 2},
    "SN4": {"S2": 1, "N2": 1},
    "MS4": {"M2": 1, "S2": 1},
    "MK4": {"M2": 1, "K2": 1},
    "S4": {"S2": 2},
    "SK4": {"S2": 1, "K2": 1},
    "2MK5": {"M2": 2, "K1": 1},
    "2MN6": {"M2": 2, "N2": 1},
    "M6": {"M2": 3},
    "MSN6": {"M2": 1, "S2": 1, "N2": 1},
    "2MS6": {"M2": 2, "S2": 1},
    "2MK6": {"M2": 2, "K2": 1},
    "2SM6": {"S2": 2, "M2": 1},
    "S6": {"S2": 3},
    "M8": {"M2": 4},
}

_PARTS = {name: {name: 1} for name in LINES} | _COMPOUNDS
_OTHER_SPELLINGS = {"LAMBDA2": "LDA2", "LAM2": "LDA2", "LA2": "LDA2", "SIGMA1": "SIG1", "THETA1": "THE1", "RHO": "RHO1"}
_DAY = 86400.0
_PERIOD = re.compile(r"T\d+(p\d+)?s")

NAMES = tuple(_PARTS)


def name_of_period(period: float) -> str:
    """That of a tide which has no astronomy: T44700s for 745 minutes, and T0p5s for half a second."""
    return f"T{np.format_float_positional(period, 10, fractional=False, trim='-').replace('.', 'p')}s"


def standard_name(name: str) -> str:
    """Of a constituent in any spelling, or of a period such as "745 min"."""
    if _PERIOD.fullmatch(name):
        return name_of_period(positive_seconds(name[1:].replace("p", ".")))
    if re.fullmatch(r"[\d.]+ [a-z]+", name):
        return name_of_period(positive_seconds(name))
    standard = _OTHER_SPELLINGS.get(name.upper(), name.upper())
    if standard not in NAMES:
        raise InputError(f"'{name}' is not a known constituent; {suggest(name, NAMES)}")
    return standard


ConstituentName = Annotated[str, AfterValidator(standard_name)]


def frequency(name: str) -> float:
    """Radians a second."""
    if name not in _PARTS:
        return 2 * math.pi / float(name[1:-1].replace("p", "."))
    return sum(count * math.fsum(SPEEDS * LINES[line].doodson) for line, count in _PARTS[name].items())


def _fixed_part(name: str, arguments: Mapping[str, tuple[float, float]]) -> complex | None:
    """f exp(i(V + u)) at time zero, if `arguments` give it."""
    if name not in arguments and name not in _PARTS:
        return 1.0
    parts = {name: 1} if name in arguments else _PARTS[name]
    if not parts.keys() <= arguments.keys():
        return None
    factor = math.prod(arguments[part][0] ** abs(count) for part, count in parts.items())
    return cmath.rect(factor, math.radians(sum(count * arguments[part][1] for part, count in parts.items())))


class Phasors:
    """Called with a time of `clock`, gives z for each of `names`, such that its tide is Re(A exp(−iφ) z).

    Without a start date z = exp(iωt). With one z = f exp(i(V + u)), which makes φ the Greenwich phase. The
    nodal corrections f and u follow the date through the run, linearly within each of its days. The clock's
    `tidal_arguments` fix f and V + u instead, for the constituents that they name and for compounds of those. A tide
    that is named by its period has z = exp(iωt) at any date.
    """

    # In plain Python, so that no BLAS or SIMD path can change the last bit of a resumed run.
    def __init__(self, names: Iterable[str], clock: Clock) -> None:
        self.names, self._start = list(names), clock.start
        self._frequencies = [frequency(name) for name in self.names]
        self._fixed = [_fixed_part(name, clock.tidal_arguments) for name in self.names]
        self._day: int | None = None

    def __call__(self, time: float) -> Array:
        values = waves = [cmath.exp(1j * omega * time) for omega in self._frequencies]
        if self._start is not None:
            day = math.floor(time / _DAY)
            if day != self._day:
                self._day, self._ends = day, [self._slow_parts(self._start, end * _DAY) for end in (day, day + 1)]
            part = time / _DAY - day
            values = [z * (first + part * (last - first)) for z, first, last in zip(values, *self._ends, strict=True)]
        parts = zip(values, waves, self._fixed, strict=True)
        return np.array([z if fixed is None else fixed * wave for z, wave, fixed in parts], dtype=complex)

    def _slow_parts(self, start: datetime, time: float) -> list[complex]:
        """f exp(i(V + u − ωt))."""
        moment = start + timedelta(seconds=time)
        longitudes, factors = angles(moment), modulations(moment)
        values = [cmath.exp(-1j * omega * time) for omega in self._frequencies]
        for place, name in enumerate(self.names):
            for part, count in _PARTS.get(name, {}).items():
                line = LINES[part]
                z = cmath.exp(1j * (math.fsum(longitudes * line.doodson) + math.radians(line.offset)))
                z *= factors[line.family] if line.family else 1
                values[place] *= (z if count > 0 else z.conjugate()) ** abs(count)
        return values
