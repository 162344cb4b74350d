from datetime import timedelta

import pytest

import fvpetsc as fv
from fvpetsc.options import seconds
from tests.support.samples import rough_mesh


@pytest.mark.parametrize(
    ("given", "expected"),
    [(90, 90), ("10 min", 600), ("1.5h", 5400), ("6 Days", 518400), ("1e2 s", 100), (timedelta(hours=2), 7200)],
)
def test_durations(given, expected):
    assert seconds(given) == expected


@pytest.mark.parametrize("given", ["-1 h", "1 m", "soon", "", True, float("nan"), "1e999", [1]])
def test_bad_durations_are_refused(given):
    with pytest.raises(fv.InputError, match="duration"):
        seconds(given)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"darg": 1}, "darg: unknown key; did you mean 'drag'?"),
        ({"drag": {"type": "quadratc"}}, "drag.type: 'quadratc' is not known; did you mean 'quadratic'?"),
        ({"drag": {"type": "linear"}}, "drag.rate: this key is required"),
        ({"drag": {"type": "quadratic", "coefficient": -1}}, "drag.coefficient: is negative at cell 1 at x"),
        ({"viscosity": [{"type": "biharmonic-filter", "timescal": 1}]}, "viscosity[0].timescal: unknown key"),
        ({"gravity": -1}, "gravity: should be greater than 0, not -1"),
        ({"gravity": True}, "gravity: should be a valid number"),
        ({"grid": "cell-vortex"}, "grid: 'cell-vortex' is not known; did you mean 'cell-vertex'?"),
        ({"initial": 3}, "initial: should be a table of keys"),
    ],
)
def test_a_bad_option_is_named_with_its_cause(options, message):
    with pytest.raises(fv.InputError) as caught:
        fv.ShallowWater(rough_mesh(), depth=10, **options)
    assert str(caught.value).startswith(message)


def test_positional_arguments_follow_the_order_of_the_fields():
    assert fv.BiharmonicFilter("1 h") == fv.BiharmonicFilter(timescale=3600)
    with pytest.raises(TypeError, match="at most once"):
        fv.BiharmonicFilter("1 h", timescale=5)
