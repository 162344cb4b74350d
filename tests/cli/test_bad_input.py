"""Each fault gets one message with its cause and place."""

import pytest

import fvpetsc as fv
from fvpetsc.parallel import on_first_rank
from tests.support.commands import fvpetsc, only_error

MESH = """basin
2 4
1 0 0 10
2 1000 0 10
3 1000 1000 10
4 0 1000 10
1 3 1 2 3
2 3 1 3 4
1
2
2
1
4
0
0
"""
CASE = """[mesh]
file = "basin.gr3"

[model]
type = "shallow-water"
drag = { type = "quadratic", coefficient = 0.0025 }

[boundaries.open]
type = "tide"
constituents.M2 = { amplitude = 0.3, phase = 0 }

[time]
duration = "10 min"
"""
FAULTS = {
    "unknown key": ("drag =", "drga =", ["case.toml, line 6", "model.drga", "did you mean 'drag'"]),
    "unknown table": ("[time]", "[tiem]", ["case.toml, line 12", "did you mean 'time'"]),
    "unknown model": ("shallow-water", "shallow", ["case.toml, line 5", "did you mean 'shallow-water'"]),
    "missing file": ('"basin.gr3"', '"basn.gr3"', ["case.toml, line 2", "basn.gr3 does not exist"]),
    "broken mesh line": ("3 1000 1000 10", "3 1000 1o00 10", ["basin.gr3, line 5"]),
    "negative duration": ('"10 min"', '"-10 min"', ["case.toml, line 13", "time.duration", "negative"]),
    "unknown boundary": ("boundaries.open", "boundaries.opne", ["case.toml, line 8", "did you mean 'open'"]),
    "unknown constituent": ("M2 =", "M22 =", ["case.toml, line 10", "M22"]),
    "broken TOML": ("0.0025 }", "0.0025", ["case.toml", "line 6"]),
}


def write_case(folder, old="", new=""):
    (folder / "basin.gr3").write_text(MESH.replace(old, new))
    (folder / "case.toml").write_text(CASE.replace(old, new))
    return folder / "case.toml"


@pytest.mark.ranks(1, 2, 3)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_raised_on_all_ranks(tmp_path, fault):
    old, new, words = FAULTS[fault]
    case = on_first_rank(lambda: write_case(tmp_path, old, new))
    with pytest.raises(fv.InputError) as caught:
        fv.load_case(case)
    assert all(word in str(caught.value) for word in words), caught.value
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_command_prints_one_message_and_exits_with_2(tmp_path, ranks):
    old, new, words = FAULTS["broken mesh line"]
    assert words[0] in only_error(fvpetsc("run", write_case(tmp_path, old, new), ranks=ranks))


def test_a_bad_argument_is_reported_once():
    assert "--overwirte" in only_error(fvpetsc("run", "case.toml", "--overwirte", ranks=2))


def test_output_is_replaced_only_on_request(tmp_path):
    case, summary = write_case(tmp_path), tmp_path / "out" / "summary.json"
    fv.load_case(case).run()
    before = summary.read_bytes()
    assert "--overwrite" in only_error(fvpetsc("run", case, "--set", "time.duration=20 min"))
    assert summary.read_bytes() == before
    assert fvpetsc("run", case, "--set", "time.duration=20 min", "--overwrite").returncode == 0
    assert b'"duration": 1200.0' in summary.read_bytes()
