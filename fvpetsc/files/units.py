"""Units as data files spell them, and the conversion between them, which UDUNITS makes."""

import re
from functools import lru_cache
from typing import Any

from fvpetsc.errors import InputError

_SPELLINGS = {
    "degC": "c degc degreec degreesc degcelsius degreecelsius degreescelsius centigrade",
    "K": "k degk degreek degreesk degreekelvin degreeskelvin",
    "degF": "degf degreef degreesf",
    "degree": "deg degt degreestrue dege degreee degreese degeast degreeeast degreeseast "
    "degn degreen degreesn degnorth degreenorth degreesnorth",
    "(-1 degree)": "degw degreew degreesw degreewest degreeswest degreesouth degreessouth",
    "1e-3": "psu pss pss78 pss-78 ppt ppth permil permille ‰ o/oo partsperthousand practicalsalinityunit "
    "practicalsalinityunits",
    "1": "none dimensionless unitless nondimensional fraction 0-1 (0-1)",
    "percent": "percent pct %rh",
    "g": "gm gr",
    "US_survey_foot": "ussurveyfoot ussurveyfeet ussurveyft surveyfoot surveyfeet surveyft usfoot usfeet usft us-ft "
    "footus feetus ftus ft(us) foot(us) feet(us) ft(ussurvey) foot(ussurvey) feet(ussurvey)",
    "ft": "internationalfoot internationalfeet",
    "nautical_mile": "nmi",
    "langley": "ly",
    "hPa": "hpa mb mbar mbars",
    "(1e-5 N)": "dyn",
    "(6 ft)": "fathom fathoms",
    "knot": "kt kts kn",
    "(mile/h)": "mph",
    "(m3/s)": "cms cumec cumecs m3s",
    "(ft3/s)": "cfs cusec cusecs",
    "(1000 ft3/s)": "kcfs",
    "(ML/d)": "ml/d ml/day",
    "sverdrup": "sv",
    "min": "mins",
    "h": "hr hrs",
    "ms": "msec msecs",
    "dbar": "dbar dbars",
    "rad": "rad rads",
    "MJ": "mj",
}
"""What UDUNITS does not know, or takes for something else: to it "mb" is a millibarn and "Sv" a sievert."""
_IN_ANY_CASE = "m dm cm mm km ft in l g kg s min h d N Pa kPa W kW J per"
_ALIASES = (
    {symbol.lower(): symbol for symbol in _IN_ANY_CASE.split()}
    | {alias: unit for unit, aliases in _SPELLINGS.items() for alias in aliases.split()}
    | {"mJ": "mJ", "mL/d": "(mL/d)", "mL/day": "(mL/d)"}
)
_MILLI_OR_MEGA = re.compile(r"\bMm(?![a-z])|\bMg ?/ ?[lL]\b")
"""By its case the prefix is mega, but it is more often a milli that was given a capital."""
_RUN_TOGETHER = re.compile(
    r"(?i)\b((?:kg|km|cm|mm|ft|[km][wj]|[gwnjml])(?:-?\d)?)(m-\d)?((?:s|h|hr|d|day|kg)-\d)?(?![\w-])"
)
"""As in "ms-1" and "Wm-2"."""
_DATUM = re.compile(
    r"(?i)[\s,_(]*(?:(?:\b(?:above|below|over|boven|über|ü|relative to|rel|re|wrt|ref|of water)\b|t\.o\.v|\+).*"
    r"|(?:n\.?a\.?p\.?|a?msl|asl|ml?lws?|mh?hws?|mtl|n[ag]vd|igld|stnd|a?cd|lat|a?odn?|ahd|nh?n|pnp|taw|dvr|rh|cgvd)"
    r"[\s-]?\d*\)?|(?:chart|station) datum\)?)$"
)
"""What may follow the unit of a level, as in "cm NAP" or "ft above MLLW"."""
_OF_A_CALENDAR = re.compile(r"(?i)month|since|^(\w+_)?(year|yr)s?$")
_MODEL_UNITS = ("m", "s", "degree", "degC", "m s-1", "m2 s-1", "m3 s-1", "s-1", "Pa", "W m-2")
_WATER_DENSITY = "1000 kg m-3"


