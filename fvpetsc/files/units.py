"""Units as data files spell them, and the conversion between them."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fvpetsc.errors import InputError


class Unit(NamedTuple):
    """A value in this unit is `factor` × value + `offset` in SI, with angles in degrees and temperatures in °C."""

    factor: float
    powers: tuple[int, ...] = (0, 0, 0, 0, 0)
    """Of length, mass, time, temperature and angle."""
    offset: float = 0.0


_LENGTH, _MASS, _TIME, _TEMPERATURE, _ANGLE = (tuple(row) for row in np.eye(5, dtype=int).tolist())
_PRESSURE, _DISCHARGE = (-1, 1, -2, 0, 0), (3, 0, -1, 0, 0)
_WATER_DENSITY = 1000.0
_SPELLINGS = {
    "m meter metre": Unit(1, _LENGTH),
    "cm centimeter centimetre": Unit(0.01, _LENGTH),
    "mm millimeter millimetre": Unit(0.001, _LENGTH),
    "km kilometer kilometre": Unit(1000, _LENGTH),
    "ft foot feet": Unit(0.3048, _LENGTH),
    "in inch inches": Unit(0.0254, _LENGTH),
    "dm decimeter decimetre": Unit(0.1, _LENGTH),
    "l liter litre": Unit(1e-3, (3, 0, 0, 0, 0)),
    "megaliter megalitre": Unit(1e3, (3, 0, 0, 0, 0)),
    "cfs cusec cusecs": Unit(0.3048**3, _DISCHARGE),
    "kcfs": Unit(1e3 * 0.3048**3, _DISCHARGE),
    "cms cumec cumecs m3s": Unit(1, _DISCHARGE),
    "ml/d ml/day": Unit(1e3 / 86400, _DISCHARGE),
    "mph": Unit(0.44704, (1, 0, -1, 0, 0)),
    "mj megajoule": Unit(1e6, (2, 1, -2, 0, 0)),
    "kw kilowatt": Unit(1e3, (2, 1, -3, 0, 0)),
    "fathom": Unit(1.8288, _LENGTH),
    "kg kilogram": Unit(1, _MASS),
    "g gram": Unit(0.001, _MASS),
    "s sec second": Unit(1, _TIME),
    "msec millisecond": Unit(1e-3, _TIME),
    "microsecond": Unit(1e-6, _TIME),
    "nanosecond": Unit(1e-9, _TIME),
    "min minute": Unit(60, _TIME),
    "h hr hour": Unit(3600, _TIME),
    "d day": Unit(86400, _TIME),
    "kt kts kn knot": Unit(1852 / 3600, (1, 0, -1, 0, 0)),
    "sv sverdrup": Unit(1e6, (3, 0, -1, 0, 0)),
    "n newton": Unit(1, (1, 1, -2, 0, 0)),
    "dyn dyne": Unit(1e-5, (1, 1, -2, 0, 0)),
    "pa pascal": Unit(1, _PRESSURE),
    "hpa hectopascal mb mbar millibar": Unit(100, _PRESSURE),
    "kpa": Unit(1000, _PRESSURE),
    "dbar decibar": Unit(1e4, _PRESSURE),
    "bar": Unit(1e5, _PRESSURE),
    "w watt": Unit(1, (2, 1, -3, 0, 0)),
    "j joule": Unit(1, (2, 1, -2, 0, 0)),
    "c degc degreec degreesc celsius degcelsius degreecelsius degreescelsius centigrade": Unit(1, _TEMPERATURE),
    "k degk degreek degreesk kelvin degreekelvin degreeskelvin": Unit(1, _TEMPERATURE, -273.15),
    "degf degreef degreesf fahrenheit": Unit(5 / 9, _TEMPERATURE, -160 / 9),
    "deg degree degt degreestrue dege degreee degreese degeast degreeeast degreeseast": Unit(1, _ANGLE),
    "degn degreen degreesn degnorth degreenorth degreesnorth": Unit(1, _ANGLE),
    "degw degreew degreesw degreewest degreeswest degreesouth degreessouth": Unit(-1, _ANGLE),
    "rad radian": Unit(180 / math.pi, _ANGLE),
    # CF writes salinity as 1 or as 1e-3, for the same numbers.
    "1 1e-3 1.e-3 0.001 .001 psu pss pss78 pss-78 ppt g/kg gkg-1 none dimensionless unitless nondimensional": Unit(1),
    "kg/kg kgkg-1": Unit(1000),
}
_UNITS = {name: unit for names, unit in _SPELLINGS.items() for name in names.split()}
_DATUM = re.compile(
    r"[\s,_(]*(?:(?:\b(?:above|below|over|boven|über|relative to|rel|re|wrt|ref|of water)\b|t\.o\.v|\+).*"
    r"|(?:n\.?a\.?p\.?|a?msl|asl|ml?lws?|mh?hws?|mtl|n[ag]vd|igld|stnd|a?cd|lat|a?odn?|ahd|nh?n|pnp|taw|dvr|rh|cgvd)"
    r"[\s-]?\d*\)?|(?:chart|station) datum\)?)$"
)
"""What may follow the unit of a level, as in "cm NAP" or "ft above MLLW"."""
_RUN_TOGETHER = re.compile(r"(kg|km|cm|mm|ft|[wnjml])(-?\d)?(m-\d)?((?:s|h|hr|d|day)-\d)?")


@lru_cache(maxsize=1000)
def parse_unit(text: str) -> Unit | None:
    """The unit of a text such as "hPa", "DEG C", "N/m²", "m s**-1" or "cm NAP", if it is known."""
    text = text[:100].lower().replace("°", "deg").replace("º", "deg").translate(str.maketrans("²³¹⁻−", "231--", "^{}"))
    text = text.replace("**", "").strip()
    text = re.sub(
        r"(cubic|square|sq\.?) ([a-z]+)", lambda power: power[2] + ("3" if power[1] == "cubic" else "2"), text
    )
    if unit := _product(text):
        return unit
    level = _product(_DATUM.sub("", text))
    return level if level and level.powers in (_LENGTH, (1, 0, -1, 0, 0)) else None


def _product(text: str) -> Unit | None:
    if whole := _UNITS.get(re.sub(r"[\s_]", "", text)):
        return whole
    factor, powers, sign = 1.0, np.zeros(5, dtype=int), 1
    words = re.findall(r"/|[^\s/.*·]+", re.sub(r"^1\s*/", "/", text))
    # In "ms-1" or "Wm-2" the spaces are left out.
    apart = [_RUN_TOGETHER.fullmatch(word) if "-" in word else None for word in words]
    words = [
        part
        for word, parts in zip(words, apart, strict=True)
        for part in (filter(None, (parts[1] + (parts[2] or ""), parts[3], parts[4])) if parts else [word])
    ]
    for word in words:
        if word in ("/", "per"):
            sign = -1
            continue
        parts = re.fullmatch(r"([a-z]+)(-?\d)?", word)
        unit = parts and (_UNITS.get(parts[1]) or (len(parts[1]) > 2 and _UNITS.get(parts[1].removesuffix("s"))))
        if not (parts and unit):
            return None
        power, sign = sign * int(parts[2] or 1), 1
        factor, powers = factor * unit.factor**power, powers + power * np.array(unit.powers)
    return Unit(factor, tuple(powers.tolist())) if words else None


def conversion(given: str | None, wanted: str | None) -> tuple[float, float]:
    """The factor and offset that turn values in the `given` units into the `wanted`. None means as they are."""
    if not given or not wanted or given == wanted:
        return 1.0, 0.0
    source, target = parse_unit(given), parse_unit(wanted)
    if source is None or target is None:
        raise InputError(f"its units '{given}' are not known, and {wanted} are needed")
    if target == _UNITS["kg/kg"] and given.strip() in ("1", "none", "dimensionless"):
        return 1.0, 0.0
    if source.powers[1] == 1 and target.powers == (source.powers[0] + 3, 0, *source.powers[2:]) and target.powers[2]:
        # A flux of fresh water by its mass.
        return source.factor / _WATER_DENSITY / target.factor, 0.0
    if source.powers != target.powers:
        raise InputError(f"its units '{given}' cannot be converted to {wanted}")
    return source.factor / target.factor, (source.offset - target.offset) / target.factor


def size_in(text: str, wanted: str) -> float | None:
    """How many of the `wanted` unit make the unit `text`, if that is known and of the same kind."""
    try:
        return conversion(text, wanted)[0] if text else None
    except InputError:
        return None
