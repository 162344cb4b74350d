import pytest

from fvpetsc.errors import InputError
from fvpetsc.files.units import conversion


@pytest.mark.parametrize(
    ("value", "given", "expected", "wanted"),
    [
        (150, "cm", 1.5, "m"),
        (2, "METERS", 2, "m"),
        (300, "K", 26.85, "degC"),
        (50, "degF", 10, "degree_Celsius"),
        (5, "DEG C", 5, "degC"),
        (1013, "MB", 101300, "Pa"),
        (1013, "hPa", 101300, "N m-2"),
        (1, "dyn/cm^2", 0.1, "N/m²"),
        (3, "m s**-1", 3, "M/S"),
        (36, "km per hour", 10, "m s-1"),
        (2, "1/day", 2 / 86400, "s-1"),
        (35, "PPT", 35, "1e-3"),
        (0.035, "kg/kg", 35, "psu"),
        (3.141592653589793, "radians", 180, "degree"),
        (7, "", 7, "m"),
        (3, "ms-1", 3, "m s-1"),
        (3, "cms-1", 0.03, "m s-1"),
        (3, "m3s-1", 3, "m3 s-1"),
        (3, "Wm-2", 3, "W m-2"),
        (3, "Nm**-2", 3, "N m-2"),
        (2, "kg m-2 s-1", 0.002, "m s-1"),
        (2, "kgm-2s-1", 0.002, "m s-1"),
        (2000, "kg/s", 2, "m3 s-1"),
        (86.4, "mm/day", 1e-6, "m s-1"),
        (100, "cfs", 2.8316846592, "m3 s-1"),
        (100, "cubic feet per second", 2.8316846592, "m3 s-1"),
        (500, "l/s", 0.5, "m3 s-1"),
        (86.4, "ML/d", 1, "m3 s-1"),
        (50, "cm NAP", 0.5, "m"),
        (50, "cm+NAP", 0.5, "m"),
        (10, "ft MLLW", 3.048, "m"),
        (10, "feet above NAVD88", 3.048, "m"),
        (2, "mAHD", 2, "m"),
        (0.008, "1", 0.008, "kg kg-1"),
        (8, "g/kg", 0.008, "kg kg**-1"),
        (35, "gram/kilogram", 35, "1e-3"),
        (0.008, "kilogram kilogram-1", 0.008, "kg kg-1"),
        (35, "1", 35, "1e-3"),
        (35, "PSS-78", 35, "1e-3"),
        (5, "mJ m-2", 0.005, "J m-2"),
        (5, "MJ m-2", 5e6, "J m-2"),
        (5, "mWm-2", 0.005, "W m-2"),
        (8.64, "MJm-2d-1", 100, "W m-2"),
        (86.4, "mL/d", 1e-9, "m3 s-1"),
        (35, "Grams per Kilogram", 35, "1e-3"),
        (8, "gr/kg", 0.008, "kg kg-1"),
        (35, "parts per thousand", 35, "1e-3"),
        (35, "‰", 35, "1e-3"),
        (35, "Practical Salinity Units", 35, "1e-3"),
        (80, "%", 0.8, "1"),
        (80, "Per Cent", 0.8, "1"),
        (80, "1e-2", 0.8, "1"),
        (0.8, "(0 - 1)", 0.8, "1"),
        (0.8, "1", 80, "%"),
        (3937e3, "US survey feet", 1200e3, "m"),
        (3937e3, "U.S. Survey Foot", 1200e3, "m"),
        (3937e3, "ftUS", 1200e3, "m"),
        (3937e3, "Foot_US", 1200e3, "m"),
        (3937e3, "us-ft", 1200e3, "m"),
        (3937e3, "survey feet NAVD88", 1200e3, "m"),
        (1, "nmi", 1852, "m"),
        (2, "Sv", 2e6, "m3 s-1"),
        (10, "mph", 4.4704, "m/s"),
        (300, "kelvins", 26.85, "degC"),
        (2, "ug/l", 2, "mg m-3"),
        (50, "cm ü. NHN", 0.5, "m"),
    ],
)
def test_conversions(value, given, expected, wanted):
    factor, offset = conversion(given, wanted)
    assert factor * value + offset == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("given", "wanted", "complaint"),
    [
        ("m/s", "N m-2", "cannot be converted"),
        ("s", "s-1", "cannot be converted"),
        ("1", "degree", "cannot be converted"),
        ("Mm/day", "m s-1", "milli or for mega"),
        ("Ellen", "m", "not known"),
        ("unknown", "m", "not known"),
        ("78", "1e-3", "not known"),
        ("months", "s", "not known"),
        ("years", "s", "not known"),
        ("days since 2000-01-01", "s", "not known"),
    ],
)
def test_other_units_are_refused(given, wanted, complaint):
    with pytest.raises(InputError, match=complaint):
        conversion(given, wanted)
