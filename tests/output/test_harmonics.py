from datetime import datetime

import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.files.tables.table import read_table
from fvpetsc.parallel import on_first_rank
from tests.support.prescribed import Prescribed, basin, wet_layers
from tests.support.runs import written

M2, K1 = 2 * np.pi / 3600 / np.array([12.4206012, 23.9344696])


def analyse(model, folder, date=None, stations=None, **harmonics):
    output = {"directory": folder / "out", "harmonics": {"constituents": ["M2", "K1"], **harmonics}}
    if stations:
        on_first_rank(lambda: (folder / "list.csv").write_text(stations))
        output["stations"] = {"file": folder / "list.csv", "every": "1 d"}
    summary = fv.Simulation(model, "2 d", step=1800, start=date, output=output).run()
    return summary, {name: values for (file, name), values in written(folder / "out").items() if file == "harmonics.nc"}


def two_tides(x, y, t):
    return (
        5 * (t < 3e4) + 0.2 + (1 + x / 6e3) * np.cos(M2 * t - np.radians(40)) + 0.3 * np.cos(K1 * t - np.radians(300))
    )


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize(("location", "kind"), [("vertex", "node"), ("cell", "face")])
def test_constants_of_the_elevation_and_their_score(tmp_path, location, kind):
    model = Prescribed(basin(cells="quads", perturbation=0), elevation=(location, None, two_tides))
    stations = "name,x,y,M2_amplitude,M2_phase\nHarbour,1500,500,1.25,100\n=1+1,2500,500,,\n"
    summary, arrays = analyse(model, tmp_path, stations=stations, start="10 h")
    expected = {"mean_elevation": 0.2, "M2_amplitude": 1 + arrays[f"{kind}_x"] / 6e3, "M2_phase": 40, "K1_phase": 300}
    for name, values in expected.items():
        np.testing.assert_allclose(arrays[name], values, rtol=1e-5)
    # Two equal amplitudes 60° apart differ by as much again.
    assert summary["mean_vector_error"] == {"M2": pytest.approx(1.25)}
    gauges = read_table(tmp_path / "out" / "gauges.csv")
    assert gauges.text("name") == ["Harbour", "=1+1"]
    assert gauges.numbers("K1_amplitude") == pytest.approx([0.3, 0.3], rel=1e-5)


@pytest.mark.parametrize(("minor", "inclination", "phase"), [(0.2, 30, 70), (-0.4, 150, 340), (0.0, 100, 200)])
def test_ellipses_in_each_wet_layer_of_a_model_without_elevation(tmp_path, minor, inclination, phase):
    def current(t):
        angle = M2 * t - np.radians(phase)
        return 0.1 + np.exp(1j * np.radians(inclination)) * (0.5 * np.cos(angle) + 1j * minor * np.sin(angle))

    model = Prescribed(
        basin(),
        u=("cell", "layer", lambda x, y, t: current(t).real),
        v=("cell", "layer", lambda x, y, t: current(t).imag),
    )
    _, arrays = analyse(model, tmp_path, currents=True)
    layer = np.arange(1, 4)[:, None]
    wet = np.where(layer <= wet_layers(arrays["face_x"]), 1, np.nan)
    expected = {"mean_u": 0.1 * layer, "M2_major": 0.5 * layer, "M2_minor": minor * layer, "K1_major": 0}
    for name, values in (expected | {"M2_inclination": inclination, "M2_current_phase": phase}).items():
        np.testing.assert_allclose(arrays[name], values * wet, rtol=1e-5, atol=1e-6)


def test_greenwich_phases_and_ellipses_agree_with_utide(tmp_path):
    utide = pytest.importorskip("utide")
    # In 2015 the nodal factors were 1.04 for M2 and 0.88 for K1.
    start, times = datetime(2015, 9, 1, 6), 1800.0 * np.arange(97)
    u, v = (lambda x, y, t, lag=lag: two_tides(0, 0, t + lag) for lag in (4e4, 4.7e4))
    model = Prescribed(basin(2, 2), elevation=("cell", None, u), u=("cell", None, u), v=("cell", None, v))
    _, arrays = analyse(model, tmp_path, date=start, currents=True)
    dates = np.datetime64(start) + times.astype("timedelta64[s]")
    keys = {"lat": 50, "constit": ["M2", "K1"], "trend": False, "conf_int": "none", "verbose": False}
    level, flow = utide.solve(dates, u(0, 0, times), **keys), utide.solve(dates, u(0, 0, times), v(0, 0, times), **keys)
    for result, parts in (
        (level, {"A": "amplitude", "g": "phase"}),
        (flow, {"Lsmaj": "major", "Lsmin": "minor", "theta": "inclination", "g": "current_phase"}),
    ):
        for theirs, ours in parts.items():
            found = [arrays[f"{name}_{ours}"][0] for name in result["name"]]
            assert found == pytest.approx(
                result[theirs], **{"abs": 0.5} if theirs in ("g", "theta") else {"rel": 0.005}
            )


