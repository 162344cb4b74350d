"""A sea that starts from what a CTD has measured agrees with that CTD."""

import pytest

import fvpetsc as fv
from fvpetsc.parallel import world


def scores(folder, variables=None, **keys):
    """In warm, brackish water Conservative Temperature is 0.8 K above the thermometer's."""
    for name, text in {"stations": "name,lon,lat\nA,-76,37\n", "ctd": "time,T,S\n0,25,12\n60,25,12\n"}.items():
        if world.rank == 0:
            (folder / f"{name}.csv").write_text(text)
    model = fv.Ocean(
        fv.Rectangle((-76.1, -75.9), (36.9, 37.1), 4, geometry="sphere"),
        levels=[0, 10, 20],
        equation_of_state={"type": "teos10", "input_temperature": "in-situ", "input_salinity": "practical"},
        initial={"temperature": 25, "salinity": 12},
    )
    ctd = {"at": "A", "file": folder / "ctd.csv", "depth": 15}
    observations = {
        "T": ctd | {"field": "temperature", "variable": "T"} | keys,
        "S": ctd | {"field": "salinity", "variable": "S"},
    }
    stations = {"file": folder / "stations.csv", "variables": variables, "observations": observations}
    summary = fv.Simulation(model, 60, step=60, output={"directory": folder / "out", "stations": stations}).run()
    return {name: score["bias"] for name, score in summary["scores"].items()}


@pytest.mark.ranks(1, 2, 3)
def test_the_model_is_converted_to_what_the_instruments_measure(tmp_path):
    assert scores(tmp_path) == pytest.approx({"T": 0, "S": 0}, abs=1e-4)


def test_a_series_of_the_models_own_kind_is_compared_as_it_is(tmp_path):
    assert scores(tmp_path, quantity="conservative-temperature")["T"] > 0.5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"variables": ["temperature"]}, "salinity too"), ({"quantity": "practical-salinity"}, "no kind of temperature")],
)
def test_what_cannot_be_converted_is_refused(tmp_path, keys, cause):
    with pytest.raises(fv.InputError, match=cause):
        scores(tmp_path, **keys)
