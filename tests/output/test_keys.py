"""Each key of `[output]` changes what is written, or draws a warning."""

import json
from datetime import datetime
from typing import get_args

import h5py
import numpy as np
import pytest

import fvpetsc as fv
from fvpetsc.options import Options, paths_relative_to
from tests.support.messages import messages
from tests.support.prescribed import Prescribed, basin, layered
from tests.support.runs import assert_same_output, written

RECORDS = {"every": "2 h", "variables": ["u"], "precision": "single", "records_per_file": 1, "compression": True}
CHANGES = {
    "fields": RECORDS | {"xdmf": False},
    "means": RECORDS | {"xdmf": False},
    "stations": RECORDS
    | {"variables": ["elevation"], "file": "other.csv", "max_distance": 0, "observations": {}, "scores_from": "2 h"},
    "checkpoint": {"every": "2 h", "keep": 1},
    "diagnostics": {"every": "2 h"},
    "harmonics": {"constituents": ["M4"], "start": "1 h", "also_fitted": ["M4"], "currents": True},
}


def run(folder, table=None, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "list.csv").write_text("name,x,y\npier,5500,-200\nbuoy,500,500\n")
    (folder / "other.csv").write_text("name,x,y,S2_amplitude,S2_phase\nbuoy,900,900,1,0\n")
    (folder / "levels.csv").write_text("time,level\n" + "".join(f"{3600 * hour},1\n" for hour in range(16)))
    output = {name: {"every": "5 h"} for name in ("fields", "means", "stations", "checkpoint", "diagnostics")}
    output["harmonics"], output["stations"]["file"] = {"constituents": ["M2"]}, "list.csv"
    output["stations"]["observations"] = {"buoy": {"file": "levels.csv"}}
    output.get(table, {}).update(keys)
    output = {"directory": folder / "out", **output}
    with messages() as said, paths_relative_to(folder):
        fv.Simulation(layered(), "15 h", step=3600, output=output).run()
    return "\n".join(said)


def fingerprint(directory):
    found = {key: values.tobytes() for key, values in written(directory).items()}
    for path in directory.glob("*.nc"):
        with h5py.File(path) as file:
            found[path.name] = [(array.dtype, array.compression) for array in file.values()]
    found |= {path.name: path.read_bytes() for path in directory.glob("scores.csv")}
    return found, sorted(path.name for path in directory.rglob("*"))


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    folders = [tmp_path_factory.mktemp("usual") for _ in range(2)]
    for folder in folders:
        run(folder)
    assert fingerprint(folders[0] / "out") == fingerprint(folders[1] / "out")
    return folders[0] / "out"


def test_the_sweep_knows_every_key():
    for name, field in fv.Output.model_fields.items():
        kinds = [kind for kind in (field.annotation, *get_args(field.annotation)) if isinstance(kind, type)]
        for table in [kind for kind in kinds if issubclass(kind, Options) and name != "streams"]:  # Tested apart.
            assert table.model_fields.keys() == CHANGES[name].keys(), name


@pytest.mark.parametrize(("table", "key"), [(table, key) for table, keys in CHANGES.items() for key in keys])
def test_a_key_changes_the_files(usual, tmp_path, table, key):
    run(tmp_path, table, **{key: CHANGES[table][key]})
    assert fingerprint(tmp_path / "out") != fingerprint(usual)


@pytest.mark.parametrize(
    ("table", "keys", "warning"),
    [
        *((name, {"every": 600}, f"output.{name}.every is shorter") for name in CHANGES if name != "harmonics"),
        ("fields", {"variables": ["flux"], "xdmf": True}, "output.fields.xdmf has no effect"),
        ("stations", {"file": "other.csv"}, "constants of S2, which are not scored"),
    ],
)
def test_a_key_that_cannot_have_its_effect_draws_a_warning(tmp_path, table, keys, warning):
    assert warning in run(tmp_path, table, **keys)


def write_compressed(folder, compression):
    keys = {"every": 10, "compression": compression}
    output = {"directory": folder / "out", "fields": keys, "means": keys, "checkpoint": {"every": 20}}
    output |= {"stations": {"file": folder.parent / "list.csv", **keys}, "diagnostics": {"every": 10}}
    for duration in (50, 90):
        fv.Simulation(layered(basin(40, 30, perturbation=0)), duration, step=10, output=output, resume=True).run()


@pytest.mark.validation
@pytest.mark.parametrize("ranks", [1, 3])
def test_compression_keeps_every_bit_in_a_smaller_file(tmp_path, on_ranks, ranks):
    (tmp_path / "list.csv").write_text("name,x,y\nbuoy,500,500\n")
    write_compressed(tmp_path / "plain", False)
    on_ranks(ranks, write_compressed, tmp_path / "small", True)
    small, plain = tmp_path / "small" / "out", tmp_path / "plain" / "out"
    assert_same_output(small, plain)
    assert (small / "fields.nc").stat().st_size < (plain / "fields.nc").stat().st_size / 2
    for name in ("means.nc", "stations.nc"):
        with h5py.File(small / name) as file:
            assert file["u"].compression == "gzip"


def by_the_calendar(directory, every, duration, start=datetime(2023, 12, 15)):
    output = {"directory": directory, "fields": {"every": every}, "means": {"every": every}}
    model = Prescribed(basin(2, 2))
    model.step_limit = lambda: fv.StepLimit(1e6, "nothing")
    fv.Simulation(
        model, duration, step="auto" if "month" in every else "1 d", start=start, output=output, resume=True
    ).run()
    return written(directory)


def test_months_and_years_follow_the_calendar_through_a_restart(tmp_path):
    by_the_calendar(tmp_path / "months", "1 month", "55 d")
    arrays = by_the_calendar(tmp_path / "months", "1 month", "110 d")
    assert (arrays["fields.nc", "time"] / 86400).tolist() == [0, 17, 48, 77, 108, 110]
    np.testing.assert_array_equal(arrays["means.nc", "time_bounds"][2] / 86400, [48, 77])
    summary = json.loads((tmp_path / "months" / "summary.json").read_text())
    assert summary["case"]["output"]["means"]["every"] == "1 month"
    assert (by_the_calendar(tmp_path / "years", "1 year", "400 d")["fields.nc", "time"] / 86400).tolist() == [
        0,
        17,
        383,
        400,
    ]


def test_a_run_without_a_date_has_years_of_365_days_and_no_months(tmp_path):
    assert by_the_calendar(tmp_path, "1 year", "730 d", None)["fields.nc", "time"][1] == 365 * 86400
    with pytest.raises(fv.InputError, match=r"output\.fields\.every: months need a calendar"):
        by_the_calendar(tmp_path / "months", "1 month", "90 d", None)