@pytest.mark.parametrize(
    ("step", "harmonics", "message"),
    [
        (600, {"constituents": ["M2", "S2"]}, "telling S2 from M2 takes a record of 14.77 d"),
        (600, {"constituents": ["M2"], "start": "1.9 d"}, "this one lasts 2.4 h"),
        (7200, {"constituents": ["M2", "M6"]}, "time step must be under 82.8 min to sample M6"),
        (600, {"constituents": ["M2"], "currents": True}, "no u and v"),
    ],
)
def test_what_cannot_be_analysed_is_refused(step, harmonics, message):
    with pytest.raises(fv.InputError, match=rf"output\.harmonics.*{message}"):
        fv.Simulation(Prescribed(basin()), "2 d", step=step, output={"harmonics": harmonics})


def bay(folder, duration, constituents, ramp="1 d", resume=False, **harmonics):
    tide = fv.Tide(constituents={name: {"amplitude": size} for name, size in constituents.items()}, ramp=ramp)
    model = fv.ShallowWater(fv.Rectangle((0, 1.2e5), (0, 4e4), nx=3), depth=20, boundaries={"west": tide})
    output = {"directory": folder, "harmonics": {"constituents": ["M2"], **harmonics}}
    return fv.Simulation(model, duration, output=output, resume=resume)


def test_the_ramp_and_the_other_forced_constituents_stay_out_of_the_result(tmp_path):
    """K1 and P1 cannot be told apart, and need not be."""
    tides = {"M2": 0.5, "K1": 0.4, "P1": 0.1, "SSA": 0.01}
    bay(tmp_path, "1.5 d", tides, ramp="6 h").run()
    summary = bay(tmp_path, "1.75 d", tides, ramp="6 h", resume=True).run()
    chosen = {choice["key"]: choice["value"] for choice in summary["choices"]}
    assert (chosen["output.harmonics.start"], chosen["output.harmonics.also_fitted"]) == (21600, ["K1"])
    arrays = {name: values for (file, name), values in written(tmp_path).items() if file == "harmonics.nc"}
    assert arrays["M2_amplitude"][arrays["node_x"] == 0] == pytest.approx(0.5, abs=0.002)
    assert "K1_amplitude" not in arrays


def test_a_record_with_a_ramp_or_an_inseparable_constituent_in_it_is_refused(tmp_path):
    with pytest.raises(fv.InputError, match=r"harmonics\.start: this lies within boundaries\.west\.ramp"):
        bay(tmp_path, "3 d", {"M2": 1}, start="12 h")
    with pytest.raises(fv.InputError, match=r"telling S2 from M2 .* leave S2 out of the forcing"):
        bay(tmp_path, "3 d", {"M2": 1, "S2": 0.4})


def test_the_potential_counts_as_forcing():
    forcing = {"tidal_potential": {"constituents": ["M2", "O1"]}, "ramp": "2 d"}
    model = fv.ShallowWater(fv.Rectangle((0, 9), (30, 39), nx=3, geometry="sphere"), depth=20, forcing=forcing)
    harmonics = fv.Simulation(model, "4 d", output={"harmonics": {"constituents": ["M2"]}}).output.harmonics
    assert (harmonics.start, harmonics.also_fitted) == (2 * 86400, ["O1"])


def test_a_score_against_a_gauge_leaves_out_the_ramp(tmp_path):
    (tmp_path / "list.csv").write_text("name,x,y\nSt. Anne,0,2e4\n")
    rows = "".join(f"{t},{0.5 * np.cos(M2 * t)}\n" for t in range(0, 43200, 1800))
    (tmp_path / "gauge.csv").write_text("time,level\n" + rows)
    tide = fv.Tide(constituents={"M2": {"amplitude": 0.5}}, ramp="6 h")
    model = fv.ShallowWater(fv.Rectangle((0, 1.2e5), (0, 4e4), nx=3), depth=20, boundaries={"west": tide})
    stations = {"file": tmp_path / "list.csv", "observations": {"St. Anne": {"file": tmp_path / "gauge.csv"}}}
    summary = fv.Simulation(model, "12 h", output={"directory": tmp_path / "out", "stations": stations}).run()
    assert summary["scores"]["St. Anne"]["rms"] < 0.005
