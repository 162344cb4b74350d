import pytest

from fvpetsc.errors import InputError
from fvpetsc.text.units import conversion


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
    ],
)
def test_conversions(value, given, expected, wanted):
    factor, offset = conversion(given, wanted)
    assert factor * value + offset == pytest.approx(expected)


@pytest.mark.parametrize(("given", "complaint"), [("m/s", "cannot be converted"), ("furlongs", "not known")])
def test_other_units_are_refused(given, complaint):
    with pytest.raises(InputError, match=complaint):
        conversion(given, "N m-2")
