import tomllib

import pytest

from fvpetsc.choices import Choice


@pytest.mark.parametrize("value", [0.5, True, 'a "b"\n', [], ["M2", "S2"], {}, {"a b": [1, {"c": [2.5]}], "d": "e"}])
def test_a_choice_is_shown_as_one_line_of_a_case_file(value):
    line = str(Choice("model.key", value, "why")).removesuffix(": why")
    assert "\n" not in line
    assert tomllib.loads(line) == {"model": {"key": value}}


def test_what_is_none_is_left_out():
    assert str(Choice("a", {"type": "b", "c": None}, "why")) == 'a = { type = "b" }: why'
    assert str(Choice("a", None, "why")) == "a is left out: why"
