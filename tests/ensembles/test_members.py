import json
import signal

import netCDF4
import numpy as np
import pandas as pd
import pytest

import fvpetsc as fv
from fvpetsc.cli.main import main
from fvpetsc.ensembles.draws import draw
from fvpetsc.inputs.parameters import Parameter
from fvpetsc.results import statistics
from tests.support.marks import longer
from tests.support.runs import written

BEACH = """
[parameters]
surge = { value = 0.6, spread = 0.4 }
dunes = { value = 0, spread = 0.1, length = 2e3 }

[mesh]
type = "rectangle"
x = [0, 8e3]
y = [0, 2e3]
nx = 16
ny = 2

[model]
type = "shallow-water"
depth = "4 - x / 1300 + dunes"
drag = { type = "quadratic" }

[boundaries.west]
type = "elevation"
level = "surge * min(t / 2000, 1)"

[time]
duration = "1 h"

[output]
checkpoint.every = "20 min"
stations = { file = "stations.csv", variables = ["elevation"] }

[ensemble]
levels = [0.5, 1]
"""


def beach(folder):
    (folder / "stations.csv").write_text("name,x,y\nSea,1000,500\nShore,6000,500\n")
    (folder / "case.toml").write_text(BEACH)
    return folder / "case.toml"


@pytest.fixture
def case(tmp_path):
    return beach(tmp_path)


@pytest.fixture(scope="module")
def four(tmp_path_factory):
    """The directory of four members."""
    case = beach(tmp_path_factory.mktemp("beach"))
    assert main(["ensemble", str(case), "--members", "4", "--seed", "1"]) == 0
    return case.parent / "out"


def read(path, name):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][:], np.nan)


def assert_same(folder, other):
    assert (folder / "members.csv").read_text() == (other / "members.csv").read_text()
    paths = [
        "statistics.nc",
        *(f"member_00{k}/{name}.nc" for k in range(4) for name in ("fields", "stations", "maxima")),
    ]
    for path in paths:
        with netCDF4.Dataset(folder / path) as one, netCDF4.Dataset(other / path) as two:
            for name in one.variables:
                np.testing.assert_array_equal(
                    *(np.ma.getdata(file[name][...]) for file in (one, two)), f"{path} {name}"
                )


def test_the_statistics_are_those_of_the_members_with_dry_ground_at_the_bed(four, monkeypatch):
    members = sorted(four.glob("member_*"))
    highest, depth = (np.array([read(m / "maxima.nc", name) for m in members]) for name in ("max_elevation", "depth"))
    wet = np.isfinite(highest).mean(axis=0)
    assert ((wet > 0) & (wet < 1)).any()
    assert (wet == 0).any()
    level = np.where(wet > 0, np.where(np.isnan(highest), -depth, highest), np.nan)
    at_sea = np.array([read(member / "stations.nc", "elevation")[:, 0] for member in members])
    monkeypatch.setattr(statistics, "_VALUES_AT_ONCE", 100)
    statistics.write_statistics(
        in_parts := four.parent / "parts.nc", dict.fromkeys(members, 1), [], [0.05, 0.5, 0.95], [0.5, 1]
    )
    for path in (four / "statistics.nc", in_parts):
        expected = {
            "max_elevation_mean": level.mean(axis=0),
            "max_elevation_spread": level.std(axis=0, ddof=1),
            "max_elevation_quantile": np.quantile(level, [0.05, 0.5, 0.95], axis=0),
            "exceedance_probability": [(highest > height).mean(axis=0) for height in (0.5, 1)],
        }
        for name, values in expected.items():
            np.testing.assert_allclose(read(path, name), values, atol=1e-14, err_msg=name)
        flooding, is_land = read(path, "flood_probability"), (depth < 0).any(axis=0)
        np.testing.assert_array_equal(flooding[is_land], wet[is_land])
        assert np.isnan(flooding[(depth > 0.5).all(axis=0)]).all()
        np.testing.assert_allclose(read(path, "station_elevation_quantile")[1, :, 0], np.median(at_sea, axis=0))


def test_a_member_is_the_run_with_the_parameters_in_the_list(four, tmp_path):
    row = pd.read_csv(four / "members.csv", float_precision="round_trip").iloc[2]
    settings = {"parameters.surge": float(row["surge"]), "parameters.dunes.seed": int(row["dunes_seed"])}
    fv.load_case(four.parent / "case.toml", settings | {"output.directory": tmp_path, "output.maxima": True}).run()
    np.testing.assert_equal(written(tmp_path), written(four / "member_002"))


def run_four(case, ranks_per_member):
    fv.run_ensemble(case, 4, seed=1, ranks_per_member=ranks_per_member)


@pytest.mark.parametrize(("ranks", "ranks_per_member"), [(3, 1), longer(2, 2), longer(4, 2)])
def test_the_result_is_the_same_however_the_ranks_are_grouped(four, case, on_ranks, ranks, ranks_per_member):
    on_ranks(ranks, run_four, case, ranks_per_member)
    assert_same(case.parent / "out", four)


