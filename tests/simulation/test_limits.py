"""Absurd sizes and times are refused before they take time or memory, and a run may end at a date."""

import pytest

import fvpetsc as fv
from fvpetsc import memory

CASE = """
mesh = { type = "rectangle", x = [0, 8e3], y = [0, 4e3], nx = 4 }
model = { type = "shallow-water", depth = 10 }
time = { duration = "1 h" }
"""
SIGMA = {"type": "ocean", "vertical_coordinate": "sigma", "depth": 10}


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE)
    return path


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mesh.nx": 10**400}, r"mesh\.nx: should be less"),
        ({"mesh.nx": 5000}, r"mesh\.nx: 12,500,000 cells need at least 6\.2 GB"),
        ({"mesh.x": [0, 1e308]}, r"mesh\.x: a length of 1e\+308"),
        ({"mesh": {"type": "globe", "resolution": 8000}}, r"resolution: .* cells need"),
        ({"mesh": {"type": "disc", "radius": 1e-200, "resolution": 1e-201}}, r"resolution: a length"),
        ({"model": SIGMA | {"layers": 10**6}}, r"model\.layers: should be less than or equal to 10000"),
        ({"model": SIGMA | {"layers": 9000}, "mesh.nx": 100}, "5,000 cells with 9,000 layers need"),
        ({"model": SIGMA | {"layers": 2, "surface_steps": 10**8}}, r"surface_steps: should be less"),
        ({"model.depth": 1e300}, "too fast for any time step"),
        ({"time.duration": 1e300}, r"time\.duration: .*100,000 years"),
        ({"time.duration": "90000 y"}, r"time\.duration: .*1,000,000,000 steps"),
        ({"time.duration": "9000 y", "time.start": "2000-01-01"}, r"time\.duration: .*before the year 9999"),
        ({"time.step": 1e-300}, r"time\.step: .*a microsecond"),
        ({"time.step": 1e-6}, r"time\.step: .*1,000,000,000 steps"),
        ({"time.step": "1 y"}, r"time\.step: this is over 10,000 times the stable"),
        ({"output.means.every": 1e-300}, r"output\.means\.every: .*a microsecond"),
        ({"output.checkpoint.every": 1e-4}, r"output\.checkpoint\.every: .*records"),
        ({"time.end": "2020-01-01"}, r"time\.end: a date needs a run with a start"),
        ({"time.start": "2020-01-02", "time.end": "2020-01-01"}, r"time\.end: this is not after"),
        ({"time.duration": 5, "time.end": "2020-01-01"}, r"time\.end: give either"),
        ({"time": {}}, r"time\.duration: this key is required, or else end"),
    ],
)
def test_a_refusal_names_the_cause(case, settings, message, monkeypatch):
    monkeypatch.setattr(memory, "_available", lambda: 4e9)
    with pytest.raises(fv.InputError, match=message):
        fv.load_case(case, settings)


def test_an_interval_may_reach_beyond_the_calendar(case):
    summary = fv.load_case(case, {"time.start": "2020-01-01", "output.fields.every": "9000 years"}).run()
    assert summary["status"] == "completed"


def test_a_run_ends_at_its_date_when_it_is_new_resumed_or_from_a_checkpoint(case, tmp_path):
    dates = {"time.start": "2020-02-28T23:00", "time.step": 100}
    assert fv.load_case(case, dates | {"time.end": "2020-02-29"}).run()["time"] == 3600
    assert fv.load_case(case, dates | {"time.end": "2020-02-29T01:00"}, resume=True).run()["first_step"] == 36
    model = fv.load_case(case).model
    summary = fv.Simulation(model, end="2020-02-29T04:00+01:00", from_checkpoint=tmp_path / "out", output=None).run()
    assert summary["time"] == pytest.approx(4 * 3600)
    assert summary["steps"] * summary["time_step"] == pytest.approx(2 * 3600)
