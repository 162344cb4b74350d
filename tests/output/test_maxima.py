"""The maxima of a run, and the scores of its stations."""

import netCDF4
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.output.observations import Score
from fvpetsc.results.plots import plot_directory


def beach(folder, duration, grid="cell-vertex", step=10, resume=False, **output):
    """The sea rises and falls by a metre in four hours, on a beach of which the top stays dry."""
    sea = {"west": fv.Elevation("sin(2 * pi * t / 14400)")}
    mesh = fv.Rectangle((0, 1e3), (0, 300), 10, 3)
    model = fv.ShallowWater(mesh, grid=grid, depth="2.45 - x / 250", drag=fv.QuadraticDrag(), boundaries=sea)
    output = {"directory": folder, "maxima": True, **output}
    return fv.Simulation(model, duration, step=step, output=output, resume=resume).run()


def read(path):
    with netCDF4.Dataset(path) as file:
        return {name: np.ma.filled(file[name][:].astype(float), np.nan) for name in file.variables}


@pytest.mark.parametrize("grid", ["cell-vertex", "c-grid"])
def test_the_maxima_are_those_of_every_step_and_land_floods_when_the_sea_reaches_it(tmp_path, grid):
    beach(tmp_path, 5000, grid, fields={"every": 10})
    maxima, fields = read(tmp_path / "maxima.nc"), read(tmp_path / "fields.nc")
    was_wet = (fields["water_depth"] > 0.02).any(axis=0)
    assert 0 < was_wet.mean() < 1
    for name, values in (("elevation", fields["elevation"]), ("speed", np.hypot(fields["u"], fields["v"]))):
        known = np.isfinite(maxima[f"max_{name}"])
        assert name == "speed" or (known == was_wet).all()
        np.testing.assert_allclose(maxima[f"max_{name}"][known], values.max(axis=0)[known], rtol=1e-14)
        np.testing.assert_array_equal(maxima[f"time_of_max_{name}"][known], 10 * values.argmax(axis=0)[known])
    flooded = np.isfinite(maxima["time_of_flooding"])
    np.testing.assert_array_equal(flooded, was_wet & (maxima["depth"] < 0))
    reached = 14400 / (2 * np.pi) * np.arcsin(0.02 - maxima["depth"][flooded])
    np.testing.assert_allclose(maxima["time_of_flooding"][flooded], reached, atol=350)


@pytest.mark.parametrize("count", [2, 3])
def test_a_run_that_is_resumed_on_other_ranks_keeps_its_maxima(tmp_path, on_ranks, count):
    beach(tmp_path / "whole", 6000)
    beach(tmp_path / "parts", 4500)
    on_ranks(count, beach, tmp_path / "parts", 6000, "cell-vertex", 10, True)
    np.testing.assert_equal(read(tmp_path / "parts" / "maxima.nc"), read(tmp_path / "whole" / "maxima.nc"))


def test_a_station_is_scored_and_drawn_against_its_record(tmp_path):
    (tmp_path / "stations.csv").write_text("name,x,y\nsea,0,100\n")
    times = np.arange(0, 9000, 300)
    rows = [f"{t},{'' if t == 600 else 100 * np.sin(2 * np.pi * t / 14400) + 30}\n" for t in times]
    (tmp_path / "sea.csv").write_text("time,level (cm)\n" + "".join(rows))
    observations = {"sea": {"file": tmp_path / "sea.csv", "offset": -0.2}}
    stations = {"file": tmp_path / "stations.csv", "every": 100, "observations": observations}
    score = beach(tmp_path / "out", 6000, stations=stations)["scores"]["sea"]
    assert list(score.values()) == pytest.approx([20, -0.1, 0.1, 1, 1.1, -0.1, 0], abs=1e-9)
    drawn = {path.stem for path in plot_directory(tmp_path / "out", tmp_path / "plots")}
    assert drawn >= {"observations", "max_elevation", "max_speed", "inundation", "time_of_flooding"}
    with pytest.raises(fv.InputError, match=r"observations.see: .* did you mean 'sea'"):
        beach(tmp_path / "other", 6000, stations=stations | {"observations": {"see": observations["sea"]}})


def test_a_late_peak_has_a_positive_delay_and_dry_spells_do_not_count():
    times = np.arange(6.0)
    score = Score.of(times, np.array([np.nan, 1, 2, 4, 1, 0]), times[:5], np.array([0, 1, 3, 2, 1.0]))
    assert score == pytest.approx((4, 0.25, 1.25**0.5, 4, 3, 1, 1))