def test_an_ensemble_stops_within_or_between_members_and_goes_on_with_more(four, case):
    def interrupt(simulation):
        if simulation.output.directory.name == "member_000":
            simulation.add_callback(lambda _: signal.raise_signal(signal.SIGUSR1), "20 min")

    with pytest.raises(fv.Stopped):
        fv.run_ensemble(case, 3, seed=1, prepare=interrupt)
    assert json.loads((case.parent / "out/member_000/summary.json").read_text())["time"] == 1200
    with pytest.raises(fv.Stopped):
        fv.run_ensemble(
            case,
            resume=True,
            prepare=lambda run: run.add_callback(lambda _: signal.raise_signal(signal.SIGUSR1), "1 h"),
        )
    assert list(pd.read_csv(case.parent / "out/members.csv")["status"]) == ["completed", "waiting", "waiting"]
    for keys, cause in (({"seed": 2}, "other draws"), ({"settings": {"model.gravity": 9}}, "another model.gravity")):
        with pytest.raises(fv.InputError, match=cause):
            fv.run_ensemble(case, resume=True, **keys)
    with pytest.raises(fv.InputError, match="already holds output"):
        fv.run_ensemble(case, 4)
    assert fv.run_ensemble(case, 4, resume=True)["completed"] == 4
    assert_same(case.parent / "out", four)


def fail_one(case):
    with pytest.raises(fv.RunError, match=r"1 of 3 members failed.*may be biased; in member_001"):
        fv.run_ensemble(
            case, settings={"parameters.surge": 0.3, "parameters.dt": {"values": [20, 600, 30]}, "time.step": "dt"}
        )


def test_a_member_that_fails_is_named_everywhere_and_the_others_go_on(case, on_ranks):
    on_ranks(2, fail_one, case)
    table = pd.read_csv(case.parent / "out/members.csv")
    assert list(table["status"]) == ["completed", "failed", "completed"]
    assert list(table["error"].isna()) == [True, False, True]
    with netCDF4.Dataset(case.parent / "out/statistics.nc") as file:
        assert (file.members, file.failed_members) == (2, "member_001")


def test_a_scenario_with_more_members_weighs_no_more(case):
    """Two members have the low sea, and one the high."""
    settings = {"parameters.surge": {"values": [0.2, 0.8]}, "parameters.dunes.spread": 1e-9}
    fv.run_ensemble(case, members=3, settings=settings)
    low, high = (read(case.parent / f"out/member_00{k}/maxima.nc", "max_elevation")[0] for k in range(2))
    found = case.parent / "out/statistics.nc"
    assert read(found, "max_elevation_mean")[0] == pytest.approx((low + high) / 2, abs=1e-6)
    assert read(found, "exceedance_probability")[0, 0] == pytest.approx(0.5)


def test_draws_have_their_distribution_and_scenarios_come_in_every_combination():
    parameters = {
        "a": Parameter(values=[1, 2]),
        "b": Parameter(values=[5, 6, 7]),
        "n": Parameter(0.02, spread=0.3, distribution="lognormal"),
        "gain": Parameter(1, spread=0.05),
    }
    assert [tuple(draw(parameters, k, None).values()) for k in range(6)] == [(a, b) for a in (1, 2) for b in (5, 6, 7)]
    table = pd.DataFrame([draw(parameters, member, 0) for member in range(2000)])
    standard = np.array([np.log(table["n"] / 0.02) / 0.3, (table["gain"] - 1) / 0.05])
    np.testing.assert_allclose(standard.mean(axis=1), 0, atol=0.07)
    np.testing.assert_allclose(np.cov(standard), np.eye(2), atol=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ranks_per_member": 2}, "1 rank does not divide into groups of 2"),
        ({"members": None}, "say with --members how often to draw surge, dunes"),
        ({"members": 0}, "--members: should be a whole number from 1"),
        ({"settings": {"parameters.surge": 1, "parameters.dunes": 0}}, "all members would be alike"),
        ({"settings": {"model.gravity": "9 * surge"}}, r"model.gravity: should be greater than 0.*in member \d+, with"),
        ({"settings": {"model.drag.coefficient": "surge / 100"}}, r"drag.coefficient: .*negative.*in member \d+"),
        ({"settings": {"model.drag.coefficient": "0.1 + dunes"}}, r"drag.coefficient: .*negative.*dunes_seed = \d+"),
        ({"settings": {"output.maxima": False}}, "ensemble.levels: these need the highest water"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(case, keys, message):
    with pytest.raises(fv.InputError, match=message):
        fv.run_ensemble(case, **{"members": 50} | keys)
    assert not (case.parent / "out").exists()


def test_only_files_that_runs_have_written_are_replaced(case):
    out = case.parent / "out"
    out.mkdir()
    (out / "members.csv").write_text("mine")
    with pytest.raises(fv.InputError, match="which no run has written"):
        fv.run_ensemble(case, 1, overwrite=True)
    (out / "members.csv").rename(out / "notes.csv")
    fv.run_ensemble(case, 2)
    with pytest.raises(fv.InputError, match="would replace the input"):
        fv.run_ensemble(case, 1, overwrite=True, settings={"initial.run": "out/member_001"})
    fv.run_ensemble(case, 1, overwrite=True)
    assert {path.name for path in out.glob("[mn]*")} == {"member_000", "members.csv", "notes.csv"}


def test_an_ensemble_is_drawn_reported_and_opened(four, tmp_path):
    assert main(["report", str(four), "--output", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text()
    for part in (
        "4 of 4 completed",
        'alt="flood_probability"',
        'alt="max_elevation_spread"',
        'alt="stations_elevation"',
    ):
        assert part in page
    pytest.importorskip("xugrid")
    probability = fv.open_output(four, "statistics")["exceedance_probability"].sel(level=0.5)
    np.testing.assert_array_equal(probability.values, read(four / "statistics.nc", "exceedance_probability")[0])
