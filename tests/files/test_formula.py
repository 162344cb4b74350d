import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fvpetsc.errors import InputError
from fvpetsc.files.formula import Formula

x = np.array([-2.0, 0.0, 3.0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - x - 2 * x / 4", 1 - 1.5 * x),
        ("-x ** 2 + 2 ** 3 ** 2", 512 - x * x),
        ("where(x != 0, 6 / x, 7)", [-3, 7, 2]),
        ("(-1 < x <= 3) - (x > 0)", [0, 1, 0]),
        ("((x < 0) | (x > 1)) + (x >= 0 and not x)", [1, 1, 1]),
        ("hypot(x, 4) * COS(pi)\n + max(x, 0)", [-np.sqrt(20), -4, -2]),
        ("−2 × x²", -2 * x * x),
        (" + ".join(["x"] * 999), 999 * x),
        ("abs(" * 90 + "x" + ")" * 90, np.abs(x)),
    ],
    ids=range(9),
)
def test_values(text, expected):
    assert_allclose(Formula(text, ["x"])({"x": x}), expected)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("__import__('os')", "function '__import__' is not known"),
        ("open('a')", "function 'open' is not known"),
        ("x.__class__", "not allowed"),
        ("x[0]", "not allowed"),
        ("[x for x in x]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("'text'", "not allowed"),
        ("(y := 1)", "not allowed"),
        ("exp(x, out=x)", "not allowed"),
        ("exp(x, x)", "takes 1 arguments"),
        ("np.sin(x)", "write 'sin' with nothing before it"),
        ("x ^ 2", r"write powers with \*\*"),
        ("0,5 * x", "decimals with a point"),
        ("x +", "is not a formula"),
        ("x\0", "is not a formula"),
        ("9" * 400, "too large"),
        ("x" + " " * 20_000, "20,000 characters"),
        ("-" * 101 + "x", "nested 100 deep"),
        ("-" * 19_000 + "x", "nested 100 deep"),
        ("(" * 9000 + "x" + ")" * 9000, "nested 100 deep"),
        ("x" + "+x" * 9000, "1,000 terms"),
    ],
    ids=range(21),
)
def test_refusals(text, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        Formula(text, ["x"])
    assert len(str(caught.value)) < 500


def test_a_tower_of_powers_overflows_at_once():
    assert Formula("9 ** 9 ** 9 ** 9", [])({}) == np.inf


def test_a_formula_can_be_pickled():
    assert pickle.loads(pickle.dumps(Formula("2 * x", ["x"])))({"x": 3}) == 6