def without_datum(text: str) -> str:
    return _DATUM.sub("", text[:100].strip())


@lru_cache(maxsize=1000)
def parse_unit(text: str) -> Any:
    """The `cf_units.Unit` of a text such as "hPa", "DEG C", "N/m²", "m s**-1" or "cm NAP", or None if it has none."""
    level = _unit(without_datum(text))
    return level if level and any(_ratio(level, _unit(kind)) for kind in ("m", "m s-1")) else _unit(text[:100])


@lru_cache(maxsize=1000)
def _unit(text: str) -> Any:
    import cf_units

    text = re.sub("[°º]", "deg", text.replace("**", "")).translate(str.maketrans("²³¹⁻−*", "231-- ", "^{}")).strip()
    text = re.sub(r"(?i)(?:(cubic)|square|sq\.?) ([a-z]+)", lambda power: power[2] + ("3" if power[1] else "2"), text)
    text = _RUN_TOGETHER.sub(lambda parts: " ".join(filter(None, parts.groups())), re.sub("^/", "1/", text))
    spelled = _alias(re.sub(r"[\s_.]", "", text)) or re.sub("[A-Za-z_]+", lambda word: _alias(word[0]) or word[0], text)
    # To UDUNITS any number is a unit.
    if not re.search(r"(?i)[a-df-z%]|^(1|1\.?e-0*[23]|0?\.00?1)$", spelled) or _MILLI_OR_MEGA.search(text):
        return None
    try:
        with cf_units.suppress_errors():
            unit = cf_units.Unit(re.sub(r"\s*/\s*", "/", " ".join(spelled.split())))
    except ValueError:
        return None
    return unit if unit.is_udunits() and not _OF_A_CALENDAR.search(text) else None


def _alias(word: str) -> str | None:
    return _ALIASES.get(word) or _ALIASES.get(word.lower())


def _ratio(source: Any, target: Any) -> float | None:
    """None for units of different kinds. UDUNITS would turn a unit into its inverse, or an angle into a number."""
    import cf_units

    try:
        with cf_units.suppress_errors():
            ratio = source / target
    except ValueError:
        return None
    return float(ratio.convert(1.0, "1")) if ratio.is_dimensionless() and "rad" not in ratio.definition else None


@lru_cache(maxsize=1000)
def conversion(given: str | None, wanted: str | None) -> tuple[float, float]:
    """The factor and offset that turn values in the `given` units into the `wanted`. None means as they are."""
    if not given or not wanted or given == wanted:
        return 1.0, 0.0
    source, target = parse_unit(given), parse_unit(wanted)
    if _MILLI_OR_MEGA.search(given):
        raise InputError(f"the M in its units '{given}' may stand for milli or for mega")
    if source is None or target is None:
        raise InputError(f"its units '{given}' are not known, and {wanted} are needed")
    if factor := _ratio(source, target):
        # CF writes salinity as 1 or as 1e-3, for the same numbers.
        is_bare = "1" in (given.strip(), _alias(given.strip())) and target == _unit("1e-3")
        return (1.0, 0.0) if is_bare else (factor, float(source.convert(0.0, target)))
    if "s-" in target.definition and (factor := _ratio(source, target * _unit(_WATER_DENSITY))):
        # A flux of fresh water by its mass.
        return factor, 0.0
    raise InputError(f"its units '{given}' cannot be converted to {wanted}")


def size_in(text: str, wanted: str) -> float | None:
    """How many of the `wanted` unit make the unit `text`, if that is known and of the same kind."""
    try:
        return conversion(text, wanted)[0] if text else None
    except InputError:
        return None


def model_unit(text: str) -> str | None:
    """The unit in which the models hold what `text` measures: SI, with degrees and °C. None for a concentration."""
    unit = parse_unit(text)
    return next((name for name in _MODEL_UNITS if unit and _ratio(unit, _unit(name))), None)
